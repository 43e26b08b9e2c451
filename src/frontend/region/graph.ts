import type { GuardedRange } from '../../ir/guarded-range.js';
import type { Assumptions } from '../semantics-builder.js';
import { type Instruction, Variant } from '../table/instruction.js';

/** A region as plain data: all that the translator needs, so that it can run on another thread. */

/** Where an edge goes when it is not the index of a block. */
export const enum Outside {
  /** Never taken so far: a side exit to the interpreter. */
  Cold = -1,
  /** To another region: a call or a jump through the module's link table. */
  Linked = -2,
}

export interface Target {
  readonly address: number;
  /** The index of a block, or an `Outside`. For a call, a block means that the callee is inlined. */
  block: number;
  /** For another region: the code key that it is linked by, if its page is known. */
  codeKey?: number;
  /** Relative to the other targets of the same block. */
  readonly weight: number;
}

/** Bits that say why an instruction is not simply translated. */
export const enum InstructionFlags {
  /** It often needs the host, so its checks branch to the interpreter and back, and do not leave the region. */
  SlowPath = 1,
  /** The host is called before it. */
  Hooked = 2,
  /** Likewise, unless it is sure to follow in line after an instruction for which the host was called. */
  BlockHooked = 4,
  AnyHook = Hooked | BlockHooked,
  /** If it is a branch, it adds to the edge map. */
  Counted = 8,
  /** Its only hook is a block hook, which the edges into its block call without the runtime's help if they can. */
  HookedDirectly = 16,
}

/** The bits of `InstructionFlags` from here up are the number of the instruction's hook, if it has only one. */
export const SOLE_HOOK_SHIFT = 5;

/** A guarded range of a flat address space, or else the number of a page. */
export type AccessProfile = GuardedRange | number;

/** Straight code within one page, in which only the last instruction may branch. */
export interface RegionBlock {
  readonly address: number;
  /** See `ProfiledPage.getCodeKey`. */
  readonly codeKey: number;
  readonly record: number;
  readonly words: number[];
  /** By index in `words`. */
  instructionFlags?: Record<number, number>;
  /** Likewise: where each load or store has had all its addresses. */
  accessProfiles?: readonly (AccessProfile | undefined)[];
  /** The way on for a branch that is not taken, for a call that returns, and for a block that just ends. */
  next?: Target;
  /** A direct branch's target, or the known targets of an indirect one. */
  targets: Target[];
  /** Where an inlined function returns to, if it may jump to another function: that jump is then a call. */
  returnSite?: Target;
  /** The final branch is an indirect jump that goes through the region's dispatch block. */
  usesDispatchBlock?: boolean;
  /** The targets are functions that may lie at any distance, so only their offsets in their pages can be compared. */
  matchesOffsets?: boolean;
  /** Any other target of an indirect branch is cold. */
  hasAllTargets: boolean;
  /** Of the final branch; exactly 0 or 1 if one way is cold. */
  takenProbability: number;
}

/** How far checks may be stricter than they have to be, at the price of side exits that were not needed. */
export const enum Speculation {
  None,
  /** They may be widened, hoisted and assumed, as far as the profile suggests. */
  Profiled,
  /** Under an MMU, a process's nearby accesses are also taken to share a page. */
  Aggressive,
  /** So is all of a stack frame. */
  WholeFrames,
}

export interface RegionShape {
  /** The first is the main entry. */
  readonly blocks: readonly RegionBlock[];
  /** The targets of the switch that several indirect jumps share. Each is an entry too. */
  readonly dispatchBlock: readonly Target[];
  /** The other entries. */
  readonly loopEntries: readonly Target[];
}

/** While a region is installed, a word of Wasm memory holds a value that was drawn at random for it. */
export interface ValidityCell {
  readonly address: number;
  readonly value: number;
}

export interface RegionGraph extends RegionShape {
  /** The regions of its module call it directly for as long as they see this. */
  readonly validityCell: ValidityCell;
  readonly mode: number;
  /** It can run at any address: see position.ts. */
  readonly isPositionIndependent: boolean;
  readonly speculation: Speculation;
  /** Of the edge map, if there is one. */
  readonly edgeMapSize?: number;
  readonly assumptions: Assumptions;
}

/** Whether a branch says by itself where in the graph it goes. */
export function hasKnownTarget({ flow, match }: Instruction, isPositionIndependent: boolean): boolean {
  return (
    (flow === 'branch' || flow === 'branch-conditional') && !(isPositionIndependent && (match & Variant.Absolute) !== 0)
  );
}

export function getSuccessors(block: RegionBlock): Target[] {
  const edges = block.returnSite === undefined ? block.targets : [...block.targets, block.returnSite];
  return block.next === undefined ? edges : [...edges, block.next];
}

export function furtherEntries({ dispatchBlock, loopEntries }: RegionShape): Target[] {
  return [...dispatchBlock, ...loopEntries];
}

/** The main one first. */
export function getEntryKeys(shape: RegionShape): number[] {
  const { blocks } = shape;
  return [...new Set([blocks[0].codeKey, ...furtherEntries(shape).map(({ block }) => blocks[block].codeKey)])];
}

export function instructionCount(blocks: readonly RegionBlock[]): number {
  return blocks.reduce((sum, block) => sum + block.words.length, 0);
}
