import { SOFT_TLB_ENTRY_SHIFT } from '../../../common/memory-map.js';
import { PAGE_SHIFT, PAGE_SIZE } from '../../../common/pages.js';
import type { Block, Value } from '../../../ir/ir.js';
import { Op, Type } from '../../../ir/ops.js';
import { SoftTlbEntry } from '../../../ir/soft-tlb-entry.js';
import type { SemanticsBuilder } from '../../semantics-builder.js';
import type { AffineLoop, Bound } from './affine-loop.js';
import { MIN_SKIPPED_INSTRUCTIONS } from './iteration.js';

export const DOUBLEWORD = 8;
export const LIKELY = 0.9;
const UNBOUNDED = -1;

/** The guest's bytes from an iteration on, as far as they are accessible and contiguous. */
export interface Run {
  /** The address of the iteration's lowest byte. */
  readonly start: Value;
  readonly hostBase: Value;
  /** How far the loop may advance. */
  readonly bytes: Value;
}

/** The result of one `skip`, which covers a page or two. */
export interface Stretch {
  readonly iterationCount: Value;
  /** Whether another stretch may follow, as far as the data go. */
  readonly mayGoOn: Value;
}

/** The number that has 1 in each `size` bytes of a doubleword. */
export function onesInLanes(size: number): bigint {
  return (2n ** 64n - 1n) / (2n ** BigInt(8 * size) - 1n);
}

/**
 * Does many iterations of a loop at once, a page or two at a time. They are only iterations that would neither fault,
 * leave the loop nor exhaust the budget, and every slot ends as they would leave it. The loop itself does the rest.
 */
export abstract class LoopIdiomEmitter<Loop extends AffineLoop> {
  protected readonly iterationBytes: number;
  /** The minimum number of iterations that make whole doublewords. */
  protected readonly group: number;
  private readonly done: Block;
  /** The values of `loop.iteration` in the first skipped iteration. */
  private atFirst = new Map<Value, Value>();

  constructor(
    protected readonly m: SemanticsBuilder,
    protected readonly loop: Loop,
  ) {
    this.iterationBytes = Math.abs(loop.stride);
    this.group = Math.max(1, DOUBLEWORD / (this.iterationBytes & -this.iterationBytes));
    this.done = m.fn.addBlock();
  }

  /** Does up to `maxIterations`, and at least one unless it stops, and writes the slots. */
  protected abstract skip(maxIterations: Value): Stretch;

  /** The run that holds what the iteration loads at `address`. */
  protected abstract getSourceRun(address: Value): Run;

  /** Leaves the builder in the empty block where the loop starts. The variable `budget` is at least `reserve`, and stays so. */
  emit(budget: number, reserve: number): void {
    const { m } = this;
    const { iteration, invariants } = this.loop;
    const minIterations = Math.max(this.group, Math.ceil(MIN_SKIPPED_INSTRUCTIONS / iteration.length));
    const again = m.fn.addBlock();
    // This test stands apart, so that a short loop pays for nothing else.
    this.stopUnless(m.leU(minIterations, this.countRemainingIterations()), 0.3);
    m.jump(again);
    m.block = again;
    const remaining = this.countRemainingIterations();
    for (const invariant of invariants) this.stopUnless(this.first(invariant));
    const affordable = this.quotient(m.sub(m.getSlot(budget), reserve), iteration.length);
    const { iterationCount, mayGoOn } = this.skip(this.minUnsigned(remaining, affordable));
    m.putSlot(budget, m.sub(m.getSlot(budget), m.mul(iterationCount, iteration.length)));
    m.branchTo(m.and(mayGoOn, m.leU(minIterations, m.sub(remaining, iterationCount))), again, this.done, 0.1);
    m.block = this.done;
  }

  protected stopUnless(condition: Value, probability = LIKELY): void {
    this.m.jumpIf(this.m.not(condition), this.done, 1 - probability);
  }

  protected minUnsigned(a: Value, b: Value): Value {
    return this.m.select(this.m.ltU(a, b), a, b);
  }

  protected quotient(value: Value, divisor: number): Value {
    const isPowerOfTwo = (divisor & (divisor - 1)) === 0;
    return isPowerOfTwo ? this.m.shrU(value, 31 - Math.clz32(divisor)) : this.m.binary(Op.DivU, value, divisor);
  }

  /** Emits a value of `loop.iteration`. `known` has those emitted so far for the same iteration. */
  private evaluate(value: Value, known: Map<Value, Value>): Value {
    const { m } = this;
    const { op, type, imm } = value;
    let result = known.get(value);
    if (result !== undefined) return result;
    const args = value.args.map((arg) => this.evaluate(arg, known));
    if (op === Op.Const) result = type === Type.I32 ? m.i32(imm) : m.fn.constantBits(type, imm, value.imm2);
    else if (op === Op.Get) result = m.getSlot(imm, type);
    else if (op === Op.Load) result = m.pageAttributes(args[0]);
    else if (op === Op.GuestLoad)
      result = m.loadHost(
        this.getHostAddress(this.getSourceRun(value.args[0]), args[0], value.imm2),
        0,
        type,
        value.imm2,
      );
    else result = m.pure(op, type, args, imm);
    known.set(value, result);
    return result;
  }

  /** The Wasm address of `size` bytes of a run. */
  protected getHostAddress({ hostBase }: Run, address: Value, size: number): Value {
    return this.m.sub(hostBase, this.m.add(address, size - 1));
  }

  protected first(value: Value): Value {
    return this.evaluate(value, this.atFirst);
  }

  /** How many iterations are sure to come back to the start. The slots are read afresh. */
  private countRemainingIterations(): Value {
    const { m } = this;
    this.atFirst = new Map();
    const countIterationsWithin = ({ condition, low, high, step }: Bound): Value => {
      const iterationCount = this.quotient(m.sub(this.first(high), this.first(low)), step);
      return condition.op === Op.Ne ? iterationCount : m.select(this.first(condition), iterationCount, 0);
    };
    if (this.loop.bounds.length === 0) return m.i32(UNBOUNDED);
    return this.loop.bounds.map(countIterationsWithin).reduce((a, b) => this.minUnsigned(a, b));
  }

  /** An iteration touches `width` bytes from `address`. */
  protected getRunAt(address: Value, width: number, limitField: SoftTlbEntry): Run {
    const { m, iterationBytes } = this;
    const rises = this.loop.stride > 0;
    const start = this.first(address);
    const last = m.add(start, width - 1);
    // An entry vouches for bytes upwards from its page, so a falling loop asks where its first group ends.
    const lowest = rises ? start : m.sub(start, (this.group - 1) * iterationBytes);
    const entry = m.shl(m.shrU(lowest, PAGE_SHIFT), SOFT_TLB_ENTRY_SHIFT);
    const field = (which: SoftTlbEntry): Value => m.loadHost(entry, m.fn.addressSpace.softTlb + which);
    const limit = field(limitField);
    this.stopUnless(m.ltU(last, limit));
    const bytes = rises ? m.sub(limit, start) : m.sub(m.add(last, 1), m.and(lowest, -PAGE_SIZE));
    return { start, hostBase: field(SoftTlbEntry.HostBase), bytes: m.sub(bytes, width - iterationBytes) };
  }

  /** What the last skipped iteration writes. It must come before a copy, which may overwrite what that one loads. */
  protected slotsAfter(iterationCount: Value): [number, Value][] {
    const { m } = this;
    const { iteration, induction } = this.loop;
    const atLast = new Map<Value, Value>();
    for (const start of iteration.reads.values()) {
      const step = induction.getStep(start);
      if (step !== 0) atLast.set(start, m.add(this.first(start), m.mul(m.sub(iterationCount, 1), step)));
    }
    return Array.from(iteration.writes, ([slot, value]) => [slot, this.evaluate(value, atLast)]);
  }

  /** A doubleword with the lowest `size` bytes of a value in each of its lanes. */
  protected repeated(value: Value, size: number): Value {
    if (size === DOUBLEWORD) return value;
    return this.m.mul(this.m.zeroExtend(this.m.and(value, (2 ** (8 * size) - 1) | 0)), onesInLanes(size));
  }
}
