import { PAGE_SHIFT } from '../../common/pages.js';
import { Fpscr, Spefscr } from '../../frontend/float-bits.js';
import { type RegionBlock, Speculation } from '../../frontend/region/graph.js';
import type { Assumptions } from '../../frontend/semantics-builder.js';
import { Spr } from '../../frontend/spr.js';
import { hasScatteredPages, State } from '../../frontend/state-layout.js';
import type { CoreState } from '../cpu/core-state.js';
import type { GuardedRanges } from '../mmu/guarded-ranges.js';
import type { JitContext } from './jit-context.js';
import type { JitPolicy } from './policy.js';
import type { Region } from './region.js';

export function observeAssumptions(state: CoreState, speculates: boolean): Assumptions {
  const classicSticky = Fpscr.XX | Fpscr.FX;
  return {
    floatsAreLarge: speculates,
    inexactIsSticky: speculates && (state.spr[Spr.SPEFSCR] & Spefscr.FINXS) !== 0,
    classicInexactIsSticky: speculates && (state.get(State.Fpscr) & classicSticky) === classicSticky,
  };
}

/** Changes whenever the profile that some blocks were made from does. */
export function computeFingerprint(blocks: readonly RegionBlock[]): number {
  let hash = 0;
  for (const { codeKey, targets, next, instructionFlags, accessProfiles } of blocks) {
    const ways = targets.length * 2 + Number(next !== undefined);
    const shape = ways + 1024 * (instructionFlags === undefined ? 0 : Object.keys(instructionFlags).length);
    hash = (hash + Math.imul(codeKey, 0x9e3779b1 + 2 * shape)) | 0;
    for (const accessProfile of accessProfiles ?? []) {
      hash =
        (hash + Math.imul(typeof accessProfile === 'object' ? accessProfile.base : (accessProfile ?? 0), codeKey)) | 0;
    }
  }
  return hash;
}

function getAccessProfiles(
  { codePages, callbacks }: Pick<JitContext, 'codePages' | 'callbacks'>,
  ranges: GuardedRanges | undefined,
  { record, address, words }: RegionBlock,
): RegionBlock['accessProfiles'] {
  const page = codePages.atRecord(record);
  return words.map((_, i) => {
    if (!page.hasAccessed(address + 4 * i)) return undefined;
    const [lowest, highest] = [page.lowestAccessed(address + 4 * i), page.highestAccessed(address + 4 * i)];
    if (ranges !== undefined) {
      const range = ranges.spanning(lowest, highest);
      // A shared library's code serves other programs too, in which this program's data is not where it is now.
      const owner = range && callbacks.getImageAt?.(range.base);
      return owner === undefined || owner === callbacks.getImageAt?.(address) ? range : undefined;
    }
    return lowest >>> PAGE_SHIFT === highest >>> PAGE_SHIFT ? lowest >>> PAGE_SHIFT : undefined;
  });
}

/** Gives each block the access profiles of its loads and stores. */
export function attachAccessProfiles(
  core: Pick<JitContext, 'flat' | 'codePages' | 'callbacks'>,
  ranges: GuardedRanges | undefined,
  mode: number,
  blocks: readonly RegionBlock[],
): void {
  if (core.flat || hasScatteredPages(core.flat, mode))
    for (const block of blocks) block.accessProfiles = getAccessProfiles(core, ranges, block);
}

/** A region's speculation level. `hasLearnt` says whether its profile differs from its predecessor's. */
export function chooseSpeculation(
  isScattered: boolean,
  predecessor: Region | undefined,
  hasLearnt: boolean,
  policy: Pick<JitPolicy, 'exitsBeforeSplittingFrames'>,
): Speculation {
  if (predecessor === undefined) return isScattered ? Speculation.WholeFrames : Speculation.Profiled;
  // Where a busy frame straddles two pages nearly every run of the region fails, whatever else there is to learn.
  if (predecessor.speculation === Speculation.WholeFrames && predecessor.exits >= policy.exitsBeforeSplittingFrames)
    return Speculation.Aggressive;
  // If nothing new has been learnt, the exits came from checks that were stricter than they had to be.
  return Math.max(Speculation.None, predecessor.speculation - Number(!hasLearnt));
}
