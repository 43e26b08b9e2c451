/**
 * What the interpreter imports from the host. Except for `branch`, it first stores the PC and the budget, which the
 * host may then change.
 */
export interface HostCalls {
  /** Move data through `State.Transfer`; `info` is an `AccessInfo`. False abandons the instruction. */
  load(address: number, info: number): boolean;
  store(address: number, info: number): boolean;
  /** Carries out a whole instruction. */
  execute(word: number): void;
  /** `kind` indexes `RAISED_KINDS`. */
  raise(kind: number): void;
  /** The PC's page has no code record. */
  refill(): void;
  /** Enters a page for data, if it can. This needs neither the PC nor the budget. */
  prefill(address: number, mode: number): void;
  /** Puts the word at the PC in `State.Transfer`. False means that it is not to run. */
  fetch(): boolean;
  /** A block has run another unit of times. */
  hotness(record: number, address: number): void;
  /** A region has taken another unit of side exits. */
  exits(region: number): void;
  /** The dispatch block of a region lacks the PC. Only a sample of such misses is reported. */
  missed(region: number): void;
  /** An indirect branch has gone to a target that may be new, and the pair is to be counted in a slot. */
  branch(record: number, address: number, target: number, slot: number): void;
}

/** `exits` is called each time a region's side exits reach a multiple of this. */
export const EXIT_UNIT = 64;
/** `missed` is called for one in this many dispatch misses. It is prime, so that no cycle of targets hides one of them. */
export const MISS_UNIT = 1021;
