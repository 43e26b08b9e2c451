/** What the options `timing` and `profile` find out. All figures are totals since the machine was created. */

export interface TimingEstimate {
  /** Up to the dispatch of the last instruction. */
  readonly cycles: number;
  /** Of the L1 caches. */
  readonly dataMisses: number;
  readonly instructionMisses: number;
  readonly branches: number;
  readonly mispredictions: number;
}

export interface SampledCost {
  readonly instructions: number;
  /** 0 without `timing`. */
  readonly cycles: number;
}

/** The cost is that of the function itself. */
export interface FunctionCost extends SampledCost {
  readonly name: string;
  /** The instructions run while it was on the stack. */
  readonly withCallees: number;
}

export interface StackCost extends SampledCost {
  /** Names of functions, the outermost first. */
  readonly stack: readonly string[];
}

export interface GuestProfile {
  /** The one that ran the most instructions comes first. */
  readonly functions: readonly FunctionCost[];
  /** Each distinct call stack that was sampled. */
  readonly stacks: readonly StackCost[];
}

/** Those of a machine that were asked for. */
export interface Instruments {
  readonly timing?: { readonly estimate: TimingEstimate };
  readonly profiler?: { readonly profile: GuestProfile };
}
