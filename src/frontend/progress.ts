import { PROGRESS, Progress } from '../common/memory-map.js';
import type { Operand } from '../ir/builder.js';
import type { FlowBuilder } from '../ir/flow-builder.js';
import type { Value } from '../ir/ir.js';
import { State } from './state-layout.js';

/** What the interpreter gives as `Progress.LineEnd`: it calls for every instruction. */
export const UNKNOWN_LINE_END = 1;

/** Byte offsets in what a block hook knows of the straight code that is running. */
export const enum Line {
  /** The last instruction that it has heard of, and the count there. */
  Pc = 0,
  Count = 4,
  /** The last address that can be reached from there without a branch. */
  Last = 8,
}

export function getProgressAddress(field: Progress): number {
  return PROGRESS + 4 * field;
}

export function instructionsCompleted(b: FlowBuilder, budget: Value): Value {
  return b.sub(b.loadHost(0, getProgressAddress(Progress.CountAtSliceEnd)), budget);
}

/** Makes the state exact for the hooks that `call` runs. Returns non-zero if they have disturbed the run. */
export function emitHookCall(b: FlowBuilder, budget: Value, pc: Operand, count: Value, call: () => void): Value {
  b.storeHost(0, getProgressAddress(Progress.HookedCount), count);
  b.storeHost(0, getProgressAddress(Progress.HookedPc), pc);
  b.storeHost(0, State.Pc, pc);
  b.storeHost(0, State.Budget, budget);
  const msr = b.loadHost(0, State.Msr);
  call();
  const changes = [
    b.xor(b.loadHost(0, State.Pc), pc),
    b.xor(b.loadHost(0, State.Budget), budget),
    b.xor(b.loadHost(0, State.Msr), msr),
  ];
  return changes.reduce((any, change) => b.or(any, change), b.loadHost(0, State.ExitRequested));
}
