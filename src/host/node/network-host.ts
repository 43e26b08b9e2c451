/** The sockets behind a user-mode network. None of them keeps the process alive. */
import type * as Dgram from 'node:dgram';
import type * as Dns from 'node:dns';
import type * as Net from 'node:net';
import { E500Error } from '../../common/errors.js';
import { LOOPBACK } from '../../net/user/addresses.js';
import type {
  Endpoint,
  HostDatagrams,
  HostListener,
  HostStream,
  NetworkHost,
  OnDatagram,
  StreamEvents,
} from '../../net/user/network-host.js';
import { DNS_PORT } from '../../net/user/settings.js';
import { errorCode, requireBuiltin } from './builtins.js';
import { serveDirectory } from './files/served-directory.js';

const net = requireBuiltin<typeof Net>('node:net');
const dgram = requireBuiltin<typeof Dgram>('node:dgram');

const STREAM_OPTIONS = { allowHalfOpen: true, noDelay: true };
const MAX_QUEUED_DATAGRAMS = 64;
/** How long a peer has to take the last of the guest's data, once the network is closed. */
const LINGER_MILLISECONDS = 2000;

const LISTENING_PROBLEMS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'the port needs privileges',
};

class SocketStream implements HostStream {
  private events: StreamEvents | undefined;
  private failure: 'refused' | 'failed' | undefined;

  constructor(private readonly socket: Net.Socket) {
    socket.unref().on('error', (error) => {
      this.failure = errorCode(error) === 'ECONNREFUSED' ? 'refused' : 'failed';
    });
  }

  get backlog(): number {
    return this.socket.writableLength;
  }

  listen(events: StreamEvents): void {
    this.events = events;
    this.socket
      .on('connect', () => this.events?.onOpen())
      .on('data', (bytes) => this.events?.onData(bytes))
      .on('end', () => this.events?.onEnd())
      .on('close', () => this.events?.onClose(this.failure));
  }

  write(bytes: Uint8Array): void {
    this.socket.write(bytes, () => this.events?.onDrain());
  }

  setReading(isReading: boolean): void {
    if (isReading) this.socket.resume();
    else this.socket.pause();
  }

  end(): void {
    this.socket.end();
  }

  abort(): void {
    const { socket } = this;
    this.events = undefined;
    // Node would wait for the connection in order to reset it, and cannot reset one that it is shutting down.
    if (socket.connecting || socket.destroyed || socket.writableEnded) socket.destroy();
    else socket.resetAndDestroy();
  }

  async close(): Promise<void> {
    const { socket } = this;
    this.events = undefined;
    if (!socket.destroyed && socket.writableLength > 0) {
      await new Promise((resolve) => {
        setTimeout(resolve, LINGER_MILLISECONDS).unref();
        socket.once('finish', resolve).once('close', resolve).resume().end();
      });
    }
    socket.destroy();
  }
}

class SocketDatagrams implements HostDatagrams {
  readonly socket: Dgram.Socket;
  private isClosed = false;

  constructor(type: Dgram.SocketType, onDatagram: OnDatagram) {
    this.socket = dgram.createSocket(type, (bytes, from) => this.isClosed || onDatagram(bytes, from, this));
    this.socket.unref().on('error', () => {});
  }

  send(bytes: Uint8Array, { address, port }: Endpoint): void {
    if (this.isClosed || port === 0 || this.socket.getSendQueueCount() > MAX_QUEUED_DATAGRAMS) return;
    this.socket.send(bytes, port, address);
  }

  close(): void {
    // Node begins to send only after the present callback.
    if (!this.isClosed) setImmediate(() => this.socket.close());
    this.isClosed = true;
  }
}

/** `start` makes the socket listen. */
function listening(
  socket: Net.Server | Dgram.Socket,
  what: string,
  start: () => void,
  close: () => void,
): Promise<HostListener> {
  return new Promise((resolve, reject) => {
    const onError = (error: Error): void => {
      close();
      reject(new E500Error(`cannot forward ${what}: ${LISTENING_PROBLEMS[errorCode(error) ?? ''] ?? error.message}`));
    };
    socket.once('error', onError).once('listening', () => {
      // From here on an error, such as a lack of descriptors, loses one client and no more.
      socket.off('error', onError).on('error', () => {});
      resolve({ port: (socket.address() as Net.AddressInfo).port, close });
    });
    start();
  });
}

/** From the forms that `dns.getServers` has: an address alone, `ADDRESS:PORT` or `[ADDRESS]:PORT`. */
export function serverEndpoint(text: string): Endpoint {
  if (net.isIP(text) !== 0) return { address: text, port: DNS_PORT };
  const colon = text.lastIndexOf(':');
  return { address: text.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(text.slice(colon + 1)) };
}

export const nodeNetworkHost: NetworkHost = {
  connect: ({ address, port }) => new SocketStream(net.connect({ ...STREAM_OPTIONS, host: address, port })),

  openDatagrams(peer, onDatagram) {
    const datagrams = new SocketDatagrams(net.isIPv6(peer) ? 'udp6' : 'udp4', onDatagram);
    datagrams.socket.bind({ address: peer.startsWith('127.') ? LOOPBACK : undefined, port: 0, exclusive: true });
    return datagrams;
  },

  listenForStreams({ address, port }, onStream) {
    const server = net.createServer(STREAM_OPTIONS, (socket) =>
      onStream(new SocketStream(socket), { address: socket.remoteAddress ?? LOOPBACK, port: socket.remotePort ?? 1 }),
    );
    const start = (): unknown => server.unref().listen({ host: address, port, exclusive: true });
    return listening(server, `TCP port ${address}:${port}`, start, () => server.close());
  },

  listenForDatagrams({ address, port }, onDatagram) {
    const datagrams = new SocketDatagrams('udp4', onDatagram);
    const start = (): unknown => datagrams.socket.bind({ address, port, exclusive: true });
    return listening(datagrams.socket, `UDP port ${address}:${port}`, start, () => datagrams.close());
  },

  resolver() {
    const [first] = requireBuiltin<typeof Dns>('node:dns').getServers();
    return first === undefined ? undefined : serverEndpoint(first);
  },

  serveDirectory,

  every(milliseconds, callback) {
    const timer = setInterval(callback, milliseconds).unref();
    return () => clearInterval(timer);
  },
};
