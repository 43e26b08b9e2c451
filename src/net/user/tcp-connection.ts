import type { AddressPair } from './addresses.js';
import { TICKS_PER_SECOND } from './ageing-table.js';
import { ByteQueue } from './byte-queue.js';
import type { GuestLink } from './link.js';
import type { HostStream, StreamEvents } from './network-host.js';
import { type GuestSegment, NO_DATA, refuseSegment, sendSegment, TcpFlag } from './segments.js';
import { TcpSender } from './tcp-sender.js';

/** The most that waits here, in each direction, before its sender is held back. */
const BUFFER_BYTES = 256 * 1024;
const MAX_WINDOW_BYTES = 0xffff;
/** Every acknowledgement costs the guest an interrupt, and every write the host a system call, so both are gathered. */
const ACKNOWLEDGE_BYTES = 12 * 1024;
const WRITE_BYTES = 64 * 1024;
/** How long the guest may stay silent. Once connected it may be held in a debugger. */
const TIMEOUT_SECONDS = { opening: 75, open: 3600 };

/** A connection that the guest has asked for. */
export interface GuestCall {
  readonly syn: GuestSegment;
  readonly reportUnreachable: () => void;
}

/** Joins a TCP connection with the guest to a socket of the host. */
export class TcpConnection implements StreamEvents {
  private readonly sender: TcpSender;
  /** `dialling` waits for the host's socket to connect, and `calling` for the guest's SYN. */
  private phase: 'dialling' | 'calling' | 'open' | 'gone';
  private hostEnd: 'none' | 'closed' | 'failed' = 'none';
  private guestFirstSequence: number | undefined;
  /** The sequence number that the guest's next byte has. */
  private expected = 0;
  private hasGuestEnded = false;
  private readonly fromGuest = new ByteQueue();
  private unacknowledged = 0;
  private offeredWindow = MAX_WINDOW_BYTES;
  private isFlushDue = false;

  /** Without `call`, the stream has come to a forwarded port, and `resume` calls the guest. */
  constructor(
    private readonly link: GuestLink,
    private readonly flow: AddressPair,
    private readonly stream: HostStream,
    firstSequence: number,
    private readonly onGone: () => void,
    private readonly call?: GuestCall,
  ) {
    this.sender = new TcpSender(link, firstSequence, (sequence, flags, data) => this.send(sequence, flags, data));
    this.phase = call ? 'dialling' : 'calling';
    if (call) this.synchronise(call.syn);
    stream.listen(this);
  }

  /** Whether the guest has forgotten this connection, as at a reboot, and begins another between the same ports. */
  isReplacedBy({ flags, sequence }: GuestSegment): boolean {
    return (flags & (TcpFlag.Syn | TcpFlag.Ack)) === TcpFlag.Syn && sequence !== this.guestFirstSequence;
  }

  receive(segment: GuestSegment): void {
    const { flags } = segment;
    if (flags & TcpFlag.Reset) this.receiveReset(segment);
    else if (this.phase === 'calling') this.receiveAnswer(segment);
    else if (this.phase !== 'open') return;
    else if (flags & TcpFlag.Syn && !this.sender.isSynAcknowledged) this.sender.rewind();
    else if (flags & TcpFlag.Syn) this.sendAcknowledgement();
    else if ((flags & TcpFlag.Ack) === 0) return;
    else if (this.sender.acknowledge(segment)) this.receiveData(segment);
    else if (this.sender.isSynAcknowledged) this.sendAcknowledgement();
    else refuseSegment(this.link, segment);
    this.resume();
  }

  /** Sends what can be sent, and ends the connection if that was all. */
  resume(): void {
    const { sender } = this;
    if (this.phase === 'dialling' || this.phase === 'gone') return;
    sender.pump();
    if (this.hostEnd === 'none') this.stream.setReading(sender.data.length < BUFFER_BYTES);
    else if (sender.isIdle && this.hostEnd === 'failed') this.reset();
    else if (sender.isIdle) this.leave();
  }

  tick(): void {
    const { sender } = this;
    if (this.phase === 'dialling') return;
    sender.tick();
    const seconds = sender.isSynAcknowledged ? TIMEOUT_SECONDS.open : TIMEOUT_SECONDS.opening;
    if (sender.silentTicks > seconds * TICKS_PER_SECOND) this.reset();
  }

  /** The network is closing. What the guest has sent still goes out. */
  close(): Promise<void> {
    this.writeToHost();
    this.leave();
    return this.stream.close();
  }

  abort(): void {
    this.writeToHost();
    this.stream.abort();
    this.leave();
  }

  onOpen(): void {
    this.phase = 'open';
    this.resume();
  }

  onData(bytes: Uint8Array): void {
    this.sender.data.append(bytes);
    this.resume();
  }

  onEnd(): void {
    this.sender.isEnded = true;
    this.resume();
  }

  onDrain(): void {
    if (this.offeredWindow < MAX_WINDOW_BYTES / 2 && this.window > this.offeredWindow) this.sendAcknowledgement();
  }

  /** After a failure the guest still gets the data that came before it. */
  onClose(failure?: 'refused' | 'failed'): void {
    this.hostEnd = failure ? 'failed' : 'closed';
    if (this.phase === 'dialling' && this.call) {
      this.leave();
      if (failure === 'refused') refuseSegment(this.link, this.call.syn);
      else this.call.reportUnreachable();
    }
    this.resume();
  }

  private get window(): number {
    return Math.max(0, Math.min(MAX_WINDOW_BYTES, BUFFER_BYTES - this.stream.backlog - this.fromGuest.length));
  }

  private synchronise({ sequence, segmentBytes }: GuestSegment): void {
    this.guestFirstSequence = sequence;
    this.expected = (sequence + 1) >>> 0;
    this.sender.segmentBytes = segmentBytes;
  }

  private receiveReset(segment: GuestSegment): void {
    // A guest that never got our last acknowledgements or sent data that we dropped is a little off.
    const isNear = Math.abs((segment.sequence - this.expected) | 0) <= MAX_WINDOW_BYTES;
    if (this.phase === 'calling' ? this.sender.acknowledge(segment) : isNear) this.abort();
  }

  private receiveAnswer(segment: GuestSegment): void {
    if ((segment.flags & TcpFlag.Ack) === 0) return;
    if ((segment.flags & TcpFlag.Syn) === 0 || !this.sender.acknowledge(segment)) {
      refuseSegment(this.link, segment);
      return;
    }
    this.synchronise(segment);
    this.phase = 'open';
    this.sendAcknowledgement();
  }

  /** Takes only what comes next. Anything else is answered at once, so that the guest learns where we are. */
  private receiveData({ sequence, flags, data }: GuestSegment): void {
    const known = (this.expected - sequence) | 0;
    if (data.length === 0 && (flags & TcpFlag.Fin) === 0) {
      // A probe of the window, or of whether we are alive.
      if (known > 0) this.sendAcknowledgement();
      return;
    }
    if (known < 0 || known > data.length || this.hasGuestEnded) {
      this.sendAcknowledgement();
      return;
    }
    const fresh = data.subarray(known, known + this.window);
    const isWhole = known + fresh.length === data.length;
    this.hasGuestEnded = isWhole && (flags & TcpFlag.Fin) !== 0;
    this.fromGuest.append(fresh);
    this.expected = (this.expected + fresh.length + (this.hasGuestEnded ? 1 : 0)) >>> 0;
    this.unacknowledged += fresh.length;
    if (this.hasGuestEnded || this.fromGuest.length >= WRITE_BYTES) this.writeToHost();
    if (this.hasGuestEnded) this.stream.end();
    const isUrgent = fresh.length !== data.length || (flags & (TcpFlag.Fin | TcpFlag.Push)) !== 0;
    if (isUrgent || this.unacknowledged >= ACKNOWLEDGE_BYTES) this.sendAcknowledgement();
    this.flushSoon();
  }

  /** When the guest next pauses. */
  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    queueMicrotask(() => {
      this.isFlushDue = false;
      if (this.phase === 'gone') return;
      this.writeToHost();
      if (this.unacknowledged > 0) this.sendAcknowledgement();
    });
  }

  private writeToHost(): void {
    const bytes = this.fromGuest.takeAll();
    if (bytes.length > 0 && this.hostEnd === 'none') this.stream.write(bytes);
  }

  private sendAcknowledgement(): void {
    this.send(this.sender.sequence, 0, NO_DATA);
  }

  private send(sequence: number, flags: number, data: Uint8Array): void {
    const { flow, window, expected: acknowledgement } = this;
    const ack = this.guestFirstSequence === undefined ? 0 : TcpFlag.Ack;
    this.unacknowledged = 0;
    this.offeredWindow = window;
    sendSegment(this.link, { flow, sequence, acknowledgement, flags: flags | ack, window, data });
  }

  private reset(): void {
    this.abort();
    this.send(this.sender.sequence, TcpFlag.Reset, NO_DATA);
  }

  private leave(): void {
    if (this.phase === 'gone') return;
    this.phase = 'gone';
    this.onGone();
  }
}
