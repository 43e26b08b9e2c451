import { constant } from './constants.js';
import { foldAlgebra, foldConstants, possibleOnes } from './fold.js';
import { type Block, type Func, NO_ARGS, type Value } from './ir.js';
import { isCommutative, isComparison, Op, Type } from './ops.js';

/** A number stands for a constant of the other operand's type, or else an i32; a bigint for an i64. */
export type Operand = Value | number | bigint;

export interface FoldOptions {
  readonly fold: boolean;
  readonly fuseCompare: boolean;
}

const REINTERPRETED = [Type.None, Type.F32, Type.F64, Type.I32, Type.I64];

function getType(a: Operand, b: Operand): Type {
  if (typeof a === 'object') return a.type;
  if (typeof b === 'object') return b.type;
  return typeof a === 'bigint' || typeof b === 'bigint' ? Type.I64 : Type.I32;
}

/** Appends pure operations to a block, simplifying them as it goes. Conditions are i32s that are 0 or 1. */
export class Builder {
  block: Block;

  constructor(
    readonly fn: Func,
    readonly options: FoldOptions = { fold: true, fuseCompare: true },
  ) {
    this.block = fn.entry;
  }

  emit(op: Op, type: Type, args: Value[] = NO_ARGS, imm = 0, imm2 = 0): Value {
    const value = this.fn.create(op, type, args, imm, imm2);
    value.block = this.block;
    this.block.body.push(value);
    return value;
  }

  /** An existing or simpler value that equals the operation. May reorder `args`. */
  simplify(op: Op, type: Type, args: Value[], imm: number): Value | undefined {
    if (args[0].op === Op.Const && isCommutative(op)) args.reverse();
    const folded = foldConstants(this, op, type, args, imm);
    return folded === undefined && this.options.fold ? foldAlgebra(this, op, args, imm) : folded;
  }

  pure(op: Op, type: Type, args: Value[], imm = 0): Value {
    const simpler = this.simplify(op, type, args, imm);
    if (simpler !== undefined) return simpler;
    const value = this.emit(op, type, args, imm);
    if (type === Type.I32) value.ones = possibleOnes(value);
    return value;
  }

  value(operand: Operand, type: Type = typeof operand === 'bigint' ? Type.I64 : Type.I32): Value {
    return typeof operand === 'object' ? operand : constant(this.fn, type, operand);
  }

  binary(op: Op, a: Operand, b: Operand): Value {
    const type = getType(a, b);
    return this.pure(op, isComparison(op) ? Type.I32 : type, [this.value(a, type), this.value(b, type)]);
  }

  /** `Clz`, `Extend8`, `Sqrt`, `Nearest` and the like, which keep the type. */
  unary(op: Op, a: Value): Value {
    return this.pure(op, a.type, [a]);
  }

  /** `Convert`, `ConvertU`, `ToInt` or `ToIntU`. */
  convert(op: Op, type: Type, a: Value): Value {
    return this.pure(op, type, [a]);
  }

  i32(number: number): Value {
    return this.fn.i32(number);
  }

  add(a: Operand, b: Operand): Value {
    return this.binary(Op.Add, a, b);
  }

  sub(a: Operand, b: Operand): Value {
    return this.binary(Op.Sub, a, b);
  }

  mul(a: Operand, b: Operand): Value {
    return this.binary(Op.Mul, a, b);
  }

  and(a: Operand, b: Operand): Value {
    return this.binary(Op.And, a, b);
  }

  or(a: Operand, b: Operand): Value {
    return this.binary(Op.Or, a, b);
  }

  xor(a: Operand, b: Operand): Value {
    return this.binary(Op.Xor, a, b);
  }

  complement(a: Value): Value {
    return this.xor(a, -1);
  }

  /** Both operands of a shift have the same type, and the count is taken modulo its width. */
  shl(a: Operand, count: Operand): Value {
    return this.binary(Op.Shl, a, count);
  }

  shrU(a: Operand, count: Operand): Value {
    return this.binary(Op.ShrU, a, count);
  }

  shrS(a: Operand, count: Operand): Value {
    return this.binary(Op.ShrS, a, count);
  }

  rotl(a: Operand, count: Operand): Value {
    return this.binary(Op.Rotl, a, count);
  }

  eq(a: Operand, b: Operand): Value {
    return this.binary(Op.Eq, a, b);
  }

  ne(a: Operand, b: Operand): Value {
    return this.binary(Op.Ne, a, b);
  }

  /** Signed or floating-point. For "greater", swap the operands. */
  lt(a: Operand, b: Operand): Value {
    return this.binary(Op.Lt, a, b);
  }

  le(a: Operand, b: Operand): Value {
    return this.binary(Op.Le, a, b);
  }

  ltU(a: Operand, b: Operand): Value {
    return this.binary(Op.LtU, a, b);
  }

  leU(a: Operand, b: Operand): Value {
    return this.binary(Op.LeU, a, b);
  }

  not(condition: Value): Value {
    return this.eq(condition, 0);
  }

  /** Whether any bit of `mask` is set. */
  test(a: Value, mask: Operand): Value {
    return this.ne(this.and(a, mask), 0);
  }

  /** Bit `position` of an i32, counting from the least significant. */
  bit(a: Value, position: Operand): Value {
    const index = this.value(position);
    return index.op === Op.Const ? this.pure(Op.Bit, Type.I32, [a], index.imm & 31) : this.and(this.shrU(a, index), 1);
  }

  select(condition: Value, a: Operand, b: Operand): Value {
    const type = getType(a, b);
    return this.pure(Op.Select, type, [condition, this.value(a, type), this.value(b, type)]);
  }

  zeroExtend(a: Value): Value {
    return this.pure(Op.ZeroExtend, Type.I64, [a]);
  }

  signExtend(a: Value): Value {
    return this.pure(Op.SignExtend, Type.I64, [a]);
  }

  low(a: Value): Value {
    return this.pure(Op.Low, Type.I32, [a]);
  }

  high(a: Value): Value {
    return this.pure(Op.High, Type.I32, [a]);
  }

  join(high: Operand, low: Operand): Value {
    return this.pure(Op.Join, Type.I64, [this.value(high), this.value(low)]);
  }

  pack(upper: Operand, lower: Operand): Value {
    return this.pure(Op.Pack, Type.Pair, [this.value(upper), this.value(lower)]);
  }

  /** The upper word, then the lower. */
  unpack(pair: Value): Value[] {
    return [this.pure(Op.Lane, Type.I32, [pair], 1), this.pure(Op.Lane, Type.I32, [pair], 0)];
  }

  /** Between an integer and the floating-point number with the same bits. */
  reinterpret(a: Value): Value {
    return this.pure(Op.Reinterpret, REINTERPRETED[a.type], [a]);
  }
}
