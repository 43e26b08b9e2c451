import type { DiscoveryLimits } from '../../frontend/region/discovery.js';

/** The hotness at which a candidate is queued for compiling, and the weight of its hotness in the queue's order. */
export interface CandidateKind {
  readonly hotThreshold: number;
  readonly weight: number;
}

/**
 * Every choice of the JIT that is a matter of speed alone. Sizes are in guest instructions. Hotness is in reports: the
 * interpreter reports a block each time that it has run another `minReportInterval` times.
 */
export interface JitPolicy extends DiscoveryLimits {
  /** Whether the running thread compiles, and not one in the background. */
  readonly compilesSynchronously: boolean;
  /** Whether the IR is checked after each pass. */
  readonly verifies: boolean;

  // When code is compiled.
  /** Both powers of two. Reports cost time, so those of a block with a high count are fewer and weigh more. */
  readonly minReportInterval: number;
  readonly maxReportInterval: number;
  /**
   * A function's entry makes the best region, since that takes in all the rest; next comes a loop; a fragment is where
   * a return or an interrupt came back to.
   */
  readonly function: CandidateKind;
  readonly loop: CandidateKind;
  readonly fragment: CandidateKind;
  /** Code that some region holds already must be this much hotter to be copied into another. */
  readonly coveredFactor: number;
  /** Each time that code is overwritten or compiled again, the next time takes twice as much, up to this factor. */
  readonly maxBackoffFactor: number;
  /** Recent hotness halves in this many reports. */
  readonly halfLife: number;
  /** A candidate with less recent hotness belongs to a phase that is over. It is queued again if it runs again. */
  readonly staleHotness: number;
  /**
   * With a store, later runs repay the compiling of warm code, which is not worth it for one run. It needs only `share`
   * of the hot threshold, or `exitShare` of the exit threshold, once `age` milliseconds have shown that it will not
   * soon be hot and have a better profile.
   */
  readonly warm: {
    readonly share: number;
    readonly exitShare: number;
    readonly age: number;
    readonly batchSize: number;
  };
  /** A page whose backoff factor reaches this value is self-modifying: its regions bypass the shared code cache. */
  readonly selfModifyingBackoffThreshold: number;
  /** When a candidate's enclosing function is compiled instead of the candidate. */
  readonly enclosingFunction: {
    /** The function starts at most this many bytes before the candidate. */
    readonly reach: number;
    readonly minCalls: number;
    /** If it has a region, that has had this many side exits and is no larger than `maxReplacedSize`. */
    readonly minExits: number;
    readonly maxReplacedSize: number;
    /** A candidate that runs at most this often per call keeps deferring to the function while that has no region. */
    readonly maxIterations: number;
  };
  /** A region is compiled again after this many side exits for each instruction, or more if it is large. */
  readonly exitsPerInstruction: number;
  /** Or after this many reports, for each instruction, of a target that its dispatch block lacks. */
  readonly missesPerInstruction: number;
  /** If the profile shows nothing new, it takes this many to have it compiled with less speculation. */
  readonly exitsBeforeDeoptimising: number;
  /** Under an MMU, a region with this many no longer expects each stack frame to lie in one page. */
  readonly exitsBeforeSplittingFrames: number;
  /** From this size on, the cost of compiling grows with the square. */
  readonly maxLinearSize: number;

  // What a region holds.
  readonly maxRegionSize: number;
  /** An instruction that has needed the host this often is expected to again. */
  readonly slowCount: number;
  /** The maximum that a region which does not start a function copies of others, or adds to the one it replaces. */
  readonly maxCopiedSize: number;
  /** A function takes in the regions of its loops up to this size, and jumps to the larger. */
  readonly maxAbsorbedSize: number;

  // How the work is handed to the compiler.
  /** Reports before the compiler is started, so that a short program never pays for it. */
  readonly reportsBeforeStart: number;
  /** The share of its time that the guest's thread may spend on compiling before compiled code has paid for that. */
  readonly initialBudgetFraction: number;
  /** So many compiled steps are taken to have saved a millisecond. */
  readonly stepsPerSavedMillisecond: number;
  /** Reports between two modules, so that each has several regions. */
  readonly reportsPerBatch: number;
  readonly batchSize: number;

  /** A long run of an image that has been run before compiles its hottest regions again, in groups. */
  readonly secondTier: {
    readonly stepsBeforeStart: number;
    readonly stepsPerGroup: number;
    /** Of all steps, that a region must have run. */
    readonly minShare: number;
    readonly groupSize: number;
    /** Regions up to this size get `limits` in place of the usual ones. Larger ones were measured to lose by it. */
    readonly maxGrownSize: number;
    readonly limits: Partial<DiscoveryLimits>;
  };

  // How compiled code is kept and run.
  readonly codeCacheSize: number;
  /**
   * Engines optimise a Wasm function in the background, but only a new call gets the better code. So slices, each of
   * which ends by unwinding the Wasm stack, are short while there is new code, and grow as it ages. In steps.
   */
  readonly minSliceSteps: number;
  readonly maxSliceSteps: number;
  readonly slicesPerAge: number;
}

export const DEFAULT_POLICY: JitPolicy = {
  compilesSynchronously: false,
  verifies: false,

  minReportInterval: 128,
  maxReportInterval: 2048,
  function: { hotThreshold: 10, weight: 32 },
  loop: { hotThreshold: 24, weight: 2 },
  fragment: { hotThreshold: 64, weight: 1 },
  coveredFactor: 6,
  maxBackoffFactor: 64,
  halfLife: 20_000,
  staleHotness: 0.5,
  warm: { share: 0.1, exitShare: 0.03, age: 10, batchSize: 2500 },
  selfModifyingBackoffThreshold: 4,
  enclosingFunction: { reach: 0x4000, minCalls: 12, minExits: 256, maxReplacedSize: 1000, maxIterations: 32 },
  exitsPerInstruction: 8,
  missesPerInstruction: 5,
  exitsBeforeDeoptimising: 16_000,
  exitsBeforeSplittingFrames: 4000,
  maxLinearSize: 80,

  maxRegionSize: 3000,
  maxCopiedSize: 300,
  maxAbsorbedSize: 500,
  ignoresProfile: false,
  slowCount: 16,
  alwaysInlined: 40,
  maxInlinedSize: 120,
  hotCallCount: 4000,
  maxInlineDepth: 3,
  minInlinedFrequency: 0.2,
  minInlinedCount: 64,
  maxCallees: 4,
  minCalleeShare: 0.05,
  hotLoopCount: 2000,
  minEnteredLoopSize: 250,

  reportsBeforeStart: 500,
  initialBudgetFraction: 0.05,
  stepsPerSavedMillisecond: 300_000,
  reportsPerBatch: 400,
  batchSize: 1200,

  secondTier: {
    stepsBeforeStart: 5e9,
    stepsPerGroup: 2 ** 28,
    minShare: 0.002,
    groupSize: 15_000,
    maxGrownSize: 1000,
    limits: {
      alwaysInlined: 120,
      maxInlinedSize: 400,
      hotCallCount: 600,
      maxInlineDepth: 5,
      minInlinedFrequency: 0.1,
    },
  },

  codeCacheSize: 2_000_000,
  minSliceSteps: 1 << 20,
  maxSliceSteps: 1 << 26,
  slicesPerAge: 8,
};

/** Compiles all code before it first runs. */
export const EAGER_POLICY: JitPolicy = {
  ...DEFAULT_POLICY,
  compilesSynchronously: true,
  minReportInterval: 1,
  maxReportInterval: 1,
  function: { ...DEFAULT_POLICY.function, hotThreshold: 0 },
  loop: { ...DEFAULT_POLICY.loop, hotThreshold: 0 },
  fragment: { ...DEFAULT_POLICY.fragment, hotThreshold: 0 },
  enclosingFunction: { ...DEFAULT_POLICY.enclosingFunction, reach: 0 },
  maxRegionSize: 200,
  maxAbsorbedSize: 0,
  ignoresProfile: true,
  reportsBeforeStart: 0,
  initialBudgetFraction: 1,
  reportsPerBatch: 0,
};
