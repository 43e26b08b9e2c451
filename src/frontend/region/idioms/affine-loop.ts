import type { Value } from '../../../ir/ir.js';
import { INVERSE_ORDER, Op, Type } from '../../../ir/ops.js';
import type { Induction } from './induction.js';
import type { Iteration } from './iteration.js';

/** A comparison that keeps the loop going until `low`, which gains `step` on `high` in each iteration, reaches it. */
export interface Bound {
  readonly condition: Value;
  readonly low: Value;
  readonly high: Value;
  readonly step: number;
}

/** A loop whose accesses all move by the same number of bytes in each iteration. */
export interface AffineLoop {
  readonly iteration: Iteration;
  readonly induction: Induction;
  /** The bytes of an iteration; negative if the addresses fall. */
  readonly stride: number;
  /** Conditions that are the same in every iteration. */
  readonly invariants: readonly Value[];
  readonly bounds: readonly Bound[];
}

export const MAX_STRIDE_BYTES = 128;

function matchBound(condition: Value, induction: Induction): Bound | undefined {
  const { op, args } = condition;
  if ((op !== Op.Ne && !INVERSE_ORDER.has(op)) || args[0].type !== Type.I32) return undefined;
  const [left, right] = args.map((arg) => induction.getStep(arg));
  const step = left - right;
  if (left !== 0 && right !== 0) return undefined;
  if (step > 0) return { condition, low: args[0], high: args[1], step };
  return step < 0 && op === Op.Ne ? { condition, low: args[1], high: args[0], step: -step } : undefined;
}

/** Sorts the conditions of an iteration by how they change. */
export function sortConditions(
  conditions: readonly Value[],
  induction: Induction,
): { invariants: Value[]; bounds: Bound[]; others: Value[] } {
  const invariants: Value[] = [];
  const bounds: Bound[] = [];
  const others: Value[] = [];
  for (const condition of conditions) {
    const bound = matchBound(condition, induction);
    if (bound !== undefined) bounds.push(bound);
    else (induction.getStep(condition) === 0 ? invariants : others).push(condition);
  }
  return { invariants, bounds, others };
}

/** Every value that the iteration's conditions and results depend on, each once. */
export function getNodes({ conditions, writes }: Iteration): Value[] {
  const nodes = new Set([...conditions, ...writes.values()]);
  for (const node of nodes) for (const arg of node.args) nodes.add(arg);
  return [...nodes];
}
