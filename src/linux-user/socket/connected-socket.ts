import { concatBytes } from '../../common/bytes.js';
import { type ErrorName, fail } from '../abi/errno.js';
import { Poll } from '../fs/open-file.js';
import type { Thread } from '../kernel/thread.js';
import { MessageFlag, SocketOption } from './abi.js';
import type { HostSocket } from './host-network.js';
import { HostLink, type PeerLink } from './links.js';
import type { Message } from './receive-queue.js';
import { NO_BYTES, type Outgoing, Socket } from './socket.js';

export const enum Phase {
  Fresh,
  Connecting,
  Connected,
}

/** Linux's `somaxconn`. */
const MAX_BACKLOG = 4096;
const IS_AT_MARK = 0x8905;

/** A socket that listens or has one peer: TCP, or a Unix socket of streams or of packets. */
export abstract class ConnectedSocket extends Socket {
  phase: Phase = Phase.Fresh;
  /** There is none before the connection is made, or after it has broken. */
  protected link: PeerLink | undefined;
  /** A listener's connections that are yet to be accepted. */
  protected readonly queue: ConnectedSocket[] = [];
  private backlog = 0;
  /** The byte of out-of-band data that the reader has yet to pass. It is a message of its own in the receive queue. */
  private urgent: Message | undefined;
  private isUrgentTaken = false;
  private hasBeenFull = false;

  /** The peer has closed. */
  abstract onPeerClose(abort: boolean): void;
  /** Makes a listener's end of a connection from the host. */
  protected abstract createAcceptedSocket(outside: HostSocket): ConnectedSocket;

  get hasRoomToQueue(): boolean {
    return this.queue.length <= this.backlog;
  }

  override get unsent(): number {
    return this.link?.peer?.receiveQueue.bytes ?? this.link?.load ?? 0;
  }

  override listen(backlog: number): void {
    this.backlog = Math.min(backlog, MAX_BACKLOG);
    this.isListening = true;
    this.notifyChange();
  }

  override accept(): ConnectedSocket | undefined {
    const accepted = this.isListening ? this.queue.shift() : fail('EINVAL');
    if (accepted?.link instanceof HostLink) accepted.link.start();
    return accepted ?? (this.isReadShut ? fail('EINVAL') : undefined);
  }

  enqueue(connection: ConnectedSocket): void {
    this.queue.push(connection);
    this.edges.input++;
  }

  establish(link: PeerLink): void {
    this.link = link;
    this.phase = Phase.Connected;
    this.notifyChange();
  }

  /** Ends the connection, or the attempt to make it, with an error. */
  breakOff(error: ErrorName): void {
    this.link = undefined;
    this.error = error;
    this.isReadShut = this.isWriteShut = true;
    this.notifyChange();
  }

  onPeerShutdown(_read: boolean, write: boolean): void {
    this.isReadShut ||= write;
    this.notifyChange();
  }

  onSendSpace(): void {
    if (!this.hasBeenFull || !this.isWritable) return;
    this.hasBeenFull = false;
    this.edges.output++;
  }

  override shutdown(read: boolean, write: boolean): void {
    this.link?.shutdown(read, write && !this.isWriteShut);
    super.shutdown(read, write);
  }

  override available(): number {
    return this.isListening ? fail('EINVAL') : this.receiveQueue.bytes - Number(this.skipsUrgent);
  }

  override receive(length: number, flags: number): Message | undefined {
    if (!this.isStream) return super.receive(length, flags);
    if (flags & MessageFlag.OutOfBand) return this.receiveUrgent(flags);
    const parts = this.gather(length);
    if (parts.length === 0) {
      // That error is for the next write; a reader just finds the end.
      if (this.error !== 'EPIPE' && this.available() === 0) this.reportError();
      return this.isReadShut || this.available() > 0 ? { data: NO_BYTES } : undefined;
    }
    const chunks = parts.map(({ data }) => data);
    const data = chunks.length === 1 ? chunks[0] : concatBytes(chunks);
    if (!(flags & MessageFlag.Peek)) {
      if (this.isAtMark && this.skipsUrgent) this.consume(1);
      for (const chunk of chunks) this.consume(chunk.length);
    }
    return { data, credentials: parts[0].credentials, rights: parts[parts.length - 1].rights };
  }

  override control(thread: Thread, request: number, argument: number): number | undefined {
    if (request !== IS_AT_MARK) return super.control(thread, request, argument);
    thread.memory.writeWords(argument, [Number(this.isAtMark)]);
    return 0;
  }

  override close(): void {
    this.refuseQueue();
    const { link } = this;
    this.link = undefined;
    link?.close(this.receiveQueue.bytes > Number(this.skipsUrgent) || this.abortsAtClose);
    super.close();
  }

  protected get abortsAtClose(): boolean {
    return false;
  }

  protected get events(): number {
    const error = this.error ? Poll.Error : 0;
    if (this.isListening) return this.queue.length > 0 || this.isReadShut ? Poll.In : 0;
    if (this.phase === Phase.Connecting && !this.isWriteShut) return error;
    const minBytes = this.isStream ? Math.max(1, this.option(SocketOption.ReceiveLowMark)) : 0;
    return (
      error |
      (this.phase === Phase.Fresh || (this.isReadShut && this.isWriteShut) ? Poll.HangUp : 0) |
      (this.isReadShut ? Poll.In | Poll.ReadHangUp : 0) |
      (!this.receiveQueue.isEmpty && this.available() >= minBytes ? Poll.In : 0) |
      (this.urgent && !this.isUrgentTaken ? Poll.Priority : 0) |
      (this.isWriteShut || this.isWritable ? Poll.Out : 0)
    );
  }

  /** Sends the peer as much as there is room for. */
  protected transmit({ data, flags, rights, credentials }: Outgoing, link: PeerLink): number | undefined {
    if (this.isStream && data.length === 0) return 0;
    if (this.stack.isFull) fail('ENOBUFS');
    const { peer } = link;
    const isUrgent = (flags & MessageFlag.OutOfBand) !== 0;
    if (isUrgent && !(peer && this.isStream)) fail('ENOTSUP');
    const room = Math.min(link.capacity, this.sendBuffer) - link.load;
    const count = this.isStream ? Math.min(room, data.length) : data.length;
    if (room > 0) {
      const marks = isUrgent && count === data.length;
      // A copy, since a few bytes should not keep a large buffer alive.
      const sent = count === data.buffer.byteLength && !marks ? data : data.slice(0, count - Number(marks));
      if (sent.length > 0 || !marks) link.deliver({ data: sent, rights, credentials });
      if (marks) peer?.deliverUrgent({ data: data.slice(-1), credentials });
    }
    this.hasBeenFull ||= !this.isWritable;
    return room > 0 ? count : undefined;
  }

  /** Has a listener of the host's feed this one's queue. Node accepts at once, so the backlog does not hold it back. */
  protected listenOutside(listener: HostSocket): void {
    this.outside = listener;
    this.stack.attend(listener, (event) => {
      if (event.kind !== 'accepted') return;
      if (!this.takesOutsiders || this.queue.length >= MAX_BACKLOG || !this.stack.hasRoomForSocket) {
        event.socket.close(true);
        return;
      }
      const connection = this.createAcceptedSocket(event.socket);
      connection.establish(new HostLink(connection, event.socket));
      this.enqueue(connection);
    });
  }

  protected get takesOutsiders(): boolean {
    return this.isListening;
  }

  protected refuseQueue(): void {
    this.isListening = false;
    for (const connection of this.queue.splice(0)) {
      connection.link?.close(true);
      connection.link = undefined;
      connection.close();
    }
  }

  protected override consume(count: number): void {
    if (this.isAtMark) this.urgent = undefined;
    super.consume(count);
    this.link?.onBytesRead(count);
  }

  private get isWritable(): boolean {
    const { link } = this;
    return link === undefined || link.load <= Math.min(link.capacity, this.sendBuffer) / 2;
  }

  private get isAtMark(): boolean {
    return this.urgent !== undefined && this.urgent === this.receiveQueue.messages[0];
  }

  private get skipsUrgent(): boolean {
    return this.urgent !== undefined && !this.option(SocketOption.UrgentInline);
  }

  private deliverUrgent(message: Message): void {
    if (this.isAtMark && this.skipsUrgent) this.consume(1);
    this.deliver(message);
    if (this.receiveQueue.messages.at(-1) === message) this.urgent = message;
    this.isUrgentTaken = false;
  }

  private receiveUrgent(flags: number): Message {
    if (this.urgent === undefined || this.isUrgentTaken || !this.skipsUrgent) fail('EINVAL');
    this.isUrgentTaken = !(flags & MessageFlag.Peek);
    return this.urgent;
  }

  /** What one read gives. It stops at the urgent mark, after files, and where a reader that cares has a new sender. */
  private gather(length: number): Message[] {
    const { messages } = this.receiveQueue;
    const tellsSenders = this.option(SocketOption.PassCredentials) !== 0;
    const parts: Message[] = [];
    let left = length;
    for (let index = Number(this.isAtMark && this.skipsUrgent); index < messages.length && left > 0; index++) {
      const message = messages[index];
      const isOfAnother = tellsSenders && `${message.credentials}` !== `${parts[0]?.credentials}`;
      if (parts.length > 0 && (message === this.urgent || isOfAnother)) break;
      parts.push(message.data.length > left ? { ...message, data: message.data.subarray(0, left) } : message);
      left -= message.data.length;
      if (message.rights) break;
    }
    return parts;
  }
}
