import { swapWord } from '../../common/numbers.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT, PAGE_SIZE } from '../../common/pages.js';
import { decode } from '../../frontend/decoder.js';
import {
  Arrival,
  type BranchTarget,
  CountWord,
  MAX_BRANCH_TARGETS,
  type ProfiledPage,
  reportMask,
} from '../../frontend/region/profile.js';
import { NO_FRAME } from '../core-callbacks.js';
import type { HostMemory } from '../mmu/host-memory.js';
import { CodeRecord } from './code-record.js';
import type { IndirectBranchProfile, TargetCounter } from './indirect-branch-profile.js';

/**
 * An exported profile has the count word and both outcomes of each instruction. Then, for each indirect branch target,
 * come the branch's offset and the target's code key, distance and count.
 */
const PROFILE_WORDS = 3;
const TARGET_WORDS = 4;

export function pageKey(mode: number, address: number): number {
  return (mode << (32 - PAGE_SHIFT)) | (address >>> PAGE_SHIFT);
}

/** Makes an exported profile say that an instruction has had the addresses from `lowest` to `highest`. */
export function setAccesses(profile: Int32Array, instruction: number, lowest: number, highest: number): void {
  profile[PROFILE_WORDS * instruction + 1] = highest;
  profile[PROFILE_WORDS * instruction + 2] = ~lowest;
}

/**
 * A page as code: one frame in one mode. An *address-bound* page is at one address; a *position-independent* one is
 * wherever the frame is mapped, and its `address` is a code key. Its record in Wasm memory holds the profile and the
 * entry points. Translated code checks a page's identity by its record, so it survives unmapping and remapping.
 */
export class CodePage implements ProfiledPage {
  isLive = true;
  /** The code cache has code from it, but no process has fetched from it yet, so it has no frame. */
  isPendingValidation = false;
  frame: number = NO_FRAME;
  littleEndian = false;
  readonly largeFunctions = new Map<number, number>();
  /** For each instruction that has no inline slow path yet, by offset, how often it has needed the host. */
  private readonly slowCounts = new Map<number, number>();
  private readonly entryTriggers = new Set<number>();
  /** For each indirect branch, by offset, the targets that it has had, by code key. */
  private readonly branchTargets = new Map<number, Map<number, TargetCounter>>();

  constructor(
    private readonly memory: HostMemory,
    private readonly branchProfile: IndirectBranchProfile,
    readonly record: number,
    readonly mode: number,
    readonly address: number,
    readonly isPositionIndependent: boolean,
  ) {}

  setFrame(frame: number, littleEndian: boolean): void {
    this.isPendingValidation = false;
    this.frame = frame;
    this.littleEndian = littleEndian;
    this.memory.words[(this.record + CodeRecord.FirstWord) >> 2] = frame + PAGE_SIZE - 4;
  }

  getCodeKey(address: number): number {
    return this.address + (address & PAGE_OFFSET_MASK);
  }

  /** The instruction word at an address in this page, which must have a frame. */
  word(address: number): number {
    const word = this.memory.words[(this.frame + PAGE_SIZE - 4 - (address & PAGE_OFFSET_MASK)) >>> 2];
    return this.littleEndian ? swapWord(word) : word;
  }

  /** Whether these are the words from an address on. */
  holds(address: number, expected: Int32Array): boolean {
    if (this.frame === NO_FRAME) return false;
    for (let i = 0; i < expected.length; i++) if (this.word(address + 4 * i) !== expected[i]) return false;
    return true;
  }

  count(address: number): number {
    return this.memory.words[this.countIndex(address)] & CountWord.Count;
  }

  arrivals(address: number): number {
    return this.memory.words[this.countIndex(address)] & Arrival.Any;
  }

  /** How far an address lies after the nearest one in this page that has been called, which may be itself. */
  distanceFromCalled(address: number): number | undefined {
    const { words } = this.memory;
    const [first, last] = [this.countIndex(0), this.countIndex(address)];
    for (let index = last; index >= first; index--) if (words[index] & Arrival.Called) return 4 * (last - index);
    return undefined;
  }

  needsSlowPath(address: number): boolean {
    return (this.memory.words[this.countIndex(address)] & CountWord.NeedsSlowPath) !== 0;
  }

  /** An instruction has needed the host. After `limit` times it is expected to again. */
  recordSlowPath(address: number, limit: number): void {
    if (this.needsSlowPath(address)) return;
    const offset = address & PAGE_OFFSET_MASK;
    const count = (this.slowCounts.get(offset) ?? 0) + 1;
    this.slowCounts.set(offset, count);
    if (count >= limit) this.memory.words[this.countIndex(address)] |= CountWord.NeedsSlowPath;
  }

  /** Makes the interpreter report the next block that starts here. */
  armEntryTrigger(address: number, minInterval: number, maxInterval: number): void {
    this.memory.words[this.countIndex(address)] |= reportMask(this.count(address), minInterval, maxInterval);
    this.entryTriggers.add(address & PAGE_OFFSET_MASK);
  }

  /** Whether this report comes from an entry trigger, and so says nothing about hotness. */
  takeEntryTrigger(address: number): boolean {
    return this.entryTriggers.delete(address & PAGE_OFFSET_MASK);
  }

  branchCount(address: number, taken: boolean): number {
    return this.memory.words[this.outcomeIndex(address) + Number(taken)] >>> 0;
  }

  getTargets(address: number): BranchTarget[] {
    const targets = this.branchTargets.get(address & PAGE_OFFSET_MASK) ?? [];
    return Array.from(targets, ([codeKey, counter]) => ({
      address: ((address & ~PAGE_OFFSET_MASK) + counter.distance) >>> 0,
      codeKey,
      weight: this.branchProfile.getCount(counter),
    }));
  }

  /**
   * The interpreter is about to count the branches from an address to a target in a slot of its table. A target without
   * a code key is not counted yet.
   */
  recordBranch(address: number, target: number, codeKey: number | undefined, slot: number): void {
    if (codeKey === undefined) this.branchProfile.refuse(slot);
    else this.branchProfile.assign(slot, this.obtainTargetCounter(address, target, codeKey));
  }

  /** Counts branches that the interpreter has not seen. */
  addBranches(address: number, target: number, codeKey: number, count: number): void {
    const counter = this.obtainTargetCounter(address, target, codeKey);
    if (counter !== undefined) counter.count += count;
  }

  hasAccessed(address: number): boolean {
    return this.lowestAccessed(address) <= this.highestAccessed(address) && decode(this.word(address))?.flow === 'next';
  }

  lowestAccessed(address: number): number {
    return ~this.memory.words[this.outcomeIndex(address) + 1] >>> 0;
  }

  highestAccessed(address: number): number {
    return this.memory.words[this.outcomeIndex(address)] >>> 0;
  }

  region(address: number): number {
    return this.memory.view.getUint16(this.record + CodeRecord.Regions + ((address & PAGE_OFFSET_MASK) >> 1), true);
  }

  setRegion(address: number, region: number): void {
    this.memory.view.setUint16(this.record + CodeRecord.Regions + ((address & PAGE_OFFSET_MASK) >> 1), region, true);
  }

  setHooked(isHooked: boolean): void {
    const hostFetches = isHooked || this.littleEndian || this.frame === NO_FRAME;
    this.memory.words[(this.record + CodeRecord.HostFetches) >> 2] = Number(hostFetches);
  }

  /** All that is known of `length` instructions from an address on. */
  exportProfile(address: number, length: number): Int32Array {
    const { words } = this.memory;
    const start = address & PAGE_OFFSET_MASK;
    const isWithin = (offset: number): boolean => offset >= start && offset < start + 4 * length;
    const targetWords: number[] = [];
    this.branchTargets.forEach((_, offset) => {
      if (!isWithin(offset)) return;
      for (const { address: distance, codeKey, weight } of this.getTargets(offset))
        targetWords.push(offset, codeKey, distance, weight);
    });
    const profile = new Int32Array(PROFILE_WORDS * length + targetWords.length);
    const [counts, outcomes] = [this.countIndex(address), this.outcomeIndex(address)];
    for (let i = 0; i < length; i++) {
      profile[PROFILE_WORDS * i] = words[counts + i];
      profile[PROFILE_WORDS * i + 1] = words[outcomes + 2 * i];
      profile[PROFILE_WORDS * i + 2] = words[outcomes + 2 * i + 1];
    }
    profile.set(targetWords, PROFILE_WORDS * length);
    return profile;
  }

  /** Keeps the greater of each figure, so that merging twice changes nothing. */
  mergeProfile(address: number, length: number, profile: Int32Array): void {
    const { words } = this.memory;
    const [counts, outcomes] = [this.countIndex(address), this.outcomeIndex(address)];
    for (let i = 0; i < length; i++) {
      const own = words[counts + i];
      const other = profile[PROFILE_WORDS * i];
      words[counts + i] = ((own | other) & ~CountWord.Count) | Math.max(own & CountWord.Count, other & CountWord.Count);
      for (let outcome = 0; outcome < 2; outcome++) {
        const at = outcomes + 2 * i + outcome;
        words[at] = Math.max(words[at] >>> 0, profile[PROFILE_WORDS * i + 1 + outcome] >>> 0);
      }
    }
    for (let at = PROFILE_WORDS * length; at < profile.length; at += TARGET_WORDS) {
      const [offset, codeKey, distance, count] = profile.subarray(at, at + TARGET_WORDS);
      const counter = this.obtainTargetCounter(offset, distance, codeKey >>> 0);
      if (counter !== undefined) counter.count = Math.max(counter.count, count >>> 0);
    }
  }

  forgetProfile(): void {
    this.memory.zero(this.record + CodeRecord.Counts, PAGE_SIZE);
    this.memory.zero(this.record + CodeRecord.Outcomes, 2 * PAGE_SIZE);
    if (this.branchTargets.size > 0) this.branchProfile.forgetPairs();
    this.branchTargets.clear();
    this.slowCounts.clear();
    this.entryTriggers.clear();
    this.largeFunctions.clear();
  }

  private obtainTargetCounter(address: number, target: number, codeKey: number): TargetCounter | undefined {
    const offset = address & PAGE_OFFSET_MASK;
    const targets = this.branchTargets.get(offset) ?? new Map<number, TargetCounter>();
    this.branchTargets.set(offset, targets);
    if (!targets.has(codeKey) && targets.size < MAX_BRANCH_TARGETS)
      targets.set(codeKey, { distance: 0, count: 0, slot: undefined });
    const counter = targets.get(codeKey);
    if (counter !== undefined) counter.distance = (target - address + offset) | 0;
    return counter;
  }

  private outcomeIndex(address: number): number {
    return (this.record + CodeRecord.Outcomes + 2 * (address & PAGE_OFFSET_MASK)) >> 2;
  }

  private countIndex(address: number): number {
    return (this.record + CodeRecord.Counts + (address & PAGE_OFFSET_MASK)) >> 2;
  }
}
