import { TICKS_PER_SECOND } from './ageing-table.js';
import { ByteQueue } from './byte-queue.js';
import type { GuestLink } from './link.js';
import { type GuestSegment, NO_DATA, TcpFlag } from './segments.js';

const DUPLICATES_OF_A_LOSS = 3;
const FIRST_RETRY_TICKS = 2;

/**
 * The half of a connection that sends to the guest. The wire loses nothing unless the guest does, so there is no
 * congestion control, and after a loss all is sent again from there. Positions count from the SYN, which is at 0.
 */
export class TcpSender {
  /** What the guest has not acknowledged, sent or not. */
  readonly data = new ByteQueue();
  /** A FIN follows the data. */
  isEnded = false;
  /** For how long the guest has owed an answer. */
  silentTicks = 0;
  segmentBytes = 0;
  private acknowledged = 0;
  private next = 0;
  private furthest = 0;
  private window = 0;
  private duplicates = 0;
  /** What was sent again draws duplicate acknowledgements too, up to here. */
  private recovered = 0;
  private stalledTicks = 0;
  private isFinAcknowledged = false;

  constructor(
    private readonly link: GuestLink,
    private readonly firstSequence: number,
    private readonly send: (sequence: number, flags: number, data: Uint8Array) => void,
  ) {}

  get isSynAcknowledged(): boolean {
    return this.acknowledged > 0;
  }

  /** Nothing waits to be sent or acknowledged. */
  get isIdle(): boolean {
    return this.isSynAcknowledged && this.data.length === 0 && this.isEnded === this.isFinAcknowledged;
  }

  /** The number for a segment without data. */
  get sequence(): number {
    return this.firstSequence + this.furthest;
  }

  /** False if the segment acknowledges what was never sent, or comes before the SYN is acknowledged. */
  acknowledge({ acknowledgement, window, flags, data }: GuestSegment): boolean {
    const advance = (acknowledgement - this.firstSequence - this.acknowledged) | 0;
    if (advance > this.furthest - this.acknowledged || (advance <= 0 && !this.isSynAcknowledged)) return false;
    this.silentTicks = 0;
    if (advance > 0) {
      const bytes = this.isSynAcknowledged ? advance : advance - 1;
      this.isFinAcknowledged = bytes > this.data.length;
      this.data.drop(bytes);
      this.acknowledged += advance;
      this.next = Math.max(this.next, this.acknowledged);
      this.duplicates = 0;
      this.stalledTicks = 0;
    } else if (advance === 0 && data.length === 0 && window === this.window && (flags & TcpFlag.Fin) === 0) {
      const isLoss = this.next > this.acknowledged && ++this.duplicates === DUPLICATES_OF_A_LOSS;
      if (isLoss && this.acknowledged > this.recovered) this.rewind();
    }
    if (advance >= 0) this.window = window;
    return true;
  }

  /** Sends all that the guest and the link have room for. */
  pump(): void {
    if (this.next === 0) this.emit(1, TcpFlag.Syn, NO_DATA);
    while (this.isSynAcknowledged && !this.link.isBlocked) {
      const inFlight = this.next - this.acknowledged;
      const unsent = this.data.length - inFlight;
      if (unsent === 0 && this.isEnded && !this.isFinAcknowledged) this.emit(1, TcpFlag.Fin, NO_DATA);
      const length = Math.min(unsent, this.window - inFlight, this.segmentBytes);
      // A sliver of window will have grown by the next acknowledgement.
      if (length <= 0 || (length < unsent && length < this.segmentBytes && inFlight > 0)) return;
      this.emit(length, length === unsent ? TcpFlag.Push : 0, this.data.view(inFlight, length));
    }
  }

  /** Has the next `pump` start again at the first thing that is not acknowledged. */
  rewind(): void {
    this.recovered = this.furthest;
    this.next = this.acknowledged;
  }

  tick(): void {
    if (this.isIdle) return;
    this.silentTicks++;
    if (++this.stalledTicks !== FIRST_RETRY_TICKS && this.stalledTicks % TICKS_PER_SECOND !== 0) return;
    this.rewind();
    this.pump();
    // The news that a closed window has opened may have been lost. An old sequence number draws it again.
    const isShut = this.next === this.acknowledged && !this.link.isBlocked;
    if (isShut) this.send(this.firstSequence + this.acknowledged - 1, 0, NO_DATA);
  }

  private emit(length: number, flags: number, data: Uint8Array): void {
    const position = this.next;
    this.next += length;
    this.furthest = Math.max(this.furthest, this.next);
    this.send(this.firstSequence + position, flags, data);
  }
}
