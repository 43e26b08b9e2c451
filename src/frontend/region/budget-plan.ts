import { MAX_UNCHECKED_INSTRUCTIONS } from './calling-convention.js';
import { furtherEntries, getSuccessors, type RegionBlock, type RegionShape, type Target } from './graph.js';

/**
 * Where a region checks its budget. Each check covers the longest path to the next, so compiled code never runs more
 * instructions than it was given, and the interpreter runs the last few.
 */
export class BudgetPlan {
  /** Reverse postorder. */
  readonly order: number[] = [];
  /** For each block, the most instructions that can run from its start without another check. */
  readonly need: Int32Array;
  readonly predecessorCounts: Int32Array;
  private readonly checked = new Set<Target>();

  private readonly blocks: readonly RegionBlock[];

  constructor(region: RegionShape) {
    const { blocks } = region;
    this.blocks = blocks;
    this.need = new Int32Array(blocks.length);
    this.predecessorCounts = new Int32Array(blocks.length);
    this.visit(0);
    // The way through the dispatch block, like every other way in, has a check of its own.
    for (const { block } of furtherEntries(region)) {
      if (this.predecessorCounts[block] === 0) this.visit(block);
      this.predecessorCounts[block]++;
    }
    this.order.reverse();
  }

  isChecked(edge: Target): boolean {
    return this.checked.has(edge);
  }

  private visit(index: number): void {
    const block = this.blocks[index];
    const { length } = block.words;
    this.predecessorCounts[index]++;
    let maxSuccessorNeed = 0;
    // The likelier edge is visited last, so that it is translated first.
    const edges = getSuccessors(block);
    for (const edge of block.takenProbability > 0.5 ? edges.toReversed() : edges) {
      if (edge.block < 0) continue;
      if (this.predecessorCounts[edge.block] === 0) this.visit(edge.block);
      else this.predecessorCounts[edge.block]++;
      const need = this.need[edge.block];
      const closesLoop = need === 0;
      if (closesLoop || length + need > MAX_UNCHECKED_INSTRUCTIONS) this.checked.add(edge);
      else maxSuccessorNeed = Math.max(maxSuccessorNeed, need);
    }
    this.need[index] = length + maxSuccessorNeed;
    this.order.push(index);
  }
}
