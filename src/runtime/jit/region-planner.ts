import { PAGE_OFFSET_MASK, PAGE_SHIFT } from '../../common/pages.js';
import { type DiscoveryLimits, discoverRegion } from '../../frontend/region/discovery.js';
import {
  getEntryKeys,
  instructionCount,
  type RegionBlock,
  type RegionGraph,
  type RegionShape,
  Speculation,
} from '../../frontend/region/graph.js';
import type { CodeSource } from '../../frontend/region/profile.js';
import { hasScatteredPages, msrOfMode } from '../../frontend/state-layout.js';
import type { PassName } from '../../ir/pass-names.js';
import { Access, NO_FRAME } from '../core-callbacks.js';
import type { GuardedRanges } from '../mmu/guarded-ranges.js';
import type { CodePage } from '../profile/code-page.js';
import type { JitContext } from './jit-context.js';
import type { JitPolicy } from './policy.js';
import { addressIn, createValidityCell, getSpans, type Region } from './region.js';
import type { RegionTable } from './region-table.js';
import { attachAccessProfiles, chooseSpeculation, computeFingerprint, observeAssumptions } from './speculation.js';
import { type CompileCandidate, isFunction } from './tiering-manager.js';

export interface PlannedRegion {
  readonly candidate: CompileCandidate;
  readonly region: Region;
  readonly graph: RegionGraph;
  /** How many of its instructions no other region held. */
  readonly distinctInstructions: number;
}

type PlannerContext = Pick<JitContext, 'flat' | 'state' | 'codePages' | 'hooks' | 'callbacks'>;

/** The code around a page, at the addresses that it has if the page starts at `origin`. */
function createCodeSource(core: PlannerContext, regionTable: RegionTable, entry: CodePage, origin: number): CodeSource {
  const { codePages, flat, callbacks, hooks } = core;
  const { mode, isPositionIndependent } = entry;
  const codeKeys = new Set<number>();
  const isExecutable = (address: number): boolean =>
    ((callbacks.translate(address, Access.Execute, msrOfMode(mode))?.permissions ?? 0) & Access.Execute) !== 0;
  const withProfile = (page: CodePage | undefined): CodePage | undefined => {
    for (const region of page === undefined ? [] : regionTable.reverseMap.getRegions(page)) region.shareProfile();
    return page;
  };
  const find = (address: number): CodePage | undefined => {
    const page = codePages.near(entry, (address - origin) >> PAGE_SHIFT);
    // Under an MMU a region checks its pages as it runs; in a flat space it relies on them.
    if (page === undefined || page.frame === NO_FRAME || (flat && !isExecutable(address))) return undefined;
    // A region tells its pages apart by their code keys.
    if (codeKeys.has(page.address)) return undefined;
    codeKeys.add(page.address);
    return withProfile(page);
  };
  const found = new Map<number, CodePage | undefined>();
  return {
    isPositionIndependent,
    findPageByCodeKey: (codeKey) => withProfile(codePages.latest(mode, codeKey)),
    getPageAt: (address) => {
      const number = address >>> PAGE_SHIFT;
      if (!found.has(number)) found.set(number, find(address));
      return found.get(number);
    },
    getInstructionFlags: (address) => hooks.getInstructionFlags(address),
  };
}

/** Plans the regions for compile candidates. */
export class RegionPlanner {
  private readonly limits: DiscoveryLimits;
  private readonly secondTierLimits: DiscoveryLimits;
  private readonly usesAccessProfiles: boolean;

  constructor(
    private readonly core: PlannerContext,
    private readonly ranges: GuardedRanges | undefined,
    private readonly regionTable: RegionTable,
    private readonly policy: JitPolicy,
    disabledPasses: readonly PassName[],
  ) {
    const without = {
      ...(disabledPasses.includes('inline') && { maxInlineDepth: 0 }),
      ...(disabledPasses.includes('unroll') && { hotLoopCount: Number.POSITIVE_INFINITY }),
    };
    this.limits = { ...policy, ...without };
    this.secondTierLimits = { ...policy, ...policy.secondTier.limits, ...without };
    this.usesAccessProfiles = !disabledPasses.includes('places');
  }

  /** Adds a region for `candidate` to the region table, if it still needs one. `promotes` makes it second-tier. */
  plan(candidate: CompileCandidate, promotes: boolean): PlannedRegion | undefined {
    const { core, regionTable } = this;
    const { page, address } = candidate;
    const predecessor = candidate.replaces?.isLive ? candidate.replaces : undefined;
    const isNeeded =
      candidate.replaces === undefined
        ? regionTable.findRegionByEntry(page, address) === undefined
        : predecessor !== undefined;
    candidate.replaces = undefined;
    candidate.hotness = 0;
    if (!isNeeded || !(page.isPositionIndependent || core.codePages.latest(page.mode, address) === page))
      return undefined;
    const isSecondTier = promotes || predecessor?.isSecondTier === true;
    const shape = this.discover(candidate, predecessor, isSecondTier);
    const { blocks } = shape;
    if (blocks.length === 0) return undefined;

    const spans = getSpans(blocks, core.codePages);
    const distinctInstructions = regionTable.reverseMap.uncovered(spans);
    const region = regionTable.add(getEntryKeys(shape), spans, instructionCount(blocks), createValidityCell());
    const jump = blocks.find(({ usesDispatchBlock }) => usesDispatchBlock);
    region.dispatchJump = jump && addressIn(spans, jump.codeKey + 4 * (jump.words.length - 1));
    region.isSecondTier = isSecondTier;
    if (predecessor !== undefined) {
      region.predecessor = predecessor;
      region.seniority = predecessor.seniority;
      region.generation = predecessor.generation + Number(!promotes);
    }
    if (!this.speculate(region, blocks, promotes)) {
      regionTable.remove(region);
      return undefined;
    }
    const { validityCell, speculation } = region;
    const assumptions = observeAssumptions(core.state, speculation !== Speculation.None);
    const { mode, isPositionIndependent } = page;
    const graph = {
      ...shape,
      mode,
      isPositionIndependent,
      validityCell,
      edgeMapSize: core.hooks.edges?.size,
      speculation,
      assumptions,
    };
    return { candidate, region, distinctInstructions, graph };
  }

  private discover(candidate: CompileCandidate, predecessor: Region | undefined, isSecondTier: boolean): RegionShape {
    const { regionTable, policy } = this;
    const origin = this.core.codePages.getLatestAddress(candidate.page);
    const source = createCodeSource(this.core, regionTable, candidate.page, origin);
    const getPageAt = (address: number): CodePage => source.getPageAt(address) as CodePage;
    const earlierSize = predecessor?.size ?? 0;
    return discoverRegion(source, origin + (candidate.address & PAGE_OFFSET_MASK), {
      limits: isSecondTier && earlierSize <= policy.secondTier.maxGrownSize ? this.secondTierLimits : this.limits,
      sizeLimit: policy.maxRegionSize,
      copyLimit: isFunction(candidate) ? Number.POSITIVE_INFINITY : earlierSize + policy.maxCopiedSize,
      isCopy: (address) => regionTable.reverseMap.covers(getPageAt(address), address),
      stopsAt: (address) => {
        const other = regionTable.findRegionByEntry(getPageAt(address), getPageAt(address).getCodeKey(address));
        // Only older regions, so that no two send a loop back and forth between them.
        if (other === undefined || (predecessor !== undefined && other.seniority >= predecessor.seniority))
          return false;
        return !isFunction(candidate) || other.size > policy.maxAbsorbedSize;
      },
    });
  }

  /** Chooses a region's speculation level. False if it would be no better than its predecessor. */
  private speculate(region: Region, blocks: readonly RegionBlock[], promotes: boolean): boolean {
    const { core } = this;
    const { predecessor, page } = region;
    // Pages that hold code leave the writable guarded ranges.
    this.regionTable.protectFrames();
    if (this.usesAccessProfiles) attachAccessProfiles(core, this.ranges, page.mode, blocks);
    region.fingerprint = computeFingerprint(blocks);
    const hasLearnt = promotes || region.fingerprint !== predecessor?.fingerprint;
    // A few exits are no reason for slower checks, which later runs would inherit.
    if (predecessor !== undefined && !hasLearnt && predecessor.exits < this.policy.exitsBeforeDeoptimising) {
      predecessor.fruitlessPlans++;
      return false;
    }
    region.speculation = chooseSpeculation(
      hasScatteredPages(core.flat, page.mode),
      predecessor,
      hasLearnt,
      this.policy,
    );
    if (region.speculation === Speculation.None) for (const block of blocks) block.accessProfiles = undefined;
    return true;
  }
}
