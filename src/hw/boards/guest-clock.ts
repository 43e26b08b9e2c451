import type { Alarm, Clock } from '../devices/device.js';

/** Guest time as devices see it, and their timers. */
export class GuestClock implements Clock {
  /** The earliest expiry time of any timer. */
  next = Number.POSITIVE_INFINITY;
  private readonly timers: { time: number; readonly callback: () => void }[] = [];

  /** `onEarlier` hears that `next` has moved closer. */
  constructor(
    readonly frequency: number,
    private readonly time: () => number,
    private readonly onEarlier: () => void,
  ) {}

  get now(): number {
    return this.time();
  }

  createAlarm(callback: () => void): Alarm {
    const timer = { time: Number.POSITIVE_INFINITY, callback };
    this.timers.push(timer);
    const move = (time: number): void => {
      if (time === timer.time) return;
      const isEarlier = time < this.next;
      timer.time = time;
      this.findNext();
      if (isEarlier) this.onEarlier();
    };
    return {
      // Never at once: a timer that re-arms itself must not keep the core from running.
      set: (time) => move(Math.max(Math.ceil(time), this.now + 1)),
      cancel: () => move(Number.POSITIVE_INFINITY),
      get isSet(): boolean {
        return timer.time < Number.POSITIVE_INFINITY;
      },
    };
  }

  runExpiredTimers(): void {
    if (this.next > this.now) return;
    for (const timer of this.timers) {
      if (timer.time > this.now) continue;
      timer.time = Number.POSITIVE_INFINITY;
      this.findNext();
      timer.callback();
    }
  }

  /** The expiry time of each timer, in order of creation; null if it is not set. */
  save(): (number | null)[] {
    return this.timers.map(({ time }) => (Number.isFinite(time) ? time : null));
  }

  restore(times: readonly (number | null)[]): void {
    for (const [index, timer] of this.timers.entries()) timer.time = times[index] ?? Number.POSITIVE_INFINITY;
    this.findNext();
  }

  private findNext(): void {
    this.next = this.timers.reduce((next, { time }) => Math.min(next, time), Number.POSITIVE_INFINITY);
  }
}
