/** What the user-mode network needs of the host. No method throws, or calls back before it has returned, unless it says so. */

export interface Endpoint {
  /** Numeric, never a name. */
  readonly address: string;
  readonly port: number;
}

export interface StreamEvents {
  /** Only of a stream from `connect`. */
  onOpen(): void;
  onData(bytes: Uint8Array): void;
  /** The peer will send no more. */
  onEnd(): void;
  /** The backlog has shrunk. */
  onDrain(): void;
  /** The socket is gone: after both sides have ended, or with a failure. */
  onClose(failure?: 'refused' | 'failed'): void;
}

/** A TCP socket. */
export interface HostStream {
  /** Starts the flow of events. */
  listen(events: StreamEvents): void;
  /** Keeps the array. */
  write(bytes: Uint8Array): void;
  /** Bytes that were written and that the operating system has not taken yet. */
  readonly backlog: number;
  setReading(isReading: boolean): void;
  end(): void;
  /** Resets the connection. No event follows. */
  abort(): void;
  /** Resolves when the backlog has been sent, or has been given up after a short while. No event follows. */
  close(): Promise<void>;
}

export interface HostListener {
  readonly port: number;
  close(): void;
}

/** A UDP socket, which loses what it cannot send. */
export interface HostDatagrams {
  send(bytes: Uint8Array, to: Endpoint): void;
  close(): void;
}

export type OnDatagram = (bytes: Uint8Array, from: Endpoint, via: HostDatagrams) => void;

export interface ServedFile {
  readonly size: number;
  /** Returns how many bytes there were, or undefined after an error. */
  read(offset: number, into: Uint8Array): number | undefined;
  close(): void;
}

/** Opens a regular file inside one directory, if there is one of that name. */
export type ServedDirectory = (name: string) => ServedFile | undefined;

export interface NetworkHost {
  connect(to: Endpoint): HostStream;
  /** A socket on a port of the host's choice, for exchanges with the address `peer`. */
  openDatagrams(peer: string, onDatagram: OnDatagram): HostDatagrams;
  /** These two reject with an `E500Error` if the port cannot be had. */
  listenForStreams(at: Endpoint, onStream: (stream: HostStream, from: Endpoint) => void): Promise<HostListener>;
  listenForDatagrams(at: Endpoint, onDatagram: OnDatagram): Promise<HostListener>;
  /** The host's own name server. */
  resolver(): Endpoint | undefined;
  /** Throws an `E500Error` if there is no such directory. */
  serveDirectory(path: string): ServedDirectory;
  /** Returns a function that stops the calls. */
  every(milliseconds: number, callback: () => void): () => void;
}
