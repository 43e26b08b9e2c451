/** The link to a connection's peer: another socket of the guest's, or one of the host's. */
import { errorName, fail } from '../abi/errno.js';
import type { ConnectedSocket } from './connected-socket.js';
import type { HostSocket, SocketEvent } from './host-network.js';
import type { Message } from './receive-queue.js';

export interface PeerLink {
  /** How much of its buffer is taken by what the peer has yet to read. */
  readonly load: number;
  /** The most that `load` should be, if that is less than the sender's buffer. */
  readonly capacity: number;
  readonly peer?: ConnectedSocket;
  deliver(message: Message): void;
  /** This end has read some bytes. */
  onBytesRead(count: number): void;
  shutdown(read: boolean, write: boolean): void;
  /** `abort` tells the peer that data was lost. */
  close(abort: boolean): void;
}

function guestLink(peer: ConnectedSocket): PeerLink {
  return {
    peer,
    capacity: Number.POSITIVE_INFINITY,
    get load() {
      return peer.receiveQueue.cost;
    },
    deliver: (message) => peer.deliver(message),
    onBytesRead: () => peer.onSendSpace(),
    shutdown: (read, write) => peer.onPeerShutdown(read, write),
    close: (abort) => peer.onPeerClose(abort),
  };
}

export function joinSockets(one: ConnectedSocket, other: ConnectedSocket): void {
  one.establish(guestLink(other));
  other.establish(guestLink(one));
}

/** The most bytes that are on their way to the host's kernel, and from it to the guest. */
const WINDOW = 1 << 18;

export class HostLink implements PeerLink {
  readonly capacity: number = WINDOW;
  load = 0;
  private taken = 0;

  constructor(
    private readonly socket: ConnectedSocket,
    private readonly outside: HostSocket,
  ) {
    socket.outside = outside;
  }

  /** Sets data flowing. */
  start(): void {
    this.socket.stack.attend(this.outside, (event) => this.receive(event));
    this.outside.allow(WINDOW);
  }

  deliver({ data, rights }: Message): void {
    if (rights) fail('ENOTSUP');
    this.load += data.length;
    this.outside.write(data);
  }

  onBytesRead(count: number): void {
    this.taken += count;
    if (this.taken < WINDOW / 4) return;
    this.outside.allow(this.taken);
    this.taken = 0;
  }

  shutdown(_read: boolean, write: boolean): void {
    if (write) this.outside.end();
  }

  close(abort: boolean): void {
    this.outside.close(abort);
    this.socket.outside = undefined;
  }

  private receive(event: SocketEvent): void {
    const { socket } = this;
    if (event.kind === 'connected') socket.establish(this);
    else if (event.kind === 'data') socket.deliver({ data: event.data });
    else if (event.kind === 'end') socket.onPeerShutdown(false, true);
    else if (event.kind === 'written') {
      this.load -= event.count;
      socket.onSendSpace();
    } else if (event.kind === 'error') {
      this.close(true);
      socket.breakOff(errorName({ code: event.code, errno: 0 }));
    }
  }
}
