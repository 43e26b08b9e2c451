import type { Func, Value } from './ir.js';
import { Op, Type } from './ops.js';

const scratch = new DataView(new ArrayBuffer(8));

/** A constant with this numeric value. */
export function constant(fn: Func, type: Type, number: number | bigint): Value {
  if (type === Type.I32) return fn.i32(typeof number === 'bigint' ? Number(BigInt.asIntN(32, number)) : number);
  scratch.setInt32(4, 0);
  if (type === Type.I64) scratch.setBigInt64(0, BigInt.asIntN(64, BigInt(number)), true);
  else if (type === Type.F64) scratch.setFloat64(0, Number(number), true);
  else scratch.setFloat32(0, Number(number), true);
  return fn.constantBits(type, scratch.getInt32(0, true), scratch.getInt32(4, true));
}

export function toBigint(value: Value): bigint {
  return (BigInt(value.imm2) << 32n) | BigInt(value.imm >>> 0);
}

export function isConstant(value: Value, number: number): boolean {
  return value.op === Op.Const && value.type === Type.I32 && value.imm === number;
}

function evaluateI32(op: Op, a: number, b: number): number | undefined {
  switch (op) {
    case Op.Add:
      return a + b;
    case Op.Sub:
      return a - b;
    case Op.Mul:
      return Math.imul(a, b);
    case Op.Div:
      return b === 0 ? undefined : a / b;
    case Op.DivU:
      return b === 0 ? undefined : (a >>> 0) / (b >>> 0);
    case Op.And:
      return a & b;
    case Op.Or:
      return a | b;
    case Op.Xor:
      return a ^ b;
    case Op.Shl:
      return a << b;
    case Op.ShrU:
      return a >>> b;
    case Op.ShrS:
      return a >> b;
    case Op.Rotl:
      return (a << b) | (a >>> -b);
    case Op.Eq:
      return Number(a === b);
    case Op.Ne:
      return Number(a !== b);
    case Op.Lt:
      return Number(a < b);
    case Op.Le:
      return Number(a <= b);
    case Op.LtU:
      return Number(a >>> 0 < b >>> 0);
    case Op.LeU:
      return Number(a >>> 0 <= b >>> 0);
    case Op.Clz:
      return Math.clz32(a);
    case Op.Extend8:
      return (a << 24) >> 24;
    case Op.Extend16:
      return (a << 16) >> 16;
    default:
      return undefined;
  }
}

/** The result of an operation on one or two constants, for the operations that are worth folding. */
export function evaluate(fn: Func, op: Op, type: Type, a: Value, b: Value): Value | undefined {
  switch (op) {
    case Op.Low:
      return fn.i32(a.imm);
    case Op.High:
      return fn.i32(a.imm2);
    case Op.Join:
      return fn.constantBits(type, b.imm, a.imm);
    case Op.ZeroExtend:
      return fn.constantBits(type, a.imm, 0);
    case Op.SignExtend:
      return fn.constantBits(type, a.imm, a.imm >> 31);
    case Op.Reinterpret:
      return type === Type.I32 ? fn.i32(a.imm) : fn.constantBits(type, a.imm, a.imm2);
    default: {
      const result = a.type === Type.I32 ? evaluateI32(op, a.imm, b.imm) : undefined;
      return result === undefined ? undefined : fn.i32(result);
    }
  }
}
