import type { Builder } from './builder.js';
import { ConditionBit } from './condition.js';
import { evaluate, isConstant } from './constants.js';
import type { Value } from './ir.js';
import { INVERSE_ORDER, isComparison, isFloat, Op, Type } from './ops.js';

/** Algebraic simplification. Each rule returns an equivalent value, or `undefined` to keep the operation. */

export function isBoolean(value: Value): boolean {
  return value.type === Type.I32 && (value.ones & ~1) === 0;
}

function hasConstantOperand(value: Value, op: Op): boolean {
  return value.op === op && value.args[1].op === Op.Const;
}

const SINGLE_BITS_IN_LOW_WORD = 7 << 29;

function isWidenedSingle(value: Value): boolean {
  return value.op === Op.Convert && value.args[0].type === Type.F32;
}

/** The bits that may be set in the result of an i32 operation. */
export function possibleOnes(value: Value): number {
  const { op, args } = value;
  if (isComparison(op) || op === Op.Bit || op === Op.Flag) return 1;
  switch (op) {
    case Op.And:
      return args[0].ones & args[1].ones;
    case Op.Or:
    case Op.Xor:
      return args[0].ones | args[1].ones;
    case Op.Add:
      // A carry goes only upwards.
      return args[0].ones | args[1].ones | -(args[0].ones | args[1].ones);
    case Op.Select:
      return args[1].ones | args[2].ones;
    case Op.Shl:
      return args[1].op === Op.Const ? args[0].ones << args[1].imm : -1;
    case Op.ShrU:
      return args[1].op === Op.Const ? (args[0].ones >>> args[1].imm) | 0 : -1;
    case Op.Clz:
    case Op.Ctz:
    case Op.Popcnt:
      return 0x3f;
    case Op.Flags:
      return 0xf;
    case Op.Low:
      return args[0].op === Op.Reinterpret && isWidenedSingle(args[0].args[0]) ? SINGLE_BITS_IN_LOW_WORD : -1;
    default:
      return -1;
  }
}

function foldNot(b: Builder, x: Value): Value | undefined {
  if (x.op === Op.Eq) return b.ne(x.args[0], x.args[1]);
  if (x.op === Op.Ne) return b.eq(x.args[0], x.args[1]);
  const inverse = INVERSE_ORDER.get(x.op);
  // With NaNs, "not less" is not "greater or equal".
  if (inverse === undefined || isFloat(x.args[0].type)) return undefined;
  return b.binary(inverse, x.args[1], x.args[0]);
}

function foldAnd(b: Builder, x: Value, mask: number): Value | undefined {
  if ((x.ones & ~mask) === 0) return x;
  if ((x.ones & mask) === 0) return b.i32(0);
  if (hasConstantOperand(x, Op.And)) return b.and(x.args[0], x.args[1].imm & mask);
  const isLowBits = (mask & (mask + 1)) === 0;
  if (isLowBits && hasConstantOperand(x, Op.Add) && (x.args[1].imm & mask) === 0) return b.and(x.args[0], mask);
  if (hasConstantOperand(x, Op.Rotl)) {
    // A masked rotation is usually a shift.
    const count = x.args[1].imm & 31;
    const wrapped = (1 << count) - 1;
    if ((mask & wrapped) === 0) return b.and(b.shl(x.args[0], count), mask);
    if ((mask & ~wrapped) === 0) return b.and(b.shrU(x.args[0], 32 - count), mask);
  }
  if (x.op === Op.Or) {
    if ((x.args[1].ones & mask) === 0) return b.and(x.args[0], mask);
    if ((x.args[0].ones & mask) === 0) return b.and(x.args[1], mask);
  }
  return undefined;
}

function foldShiftLeft(b: Builder, x: Value, count: number): Value | undefined {
  if (hasConstantOperand(x, Op.Add)) return b.add(b.shl(x.args[0], count), x.args[1].imm << count);
  if (!hasConstantOperand(x, Op.And) || !hasConstantOperand(x.args[0], Op.ShrU)) return undefined;
  const [source, right] = x.args[0].args;
  const net = (right.imm & 31) - count;
  return net >= 0 ? b.and(b.shrU(source, net), x.args[1].imm << count) : undefined;
}

function foldWithConstant(b: Builder, op: Op, x: Value, c: number): Value | undefined {
  switch (op) {
    case Op.Add:
      if (c === 0) return x;
      return hasConstantOperand(x, Op.Add) ? b.add(x.args[0], x.args[1].imm + c) : undefined;
    case Op.Sub:
      return b.add(x, 0 - c);
    case Op.Mul:
      return c === 1 ? x : c === 0 ? b.i32(0) : undefined;
    case Op.And:
      return foldAnd(b, x, c);
    case Op.Or:
      if (c === 0) return x;
      return (x.ones & ~c) === 0 ? b.i32(c) : undefined;
    case Op.Xor:
      if (c === 0) return x;
      if (c === 1 && isBoolean(x)) return b.not(x);
      return hasConstantOperand(x, Op.Xor) ? b.xor(x.args[0], x.args[1].imm ^ c) : undefined;
    case Op.Shl:
      return (c & 31) === 0 ? x : foldShiftLeft(b, x, c & 31);
    case Op.ShrU:
    case Op.ShrS:
    case Op.Rotl:
      return (c & 31) === 0 ? x : undefined;
    case Op.Eq:
      if ((c & ~x.ones) !== 0) return b.i32(0);
      if (c === 1 && isBoolean(x)) return x;
      return c === 0 ? foldNot(b, x) : undefined;
    case Op.Ne:
      if ((c & ~x.ones) !== 0) return b.i32(1);
      return isBoolean(x) ? (c === 0 ? x : b.not(x)) : undefined;
    case Op.LtU:
      return x.ones >>> 0 < c >>> 0 ? b.i32(1) : c === 0 ? b.i32(0) : undefined;
    default:
      return undefined;
  }
}

/** Moves constants to the outside of a sum, so that addresses which differ only by one have the same base. */
function foldSum(b: Builder, x: Value, y: Value): Value | undefined {
  if (hasConstantOperand(x, Op.Add)) return b.add(b.add(x.args[0], y), x.args[1]);
  return hasConstantOperand(y, Op.Add) ? b.add(b.add(x, y.args[0]), y.args[1]) : undefined;
}

function foldWithItself(b: Builder, op: Op, x: Value): Value | undefined {
  if (op === Op.And || op === Op.Or) return x;
  if (op === Op.Xor || op === Op.Sub || op === Op.Ne || op === Op.Lt || op === Op.LtU) return b.i32(0);
  return op === Op.Eq || op === Op.Le || op === Op.LeU ? b.i32(1) : undefined;
}

/** Picks a bit out of the value that put it there, which lets a bit go through a condition field for free. */
function foldBit(b: Builder, x: Value, bit: number): Value | undefined {
  const mask = 1 << bit;
  if ((x.ones & mask) === 0) return b.i32(0);
  if (x.op === Op.Const) return b.i32(1);
  if (x.ones === 1) return x;
  if (x.op === Op.Flags && bit !== ConditionBit.Summary) return b.pure(Op.Flag, Type.I32, [x.args[0]], bit);
  if (x.op === Op.Or) {
    if ((x.args[0].ones & mask) === 0) return b.bit(x.args[1], bit);
    if ((x.args[1].ones & mask) === 0) return b.bit(x.args[0], bit);
  }
  if (hasConstantOperand(x, Op.And)) return b.bit(x.args[0], bit);
  if (hasConstantOperand(x, Op.Shl)) return b.bit(x.args[0], bit - (x.args[1].imm & 31));
  return undefined;
}

/** Fuses a comparison with the branch or select that tests its result. */
function foldFlag(b: Builder, field: Value, bit: number): Value | undefined {
  if (field.op === Op.Explicit) return b.bit(field.args[0], bit);
  if (field.op !== Op.Order && field.op !== Op.OrderU) return undefined;
  const [left, right] = field.args;
  if (bit === ConditionBit.Equal) return b.eq(left, right);
  const less = field.op === Op.Order ? Op.Lt : Op.LtU;
  return bit === ConditionBit.Less ? b.binary(less, left, right) : b.binary(less, right, left);
}

function foldFlags(b: Builder, field: Value, summary: Value): Value | undefined {
  if (field.op === Op.Explicit) return b.and(field.args[0], 0xf);
  if (field.op !== Op.Order && field.op !== Op.OrderU) return undefined;
  let bits = b.and(summary, 1);
  for (let bit = ConditionBit.Equal; bit <= ConditionBit.Less; bit++) {
    bits = b.or(bits, b.shl(b.pure(Op.Flag, Type.I32, [field], bit), bit));
  }
  return bits;
}

function foldSelect(b: Builder, [condition, x, y]: Value[]): Value | undefined {
  if (x === y) return x;
  if (!isBoolean(condition)) return undefined;
  if (isConstant(x, 1) && isConstant(y, 0)) return condition;
  return isConstant(x, 0) && isConstant(y, 1) ? b.not(condition) : undefined;
}

/** The pair of which these are the two words. */
export function matchPair(upper: Value, lower: Value): Value | undefined {
  const areLanes = upper.op === Op.Lane && upper.imm === 1 && lower.op === Op.Lane && lower.imm === 0;
  return areLanes && upper.args[0] === lower.args[0] ? upper.args[0] : undefined;
}

/** The rules that hold even with folding switched off, because semantics rely on them to resolve constant fields. */
export function foldConstants(b: Builder, op: Op, type: Type, args: Value[], imm: number): Value | undefined {
  const x = args[0];
  if (x.op !== Op.Const) return undefined;
  if (op === Op.Select) return x.imm !== 0 ? args[1] : args[2];
  if (op === Op.Bit) return b.i32((x.imm >>> imm) & 1);
  const y = args[args.length - 1];
  return y.op === Op.Const ? evaluate(b.fn, op, type, x, y) : undefined;
}

export function foldAlgebra(b: Builder, op: Op, args: Value[], imm: number): Value | undefined {
  const x = args[0];
  switch (op) {
    case Op.Select:
      return foldSelect(b, args);
    case Op.Bit:
      return foldBit(b, x, imm);
    case Op.Flag:
      return b.options.fuseCompare ? foldFlag(b, x, imm) : undefined;
    case Op.Flags:
      return b.options.fuseCompare ? foldFlags(b, x, args[1]) : undefined;
    case Op.Reinterpret:
      return x.op === Op.Reinterpret ? x.args[0] : undefined;
    case Op.Convert:
      // Exact but for NaNs, whose bits no conversion promises.
      return isWidenedSingle(x) ? x.args[0] : undefined;
    case Op.Low:
      if (x.op === Op.Join) return x.args[1];
      return x.op === Op.ZeroExtend || x.op === Op.SignExtend ? x.args[0] : undefined;
    case Op.High:
      return x.op === Op.Join ? x.args[0] : undefined;
    case Op.Join:
      return x.op === Op.High && args[1].op === Op.Low && x.args[0] === args[1].args[0] ? x.args[0] : undefined;
    case Op.Pack:
      return matchPair(x, args[1]);
    case Op.Lane:
      return x.op === Op.Pack ? x.args[1 - imm] : undefined;
    case Op.Extend8:
      return (x.ones & ~0x7f) === 0 ? x : undefined;
    case Op.Extend16:
      return (x.ones & ~0x7fff) === 0 ? x : undefined;
    default:
      if (args.length !== 2 || x.type !== Type.I32) return undefined;
      if (args[1].op === Op.Const) return foldWithConstant(b, op, x, args[1].imm);
      if (op === Op.Add) return foldSum(b, x, args[1]);
      return x === args[1] ? foldWithItself(b, op, x) : undefined;
  }
}
