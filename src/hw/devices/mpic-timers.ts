import type { Alarm, Clock } from './device.js';

export const TIMER_COUNT = 4;

const COUNT_BITS = 0x7fffffff;
/** In the base count register. */
const COUNT_INHIBIT = 0x80000000;
/** In the current count register: flips each time the count reaches 0. */
const TOGGLE = 0x80000000;

export interface MpicTimerState {
  base: number;
  /** The current count register as of `since`. */
  current: number;
  since: number;
}

export function resetTimerState(): MpicTimerState {
  return { base: COUNT_INHIBIT, current: 0, since: 0 };
}

/** One global timer of the MPIC. The count is worked out when it is read, so a masked timer costs nothing. */
export class MpicTimer {
  private readonly timer: Alarm;
  private readonly stepsPerTick: number;

  constructor(
    private readonly clock: Clock,
    frequency: number,
    private readonly state: () => MpicTimerState,
    private readonly onExpiry: () => void,
  ) {
    this.stepsPerTick = Math.round(clock.frequency / frequency);
    this.timer = clock.createAlarm(() => this.catchUp());
  }

  get currentCount(): number {
    this.catchUp();
    return this.state().current;
  }

  writeBase(value: number): void {
    this.catchUp();
    const state = this.state();
    if (state.base & ~value & COUNT_INHIBIT) {
      state.current = value;
      state.since = this.clock.now;
    }
    state.base = value;
  }

  /** Brings the count up to date, and reports an expiry if there has been one. */
  catchUp(): void {
    if (!this.isRunning) return;
    const state = this.state();
    const ticks = Math.floor((this.clock.now - state.since) / this.stepsPerTick);
    const overrun = ticks - (state.current & COUNT_BITS);
    state.since += ticks * this.stepsPerTick;
    if (overrun < 0) {
      state.current -= ticks;
      return;
    }
    const expiries = 1 + Math.floor(overrun / state.base);
    const toggle = (state.current ^ (expiries % 2 ? TOGGLE : 0)) & TOGGLE;
    state.current = (toggle | (state.base - (overrun % state.base))) >>> 0;
    this.onExpiry();
  }

  /** Asks to be woken at the next expiry only if that would make a difference. */
  arm(isNeeded: boolean): void {
    const { since, current } = this.state();
    if (isNeeded && this.isRunning) this.timer.set(since + (current & COUNT_BITS) * this.stepsPerTick);
    else this.timer.cancel();
  }

  private get isRunning(): boolean {
    const { base } = this.state();
    return base > 0 && base < COUNT_INHIBIT;
  }
}
