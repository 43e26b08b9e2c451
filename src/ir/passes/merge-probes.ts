import { emptyArray, retain } from '../arrays.js';
import { type Block, type Func, type Loop, ProbeMergeClass, resolveAll, type Value } from '../ir.js';
import { isCall, isProbe, Op } from '../ops.js';

/** A wider window is more likely to reach past its mapping, and so to fail although no access would. */
const MAX_WINDOW_BYTES = 2560;
const MAX_NEAR_WINDOW_BYTES = 32;
const STACK_ALIGNMENT = 16;
/** How many earlier probes of a base are tried, which keeps long runs of them linear. */
const MAX_CANDIDATES = 8;

export function containsCall(loop: Loop): boolean {
  return loop.blocks.some((block) => block.body.some((value) => isCall(value.op)));
}

/** Moves constant parts of a probe's base into its offset. Returns by how much. */
function normaliseBase(fn: Func, probe: Value): number {
  const base = probe.args[1];
  let shift = 0;
  if (base.op === Op.Const) [probe.args[1], shift] = [fn.i32(0), base.imm];
  else if (base.op === Op.Add && base.args[1].op === Op.Const)
    [probe.args[1], shift] = [base.args[0], base.args[1].imm];
  probe.imm += shift;
  return shift;
}

/** `start` is the window's offset from its base. */
function getMaxWindowBytes(first: number, second: number, start: number): number {
  if (first === ProbeMergeClass.None || second === ProbeMergeClass.None) return 0;
  if (first === ProbeMergeClass.Aligned || second === ProbeMergeClass.Aligned)
    return STACK_ALIGNMENT - (start & (STACK_ALIGNMENT - 1));
  return first === second && first !== ProbeMergeClass.Near ? MAX_WINDOW_BYTES : MAX_NEAR_WINDOW_BYTES;
}

/** Makes `earlier` vouch for the bytes of `probe` too, if it can. */
function absorb(earlier: Value, probe: Value): boolean {
  if (probe.keepsRange && probe.range !== earlier.range) return false;
  const start = Math.min(earlier.imm, probe.imm);
  const length = Math.max(earlier.imm + earlier.imm2, probe.imm + probe.imm2) - start;
  const needsWrite = probe.op === Op.ProbeWrite && earlier.op === Op.ProbeRead;
  if (length === earlier.imm2 && !needsWrite) return true;
  if (length > getMaxWindowBytes(earlier.mergeClass, probe.mergeClass, start)) return false;
  // A write on another path may be one that read-only data never takes.
  if (needsWrite && (earlier.block !== probe.block || earlier.range?.isWritable === false)) return false;
  [earlier.imm, earlier.imm2] = [start, length];
  if (needsWrite) earlier.op = Op.ProbeWrite;
  return true;
}

/** Lets one probe cover the neighbouring accesses from the same base that it dominates. */
export function mergeProbes(fn: Func): void {
  // A call may change the software TLB, and so starts a new epoch. In a flat space no caller survives such a change.
  const exitEpochs = new Int32Array(fn.blocks.length);
  let epochCount = 0;
  const getEpochAt = (block: Block): number => {
    if (fn.addressSpace.flat || block === fn.entry) return 0;
    const epoch = exitEpochs[block.predecessors[0].from.index];
    if (block.loop?.header === block) return containsCall(block.loop) ? ++epochCount : epoch;
    return block.predecessors.every((edge) => exitEpochs[edge.from.index] === epoch) ? epoch : ++epochCount;
  };

  const byBase = new Map<Value, Value[]>();
  const epochs = new Int32Array(fn.valueCount);
  const shifts = new Int32Array(fn.valueCount);
  for (const block of fn.blocks) {
    let epoch = getEpochAt(block);
    retain(block.body, (value) => {
      if (isCall(value.op) && !fn.addressSpace.flat) epoch = ++epochCount;
      if (value.op === Op.GuestLoad || value.op === Op.GuestStore || value.op === Op.HostAddress) {
        value.imm += shifts[value.args[0].id];
        resolveAll(value.args);
      }
      if (!isProbe(value.op)) return true;
      shifts[value.id] = normaliseBase(fn, value);
      const earlier = byBase.get(value.args[1]) ?? emptyArray<Value>();
      value.replacement = earlier.findLast(
        (other) => epochs[other.id] === epoch && (other.block as Block).dominates(block) && absorb(other, value),
      );
      if (value.replacement !== undefined) return false;
      epochs[value.id] = epoch;
      // Dropping the second oldest keeps the first probe of a base, which tends to dominate the most.
      if (earlier.push(value) > MAX_CANDIDATES) earlier.splice(1, 1);
      byBase.set(value.args[1], earlier);
      return true;
    });
    exitEpochs[block.index] = epoch;
  }
}
