/**
 * A guest that asks for input this many times with no output in between is waiting for it. One that asks now and then
 * while it prints is only looking for Ctrl-C, and would throw typed-ahead input away.
 */
const WAITING_POLLS = 8;
/** Even so, a guest that never stops printing gets a byte after this many polls. */
const TIMEOUT_POLLS = 32768;

/** What reaches a port at once if its receive interrupt is on, whatever the size of its FIFO or buffers. */
const BURST_BYTES = 64;
/**
 * A guest's interrupt handler takes input even when no program reads it, and drops what it has no room for: Linux has
 * room for 64 KiB or more. So bursts end when input is this far ahead of output, which includes any echo.
 */
const MAX_LEAD_BYTES = 0xc000;

export interface SerialLineState {
  readonly input: number[];
  readonly quietPolls: number;
  readonly ignoredPolls: number;
  /** Left out if it is 0. */
  readonly lead?: number;
}

export interface SerialLineHooks {
  readonly onOutput?: (byte: number) => void;
  /** The guest is waiting for input, by polling, and there is none. */
  readonly onIdlePoll?: () => void;
}

/**
 * The host side of a serial port. Input stays here until the guest has read it, so resetting the port loses none.
 */
export class SerialLine {
  /** Set by the port, to hear of new input. */
  onInput: () => void = () => {};
  private input: number[] = [];
  private head = 0;
  private quietPolls = 0;
  private ignoredPolls = 0;
  /** Bytes taken less bytes sent, since the input last ran out. */
  private lead = 0;

  constructor(private readonly hooks: SerialLineHooks = {}) {}

  /** Bytes of input that the guest has not read. */
  get pending(): number {
    return this.input.length - this.head;
  }

  /** How many bytes may arrive together now, at a port that is made to hold `capacity`. */
  burst(capacity: number): number {
    return Math.min(this.pending, this.lead < MAX_LEAD_BYTES ? Math.max(capacity, BURST_BYTES) : capacity);
  }

  /** Queues input for the guest. */
  send(bytes: Uint8Array): void {
    this.input = this.input.slice(this.head);
    this.head = 0;
    for (const byte of bytes) this.input.push(byte);
    this.onInput();
  }

  /** The next byte of input; there must be one. */
  take(): number {
    this.lead = this.pending === 1 ? 0 : Math.min(this.lead + 1, MAX_LEAD_BYTES);
    return this.input[this.head++];
  }

  /** The guest has looked for input and the port had none. Returns whether to give it a byte now. */
  poll(): boolean {
    this.quietPolls = Math.min(this.quietPolls + 1, WAITING_POLLS);
    const isWaiting = this.quietPolls === WAITING_POLLS;
    if (this.pending === 0) {
      if (isWaiting) this.hooks.onIdlePoll?.();
      return false;
    }
    if (!isWaiting && ++this.ignoredPolls < TIMEOUT_POLLS) return false;
    this.ignoredPolls = 0;
    this.quietPolls = 0;
    return true;
  }

  transmit(byte: number): void {
    this.quietPolls = 0;
    this.lead = Math.max(this.lead - 1, 0);
    this.hooks.onOutput?.(byte);
  }

  save(): SerialLineState {
    const { quietPolls, ignoredPolls, lead } = this;
    return { input: this.input.slice(this.head), quietPolls, ignoredPolls, ...(lead > 0 && { lead }) };
  }

  restore(state: SerialLineState): void {
    this.input = [...state.input];
    this.head = 0;
    this.quietPolls = state.quietPolls;
    this.ignoredPolls = state.ignoredPolls;
    this.lead = Number(state.lead) || 0;
  }
}

/** How long a burst of input takes to reach a port whose receive interrupt is on, in seconds. */
export const RECEIVE_DELAY = 0.001;

export interface SerialPort {
  /** Whether new input would raise an interrupt. */
  readonly interruptsOnInput: boolean;
}
