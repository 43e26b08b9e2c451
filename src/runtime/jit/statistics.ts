/** What the JIT has done. Sizes are in guest instructions. */
export interface JitStatistics {
  /** Compiled so far. */
  regions: number;
  /** Of those regions, with each copy of an instruction. */
  translatedInstructions: number;
  /** Those of them that no region held yet. */
  distinctInstructions: number;
  compileMilliseconds: number;
  /** Loaded from the code cache: another core or an earlier run compiled them. */
  reusedRegions: number;
}

export function emptyJitStatistics(): JitStatistics {
  return { regions: 0, translatedInstructions: 0, distinctInstructions: 0, compileMilliseconds: 0, reusedRegions: 0 };
}
