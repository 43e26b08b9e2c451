import { errorName, fail, unlessFailed } from '../abi/errno.js';
import { Family, Level, SocketOption, SocketType } from './abi.js';
import { ConnectedSocket, Phase } from './connected-socket.js';
import type { HostEndpoint, HostSocket } from './host-network.js';
import {
  bindPort,
  chooseSourceAddress,
  fromHost,
  getBinding,
  getHolders,
  getHostNetwork,
  readDestination,
  toHost,
  unbound,
} from './internet.js';
import { endpointBytes, getFamily, type IpEndpoint, isLoopback, readEndpoint } from './ip-address.js';
import { HostLink, joinSockets, type PeerLink } from './links.js';
import type { Message } from './receive-queue.js';
import type { Outgoing } from './socket.js';
import type { SocketStack } from './socket-stack.js';

export class TcpSocket extends ConnectedSocket {
  local: IpEndpoint;
  private remote: IpEndpoint;
  /** What bind gave it, which it goes back to after a connection. */
  private bound: IpEndpoint;
  /** The host's network may reach it there. */
  private isPublic = false;
  /** The guest has yet to learn from connect how the attempt ended. */
  private isDialling = false;
  private hasPeerFinished = false;
  /** Once it is closed: what to reset if data still comes. */
  private formerLink: PeerLink | undefined;
  /** The listener among whose `callers` it may be. */
  private hasCalled: TcpSocket | undefined;
  /** A listener's callers that found its queue full. */
  private readonly callers = new Set<TcpSocket>();

  constructor(stack: SocketStack, family: Family) {
    super(stack, family, SocketType.Stream, Level.Tcp);
    this.local = this.remote = this.bound = unbound(family);
  }

  bind(address: Uint8Array): void {
    this.bindTo(readEndpoint(address, this.family));
  }

  override listen(backlog: number): void {
    if (this.phase !== Phase.Fresh) fail('EINVAL');
    if (this.local.port === 0) this.bindTo(this.local);
    if (!this.isListening) {
      this.stack.ports.checkFree(this, this.local);
      this.expose();
    }
    super.listen(backlog);
    this.admitCallers();
  }

  override accept(): ConnectedSocket | undefined {
    const accepted = super.accept();
    this.admitCallers();
    return accepted;
  }

  connect(address: Uint8Array, mayWait: boolean): boolean {
    if (getFamily(address) === Family.Unspecified) {
      this.disconnect();
      return true;
    }
    if (!this.isDialling) {
      if (this.isListening || this.phase !== Phase.Fresh) fail('EISCONN');
      this.dial(readDestination(this, address));
      this.isDialling = true;
      if (!mayWait) fail('EINPROGRESS');
    }
    if (this.phase === Phase.Connecting && !this.isWriteShut) return mayWait ? false : fail('EALREADY');
    this.isDialling = false;
    if (this.phase === Phase.Connected) return true;
    const error = this.takeError() ?? 'ECONNABORTED';
    this.disconnect();
    return fail(error);
  }

  localName(): Uint8Array {
    return endpointBytes(this.local, this.family);
  }

  peerName(): Uint8Array {
    return this.isOpen ? endpointBytes(this.remote, this.family) : fail('ENOTCONN');
  }

  /** Accept gives it even for a connection that has been reset since. */
  override get callerName(): Uint8Array {
    return endpointBytes(this.remote, this.family);
  }

  send(outgoing: Outgoing): number | undefined {
    this.reportError();
    if (this.isWriteShut || this.phase === Phase.Fresh) fail('EPIPE');
    return this.link && this.transmit({ data: outgoing.data, flags: outgoing.flags }, this.link);
  }

  override receive(length: number, flags: number): Message | undefined {
    if (this.phase === Phase.Fresh) fail('ENOTCONN');
    return super.receive(length, flags);
  }

  override deliver(message: Message): void {
    if (this.formerLink) this.formerLink.close(true);
    else if (this.isReadShut && this.isWriteShut && this.link?.peer) {
      this.link.close(true);
      this.breakOff('ECONNRESET');
    } else super.deliver(message);
  }

  override onPeerShutdown(read: boolean, write: boolean): void {
    this.hasPeerFinished ||= write;
    super.onPeerShutdown(read, write);
  }

  onPeerClose(abort: boolean): void {
    if (this.link === undefined || (this.hasPeerFinished && this.isWriteShut)) return;
    if (abort) this.breakOff(this.hasPeerFinished ? 'EPIPE' : 'ECONNRESET');
    else this.onPeerShutdown(false, true);
  }

  override shutdown(read: boolean, write: boolean): void {
    if (this.isListening) {
      if (read) this.disconnect();
    } else if (this.phase === Phase.Connecting && !this.isWriteShut) this.disconnect();
    else if (this.isOpen) super.shutdown(read, write);
    else fail('ENOTCONN');
  }

  override applyOption(option: SocketOption): void {
    if (option === SocketOption.Only6 && this.local.port !== 0) fail('EINVAL');
    const outside = this.isListening ? undefined : this.outside;
    if (option === SocketOption.NoDelay) outside?.set(['setNoDelay', this.option(option) !== 0]);
    if (option === SocketOption.KeepAlive || option === SocketOption.KeepIdle)
      outside?.set([
        'setKeepAlive',
        this.option(SocketOption.KeepAlive) !== 0,
        this.option(SocketOption.KeepIdle) * 1000,
      ]);
  }

  override close(): void {
    this.formerLink = this.link;
    this.stopListening();
    super.close();
    this.stack.ports.assign(this, unbound(this.family));
  }

  protected override get abortsAtClose(): boolean {
    return this.option(SocketOption.Linger) === 0;
  }

  protected createAcceptedSocket(outside: HostSocket): TcpSocket {
    const [local, remote] = [outside.local, outside.remote].map((end) => fromHost(this, end as HostEndpoint));
    const connection = this.spawn(local, remote);
    connection.outside = outside;
    connection.passOptions();
    return connection;
  }

  private get isOpen(): boolean {
    return this.link !== undefined && !(this.isWriteShut && this.hasPeerFinished);
  }

  private bindTo(requested: IpEndpoint): void {
    // Node cannot hold a port without listening on it, so this only finds out that it is free.
    this.isPublic = bindPort(this, requested, (host, binding) => {
      const probe = host.listen(binding);
      probe.close(true);
      return (probe.local as HostEndpoint).port;
    });
    this.bound = this.local;
  }

  /** Of listeners that share a port, only one has the host's. */
  private expose(): void {
    if (
      !this.isPublic ||
      this.stack.ports.sharers(this, this.local).some((other) => other.isListening && other.outside)
    )
      return;
    const listener = this.stack.kernel.options.network?.host.listen(getBinding(this, this.local));
    if (listener) this.listenOutside(listener);
  }

  private spawn(local: IpEndpoint, remote: IpEndpoint): TcpSocket {
    const connection = new TcpSocket(this.stack, this.family);
    for (const [option, value] of this.options) connection.options.set(option, value);
    connection.local = local;
    connection.remote = remote;
    return connection;
  }

  private passOptions(): void {
    for (const option of [SocketOption.NoDelay, SocketOption.KeepAlive])
      if (this.option(option)) this.applyOption(option);
  }

  private findListenerAt(remote: IpEndpoint): TcpSocket | undefined {
    const listeners = getHolders<TcpSocket>(this, remote).filter(({ isListening }) => isListening);
    if (listeners.length === 0) return undefined;
    const equals = listeners.filter(({ local }) => local.ip === listeners[0].local.ip);
    return equals.reduce((best, other) => (other.queue.length < best.queue.length ? other : best));
  }

  private dial(remote: IpEndpoint): void {
    const { ports } = this.stack;
    const listener = this.findListenerAt(remote);
    const isOwn = listener !== undefined || getHolders<TcpSocket>(this, remote).some(({ bound }) => bound.port !== 0);
    const host = isOwn ? undefined : getHostNetwork(this, 'connect', remote);
    if (host) {
      const outside = host.connect(toHost(this, remote), this.isPublic ? toHost(this, this.local) : undefined);
      if (outside.local) ports.assign(this, fromHost(this, outside.local));
      new HostLink(this, outside).start();
      this.passOptions();
    } else {
      if (!isOwn && !isLoopback(remote.ip)) fail('ENETUNREACH');
      ports.assign(this, { ip: chooseSourceAddress(this, remote.ip), port: this.local.port || ports.unused(this) });
    }
    this.remote = remote;
    this.phase = Phase.Connecting;
    this.hasCalled = listener;
    listener?.callers.add(this);
    listener?.admitCallers();
    if (!host && !listener) this.breakOff('ECONNREFUSED');
  }

  private admitCallers(): void {
    for (const caller of this.callers) {
      if (!this.hasRoomToQueue) return;
      this.callers.delete(caller);
      try {
        const connection = this.spawn(caller.remote, caller.local);
        joinSockets(caller, connection);
        this.enqueue(connection);
      } catch (thrown) {
        caller.breakOff(errorName(thrown));
      }
    }
  }

  private stopListening(): void {
    this.hasCalled?.callers.delete(this);
    if (!this.isListening) return;
    this.refuseQueue();
    for (const caller of this.callers) caller.breakOff('ECONNREFUSED');
    this.callers.clear();
    this.outside?.close(true);
    this.outside = undefined;
    for (const other of this.stack.ports.sharers<TcpSocket>(this, this.local))
      if (other.isListening && !other.outside) unlessFailed(() => other.expose());
  }

  /** Makes it as it was after bind. */
  private disconnect(): void {
    this.stopListening();
    this.link?.close(true);
    this.outside?.close(true);
    this.link = this.outside = undefined;
    this.receiveQueue.clear();
    this.phase = Phase.Fresh;
    this.isDialling = this.hasPeerFinished = this.isReadShut = this.isWriteShut = false;
    this.stack.ports.assign(this, this.bound);
    this.notifyChange();
  }
}
