import { fail } from '../abi/errno.js';
import { Poll } from '../fs/open-file.js';
import { Family, MessageFlag, SocketOption, SocketType } from './abi.js';
import { getFamily } from './ip-address.js';
import { type Outgoing, Socket } from './socket.js';
import type { SocketStack } from './socket-stack.js';
import { bindName, findByName, releaseName, takeAutomaticName, UNNAMED, type UnixName } from './unix-names.js';

/** What Linux keeps back of the sender's buffer. */
const HEADROOM = 32;

export function checkDatagramSize(socket: Socket, { data }: Outgoing): void {
  if (data.length > socket.option(SocketOption.SendBuffer) - HEADROOM) fail('EMSGSIZE');
}

export class UnixDatagramSocket extends Socket {
  private name: UnixName | undefined;
  private peer: UnixDatagramSocket | undefined;
  /** Those that are connected to it, and have filled its receive queue. */
  private readonly heldUp = new Set<UnixDatagramSocket>();

  constructor(stack: SocketStack) {
    super(stack, Family.Unix, SocketType.Datagram, 0);
  }

  override makeTwin(): UnixDatagramSocket {
    const other = new UnixDatagramSocket(this.stack);
    [this.peer, other.peer] = [other, this];
    this.peerCredentials = other.peerCredentials = this.stack.callersCredentials;
    return other;
  }

  bind(address: Uint8Array): void {
    // The host's listener is never started. It only keeps the file's identity from passing to another.
    this.name = bindName(this, this.name, address, (listener) => {
      this.outside = listener;
    });
  }

  connect(address: Uint8Array): boolean {
    const peer = getFamily(address) === Family.Unspecified ? undefined : this.getReceiverAt(address);
    if (peer?.refuses(this)) fail('EPERM');
    if (this.peer && this.peer !== peer) this.dropInput();
    this.peer?.heldUp.delete(this);
    this.peer = peer;
    this.notifyChange();
    return true;
  }

  localName(): Uint8Array {
    return this.name?.address ?? UNNAMED;
  }

  peerName(): Uint8Array {
    return this.peer?.localName() ?? fail('ENOTCONN');
  }

  send(outgoing: Outgoing): number | undefined {
    const { data, destination, flags, rights, credentials = this.stack.callersCredentials } = outgoing;
    if (flags & MessageFlag.OutOfBand) fail('ENOTSUP');
    if (destination === undefined && this.peer === undefined) fail('ENOTCONN');
    checkDatagramSize(this, outgoing);
    if (this.isWriteShut) fail('EPIPE');
    const receiver = destination ? this.getReceiverAt(destination) : (this.peer as UnixDatagramSocket);
    if (!this.stack.sockets.has(receiver)) {
      this.peer = undefined;
      this.dropInput();
      fail('ECONNREFUSED');
    }
    if (receiver.refuses(this)) fail('EPERM');
    if (receiver.isReadShut) fail('EPIPE');
    if (this.stack.isFull) fail('ENOBUFS');
    if (this.option(SocketOption.PassCredentials)) this.name ??= takeAutomaticName(this);
    const hasRoom = receiver.receiveQueue.cost < this.sendBuffer;
    if (hasRoom) receiver.deliver({ data, source: this.name?.address, rights, credentials, time: this.now });
    if (receiver === this.peer && !this.canSendTo(receiver)) receiver.heldUp.add(this);
    return hasRoom ? data.length : undefined;
  }

  override close(): void {
    releaseName(this, this.name);
    this.peer?.heldUp.delete(this);
    super.close();
    this.onSendSpace();
  }

  protected get events(): number {
    return (
      (this.peer === undefined || this.canSendTo(this.peer) ? Poll.Out : 0) |
      (this.receiveQueue.isEmpty ? 0 : Poll.In) |
      (this.isReadShut ? Poll.In | Poll.ReadHangUp : 0) |
      (this.isReadShut && this.isWriteShut ? Poll.HangUp : 0)
    );
  }

  protected override consume(count: number): void {
    super.consume(count);
    this.onSendSpace();
  }

  private onSendSpace(): void {
    for (const sender of this.heldUp) {
      if (sender.canSendTo(this) && this.heldUp.delete(sender)) sender.edges.output++;
    }
  }

  private dropInput(): void {
    this.receiveQueue.clear();
    this.stack.releaseLanded();
    this.onSendSpace();
  }

  private canSendTo({ receiveQueue }: UnixDatagramSocket): boolean {
    return receiveQueue.cost <= this.sendBuffer / 2;
  }

  private refuses(sender: UnixDatagramSocket): boolean {
    return this.peer !== undefined && this.peer !== sender;
  }

  private getReceiverAt(address: Uint8Array): UnixDatagramSocket {
    return findByName<UnixDatagramSocket>(this, address) ?? fail('ECONNREFUSED');
  }
}
