import { fail } from '../abi/errno.js';
import { wide, wordsToBytes } from '../abi/words.js';
import { type RestoreFn, saveFields, saveMembers } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import { AnonymousFile } from './anonymous.js';
import { type Edges, type FileBackend, Poll } from './open-file.js';

const COUNT_BYTES = 8;
/** What is left of a timer that is armed, at the least. */
const MIN_REMAINING_MS = 0.001;

/** Those that are open. */
class TimerFiles implements Subsystem {
  readonly open = new Set<TimerFile>();

  get deadline(): number {
    let first = Number.POSITIVE_INFINITY;
    for (const { deadline } of this.open) first = Math.min(first, deadline);
    return first;
  }

  poll(): void {
    for (const timer of this.open) timer.readiness();
  }

  checkpoint(): RestoreFn {
    return saveMembers(this.open);
  }
}

/** A timerfd. Times are milliseconds on the guest's clock. */
export class TimerFile extends AnonymousFile implements FileBackend {
  readonly edges: Edges = { input: 0, output: 0 };
  interval = 0;
  private expiry = Number.POSITIVE_INFINITY;
  /** Those that have not been read. */
  private expirations = 0;

  constructor(
    private readonly kernel: Kernel,
    /** What its clock reads when the guest's reads 0. */
    readonly origin: number,
  ) {
    super('[timerfd]');
    kernel.subsystems.obtain(TimerFiles).open.add(this);
  }

  /** When it will become ready. */
  get deadline(): number {
    return this.expirations > 0 ? Number.POSITIVE_INFINITY : this.expiry;
  }

  get remaining(): number {
    this.readiness();
    return Number.isFinite(this.expiry) ? Math.max(MIN_REMAINING_MS, this.expiry - this.kernel.now()) : 0;
  }

  arm(expiry: number, interval: number): void {
    [this.expiry, this.interval, this.expirations] = [expiry, interval, 0];
  }

  readiness(): number {
    const late = Number.isFinite(this.expiry) ? this.kernel.now() - this.expiry : -1;
    if (late >= 0) {
      if (this.expirations === 0) {
        this.edges.input++;
        this.kernel.progress++;
      }
      const count = this.interval > 0 ? Math.floor(late / this.interval) + 1 : 1;
      this.expirations += count;
      this.expiry = this.interval > 0 ? this.expiry + count * this.interval : Number.POSITIVE_INFINITY;
    }
    return this.expirations > 0 ? Poll.In : 0;
  }

  read(into: Uint8Array): number | undefined {
    if (into.length < COUNT_BYTES) fail('EINVAL');
    if (!this.readiness()) return undefined;
    into.set(wordsToBytes(wide(this.expirations)));
    this.expirations = 0;
    return COUNT_BYTES;
  }

  write(): never {
    return fail('EINVAL');
  }

  close(): void {
    this.kernel.subsystems.obtain(TimerFiles).open.delete(this);
  }

  checkpoint(): RestoreFn {
    return saveFields(this);
  }
}
