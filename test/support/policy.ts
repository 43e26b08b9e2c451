import { DEFAULT_POLICY, type JitPolicy } from '../../src/runtime/jit/policy.js';

/** Compiles from a profile, as the JIT does, but on this thread, verified, and after about `runs` (a power of two). */
export function hastyPolicy(runs: number, changes: Partial<JitPolicy> = {}): JitPolicy {
  return {
    ...DEFAULT_POLICY,
    compilesSynchronously: true,
    verifies: true,
    minReportInterval: runs,
    maxReportInterval: 2 * runs,
    function: { ...DEFAULT_POLICY.function, hotThreshold: 1.25 },
    loop: { ...DEFAULT_POLICY.loop, hotThreshold: 3 },
    fragment: { ...DEFAULT_POLICY.fragment, hotThreshold: 8 },
    exitsPerInstruction: 0,
    exitsBeforeDeoptimising: 0,
    missesPerInstruction: 0,
    hotLoopCount: runs,
    minInlinedCount: 0,
    minEnteredLoopSize: 12,
    reportsBeforeStart: 0,
    initialBudgetFraction: 1,
    reportsPerBatch: 0,
    ...changes,
  };
}

/** Also hurries warm code, and the second tier, which a store that has been used before then brings about. */
export function secondTierPolicy(runs: number, stepsPerGroup: number): JitPolicy {
  const { warm, secondTier } = DEFAULT_POLICY;
  const limits = { ...secondTier.limits, hotCallCount: runs };
  return hastyPolicy(runs, {
    minSliceSteps: stepsPerGroup / 16,
    warm: { ...warm, age: 0 },
    secondTier: { ...secondTier, stepsBeforeStart: 0, stepsPerGroup, limits },
  });
}
