/** How the interpreter has come to a block. These bits share a word with the block's count. */
export const enum Arrival {
  Called = 1 << 31,
  BranchedBack = 1 << 30,
  Any = Called | BranchedBack,
}

/** The rest of that word. */
export const enum CountWord {
  /** The instruction here keeps needing the host, has stored into a page that holds compiled code, or has rounded in a directed mode. */
  NeedsSlowPath = 1 << 29,
  Count = NeedsSlowPath - 1,
}

/** Shifted right by a count's leading zeros, the bits of it that are clear four times before it doubles. */
export const REPORT_MASK_BITS = 0x1fffffff;

/** The interpreter reports a block when its count has none of these bits. Both intervals are powers of two. */
export function reportMask(count: number, minInterval: number, maxInterval: number): number {
  return ((REPORT_MASK_BITS >>> Math.clz32(count)) & (maxInterval - 1)) | (minInterval - 1);
}

export interface BranchTarget {
  /** At the distance from the branch that it last had. */
  readonly address: number;
  readonly codeKey: number;
  /** How often the branch has gone there. */
  readonly weight: number;
}

/** An indirect branch's targets are recorded up to this many. */
export const MAX_BRANCH_TARGETS = 400;

/** A page of code, with what the interpreter has seen of it. */
export interface ProfiledPage {
  /** Names the page in the software TLB. */
  readonly record: number;
  /** Discovery's own record of the functions here that were too large to inline, with their sizes, which only grow. */
  readonly largeFunctions: Map<number, number>;
  /**
   * Identifies an instruction wherever its page is mapped. In an address-bound page the key is its address; in a
   * position-independent one, its offset plus a hash of the page's contents. Like the other methods, this looks only at
   * the offset.
   */
  getCodeKey(address: number): number;
  word(address: number): number;
  /** How often a block has started here. */
  count(address: number): number;
  arrivals(address: number): number;
  branchCount(address: number, taken: boolean): number;
  getTargets(address: number): BranchTarget[];
  needsSlowPath(address: number): boolean;
}

export interface CodeSource {
  /** Whether its pages are position-independent. */
  readonly isPositionIndependent: boolean;
  /** The page that contains `codeKey`, if it is known. */
  findPageByCodeKey(codeKey: number): ProfiledPage | undefined;
  /** The page at an address, if code may be compiled from it. */
  getPageAt(address: number): ProfiledPage | undefined;
  /** The bits of `InstructionFlags` that hooks require. */
  getInstructionFlags(address: number): number;
}
