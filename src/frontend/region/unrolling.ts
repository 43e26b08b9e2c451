import { decode } from '../decoder.js';
import { Variant } from '../table/instruction.js';
import { instructionCount, type RegionBlock, type Target } from './graph.js';

/** In instructions, with all the copies. */
const MAX_UNROLLED_INSTRUCTIONS = 64;
const MAX_COPIES = 4;
/** The loop must be at least this likely to go round again. */
const LIKELY_TO_REPEAT = 0.85;

/** The likelier way on from a block, and its probability, unless the block ends in a call or an indirect branch. */
export function likelyEdge({
  words,
  targets,
  next,
  takenProbability,
  instructionFlags,
  returnSite,
}: RegionBlock): [Target | undefined, number] {
  const last = decode(words[words.length - 1]);
  if (last === undefined || instructionFlags !== undefined || returnSite !== undefined) return [undefined, 0];
  if (last.flow === 'next') return [next, 1];
  const isJump = (last.flow === 'branch' || last.flow === 'branch-conditional') && (last.match & Variant.Link) === 0;
  if (!isJump) return [undefined, 0];
  return takenProbability >= 0.5 ? [targets[0], takenProbability] : [next, 1 - takenProbability];
}

function copyBlock(block: RegionBlock): RegionBlock {
  const { next, targets } = block;
  return { ...block, next: next && { ...next }, targets: targets.map((target) => ({ ...target })) };
}

/** The blocks on the likely path from a block back to itself, if that is short and is nearly always taken. */
function findTightLoopAt(blocks: readonly RegionBlock[], header: number): number[] | undefined {
  const path: number[] = [];
  for (let index = header, size = 0, probability = 1; ; ) {
    const [edge, share] = likelyEdge(blocks[index]);
    path.push(index);
    size += blocks[index].words.length;
    probability *= share;
    if (edge === undefined || edge.block < 0 || probability < LIKELY_TO_REPEAT || 2 * size > MAX_UNROLLED_INSTRUCTIONS)
      return undefined;
    if (edge.block === header) return path;
    index = edge.block;
  }
}

/**
 * Repeats the bodies of tight loops. The copies then share their checks of the budget, and of the software TLB for
 * pointers that step through memory. `isHot` says whether the loop with a header at an address is worth the code.
 */
export function unrollLoops(blocks: RegionBlock[], isHot: (address: number) => boolean): void {
  const unrolled = new Set<number>();
  for (let header = 0, count = blocks.length; header < count; header++) {
    const path = unrolled.has(header) || !isHot(blocks[header].address) ? undefined : findTightLoopAt(blocks, header);
    if (path === undefined || path.some((index) => unrolled.has(index) || index >= count)) continue;
    for (const index of path) unrolled.add(index);
    const body = path.map((index) => blocks[index]);
    const copies = Math.min(MAX_COPIES, Math.floor(MAX_UNROLLED_INSTRUCTIONS / instructionCount(body)));
    const originals = body.map(copyBlock);
    let previous = body[body.length - 1];
    for (let copy = 1; copy < copies; copy++) {
      for (const block of originals.map(copyBlock)) {
        (likelyEdge(previous)[0] as Target).block = blocks.push(block) - 1;
        previous = block;
      }
    }
  }
}
