import { hashWords } from '../../common/hash.js';
import { RANGE_LIMITS, RANGE_SLOTS, WINDOW_CLASSES } from '../../common/memory-map.js';
import { ADDRESS_SPACE, alignDown } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { getMmuMode } from '../../frontend/state-layout.js';
import { type GuardedRange, getRangeLimit, growsUpwards, MAX_RANGE_BYTES } from '../../ir/guarded-range.js';
import { Access } from '../core-callbacks.js';
import type { DataPath } from './data-path.js';
import type { SlowPathContext } from './slow-path.js';

/** The maximum number of pages that are prefilled in the software TLB to extend a range. */
const MAX_BRIDGED_PAGES = 4096;
/** A new read-only range reaches back at most to a multiple of this: constants tend to follow megabytes of code. */
const READ_ONLY_ALIGNMENT = 64 * PAGE_SIZE;
/** Each slows every change of the software TLB a little. */
const MAX_RANGES = 64;
/** A range that starts in the last pages below 2^31 would need negative offsets. */
const UNUSABLE_BASES = { first: 2 ** 31 - 2 * PAGE_SIZE, last: 2 ** 31 - 1 };

function isAddress(number: number): boolean {
  return number >= 0 && number < ADDRESS_SPACE;
}

class LiveRange {
  bytes = 0;
  /** How far it is worth mending: it has reached so far before, or a page there has been in use. */
  targetBytes = 0;
  readonly access: Access;
  readonly step: number;

  constructor(readonly range: GuardedRange) {
    this.access = range.isWritable ? Access.Write : Access.Read;
    this.step = growsUpwards(range.base) ? 1 : -1;
  }

  /** An address in the first page beyond the moving end. */
  get next(): number {
    return this.range.base + this.step * this.bytes;
  }

  /** Negative on the wrong side of the base. */
  distanceTo(address: number): number {
    return (address - this.range.base) * this.step;
  }

  raiseTarget(bytes: number): void {
    this.targetBytes = Math.max(this.targetBytes, bytes);
  }

  holds(address: number): boolean {
    return this.distanceTo(address) >= 0 && this.distanceTo(address) < this.bytes;
  }
}

/**
 * Maintains the guarded ranges (ir/guarded-range.ts) of a flat address space. A range only ever holds pages that the
 * software TLB allows.
 */
export class GuardedRanges {
  private readonly live: LiveRange[] = [];

  constructor(
    private readonly core: Pick<SlowPathContext, 'state' | 'memory' | 'softTlb'>,
    private readonly data: Pick<DataPath, 'prefill'>,
  ) {
    core.softTlb.onChange = (address, access, isAllowed) => this.onPermissionChange(address, access, isAllowed);
  }

  /** A range that holds both addresses, preferably a writable one. */
  spanning(lowest: number, highest: number): GuardedRange | undefined {
    for (const access of [Access.Write, Access.Read]) {
      if (!this.allows(lowest, access) || !this.allows(highest, access)) continue;
      const found =
        this.live.find((live) => live.access === access && live.holds(lowest)) ?? this.create(lowest, access);
      if (found !== undefined && !found.holds(highest)) this.bridge(found, highest);
      return found?.holds(lowest) && found.holds(highest) ? found.range : undefined;
    }
    return undefined;
  }

  /**
   * Registers a range that cached code checks against, unless another range has its `limits`. It may come to reach up
   * to `bytes`, but may also be empty so far, as the heap is before the first allocation.
   */
  registerRange({ base, isWritable, limits }: GuardedRange, bytes: number): boolean {
    let live = this.live.find(({ range }) => range.limits === limits);
    if (live === undefined && this.live.length < MAX_RANGES) {
      live = new LiveRange({ base, isWritable, limits });
      this.live.push(live);
      this.resize(live, 0);
    }
    if (live?.range.base !== base || live.range.isWritable !== isWritable) return false;
    if (live.bytes === 0 && this.admit(base, live.access)) {
      this.extend(live);
      this.bridge(live, base + live.step * (Math.min(bytes, MAX_BRIDGED_PAGES * PAGE_SIZE) - 1));
    }
    return true;
  }

  getExtent(range: GuardedRange): number {
    return this.live.find((live) => live.range === range)?.bytes ?? 0;
  }

  /** The software TLB has come to allow an access to the page at `address`, or has ceased to. */
  private onPermissionChange(address: number, access: Access, isAllowed: boolean): void {
    for (const live of this.live) {
      if (live.access !== access || live.distanceTo(address) < 0) continue;
      const distance = alignDown(live.distanceTo(address), PAGE_SIZE);
      if (isAllowed && distance === live.bytes) this.extend(live);
      else if (!isAllowed && distance < live.bytes) this.resize(live, distance);
      else if (isAllowed && distance < live.bytes + MAX_BRIDGED_PAGES * PAGE_SIZE) live.raiseTarget(distance);
    }
  }

  /** Lets ranges grow over the untouched pages between them and one that is now in use. */
  onMiss(address: number): void {
    for (const live of this.live) this.bridge(live, address);
  }

  /** Closes the gaps that invalidation has left where pages are still accessible. */
  mend(): void {
    for (const live of this.live) if (live.bytes < live.targetBytes) this.admit(live.next, live.access);
  }

  private allows(address: number, access: Access): boolean {
    const { softTlb, state } = this.core;
    return isAddress(address) && softTlb.allows(getMmuMode(state.msr), address, access);
  }

  private admit(address: number, access: Access): boolean {
    if (isAddress(address) && !this.allows(address, Access.Read)) this.data.prefill(address, this.core.state.msr);
    return this.allows(address, access);
  }

  /** Compiled code holds the address of the limits, so a range should get the same in every core and every run. */
  private freeLimits(base: number, access: Access): number {
    for (let [slot] = hashWords(Int32Array.of(base, access), 0, 2); ; slot++) {
      const limits = RANGE_LIMITS + 4 * WINDOW_CLASSES * ((slot >>> 0) % RANGE_SLOTS);
      if (this.live.every(({ range }) => range.limits !== limits)) return limits;
    }
  }

  private bridge(live: LiveRange, address: number): void {
    if (live.distanceTo(address) >= Math.min(MAX_RANGE_BYTES, live.bytes + MAX_BRIDGED_PAGES * PAGE_SIZE)) return;
    for (let bytes = -1; bytes < live.bytes && live.bytes <= live.distanceTo(address); ) {
      bytes = live.bytes;
      this.admit(live.next, live.access);
    }
  }

  private create(address: number, access: Access): LiveRange | undefined {
    if (this.live.length === MAX_RANGES) return undefined;
    const isUpward = growsUpwards(address);
    const step = isUpward ? -PAGE_SIZE : PAGE_SIZE;
    let page = alignDown(address, PAGE_SIZE);
    const endsEarly = isUpward && access === Access.Read;
    for (let admitted = 0; !(endsEarly && page % READ_ONLY_ALIGNMENT === 0); page += step) {
      const isKnown = this.allows(page + step, access);
      if (!isKnown && (admitted++ === MAX_BRIDGED_PAGES || !this.admit(page + step, access))) break;
    }
    const base = isUpward ? page : page + PAGE_SIZE - 1;
    if (base >= UNUSABLE_BASES.first && base <= UNUSABLE_BASES.last) return undefined;
    const known = this.live.find((live) => live.access === access && live.range.base === base);
    if (known !== undefined) return known;
    const limits = this.freeLimits(base, access);
    const live = new LiveRange({ base, isWritable: access === Access.Write, limits });
    this.live.push(live);
    this.extend(live);
    return live;
  }

  private extend(live: LiveRange): void {
    while (live.bytes < MAX_RANGE_BYTES && this.allows(live.next, live.access)) live.bytes += PAGE_SIZE;
    this.resize(live, live.bytes);
  }

  private resize(live: LiveRange, bytes: number): void {
    const { base, limits } = live.range;
    live.raiseTarget(live.bytes);
    live.bytes = bytes;
    for (let size = 0; size < WINDOW_CLASSES; size++) {
      this.core.memory.words[limits / 4 + size] = getRangeLimit(base, bytes, 1 << size);
    }
  }
}
