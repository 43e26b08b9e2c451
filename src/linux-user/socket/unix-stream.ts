import { fail } from '../abi/errno.js';
import { Family, SocketOption, type SocketType } from './abi.js';
import { ConnectedSocket, Phase } from './connected-socket.js';
import { HostLink, joinSockets } from './links.js';
import type { Message } from './receive-queue.js';
import type { Outgoing } from './socket.js';
import type { SocketStack } from './socket-stack.js';
import { checkDatagramSize } from './unix-datagram.js';
import {
  bindName,
  connectOutside,
  findByName,
  releaseName,
  takeAutomaticName,
  UNNAMED,
  type UnixName,
} from './unix-names.js';

/** A Unix socket of type SOCK_STREAM or SOCK_SEQPACKET. */
export class UnixStreamSocket extends ConnectedSocket {
  private name: UnixName | undefined;
  /** For a socket of the guest's, its name may yet change. */
  private peer: UnixStreamSocket | Uint8Array = UNNAMED;

  constructor(stack: SocketStack, type: SocketType) {
    super(stack, Family.Unix, type, 0);
  }

  override makeTwin(other: UnixStreamSocket = new UnixStreamSocket(this.stack, this.type)): UnixStreamSocket {
    joinSockets(this, other);
    [this.peer, other.peer] = [other, this];
    this.peerCredentials = other.peerCredentials = this.stack.callersCredentials;
    return other;
  }

  bind(address: Uint8Array): void {
    this.name = bindName(this, this.name, address, (listener) => this.listenOutside(listener));
  }

  override listen(backlog: number): void {
    if (this.name === undefined || this.phase !== Phase.Fresh) fail('EINVAL');
    this.peerCredentials = this.stack.callersCredentials;
    super.listen(backlog);
  }

  connect(address: Uint8Array, mayWait: boolean): boolean {
    const listener = findByName<UnixStreamSocket>(this, address);
    if (listener && (!listener.isListening || listener.isReadShut)) fail('ECONNREFUSED');
    if (this.isListening || this.phase !== Phase.Fresh) fail(this.isListening ? 'EINVAL' : 'EISCONN');
    if (listener && !listener.hasRoomToQueue) return mayWait ? false : fail('EAGAIN');
    if (this.option(SocketOption.PassCredentials)) this.name ??= takeAutomaticName(this);
    if (listener === undefined) {
      const { outside, peer } = connectOutside(this, address);
      this.leaveHost();
      const link = new HostLink(this, outside);
      this.peer = peer;
      this.establish(link);
      link.start();
      return true;
    }
    const connection = listener.createAcceptedSocket();
    this.leaveHost();
    this.makeTwin(connection);
    this.peerCredentials = listener.peerCredentials;
    listener.enqueue(connection);
    return true;
  }

  localName(): Uint8Array {
    return this.name?.address ?? UNNAMED;
  }

  peerName(): Uint8Array {
    if (this.phase === Phase.Fresh) fail('ENOTCONN');
    return this.peer instanceof UnixStreamSocket ? this.peer.localName() : this.peer;
  }

  send(outgoing: Outgoing): number | undefined {
    if (this.isStream && outgoing.destination) fail(this.phase === Phase.Fresh ? 'ENOTSUP' : 'EISCONN');
    if (!this.isStream) this.reportError();
    if (this.phase === Phase.Fresh) fail('ENOTCONN');
    if (!this.isStream) checkDatagramSize(this, outgoing);
    if (this.isWriteShut || this.link === undefined) fail('EPIPE');
    const credentials = outgoing.credentials ?? this.stack.callersCredentials;
    return this.transmit({ ...outgoing, credentials }, this.link);
  }

  override receive(length: number, flags: number): Message | undefined {
    if (this.phase === Phase.Fresh) fail(this.isStream ? 'EINVAL' : 'ENOTCONN');
    const message = super.receive(length, flags);
    const source = this.peerName();
    return message?.credentials && source !== UNNAMED ? { ...message, source } : message;
  }

  override onPeerShutdown(read: boolean, write: boolean): void {
    this.isWriteShut ||= read;
    super.onPeerShutdown(read, write);
  }

  onPeerClose(abort: boolean): void {
    this.link = undefined;
    if (abort) this.error = 'ECONNRESET';
    this.onPeerShutdown(true, true);
  }

  override close(): void {
    releaseName(this, this.name);
    super.close();
  }

  /** The host's socket listens from bind on, so its callers wait for the guest's listen. */
  protected override get takesOutsiders(): boolean {
    return this.isStream && !this.isReadShut;
  }

  protected createAcceptedSocket(): UnixStreamSocket {
    const connection = new UnixStreamSocket(this.stack, this.type);
    connection.name = this.name;
    connection.options.set(SocketOption.PassCredentials, this.option(SocketOption.PassCredentials));
    return connection;
  }

  /** It was bound, but is not going to listen. */
  private leaveHost(): void {
    this.refuseQueue();
    this.outside?.close(true);
    this.outside = undefined;
  }
}
