import type { Value } from '../../../ir/ir.js';
import { isPure, Op, Type } from '../../../ir/ops.js';
import type { Iteration } from './iteration.js';

/** A value as a base and a constant. Folding has moved the constants of a sum to its outside. */
function splitOffset(value: Value): [base: Value, offset: number] {
  return value.op === Op.Add && value.type === Type.I32 && value.args[1].op === Op.Const
    ? [value.args[0], value.args[1].imm]
    : [value, 0];
}

export function getOffset(address: Value): number {
  return splitOffset(address)[1];
}

export function sharesBase(a: Value, b: Value): boolean {
  return isSameTree(splitOffset(a)[0], splitOffset(b)[0]);
}

/** Deep trees count as different: their shared parts could make the comparison take for ever. */
export function isSameTree(a: Value, b: Value, depth = 6): boolean {
  if (a === b) return true;
  if (depth === 0 || a.op !== b.op || a.type !== b.type || a.imm !== b.imm || a.imm2 !== b.imm2) return false;
  return (a.op === Op.Const || isPure(a.op)) && a.args.every((arg, i) => isSameTree(arg, b.args[i], depth - 1));
}

/** How the values of a loop change from one iteration to the next. */
export class Induction {
  private readonly steps = new Map<Value, number>();

  constructor({ reads, writes }: Iteration) {
    for (const [slot, start] of reads) {
      const [base, step] = splitOffset(writes.get(slot) ?? start);
      this.steps.set(start, base === start ? step : Number.NaN);
    }
  }

  /** What each iteration adds to a value, modulo 2^32; NaN unless that is a constant. */
  getStep(value: Value): number {
    const step = this.steps.get(value) ?? this.derive(value);
    this.steps.set(value, step);
    return step;
  }

  private derive({ op, type, args }: Value): number {
    // Iterations that read a page's attributes are skipped only within that page.
    if (op === Op.Const || op === Op.Load) return 0;
    const steps = args.map((arg) => this.getStep(arg));
    if (!isPure(op) || steps.some(Number.isNaN)) return Number.NaN;
    if (steps.every((step) => step === 0)) return 0;
    if (type !== Type.I32) return Number.NaN;
    const [first, second] = steps;
    if (op === Op.Add) return (first + second) | 0;
    if (op === Op.Sub) return (first - second) | 0;
    if (args[1]?.op !== Op.Const) return Number.NaN;
    const constant = args[1].imm;
    if (op === Op.Shl) return first << constant;
    if (op !== Op.And) return Number.NaN;
    // The bits below the step's lowest never change.
    const changing = -(first & -first);
    if ((constant & changing) === 0) return 0;
    return (~constant & changing) === 0 ? first : Number.NaN;
  }
}
