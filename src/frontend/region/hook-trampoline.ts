import { Progress } from '../../common/memory-map.js';
import { FlowBuilder, RARELY } from '../../ir/flow-builder.js';
import { Func, type Value } from '../../ir/ir.js';
import { Type } from '../../ir/ops.js';
import { emitHookCall, getProgressAddress, instructionsCompleted } from '../progress.js';

/** `(budget, pc, word, lineEnd, hook)`: runs one hook, or for 0 all. If it returns 0, the region must `UNWIND`. */
export const HOOK_TRAMPOLINE = 'hook';

/**
 * Each module with hooks has its own. It does what `FetchPath.fetch` does around the call, since Wasm is much quicker
 * at it.
 */
export function buildHookTrampoline(): Func {
  const b = new FlowBuilder(new Func(HOOK_TRAMPOLINE, new Array(5).fill(Type.I32), Type.I32));
  const [budget, pc, word, lineEnd, hook] = b.fn.entry.params;
  const count = instructionsCompleted(b, budget);
  const difference = b.or(
    b.xor(b.loadHost(0, getProgressAddress(Progress.HookedCount)), count),
    b.xor(b.loadHost(0, getProgressAddress(Progress.HookedPc)), pc),
  );
  b.when(b.not(difference), () => b.return(1), undefined, RARELY);
  b.storeHost(0, getProgressAddress(Progress.LineEnd), lineEnd);
  const call = (): Value => b.call('instruction', Type.None, pc, word, hook);
  b.return(b.not(emitHookCall(b, budget, pc, count, call)));
  return b.fn;
}
