import { PAGE_SHIFT } from '../../common/pages.js';
import type { SoftTlb } from './soft-tlb.js';

/** The maximum number of sweeps that a frame stays writable without showing that it is still being written. */
const MAX_LEASE_SWEEPS = 255;
/** A frame that is written again within so many sweeps of the end of its lease gets a longer one. */
const RENEWAL_SWEEPS = 8;
/**
 * Under an MMU a frame may in time be at any number of addresses. Beyond so many, the whole software TLB is flushed.
 */
const MAX_ALIASES = 8;

class FrameRecord {
  isListed = false;
  lease = 0;
  /** The sweep that takes it off the list, or took it off. */
  lastSweep = -RENEWAL_SWEEPS - 1;
  /** The pages through which the software TLB may allow writing to it. */
  readonly pages: number[] = [];

  constructor(readonly frame: number) {}
}

/**
 * Lists the frames that may have been written. The software TLB allows writing to no others, so the first write to each
 * reaches the slow path. That costs as much as copying the frame many times over, so a frame that is written between
 * most sweeps gets a lease: it stays listed, and writable, for a number of sweeps that doubles each time.
 */
export class DirtyPageLog {
  private readonly records = new Map<number, FrameRecord>();
  private readonly listed: FrameRecord[] = [];
  private sweeps = 0;

  constructor(private readonly softTlb: SoftTlb) {
    softTlb.invalidateAll();
  }

  has(frame: number): boolean {
    return this.records.get(frame >>> PAGE_SHIFT)?.isListed === true;
  }

  add(frame: number): void {
    let record = this.records.get(frame >>> PAGE_SHIFT);
    if (record?.isListed) return;
    if (record === undefined) {
      record = new FrameRecord(frame);
      this.records.set(frame >>> PAGE_SHIFT, record);
    }
    const isRenewed = this.sweeps - record.lastSweep <= RENEWAL_SWEEPS;
    record.lease = isRenewed ? Math.min(MAX_LEASE_SWEEPS, 2 * record.lease + 1) : 0;
    record.lastSweep = this.sweeps + record.lease;
    record.isListed = true;
    this.listed.push(record);
  }

  /** The software TLB is about to allow writing to a listed frame at this address. */
  recordWritable(frame: number, address: number): void {
    const { pages } = this.records.get(frame >>> PAGE_SHIFT) as FrameRecord;
    if (pages.length <= MAX_ALIASES && !pages.includes(address >>> PAGE_SHIFT)) pages.push(address >>> PAGE_SHIFT);
  }

  /** Visits each listed frame, and takes those whose lease is over off the list; or all, if `endsLeases`. */
  sweep(visit: (frame: number) => void, endsLeases = false): void {
    const { listed, sweeps } = this;
    let kept = 0;
    for (const record of listed) {
      visit(record.frame);
      if (record.lastSweep > sweeps && !endsLeases) listed[kept++] = record;
      else this.unlist(record);
    }
    if (kept < listed.length) listed.length = kept;
    this.sweeps++;
  }

  private unlist(record: FrameRecord): void {
    record.isListed = false;
    record.lastSweep = this.sweeps;
    if (record.pages.length > MAX_ALIASES) this.softTlb.invalidateAll();
    else for (const page of record.pages) this.softTlb.forbidWriting(page);
    record.pages.length = 0;
  }
}
