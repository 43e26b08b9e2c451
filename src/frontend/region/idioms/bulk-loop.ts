import type { SemanticsBuilder } from '../../semantics-builder.js';
import type { RegionBlock, RegionGraph } from '../graph.js';
import type { TranslationTarget } from '../region-emitter.js';
import type { AffineLoop } from './affine-loop.js';
import { withoutCarriedSlots } from './carried.js';
import { readIteration } from './iteration.js';
import type { LoopIdiomEmitter } from './loop-idiom-emitter.js';
import { MoveLoopEmitter } from './move-emitter.js';
import { matchMoveLoop } from './move-loop.js';
import { ScanLoopEmitter } from './scan-emitter.js';
import { matchScanLoop } from './scan-loop.js';

/**
 * An emitter that runs many iterations at once, if a loop that copies, fills, compares or searches starts at `header`.
 */
export function createLoopIdiomEmitter(
  m: SemanticsBuilder,
  region: RegionGraph,
  target: TranslationTarget,
  header: RegionBlock,
): LoopIdiomEmitter<AffineLoop> | undefined {
  // A trace must record every iteration.
  const read = target.traced ? undefined : readIteration(region, target, header);
  const iteration = read && withoutCarriedSlots(read);
  if (iteration === undefined) return undefined;
  const move = matchMoveLoop(iteration);
  if (move !== undefined) return new MoveLoopEmitter(m, move);
  const scan = matchScanLoop(iteration);
  return scan && new ScanLoopEmitter(m, scan);
}
