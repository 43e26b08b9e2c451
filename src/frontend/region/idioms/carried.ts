import { Builder } from '../../../ir/builder.js';
import type { Value } from '../../../ir/ir.js';
import { isFloat, isPure, Op } from '../../../ir/ops.js';
import { Induction } from './induction.js';
import type { Iteration, Transfer } from './iteration.js';

/** How many iterations back a value may have been made. It also ends the search through one that feeds itself. */
const MAX_AGE_ITERATIONS = 3;

/** Expresses a register that one iteration leaves for the next in terms of the next one's own counters and memory. */
class Rewriter extends Builder {
  readonly earlierLoads: Transfer[] = [];
  isStuck = false;
  private readonly induction: Induction;
  private readonly rewritten = new Map<Value, Value>();
  private readonly previous = new Map<Value, Value>();
  private age = 0;

  constructor(private readonly iteration: Iteration) {
    super(iteration.fn);
    this.induction = new Induction(iteration);
  }

  isCarried(value: Value): boolean {
    return value.op === Op.Get && Number.isNaN(this.induction.getStep(value));
  }

  rewrite(value: Value): Value {
    const result =
      this.rewritten.get(value) ??
      (this.isCarried(value) ? this.carriedValue(value) : this.withArgs(value, (arg) => this.rewrite(arg)));
    this.rewritten.set(value, result);
    return result;
  }

  private carriedValue(start: Value): Value {
    this.isStuck ||= this.age === MAX_AGE_ITERATIONS || isFloat(start.type);
    if (this.isStuck) return start;
    this.age++;
    const value = this.previousIteration(this.rewrite(this.iteration.writes.get(start.imm) as Value));
    this.age--;
    return value;
  }

  private previousIteration(value: Value): Value {
    const step = this.induction.getStep(value);
    if (!Number.isNaN(step)) return step === 0 ? value : this.sub(value, step);
    let result = this.previous.get(value);
    if (result !== undefined) return result;
    result = this.withArgs(value, (arg) => this.previousIteration(arg));
    if (result === value) this.isStuck = true;
    else if (value.op === Op.GuestLoad)
      this.earlierLoads.push({ address: result.args[0], size: result.imm2, data: result, isWrite: false });
    this.previous.set(value, result);
    return result;
  }

  private withArgs(value: Value, change: (arg: Value) => Value): Value {
    const { op, type, imm, imm2 } = value;
    const args = value.args.map(change);
    if (args.every((arg, i) => arg === value.args[i])) return value;
    return isPure(op) ? this.pure(op, type, args, imm) : this.fn.create(op, type, args, imm, imm2);
  }
}

/**
 * The same iteration, reading only slots that step or stay. In a pipelined loop it then starts by loading again what
 * the previous one loaded for it. If the premises hold in one iteration, and those bytes do not change, they hold in
 * the next.
 */
export function withoutCarriedSlots(iteration: Iteration): Iteration | undefined {
  const { reads, writes, transfers, conditions } = iteration;
  const r = new Rewriter(iteration);
  const premises = [...reads.values()]
    .filter((start) => r.isCarried(start))
    .map((start) => r.eq(start, r.rewrite(start)));
  if (r.isStuck) return undefined;
  const own = transfers.map((each) => ({
    ...each,
    address: r.rewrite(each.address),
    data: each.data && r.rewrite(each.data),
  }));
  return {
    fn: iteration.fn,
    length: iteration.length,
    reads: new Map([...reads].filter(([, start]) => !r.isCarried(start))),
    writes: new Map([...writes].map(([slot, value]) => [slot, r.rewrite(value)])),
    transfers: [...r.earlierLoads, ...own],
    conditions: conditions.map((condition) => r.rewrite(condition)),
    premises,
  };
}
