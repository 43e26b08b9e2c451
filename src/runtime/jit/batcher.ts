import type { RegionGraph } from '../../frontend/region/graph.js';
import type { TranslationTarget } from '../../frontend/region/region-emitter.js';
import type { CacheIndex } from '../code-cache/cache-index.js';
import { Translation } from '../code-cache/translation.js';
import { type CachedRegionLoader, NO_METADATA } from './cached-region-loader.js';
import type { CompiledModule } from './compiler.js';
import type { JitContext, JitEngine } from './jit-context.js';
import type { Region } from './region.js';
import type { PlannedRegion, RegionPlanner } from './region-planner.js';
import type { RegionTable } from './region-table.js';
import type { SecondTier } from './second-tier.js';
import { emptyJitStatistics, type JitStatistics } from './statistics.js';
import type { CompileCandidate, TieringManager } from './tiering-manager.js';

/** The other parts of a core's JIT. */
interface BatcherDependencies {
  readonly regionTable: RegionTable;
  readonly tiering: TieringManager;
  readonly planner: RegionPlanner;
  readonly cacheLoader: CachedRegionLoader;
  readonly secondTier: SecondTier;
}

interface BatchedRegion extends PlannedRegion {
  readonly metadata: Int32Array;
  /** The code cache entry of the region that it replaces. */
  readonly supersedes: Region['cacheReference'];
}

/** Submits hot candidates to the compiler, a module at a time, and installs and publishes the results. */
export class Batcher {
  readonly statistics: JitStatistics = emptyJitStatistics();
  stepsAtInstall = 0;
  private reportsUntilBatch = 0;
  private stepsAtBatch = 0;
  private compiledSteps = 0;
  private sweptAt = 0;
  private hasWarned = false;

  constructor(
    private readonly core: Pick<JitContext, 'execution' | 'interpreter'>,
    private readonly engine: JitEngine,
    private readonly target: TranslationTarget,
    private readonly jit: BatcherDependencies,
  ) {}

  betweenSlices(): void {
    const { compiler, codeCache, policy, compileBudget } = this.engine;
    const { steps, stepsRun } = this.core.execution;
    const compiledSteps = steps - this.core.interpreter.steps;
    compileBudget.earn(compiledSteps - this.compiledSteps);
    this.compiledSteps = compiledSteps;
    compiler.poll();
    if (stepsRun - this.stepsAtBatch < policy.minSliceSteps) return;
    this.stepsAtBatch = stepsRun;
    if (this.jit.tiering.hasHotCandidates) this.submitHotCandidates();
    if (codeCache.persistence !== undefined) this.serveLaterRuns();
  }

  /** The interpreter has reported hotness, side exits or a miss. */
  afterReport(weight = 1): void {
    this.engine.compileBudget.reports += weight;
    this.reportsUntilBatch -= weight;
    this.engine.compiler.poll();
    if (this.reportsUntilBatch <= 0 && this.jit.tiering.hasHotCandidates) this.submitHotCandidates();
  }

  private submitHotCandidates(): void {
    const { compiler, policy, compileBudget } = this.engine;
    this.reportsUntilBatch = policy.reportsPerBatch;
    if (!compileBudget.isLeft || !compiler.isReady()) return;
    this.stepsAtBatch = this.core.execution.stepsRun;
    compileBudget.spend(() => this.submit(this.jit.tiering.rankHotCandidates(), policy.batchSize));
  }

  /**
   * Warm code gets the time that the host can spare, or all that is left if its image has been run before.
   * The second tier gets only spare time.
   */
  private serveLaterRuns(): void {
    const { compiler, codeCache, policy, compileBudget } = this.engine;
    const { tiering, cacheLoader, secondTier } = this.jit;
    const now = performance.now();
    if (now - this.sweptAt < policy.warm.age) return;
    this.sweptAt = now;
    tiering.collectWarmCandidates();
    codeCache.saveIfDue();
    if (tiering.hasHotCandidates || !compileBudget.isLeft) return;
    if (!tiering.hasWarmCandidates && !secondTier.isDue) return;
    compileBudget.spend(() => {
      const hasSpareTime = compiler.hasSpareTime();
      if (hasSpareTime && secondTier.isDue && compiler.isReady()) {
        this.submit(tiering.replacing(secondTier.takeGroup()), Number.POSITIVE_INFINITY, true);
        return;
      }
      const candidates = tiering.rankWarmCandidates(
        ({ page }) => hasSpareTime || cacheLoader.getCacheIndex(page).isRecurring,
      );
      if (candidates.length > 0 && compiler.isReady()) this.submit(candidates, policy.warm.batchSize);
    });
  }

  private submit(candidates: readonly CompileCandidate[], batchSize: number, isSecondTier = false): void {
    const { compiler, policy, compileBudget, disabledPasses = [], dump } = this.engine;
    const { tiering, cacheLoader } = this.jit;
    const batch: BatchedRegion[] = [];
    // A module keeps to one image, so that a program which loads it has a use for all of it.
    let cacheIndex: CacheIndex | undefined;
    let size = 0;
    for (const candidate of candidates) {
      if (
        (cacheIndex !== undefined && cacheLoader.getCacheIndex(candidate.page) !== cacheIndex) ||
        !tiering.take(candidate)
      )
        continue;
      const planned = this.plan(candidate, isSecondTier);
      if (planned === undefined) continue;
      cacheIndex = cacheLoader.getCacheIndex(candidate.page);
      batch.push(planned);
      size += planned.region.size;
      if (size >= batchSize || dump !== undefined) break;
    }
    if (cacheIndex === undefined) return;
    const request = {
      regions: batch.map(({ graph }) => graph),
      target: this.target,
      disabledPasses,
      isSecondTier,
      verifies: policy.verifies,
      dumps: this.isDumped(batch[0].graph),
    };
    compiler.compile(request, (result) =>
      result instanceof Error
        ? this.warn(result)
        : compileBudget.spend(() => this.receive(cacheIndex, batch, size, result)),
    );
  }

  private plan(candidate: CompileCandidate, promotes: boolean): BatchedRegion | undefined {
    const { planner, tiering, cacheLoader } = this.jit;
    const planned = planner.plan(candidate, promotes);
    if (planned === undefined) return undefined;
    const { region, graph } = planned;
    candidate.isQueued = true;
    tiering.resetHotness(region);
    const metadata = tiering.isSelfModifying(region.page) ? NO_METADATA : cacheLoader.createMetadata(region, graph);
    return { ...planned, metadata, supersedes: region.predecessor?.cacheReference };
  }

  private isDumped({ blocks }: RegionGraph): boolean {
    const { dump } = this.engine;
    const dumpAddress = dump?.address;
    if (dumpAddress === undefined) return dump !== undefined;
    return blocks.some(({ address, words }) => dumpAddress >= address && dumpAddress < address + 4 * words.length);
  }

  /** A region whose code has gone in the meantime is still published: a process that has ended may run again. */
  private receive(cacheIndex: CacheIndex, batch: readonly BatchedRegion[], size: number, result: CompiledModule): void {
    const { statistics } = this;
    const regionMetadata = batch.map(({ metadata }) => metadata);
    const translation = Translation.of(result, regionMetadata, size);
    const cacheEntries = this.engine.codeCache.publish(cacheIndex, translation, result.wasm);
    batch.forEach(({ candidate, region, supersedes, distinctInstructions }, index) => {
      const cacheEntry = cacheEntries[index];
      if (cacheEntry !== undefined) {
        supersedes?.cacheIndex.evict(supersedes.cacheEntry);
        region.cacheReference = { cacheIndex, cacheEntry };
      }
      if (region.isLive) this.jit.regionTable.install(region, translation, index);
      candidate.isQueued = false;
      this.jit.tiering.resetHotness(region);
      statistics.distinctInstructions += distinctInstructions;
    });
    statistics.regions += batch.length;
    statistics.translatedInstructions += size;
    statistics.compileMilliseconds += result.milliseconds;
    this.stepsAtInstall = this.core.execution.stepsRun;
    if (result.dump !== '') this.engine.dump?.write(result.dump);
  }

  /** The candidates of a batch that failed stay marked as queued, and so are not tried again. */
  private warn(error: Error): void {
    if (!this.hasWarned) console.warn(`e500-jit failed to compile some code, and interprets it: ${error.stack}`);
    this.hasWarned = true;
  }
}
