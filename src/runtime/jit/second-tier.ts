import type { CacheIndex } from '../code-cache/cache-index.js';
import type { CachedRegionLoader } from './cached-region-loader.js';
import type { JitPolicy } from './policy.js';
import type { Region } from './region.js';

/**
 * Chooses the regions that are worth compiling again, harder and together. Compiled code keeps no counts, so each slice
 * is credited to the region in which it ends.
 */
export class SecondTier {
  private readonly steps = new Map<Region, number>();
  private stepsSinceGroup = 0;
  private total = 0;

  constructor(
    private readonly policy: JitPolicy['secondTier'],
    private readonly cacheLoader: CachedRegionLoader,
  ) {}

  get isDue(): boolean {
    const { stepsBeforeStart, stepsPerGroup, minShare } = this.policy;
    if (this.total < stepsBeforeStart || this.stepsSinceGroup < stepsPerGroup) return false;
    return [...this.steps.values()].some((steps) => steps >= minShare * this.total);
  }

  credit(region: Region, steps: number): void {
    this.total += steps;
    this.stepsSinceGroup += steps;
    if (!region.cacheReference?.cacheIndex.isRecurring || region.isSecondTier) return;
    this.steps.set(region, (this.steps.get(region) ?? 0) + steps);
  }

  /** The hottest regions of one image. */
  takeGroup(): Region[] {
    const { minShare, groupSize } = this.policy;
    const ranked = [...this.steps].sort((a, b) => b[1] - a[1]);
    const group: Region[] = [];
    let cacheIndex: CacheIndex | undefined;
    let size = 0;
    this.stepsSinceGroup = 0;
    for (const [region, steps] of ranked) {
      if (!region.isLive) this.steps.delete(region);
      const isWorthIt = region.isLive && steps >= minShare * this.total && size < groupSize;
      if (!isWorthIt || (cacheIndex !== undefined && this.cacheLoader.getCacheIndex(region.page) !== cacheIndex))
        continue;
      cacheIndex = this.cacheLoader.getCacheIndex(region.page);
      size += region.size;
      group.push(region);
      this.steps.delete(region);
    }
    return group;
  }
}
