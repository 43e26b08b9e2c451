import { kernelSignal, Origin, Signal, type SignalInfo } from '../signal/signals.js';
import { type RestoreFn, saveElements, saveEntries, saveFields, together } from './checkpoint.js';
import type { Kernel } from './kernel.js';
import { type ResourceLimit, UNLIMITED } from './limits.js';
import type { Process } from './process.js';
import type { Thread } from './thread.js';

/** A clock that a guest can read, in milliseconds. */
export interface PosixClock {
  read(): number;
  /** It counts CPU time, and so stands still while the guest waits. */
  readonly countsCpu: boolean;
}

export function cpuClock({ scheduler }: Kernel, owner: { readonly cpuMilliseconds: number }): PosixClock {
  const read = (): number => {
    scheduler.cpuMeter.observe();
    return owner.cpuMilliseconds;
  };
  return { read, countsCpu: true };
}

/** The ids of the timers that enforce RLIMIT_CPU. Like those of setitimer they are negative, and survive exec. */
const LIMIT_TIMERS = { hard: -4, soft: -5 };
/** Where `si_overrun` is among the details of a timer's signal. */
const OVERRUN = 1;
const OVERRUN_LIMIT = 0x7fffffff;
/** Linux looks at the timers of CPU time only at its ticks, by default this many milliseconds apart. */
const CPU_TICK = 4;
/** After a timer has fired, those of its process rest for this many of its instructions or, if it waits, this long. */
const REST = { instructions: 1 << 16, milliseconds: 0.1 };

/** A timer of alarm, setitimer or timer_create. Times are milliseconds. */
export class Timer {
  /** On its own clock; undefined while it is not armed. */
  expiry: number | undefined;
  interval = 0;
  private lastSent: SignalInfo | undefined;

  constructor(
    private readonly process: Process,
    readonly clock: PosixClock,
    /** What it sends, if anything. */
    private readonly notification: SignalInfo | undefined,
    private readonly target?: Thread,
  ) {}

  get remaining(): number {
    return this.expiry === undefined ? 0 : Math.max(0.001, this.expiry - this.clock.read());
  }

  get overruns(): number {
    return this.lastSent?.details[OVERRUN] ?? 0;
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), this.lastSent && saveElements(this.lastSent.details));
  }

  /** Sends the signal if it is due, and says whether it did. */
  poll(): boolean {
    const { expiry, interval, notification, process, target, lastSent } = this;
    if (expiry === undefined) return false;
    const now = this.clock.read();
    const late = (this.clock.countsCpu ? now - (now % CPU_TICK) : now) - expiry;
    if (late < 0) return false;
    const missed = interval > 0 ? Math.floor(late / interval) : 0;
    this.expiry = interval > 0 ? expiry + (missed + 1) * interval : undefined;
    if (notification === undefined || target?.isAlive === false) return false;
    const stillWaiting = lastSent !== undefined && (target ?? process).pending.includes(lastSent);
    const info = stillWaiting ? lastSent : { ...notification, details: [...notification.details] };
    if (info.code === Origin.Timer) {
      info.details[OVERRUN] = Math.min(OVERRUN_LIMIT, info.details[OVERRUN] + missed + Number(stillWaiting));
    }
    this.lastSent = info;
    // A profiler's signal goes to the thread that used the time.
    const { current } = process.kernel.scheduler;
    const user =
      this.clock.countsCpu && info.code !== Origin.Timer && current?.process === process ? current : undefined;
    if (!stillWaiting) process.send(info, target, user);
    return !stillWaiting;
  }
}

/** A process's timers, by id. However short they are, it gets some work done between their signals. */
export class ProcessTimers extends Map<number, Timer> {
  private restingInstructions = 0;
  private restEnd = 0;

  constructor(private readonly process: Process) {
    super();
  }

  /** Past the soft limit SIGXCPU comes every second. */
  limitCpu([soft, hard]: ResourceLimit): void {
    const { process } = this;
    const arm = (id: number, seconds: number, signal: Signal): void => {
      this.delete(id);
      if (seconds === UNLIMITED) return;
      const timer = new Timer(process, cpuClock(process.kernel, process), kernelSignal(signal));
      this.set(id, Object.assign(timer, { expiry: seconds * 1000, interval: 1000 }));
      process.kernel.scheduler.interrupt();
    };
    arm(LIMIT_TIMERS.hard, hard, Signal.Kill);
    arm(LIMIT_TIMERS.soft, soft, Signal.CpuLimit);
  }

  countInstructions(count: number): void {
    this.restingInstructions -= count;
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveEntries(this), ...Array.from(this.values(), (timer) => timer.checkpoint()));
  }

  /** Fires those that are due. */
  poll(): void {
    if (this.size === 0 || this.isResting) return;
    let hasFired = false;
    for (const timer of this.values()) hasFired = timer.poll() || hasFired;
    if (!hasFired) return;
    this.restingInstructions = REST.instructions;
    this.restEnd = this.process.kernel.now() + REST.milliseconds;
  }

  private get isResting(): boolean {
    if (this.restingInstructions <= 0) return false;
    const { threads, isStopped, kernel } = this.process;
    return kernel.now() < this.restEnd || (!isStopped && [...threads].some(({ wait }) => wait === undefined));
  }
}
