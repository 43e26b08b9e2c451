import { mapArray } from './arrays.js';
import { Builder, type Operand } from './builder.js';
import { type Block, NO_ARGS, type Value } from './ir.js';
import { getTypeSize, Op, Type } from './ops.js';

/** The probability of an edge that is expected next to never. */
export const RARELY = 0.001;

/** Adds memory, calls and control flow to `Builder`. After a terminator, set `block` before emitting more. */
export class FlowBuilder extends Builder {
  private variableCount = 0;

  /** An i32 slot with no home in memory, for use with `getSlot` and `putSlot`. It starts at 0. */
  newVariable(): number {
    return -++this.variableCount;
  }

  getSlot(slot: number, type: Type = Type.I32): Value {
    return this.emit(Op.Get, type, NO_ARGS, slot);
  }

  putSlot(slot: number, value: Operand): void {
    this.emit(Op.Put, Type.None, [this.value(value)], slot);
  }

  assume(condition: Value): void {
    this.emit(Op.Assume, Type.None, [condition]);
  }

  /** Reads Wasm memory. Where slots are in use, it must not overlap them. */
  loadHost(address: Operand, offset: number, type: Type = Type.I32, size: number = getTypeSize(type)): Value {
    return this.emitLoad(Op.Load, type, this.value(address), offset, size);
  }

  storeHost(address: Operand, offset: number, operand: Operand, size?: number): void {
    const value = this.value(operand);
    this.emit(Op.Store, Type.None, [this.value(address), value], offset, size ?? getTypeSize(value.type));
  }

  call(callee: string, result: Type, ...args: Operand[]): Value {
    return this.emit(Op.Call, result, this.values(args), this.fn.callee(callee));
  }

  callIndirect(table: number, index: Operand, result: Type, ...args: Operand[]): Value {
    return this.emit(Op.CallIndirect, result, this.values([...args, index]), table);
  }

  tailCall(callee: string, ...args: Operand[]): void {
    this.emit(Op.TailCall, Type.None, this.values(args), this.fn.callee(callee));
  }

  tailCallIndirect(table: number, index: Operand, ...args: Operand[]): void {
    this.emit(Op.TailCallIndirect, Type.None, this.values([...args, index]), table);
  }

  return(result: Operand): void {
    this.emit(Op.Return, Type.None, [this.value(result)]);
  }

  jump(target: Block, ...args: Value[]): void {
    this.emit(Op.Jump, Type.None);
    this.fn.connect(this.block, target).args.push(...args);
  }

  branchTo(condition: Value, whenTrue: Block, whenFalse: Block, probability = 0.5): void {
    if (condition.op === Op.Const) {
      this.jump(condition.imm !== 0 ? whenTrue : whenFalse);
      return;
    }
    this.emit(Op.Branch, Type.None, [condition]);
    this.fn.connect(this.block, whenTrue, probability);
    this.fn.connect(this.block, whenFalse, 1 - probability);
  }

  /** Goes to `target` if `condition`, and carries on otherwise. */
  jumpIf(condition: Value, target: Block, probability: number = RARELY): void {
    if (condition.op === Op.Const && condition.imm === 0) return;
    const rest = this.fn.addBlock();
    this.branchTo(condition, target, rest, probability);
    this.block = rest;
  }

  /** Goes to `targets[cases[index]]`, or to the last target if `index` is out of range. */
  switch(index: Value, cases: number[], targets: readonly Block[], weights?: readonly number[]): void {
    this.emit(Op.Switch, Type.None, [index]);
    this.block.cases = cases;
    const total = weights?.reduce((sum, weight) => sum + weight, 0) ?? targets.length;
    targets.forEach((target, i) => {
      this.fn.connect(this.block, target, (weights?.[i] ?? 1) / total);
    });
  }

  /** Emits code that runs if `condition`, and maybe code that runs if not. A constant emits one side only. */
  when(condition: Value, then: () => void, otherwise?: () => void, probability = 0.5): void {
    if (condition.op === Op.Const) {
      (condition.imm !== 0 ? then : otherwise)?.();
      return;
    }
    const [whenTrue, whenFalse, after] = [this.fn.addBlock(), this.fn.addBlock(), this.fn.addBlock()];
    this.branchTo(condition, whenTrue, whenFalse, probability);
    this.fill(whenTrue, then, after);
    this.fill(whenFalse, otherwise, after);
    this.block = after;
  }

  /** Like `select`, but computes only the side that is chosen. */
  choose(condition: Value, then: () => Value, otherwise: () => Value, probability = 0.5): Value {
    if (condition.op === Op.Const) return condition.imm !== 0 ? then() : otherwise();
    const after = this.fn.addBlock();
    const yieldTo = (side: () => Value) => (): void => {
      const value = side();
      if (after.params.length === 0) this.fn.addParam(after, value.type);
      this.jump(after, value);
    };
    const [whenTrue, whenFalse] = [this.fn.addBlock(), this.fn.addBlock()];
    this.branchTo(condition, whenTrue, whenFalse, probability);
    this.fill(whenTrue, yieldTo(then), after);
    this.fill(whenFalse, yieldTo(otherwise), after);
    this.block = after;
    return after.params[0];
  }

  /** Runs `body` for each index from `first` up to below `end`, at least once. Constant bounds are unrolled. */
  repeat(first: Value, end: Operand, body: (index: Value) => void): void {
    const limit = this.value(end);
    if (first.op === Op.Const && limit.op === Op.Const) {
      for (let index = first.imm; index < limit.imm; index++) body(this.i32(index));
      return;
    }
    const [header, again] = [this.fn.addBlock(), this.fn.addBlock()];
    const index = this.fn.addParam(header, Type.I32);
    this.jump(header, first);
    this.block = header;
    body(index);
    const next = this.add(index, 1);
    this.jumpIf(this.lt(next, limit), again, 0.8);
    const after = this.block;
    this.block = again;
    this.jump(header, next);
    this.block = after;
  }

  /** Whether the current block still lacks its terminator. */
  get isOpen(): boolean {
    return this.block.body.length === 0 || this.block.terminator.op < Op.Jump;
  }

  protected emitLoad(op: Op, type: Type, address: Value, offset: number, size: number): Value {
    const value = this.emit(op, type, [address], offset, size);
    if (size < 4) value.ones = (1 << (8 * size)) - 1;
    return value;
  }

  private values(operands: readonly Operand[]): Value[] {
    return mapArray(operands, (operand) => this.value(operand));
  }

  private fill(block: Block, emit: (() => void) | undefined, after: Block): void {
    this.block = block;
    emit?.();
    if (this.isOpen) this.jump(after);
  }
}
