import type { Thread } from './thread.js';

/** Beside a slice of fewer instructions than this, reading the clock twice takes a noticeable time. */
const SHORT_SLICE = 1 << 17;
/** After so many short slices, only one in `SAMPLE_PERIOD` is timed. That is a prime, so that no cycle hides. */
const SLICES_BEFORE_SAMPLING = 1024;
const SAMPLE_PERIOD = 17;

/** Charges threads for the time that their slices take: exactly, from when the guest first asks about that. */
export class CpuMeter {
  private isObserved = false;
  private shortSlices = 0;
  private thread: Thread | undefined;
  private start = 0;
  /** How many slices the present one stands for. */
  private weight = 0;

  constructor(private readonly clock: { now(): number }) {}

  begin(thread: Thread, maxSteps: number): void {
    const isSampled = !this.isObserved && maxSteps < SHORT_SLICE && ++this.shortSlices > SLICES_BEFORE_SAMPLING;
    this.thread = thread;
    this.weight = !isSampled ? 1 : this.shortSlices % SAMPLE_PERIOD === 0 ? SAMPLE_PERIOD : 0;
    if (this.weight > 0) this.start = this.clock.now();
  }

  end(): void {
    if (this.weight > 0) this.charge();
    this.thread = undefined;
  }

  /** Brings the CPU time of the running thread up to date. */
  observe(): void {
    this.isObserved = true;
    this.charge();
    this.weight = 1;
  }

  private charge(): void {
    const { thread, start } = this;
    if (thread === undefined) return;
    this.start = this.clock.now();
    const milliseconds = this.weight * (this.start - start);
    thread.cpuMilliseconds += milliseconds;
    thread.process.cpuMilliseconds += milliseconds;
  }
}
