import { PAGE_OFFSET_MASK, PAGE_SHIFT } from '../../common/pages.js';
import { Arrival } from '../../frontend/region/profile.js';
import { EXIT_UNIT } from '../interpreter/host-calls.js';
import type { CodePage } from '../profile/code-page.js';
import type { CodePages } from '../profile/code-pages.js';
import type { CandidateKind, JitPolicy } from './policy.js';
import { type CodeAddress, type Region, wordIndex } from './region.js';
import type { RegionTable } from './region-table.js';

/** A possible region entry. Hotness is in the units that the interpreter reports. */
export interface CompileCandidate {
  readonly page: CodePage;
  readonly address: number;
  hotness: number;
  /** Hotness with exponential decay, as of the clock value `updateTime`. */
  recentHotness: number;
  updateTime: number;
  /** The region here, when it leaves through side exits so often that it should be compiled again. */
  replaces: Region | undefined;
  isQueued: boolean;
  /** Its enclosing function has been queued instead of it. */
  hasDeferred: boolean;
}

export function isFunction({ page, address }: CodeAddress): boolean {
  return (page.arrivals(address) & Arrival.Called) !== 0;
}

/** Decides what is compiled next. */
export class TieringManager {
  /** By page and word. */
  private readonly candidates = new Map<CodePage, Map<number, CompileCandidate>>();
  /** Counts reports. */
  private clock = 0;
  private readonly hotQueue = new Set<CompileCandidate>();
  /** Worth compiling only for the sake of later runs. */
  private readonly warmQueue = new Set<CompileCandidate>();
  /** Candidates that have gained hotness since the last `collectWarmCandidates`, and in the interval before it. */
  private young = new Set<CompileCandidate>();
  private old = new Set<CompileCandidate>();
  /** Regions whose side exits exceed only the lower threshold for warm code. */
  private readonly warmExitRegions = new Set<Region>();
  private readonly backoffFactors = new WeakMap<CodePage, number>();
  /** How many of each page's regions have had to make room. */
  private readonly evictions = new WeakMap<CodePage, number>();

  constructor(
    private readonly regionTable: RegionTable,
    private readonly pages: CodePages,
    private readonly policy: JitPolicy,
    private readonly servesLaterRuns: boolean,
  ) {}

  get hasHotCandidates(): boolean {
    return this.hotQueue.size > 0;
  }

  /** Such code is not worth evicting other code for. */
  get hasWarmCandidates(): boolean {
    return this.warmQueue.size > 0 && !this.regionTable.isFull;
  }

  at(page: CodePage, address: number): CompileCandidate {
    let inPage = this.candidates.get(page);
    if (inPage === undefined) {
      inPage = new Map();
      this.candidates.set(page, inPage);
    }
    let candidate = inPage.get(wordIndex(address));
    if (candidate === undefined) {
      candidate = {
        page,
        address,
        hotness: 0,
        recentHotness: 0.5,
        updateTime: 0,
        replaces: undefined,
        isQueued: false,
        hasDeferred: false,
      };
      inPage.set(wordIndex(address), candidate);
    }
    return candidate;
  }

  addHotness(candidate: CompileCandidate, hotness: number): void {
    this.clock += hotness;
    candidate.hotness += hotness;
    candidate.recentHotness = this.getRecentHotness(candidate) + hotness;
    candidate.updateTime = this.clock;
    if (this.hotQueue.has(candidate)) return;
    if (this.reachesThreshold(candidate, 1)) this.enqueue(candidate, this.hotQueue);
    else if (this.servesLaterRuns) this.young.add(candidate);
  }

  /** A region has had more side exits, or more misses. */
  onSideExits(region: Region): void {
    if (this.exceedsExitThreshold(region, 1)) this.replace(region, this.hotQueue);
    else if (this.servesLaterRuns && this.exceedsExitThreshold(region, this.policy.warm.exitShare))
      this.warmExitRegions.add(region);
  }

  /** Queues what is worth compiling for later runs. */
  collectWarmCandidates(): void {
    for (const candidate of this.old) {
      if (
        !this.hotQueue.has(candidate) &&
        !this.warmQueue.has(candidate) &&
        this.reachesThreshold(candidate, this.policy.warm.share)
      )
        this.enqueue(candidate, this.warmQueue);
    }
    [this.old, this.young] = [this.young, new Set()];
    for (const region of this.warmExitRegions) if (region.isLive) this.replace(region, this.warmQueue);
    this.warmExitRegions.clear();
  }

  /**
   * Resets the hotness of a region's code, which built up while it was interpreted. An inlined function keeps its
   * hotness, since it has other callers.
   */
  resetHotness(region: Region): void {
    for (const { page, firstWord, endWord } of region.spans) {
      this.candidates.get(page)?.forEach((candidate, word) => {
        if (word < firstWord || word >= endWord || candidate.replaces !== undefined) return;
        if (isFunction(candidate) && candidate.address !== region.address) return;
        this.drop(candidate);
      });
    }
  }

  /** Whether the page's code keeps being overwritten. */
  isSelfModifying(page: CodePage): boolean {
    return (this.backoffFactors.get(page) ?? 1) >= this.policy.selfModifyingBackoffThreshold;
  }

  onCodeOverwritten(page: CodePage): void {
    this.backoffFactors.set(page, Math.min(this.policy.maxBackoffFactor, 2 * (this.backoffFactors.get(page) ?? 1)));
  }

  onRegionEvicted({ page }: Region): void {
    this.evictions.set(page, (this.evictions.get(page) ?? 0) + 1);
  }

  /** Whether code that was evicted has yet to earn its way back. Or too much hot code would evict itself in a circle. */
  isInBackoff(page: CodePage, address: number, addedHotness: number): boolean {
    if (!this.regionTable.isFull || !this.evictions.has(page)) return false;
    const candidate = this.at(page, address);
    return candidate.hotness + addedHotness < this.getKind(candidate).hotThreshold * this.getBackoffFactor(page);
  }

  forgetPage(page: CodePage): void {
    for (const candidate of this.candidates.get(page)?.values() ?? []) this.drop(candidate);
    this.backoffFactors.delete(page);
    this.candidates.delete(page);
  }

  /** Highest priority first. Stale candidates are demoted to the warm queue, or dropped. */
  rankHotCandidates(): CompileCandidate[] {
    for (const candidate of this.hotQueue) {
      if (this.getRecentHotness(candidate) >= this.policy.staleHotness) continue;
      this.hotQueue.delete(candidate);
      if (this.servesLaterRuns) this.warmQueue.add(candidate);
    }
    return this.rank(this.hotQueue, (candidate) => this.getRecentHotness(candidate));
  }

  rankWarmCandidates(isEligible: (candidate: CompileCandidate) => boolean): CompileCandidate[] {
    return this.rank(
      this.hasWarmCandidates ? [...this.warmQueue].filter(isEligible) : [],
      (candidate) => candidate.hotness + candidate.recentHotness,
    );
  }

  /** The candidates that replace `regions`, except for those that are already being replaced. */
  replacing(regions: readonly Region[]): CompileCandidate[] {
    const candidates = new Set<CompileCandidate>();
    for (const region of regions) this.replace(region, candidates);
    for (const candidate of candidates) this.warmQueue.add(candidate);
    return [...candidates];
  }

  /** Removes `candidate` from its queue. False if its hotness has been reset since it was ranked. */
  take(candidate: CompileCandidate): boolean {
    const wasHot = this.hotQueue.delete(candidate);
    return this.warmQueue.delete(candidate) || wasHot;
  }

  private rank(
    queue: Iterable<CompileCandidate>,
    getHotness: (candidate: CompileCandidate) => number,
  ): CompileCandidate[] {
    const ranked = Array.from(queue, (candidate) => ({
      candidate,
      rank: getHotness(candidate) * this.getKind(candidate).weight,
    }));
    return ranked.sort((a, b) => b.rank - a.rank).map(({ candidate }) => candidate);
  }

  private drop(candidate: CompileCandidate): void {
    candidate.hotness = 0;
    this.take(candidate);
  }

  private enqueue(candidate: CompileCandidate, queue: Set<CompileCandidate>): void {
    const enclosingFunction = this.findEnclosingFunction(candidate);
    if (enclosingFunction !== undefined) {
      candidate.hotness = 0;
      candidate.hasDeferred = true;
      const lent = (this.getRecentHotness(candidate) * this.getKind(candidate).weight) / this.policy.function.weight;
      enclosingFunction.recentHotness = Math.max(this.getRecentHotness(enclosingFunction), lent, 1);
      enclosingFunction.updateTime = this.clock;
    }
    const chosen = enclosingFunction ?? candidate;
    if (!chosen.isQueued) queue.add(chosen);
  }

  private replace(region: Region, queue: Set<CompileCandidate>): void {
    const candidate = this.at(region.page, region.address);
    if (candidate.isQueued) return;
    candidate.replaces = region;
    candidate.recentHotness = region.exits / EXIT_UNIT + region.misses;
    candidate.updateTime = this.clock;
    queue.add(candidate);
  }

  /** Whether leaving a region has cost a share of what compiling it again would. Each generation may cost twice as much. */
  private exceedsExitThreshold({ size, generation, fruitlessPlans, exits, misses }: Region, share: number): boolean {
    const { maxLinearSize, exitsPerInstruction, missesPerInstruction } = this.policy;
    const backoffFactor = Math.min(this.policy.maxBackoffFactor, 2 ** generation) * 4 ** fruitlessPlans;
    const cost = share * size * backoffFactor;
    const exitLimit = EXIT_UNIT * backoffFactor + cost * Math.max(1, size / maxLinearSize) * exitsPerInstruction;
    return exits >= exitLimit || misses > cost * missesPerInstruction;
  }

  /**
   * Each hot loop of a function would make a region of all that follows it. So a candidate that no region holds has its
   * enclosing function compiled, or compiled again, if that is called often enough to be entered again soon.
   */
  private findEnclosingFunction(candidate: CompileCandidate): CompileCandidate | undefined {
    if (isFunction(candidate) || this.regionTable.reverseMap.covers(candidate.page, candidate.address))
      return undefined;
    const { reach, minCalls, minExits, maxReplacedSize, maxIterations } = this.policy.enclosingFunction;
    const start = this.functionBefore(candidate, reach);
    if (start === undefined) return undefined;
    const { page, address } = start;
    const region = this.regionTable.byId(page.region(address));
    if (page.count(address) < minCalls || (region !== undefined && region.address !== address)) return undefined;
    if (region !== undefined && (region.size > maxReplacedSize || region.exits < minExits)) return undefined;
    const isTypical =
      region === undefined && page.count(address) * maxIterations >= candidate.page.count(candidate.address);
    if (candidate.hasDeferred && !isTypical) return undefined;
    const entry = this.at(page, address);
    if (!entry.isQueued) entry.replaces = region;
    return entry;
  }

  /** The nearest address that has been called, at most `reach` bytes before `candidate`. */
  private functionBefore(candidate: CompileCandidate, reach: number): CodeAddress | undefined {
    const offset = candidate.address & PAGE_OFFSET_MASK;
    for (let end = offset; end >= offset - reach; end = (end & ~PAGE_OFFSET_MASK) - 4) {
      const page = this.pages.near(candidate.page, end >> PAGE_SHIFT);
      if (page === undefined) return undefined;
      const distance = page.distanceFromCalled(end);
      if (distance === undefined) continue;
      return end - distance >= offset - reach ? { page, address: page.getCodeKey(end - distance) } : undefined;
    }
    return undefined;
  }

  private getKind(candidate: CompileCandidate): CandidateKind {
    if (isFunction(candidate)) return this.policy.function;
    return candidate.page.arrivals(candidate.address) === 0 ? this.policy.fragment : this.policy.loop;
  }

  private getRecentHotness({ recentHotness, updateTime }: CompileCandidate): number {
    return recentHotness * 2 ** ((updateTime - this.clock) / this.policy.halfLife);
  }

  private getBackoffFactor(page: CodePage): number {
    const evictions = this.regionTable.isFull ? (this.evictions.get(page) ?? 0) : 0;
    return Math.min(this.policy.maxBackoffFactor, (this.backoffFactors.get(page) ?? 1) * 4 ** evictions);
  }

  private reachesThreshold(candidate: CompileCandidate, share: number): boolean {
    const usual = this.getKind(candidate).hotThreshold * share;
    if (candidate.isQueued || candidate.hotness < usual) return false;
    const needed = usual * this.getBackoffFactor(candidate.page);
    if (isFunction(candidate) || !this.regionTable.reverseMap.covers(candidate.page, candidate.address))
      return candidate.hotness >= needed;
    if (candidate.hotness < needed * this.policy.coveredFactor) return false;
    // Hotness that builds up while a region that covers the candidate is being compiled is meaningless.
    const word = wordIndex(candidate.address);
    if (
      this.regionTable.reverseMap
        .regionsHolding(candidate.page, word, word + 1)
        .every((region) => region.code !== undefined)
    )
      return true;
    candidate.hotness = 0;
    return false;
  }
}
