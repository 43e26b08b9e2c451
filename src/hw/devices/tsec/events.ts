import type { Alarm, Clock, InterruptLine } from '../device.js';
import { Tsec, TsecEvent, type TsecRegisters, WIRE_BYTES_PER_SECOND } from './registers.js';

export interface TsecLines<Line> {
  readonly transmit: Line;
  readonly receive: Line;
  readonly error: Line;
}

const enum Coalescing {
  Enable = 0x80000000,
  FramesShift = 21,
  FramesMask = 0xff,
  TicksMask = 0xffff,
}

const TICK_SECONDS = 64 / WIRE_BYTES_PER_SECOND;

const TRANSMIT_EVENTS = TsecEvent.TransmitBuffer | TsecEvent.TransmitFrame;
export const RECEIVE_EVENTS: number = TsecEvent.ReceiveBuffer | TsecEvent.ReceiveFrame;
/** The errors that EDIS can turn off. */
const OPTIONAL_ERRORS = TsecEvent.Busy | TsecEvent.BusError | TsecEvent.TransmitError | TsecEvent.Underrun;

interface CoalescerState {
  frames: number;
  isReleased: boolean;
}

/** Holds back one direction's frame interrupt until enough frames have come, or the first has waited long enough. */
class Coalescer {
  state: CoalescerState = { frames: 0, isReleased: false };
  private readonly timer: Alarm;

  constructor(
    private readonly registers: TsecRegisters,
    private readonly settings: Tsec,
    private readonly event: TsecEvent,
    private readonly clock: Clock,
    onTimeout: () => void,
  ) {
    this.timer = clock.createAlarm(() => {
      this.release();
      onTimeout();
    });
  }

  /** The event, if it is not to interrupt yet. */
  get heldBack(): number {
    return this.registers.has(this.settings, Coalescing.Enable) && !this.state.isReleased ? this.event : 0;
  }

  onRaised(events: number): void {
    const { clock, state } = this;
    if (!(events & this.event) || !this.registers.has(this.settings, Coalescing.Enable)) return;
    const settings = this.registers.get(this.settings);
    if (++state.frames >= ((settings >> Coalescing.FramesShift) & Coalescing.FramesMask)) this.release();
    else if (!this.timer.isSet) {
      this.timer.set(clock.now + (settings & Coalescing.TicksMask) * TICK_SECONDS * clock.frequency);
    }
  }

  onCleared(events: number): void {
    if (events & this.event) this.state.isReleased = false;
  }

  private release(): void {
    this.timer.cancel();
    this.state = { frames: 0, isReleased: this.registers.has(Tsec.Events, this.event) };
  }
}

/** IEVENT, and the three interrupts that come of it. */
export class TsecEvents {
  private readonly coalescers: readonly Coalescer[];

  constructor(
    private readonly registers: TsecRegisters,
    private readonly lines: TsecLines<InterruptLine>,
    clock: Clock,
  ) {
    const update = (): void => this.update();
    this.coalescers = [
      new Coalescer(registers, Tsec.TransmitCoalescing, TsecEvent.TransmitFrame, clock, update),
      new Coalescer(registers, Tsec.ReceiveCoalescing, TsecEvent.ReceiveFrame, clock, update),
    ];
  }

  /** The lines follow at the next `update`, here and in `clear`. */
  raise(events: number): void {
    const { registers } = this;
    registers.setBits(Tsec.Events, events & ~(registers.get(Tsec.DisabledErrors) & OPTIONAL_ERRORS));
    for (const coalescer of this.coalescers) coalescer.onRaised(events);
  }

  clear(events: number): void {
    this.registers.clearBits(Tsec.Events, events);
    for (const coalescer of this.coalescers) coalescer.onCleared(events);
  }

  update(): void {
    const { registers, lines } = this;
    let active = registers.get(Tsec.Events) & registers.get(Tsec.EventMask);
    for (const { heldBack } of this.coalescers) active &= ~heldBack;
    lines.transmit((active & TRANSMIT_EVENTS) !== 0);
    lines.receive((active & RECEIVE_EVENTS) !== 0);
    lines.error((active & ~(TRANSMIT_EVENTS | RECEIVE_EVENTS)) !== 0);
  }

  save(): unknown {
    return this.coalescers.map(({ state }) => ({ ...state }));
  }

  restore(states: unknown): void {
    this.coalescers.forEach((coalescer, index) => {
      coalescer.state = { ...(states as CoalescerState[])[index] };
    });
  }
}
