import { Type } from '../../ir/ops.js';

/**
 * Regions, and the runtime's functions that substitute for them, take `(budget, link, depth, pc)`, with all other state
 * in memory. They run guest code until it reaches the address `link`, and then return the steps left of `budget`; or
 * they store the PC and the budget and return `UNWIND`, which every caller passes on. A guest call is thus a Wasm call,
 * but the Wasm stack is only a prediction of returns: it can be dropped at any time.
 */
export const REGION_PARAMS: readonly Type[] = [Type.I32, Type.I32, Type.I32, Type.I32];
export const UNWIND = -1;
/** A link that no instruction's address equals. */
export const NO_LINK = 1;

/** Calls nested deeper than this unwind the Wasm stack. */
export const MAX_CALL_DEPTH = 400;

/** No region asks for more budget than this, so an exit with more left was not for want of it. */
export const MAX_UNCHECKED_INSTRUCTIONS = 128;

/**
 * A region names itself by the address of its main entry. Under an MMU, where that page may not be mapped at the
 * moment, it gives the page's record plus the offset plus this.
 */
export const NAMED_BY_RECORD = 1;

/** What regions import from the interpreter's module. */
export const RUNTIME_FUNCTIONS = {
  /** Runs whatever is at `pc`. */
  dispatch: { params: REGION_PARAMS, result: Type.I32 },
  /** Interprets the instruction at `pc`, then dispatches. */
  step: { params: REGION_PARAMS, result: Type.I32 },
  /** A side exit: `(budget, link, depth, entry, pc)`, from the region named `entry`. Interprets the block at `pc`, then dispatches. */
  resume: { params: [...REGION_PARAMS, Type.I32], result: Type.I32 },
  /**
   * Like `dispatch`, for a target that the dispatch block of the region named `entry` lacks. It takes the parameters of
   * `resume`.
   */
  miss: { params: [...REGION_PARAMS, Type.I32], result: Type.I32 },
} as const;

/** What hooked regions import from the host itself, since one more call on the way would be a third of the cost. */
export const HOOK_FUNCTIONS = {
  /** `(pc)`: a block is sure to start. */
  block: { params: [Type.I32], result: Type.None },
  /** `(pc, word, hook)`: runs one hook, or for 0 all. */
  instruction: { params: [Type.I32, Type.I32, Type.I32], result: Type.None },
} as const;

/** Each module has its own table of the regions that it calls and jumps to. */
export const LINK_TABLE = 0;
