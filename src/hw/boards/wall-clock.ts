import type { Clock } from '../devices/device.js';

/** Guest time may lead by this much, so that a short delay does not cost a whole sleep of the host. */
const LEAD_MILLISECONDS = 2;

/** Relates guest time to the host's. */
export class WallClock {
  /** What `performance.now()` was at guest time 0; unknown until the guest runs. */
  private origin: number | undefined;

  constructor(private readonly clock: Clock) {}

  /** Makes the present guest time count as on time, as after a snapshot was restored. */
  resynchronise(): void {
    this.origin = undefined;
  }

  /** How much guest time must pass to catch up; 0 if the guest is ahead. */
  get lag(): number {
    const { now, frequency } = this.clock;
    return Math.max(0, Math.floor((-this.millisecondsUntil(now) / 1000) * frequency));
  }

  /** How long the host must sleep before guest time may reach `time`; 0 if it may at once. */
  sleepBefore(time: number): number {
    const milliseconds = this.millisecondsUntil(time);
    return milliseconds > LEAD_MILLISECONDS ? milliseconds : 0;
  }

  private millisecondsUntil(time: number): number {
    const { now, frequency } = this.clock;
    const wall = performance.now();
    this.origin ??= wall - (now / frequency) * 1000;
    return this.origin + (time / frequency) * 1000 - wall;
  }
}
