import { pooledBytes } from '../../net/frame-pool.js';
import { MAX_FRAME_BYTES, MIN_FRAME_BYTES, type Network } from '../../net/network.js';

const MAX_WAITING_FRAMES = 256;
/** A sender pads a frame to this, and receivers may insist on it. */
const PADDED_FRAME = 60;

/** The receiving side of an Ethernet controller. It is called only between instructions, never from `transmit`. */
export interface NetworkCard {
  /** Takes a frame, or drops it. False if there is no buffer for it: it then waits for `NetworkLine.retry`. */
  receive(frame: Uint8Array): boolean;
  /** Follows each run of calls of `receive`. */
  endBurst?(): void;
  /** The MPIC source that a frame would raise now, if any. While it reaches the core, a waiting board has not halted. */
  readonly armedSource: number | undefined;
}

/** The cable between a board's Ethernet controller and its network. Frames on it are lost at a reset or a restore. */
export class NetworkLine {
  /** Set by the controller. */
  card: NetworkCard | undefined;
  /** The board is to call `deliver` before its next instruction. */
  isDue = false;
  private waiting: Uint8Array[] = [];
  private isCardFull = false;
  private hasRefused = false;

  /** `onDue` hears that `isDue` has become true. */
  constructor(
    private readonly network: Network | undefined,
    /** The address that the controller has at power-on, or that a boot loader would give it. */
    readonly mac: Uint8Array,
    private readonly onDue: () => void,
  ) {}

  /** Whether there is a network, and so a link. */
  get isPlugged(): boolean {
    return this.network !== undefined;
  }

  /** From the controller, which must not use the array again. */
  transmit(frame: Uint8Array): void {
    if (frame.length >= MIN_FRAME_BYTES && frame.length <= MAX_FRAME_BYTES) this.network?.send(frame);
  }

  /** From the controller: it may have buffers again. */
  retry(): void {
    this.isCardFull = false;
    if (this.waiting.length > 0 || this.hasRefused) this.makeDue();
  }

  /** From the network: see `NetworkPort.receive`. */
  receive(frame: Uint8Array): boolean {
    if (frame.length < MIN_FRAME_BYTES || frame.length > MAX_FRAME_BYTES) return true;
    if (this.waiting.length === MAX_WAITING_FRAMES) {
      this.hasRefused = true;
      return false;
    }
    const copy = pooledBytes(Math.max(frame.length, PADDED_FRAME));
    copy.set(frame);
    this.waiting.push(copy);
    if (!this.isCardFull) this.makeDue();
    return true;
  }

  deliver(): void {
    const { card, waiting } = this;
    this.isDue = false;
    let taken = 0;
    while (taken < waiting.length && (card?.receive(waiting[taken]) ?? true)) taken++;
    this.isCardFull = taken < waiting.length;
    waiting.splice(0, taken);
    card?.endBurst?.();
    if (this.hasRefused && waiting.length <= MAX_WAITING_FRAMES / 2) {
      this.hasRefused = false;
      this.network?.resume?.();
    }
  }

  clear(): void {
    this.waiting = [];
    this.retry();
  }

  private makeDue(): void {
    if (this.isDue) return;
    this.isDue = true;
    this.onDue();
  }
}
