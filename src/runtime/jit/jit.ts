import { EXIT_COUNTS, SAMPLED_REGION } from '../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SIZE } from '../../common/pages.js';
import { reportMask } from '../../frontend/region/profile.js';
import { Msr } from '../../frontend/register-bits.js';
import { getMmuMode, State } from '../../frontend/state-layout.js';
import { NO_FRAME } from '../core-callbacks.js';
import { type AddressBounds, overlapsPage } from '../cpu/hooks.js';
import { MISS_UNIT } from '../interpreter/host-calls.js';
import { GuardedRanges } from '../mmu/guarded-ranges.js';
import { frameBelow } from '../mmu/host-memory.js';
import type { CodeInvalidationListener } from '../mmu/slow-path.js';
import type { CodePage } from '../profile/code-page.js';
import { Batcher } from './batcher.js';
import { CachedRegionLoader } from './cached-region-loader.js';
import type { JitContext, JitEngine } from './jit-context.js';
import type { JitPolicy } from './policy.js';
import type { Region } from './region.js';
import { RegionPlanner } from './region-planner.js';
import { RegionTable } from './region-table.js';
import { SecondTier } from './second-tier.js';
import type { JitStatistics } from './statistics.js';
import { isFunction, TieringManager } from './tiering-manager.js';

const KNOWN_SLOW_SLOTS = 16;
/** No instruction is there, since it is odd. */
const NO_ADDRESS = 1;

/** One core's use of compiled code: it hears what the interpreter has seen, and when code is no longer true. */
export class Jit implements CodeInvalidationListener {
  readonly statistics: JitStatistics;
  private readonly policy: JitPolicy;
  private readonly ranges: GuardedRanges | undefined;
  private readonly regionTable: RegionTable;
  private readonly tiering: TieringManager;
  private readonly cacheLoader: CachedRegionLoader;
  private readonly batcher: Batcher;
  private readonly secondTier: SecondTier;
  /** At the start of the last slice. */
  private steps = 0;
  /** Of each page that has been fetched from, as it was then. */
  private readonly signatures = new WeakMap<CodePage, number>();
  /** Addresses that have turned out in this slice to be marked as slow already. A polling loop comes by all the time. */
  private readonly knownSlowAddresses = new Uint32Array(KNOWN_SLOW_SLOTS);

  constructor(
    private readonly core: JitContext,
    engine: JitEngine,
  ) {
    const { policy, codeCache, disabledPasses = [] } = engine;
    const target = {
      features: core.state.get(State.Features),
      flat: core.flat,
      traced: engine.traced ?? false,
      hasSharedMemory: core.memory.isShared,
    };
    this.policy = policy;
    this.ranges = core.flat ? new GuardedRanges(core, core.data) : undefined;
    this.regionTable = new RegionTable(core, policy.codeCacheSize, (region) => this.tiering.onRegionEvicted(region));
    this.tiering = new TieringManager(this.regionTable, core.codePages, policy, codeCache.persistence !== undefined);
    this.cacheLoader = new CachedRegionLoader(
      core,
      this.ranges,
      this.regionTable,
      codeCache,
      JSON.stringify([target, disabledPasses]),
    );
    const planner = new RegionPlanner(core, this.ranges, this.regionTable, policy, disabledPasses);
    this.secondTier = new SecondTier(policy.secondTier, this.cacheLoader);
    this.batcher = new Batcher(core, engine, target, {
      regionTable: this.regionTable,
      tiering: this.tiering,
      cacheLoader: this.cacheLoader,
      secondTier: this.secondTier,
      planner,
    });
    this.statistics = this.batcher.statistics;
    core.interpreter.recordAddressesFrom(core.flat ? 0 : getMmuMode(Msr.PR));
    core.interpreter.setReportIntervals(policy.minReportInterval, policy.maxReportInterval);
  }

  /** Called with no Wasm on the stack. Returns the maximum number of steps until the next call. */
  beginSlice(): number {
    const { minSliceSteps, maxSliceSteps, slicesPerAge } = this.policy;
    this.creditLastSlice();
    this.knownSlowAddresses.fill(NO_ADDRESS);
    this.batcher.betweenSlices();
    const age = this.core.execution.stepsRun - this.batcher.stepsAtInstall;
    return Math.min(maxSliceSteps, Math.max(minSliceSteps, Math.floor(age / slicesPerAge)));
  }

  onFetch(page: CodePage): void {
    // Under an MMU this follows every TLB miss. In a flat space it may follow a change of program.
    const previous = this.signatures.get(page);
    if (page.frame === NO_FRAME || (previous !== undefined && !this.core.flat)) return;
    const signature = this.core.codePages.computeSignature(page.frame);
    this.signatures.set(page, signature);
    if (page.isPositionIndependent) this.validatePendingPage(page);
    if (previous !== undefined && previous !== signature && this.regionTable.reverseMap.getRegions(page).length === 0) {
      page.forgetProfile();
      this.tiering.forgetPage(page);
    }
    this.cacheLoader.armEntryTriggers(page, this.policy);
  }

  /** From here on, `address` is a code key. */
  onHotnessReport(page: CodePage, address: number): void {
    if (page.frame === NO_FRAME) return;
    const wasTriggered = page.takeEntryTrigger(address);
    const { minReportInterval, maxReportInterval } = this.policy;
    const hotness = wasTriggered
      ? 0
      : (reportMask(page.count(address) - 1, minReportInterval, maxReportInterval) + 1) / minReportInterval;
    const mayLoad = !this.tiering.isSelfModifying(page) && !this.tiering.isInBackoff(page, address, hotness);
    if (mayLoad && this.loadCachedRegion(page, address)) return;
    this.tiering.addHotness(this.tiering.at(page, address), hotness);
    this.batcher.afterReport(hotness);
  }

  onExitReport(id: number): void {
    this.ranges?.mend();
    const region = this.regionTable.byId(id);
    if (region?.code !== undefined) {
      region.exits = this.regionTable.getExitCount(region);
      // Another core may have compiled it again already.
      const isReplaced =
        region.cacheReference?.cacheEntry.isEvicted && this.loadCachedRegion(region.page, region.address);
      if (!isReplaced) this.tiering.onSideExits(region);
    }
    this.batcher.afterReport();
  }

  onDispatchMiss(id: number): void {
    const { state, codePages, fetch } = this.core;
    const region = this.regionTable.byId(id);
    const page = fetch.getPageAt(state.pc);
    const jump = region?.dispatchJump;
    const jumpPage = jump && codePages.findPresentAddress(jump.page);
    if (region === undefined || jump === undefined || jumpPage === undefined || page === undefined) return;
    // Compiling again would not take in a function, or an older region.
    const other = this.regionTable.byId(page.region(state.pc));
    if (isFunction({ page, address: state.pc }) || (other !== undefined && other.seniority < region.seniority)) return;
    jump.page.addBranches(jumpPage + (jump.address & PAGE_OFFSET_MASK), state.pc, page.getCodeKey(state.pc), MISS_UNIT);
    region.misses++;
    this.tiering.onSideExits(region);
    this.batcher.afterReport();
  }

  onClusterFill(address: number): void {
    this.ranges?.onMiss(address);
  }

  onSlowInstruction(): void {
    const { fetch, state } = this.core;
    const { pc } = state;
    const slot = (pc >>> 2) % KNOWN_SLOW_SLOTS;
    if (this.knownSlowAddresses[slot] === pc) return;
    const page = fetch.getPageAt(pc);
    page?.recordSlowPath(pc, this.policy.slowCount);
    if (page?.needsSlowPath(pc)) this.knownSlowAddresses[slot] = pc;
  }

  excuseLastExit(): void {
    const { state, memory } = this.core;
    memory.words[EXIT_COUNTS / 4 + state.get(State.LastExit)]--;
    state.set(State.LastExit, 0);
  }

  protects(frame: number): boolean {
    return this.regionTable.reverseMap.holdsFrame(frame);
  }

  mapCode(frame: number): void {
    this.regionTable.reverseMap.mapCode(frame);
  }

  onWrite(hostEnd: number, length: number): void {
    if (hostEnd - length >= frameBelow(hostEnd) && !this.protects(frameBelow(hostEnd))) return;
    const regions = this.regionTable.reverseMap.regionsIn(hostEnd, length);
    if (regions.length === 0) return;
    for (const page of new Set(regions.map((region) => region.page))) this.tiering.onCodeOverwritten(page);
    this.discard(regions);
  }

  /** The `length` bytes below `hostEnd` in a flat address space may no longer be executable. */
  onUnmap(hostEnd: number, length: number): void {
    this.discard(this.regionTable.reverseMap.regionsIn(hostEnd, length));
  }

  /** Drops the regions that hold an instruction whose hooks have changed. */
  onHooksChanged(range: AddressBounds): void {
    for (const page of this.core.codePages.all) {
      if (!overlapsPage(range, page.address)) continue;
      const first = Math.max(0, range.first - page.address);
      const end = Math.min(PAGE_SIZE, range.last - page.address + 1);
      this.discard(this.regionTable.reverseMap.regionsHolding(page, first >> 2, (end + 3) >> 2));
    }
  }

  forgetPage(page: CodePage): void {
    this.discard(this.regionTable.reverseMap.getRegions(page));
    this.tiering.forgetPage(page);
  }

  dispose(): void {
    this.regionTable.clear();
  }

  /** Regions may have been loaded from the code cache before `page` was first fetched from. */
  private validatePendingPage(page: CodePage): void {
    this.regionTable.reverseMap.onFrameAssigned(page);
    this.discard(this.cacheLoader.takeMismatchedRegions(page));
    this.regionTable.protectFrames();
  }

  private creditLastSlice(): void {
    const { words } = this.core.memory;
    const steps = this.core.execution.stepsRun;
    const region = this.regionTable.byId(words[SAMPLED_REGION / 4]);
    if (region !== undefined && steps > this.steps) this.secondTier.credit(region, steps - this.steps);
    words[SAMPLED_REGION / 4] = 0;
    this.steps = steps;
  }

  private loadCachedRegion(page: CodePage, address: number): boolean {
    const region = this.cacheLoader.loadCachedRegion(page, address);
    if (region === undefined) return false;
    this.tiering.resetHotness(region);
    this.statistics.reusedRegions++;
    this.batcher.stepsAtInstall = this.core.execution.stepsRun;
    return true;
  }

  private discard(regions: readonly Region[]): void {
    for (const region of regions) {
      if (!region.isLive) continue;
      this.tiering.resetHotness(region);
      this.regionTable.remove(region);
    }
  }
}
