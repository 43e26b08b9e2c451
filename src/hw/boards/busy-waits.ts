import type { Core } from '../../runtime/core.js';
import type { Clock } from '../devices/device.js';

/** A run of polls that came equally far apart, with the same `fingerprint` of the registers each time. */
interface Streak {
  lastStep: number;
  gap: number;
  fingerprint: number;
  polls: number;
  startTime: number;
}

export interface BusyWaitState {
  readonly timeBase: Streak;
  readonly console: Streak;
}

const DELAY_LOOP = { maxGap: 16, polls: 32 };
const CONSOLE_LOOP = { maxGap: 1000, polls: 8 };

/** A wait for the time base is overshot by at most this share of its length, or by the shortest skip. */
const OVERSHOOT = 1 / 8;
const MIN_SKIP_SECONDS = 1e-6;
const MAX_SKIP_SECONDS = 0.01;

function newStreak(): Streak {
  return { lastStep: 0, gap: 0, fingerprint: 0, polls: 0, startTime: 0 };
}

/**
 * Notices a guest that idles by polling, the time base or an empty serial port, so that its wait can be skipped like a
 * doze. It looks only at step counts and registers, so a run still repeats exactly.
 */
export class BusyWaits {
  private state: BusyWaitState = { timeBase: newStreak(), console: newStreak() };

  constructor(
    private readonly core: Core,
    private readonly clock: Clock,
  ) {}

  /** Returns how much time may be skipped now, often none. */
  onTimeBaseRead(): number {
    const { timeBase } = this.state;
    // A loop that counts its rounds is not waiting for the time.
    this.extend(timeBase, DELAY_LOOP.maxGap, this.core.state.ctr);
    return timeBase.polls < DELAY_LOOP.polls ? 0 : this.proportionalSkip(timeBase);
  }

  /** Returns how much time may be skipped now, often none. */
  onIdleConsolePoll(): number {
    const { console, timeBase } = this.state;
    const { gpr, ctr } = this.core.state;
    const pollsTimeBase = timeBase.lastStep > console.lastStep;
    let fingerprint = ctr;
    for (let index = 0; index < gpr.length; index++) fingerprint = (Math.imul(fingerprint, 31) + gpr[index]) | 0;
    this.extend(console, CONSOLE_LOOP.maxGap, fingerprint);
    if (console.polls % CONSOLE_LOOP.polls !== 0) return 0;
    return pollsTimeBase ? this.proportionalSkip(console) : MAX_SKIP_SECONDS * this.clock.frequency;
  }

  save(): BusyWaitState {
    return structuredClone(this.state);
  }

  restore(state: BusyWaitState): void {
    this.state = structuredClone(state);
  }

  private extend(streak: Streak, maxGap: number, fingerprint: number): void {
    const { steps } = this.core;
    const gap = steps - streak.lastStep;
    if (gap !== streak.gap || gap > maxGap || fingerprint !== streak.fingerprint) {
      streak.polls = 0;
      streak.startTime = this.clock.now;
    }
    streak.polls++;
    streak.lastStep = steps;
    streak.gap = gap;
    streak.fingerprint = fingerprint;
  }

  private proportionalSkip({ startTime }: Streak): number {
    const { now, frequency } = this.clock;
    const skip = Math.max((now - startTime) * OVERSHOOT, MIN_SKIP_SECONDS * frequency);
    return Math.floor(Math.min(skip, MAX_SKIP_SECONDS * frequency));
  }
}
