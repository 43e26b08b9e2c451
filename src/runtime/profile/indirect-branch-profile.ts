import { SEEN_BRANCH_BITS, SEEN_BRANCH_COUNTS, SEEN_BRANCHES } from '../../common/memory-map.js';
import type { HostMemory } from '../mmu/host-memory.js';

/** How often an indirect branch has gone to one target. */
export interface TargetCounter {
  /** From the start of the branch's page, when it last did. */
  distance: number;
  /** Without what the interpreter has counted in `slot`. */
  count: number;
  slot: number | undefined;
}

const SLOTS = 1 << SEEN_BRANCH_BITS;

/** The host's side of the small table in which the interpreter counts pairs of an indirect branch and a target. */
export class IndirectBranchProfile {
  /** Two busy pairs may alternate in one slot, and a map gets slow if a key is often deleted and set again. */
  private readonly owners = new Array<TargetCounter | undefined>(SLOTS);

  constructor(private readonly memory: HostMemory) {}

  /** The interpreter gives a slot to a pair, which has no counter if its branch has too many. */
  assign(slot: number, counter: TargetCounter | undefined): void {
    this.vacate(slot);
    if (counter === undefined) return;
    counter.count++;
    counter.slot = slot;
    this.owners[slot] = counter;
  }

  getCount({ count, slot }: TargetCounter): number {
    return slot === undefined ? count : count + (this.memory.words[SEEN_BRANCH_COUNTS / 4 + slot] >>> 0);
  }

  /** Makes the interpreter report the pair in a slot again. */
  refuse(slot: number): void {
    this.vacate(slot);
    this.memory.words[SEEN_BRANCHES / 4 + 2 * slot + 1] = 0;
  }

  /** Makes the interpreter report every pair afresh. */
  forgetPairs(): void {
    this.memory.zero(SEEN_BRANCHES, 8 * SLOTS);
  }

  private vacate(slot: number): void {
    const owner = this.owners[slot];
    if (owner !== undefined) {
      owner.count = this.getCount(owner);
      owner.slot = undefined;
      this.owners[slot] = undefined;
    }
    this.memory.words[SEEN_BRANCH_COUNTS / 4 + slot] = 0;
  }
}
