/**
 * What a guest's sockets need of the host's network. As in host.ts, every call is synchronous and fails by throwing.
 * Addresses are numeric text: nothing here looks a name up.
 */

/** A guest's request to use the host's network. */
export interface NetworkRequest {
  /** `connect` also stands for exchanging datagrams with an address, and `bind` for being reachable at one. */
  readonly operation: 'connect' | 'bind';
  readonly protocol: 'tcp' | 'udp' | 'unix';
  /** A numeric address. For `unix`, the guest's absolute path, or a NUL and an abstract name. */
  readonly address: string;
  /** 0 for `unix`, and for a bind that leaves the choice to the system. */
  readonly port: number;
}

export interface HostEndpoint {
  readonly address: string;
  readonly port: number;
}

export interface HostBinding extends HostEndpoint {
  readonly ipv6Only: boolean;
  /** Only for datagrams; Node sets it for every listener. */
  readonly reuseAddress?: boolean;
}

/** A Unix socket's name, as the host knows it. */
export interface HostPath {
  readonly path: string;
}

/** A Unix socket has neither. */
export interface HostEnds {
  readonly local?: HostEndpoint;
  readonly remote?: HostEndpoint;
}

export type SocketEvent =
  | { readonly kind: 'connected' }
  | { readonly kind: 'accepted'; readonly socket: HostSocket }
  /** A datagram says where it is from. */
  | { readonly kind: 'data'; readonly data: Uint8Array; readonly remote?: HostEndpoint }
  /** The host's kernel has taken this much of what was written. */
  | { readonly kind: 'written'; readonly count: number }
  | { readonly kind: 'end' }
  | { readonly kind: 'error'; readonly code: string };

/** One of Node's methods that set an option, and its arguments. */
export type HostSetting =
  | readonly ['setNoDelay' | 'setBroadcast' | 'setMulticastLoopback', boolean]
  | readonly ['setKeepAlive', boolean, number]
  | readonly ['setTTL' | 'setMulticastTTL', number]
  | readonly ['setMulticastInterface', string]
  | readonly ['addMembership' | 'dropMembership', string, string | undefined];

/** A listener, a connection or a datagram socket. */
export interface HostSocket extends HostEnds {
  /** Until this is called, a listener turns connections away and a connection reads nothing. */
  start(receive: (event: SocketEvent) => void): void;
  /** Lets a connection bring this many more bytes. */
  allow(count: number): void;
  write(data: Uint8Array): void;
  /** Follows what was written by the end of the stream. */
  end(): void;
  sendTo(data: Uint8Array, remote: HostEndpoint): void;
  /** Gives a datagram socket one peer, or none. Returns its own address after that. */
  pair(remote: HostEndpoint | undefined): HostEndpoint;
  set(setting: HostSetting): void;
  /** What was written is still sent, unless it is to `abort`. */
  close(abort: boolean): void;
}

export interface NetworkInterface {
  readonly name: string;
  readonly index: number;
  readonly isLoopback: boolean;
  readonly mtu: number;
  /** Six bytes. */
  readonly hardwareAddress: Uint8Array;
  readonly addresses: readonly { readonly address: string; readonly prefixLength: number }[];
}

export interface HostNetwork {
  /** Delivers the events that have come. They are also delivered in each iteration of the host's event loop. */
  poll(): void;
  interfaces(): readonly NetworkInterface[];
  listen(local: HostBinding | HostPath): HostSocket;
  /** A TCP connection is only begun; that to a Unix socket is made. */
  connect(remote: HostEndpoint | HostPath, local?: HostEndpoint): HostSocket;
  bindDatagrams(local: HostBinding): HostSocket;
}

export interface NetworkPolicy {
  readonly host: HostNetwork;
  /** A request that is not permitted is handled as if there were no host network. */
  permits(request: NetworkRequest): boolean;
}
