/** The operations on condition fields; ir/condition.ts has the encoding. */

import { CONDITION_ROW_BYTES, CONDITION_TABLE } from '../common/memory-map.js';
import { ConditionBit, conditionTable, EXPLICIT_SHIFT, FIRST_LESS } from '../ir/condition.js';
import { isConstant } from '../ir/constants.js';
import type { Value } from '../ir/ir.js';
import { Op, Type } from '../ir/ops.js';
import type { Expression } from './binaryen-api.js';
import type { Lowering } from './lowering.js';

/** A bit for each count of leading zeros that means "greater". A shift by 64 is one by 0, and neither count does. */
const GREATER_COUNTS = conditionTable()
  .subarray(0, 64)
  .reduce((mask, bits, count) => mask | (BigInt((bits >> ConditionBit.Greater) & 1) << BigInt(count)), 0n);

function order(l: Lowering, extend: Op, x: Value, y: Value): Expression {
  const left = l.widen(extend, l.use(x));
  return isConstant(y, 0) ? left : l.i64(Op.Sub, left, l.widen(extend, l.use(y)));
}

function explicit(l: Lowering, bits: Value): Expression {
  const equal = 1 << ConditionBit.Equal;
  const explicitBit = l.i64(Op.Shl, l.e.i64(1n << BigInt(EXPLICIT_SHIFT)), l.widen(Op.ZeroExtend, l.use(bits)));
  const unequal = l.with(Op.Xor, l.with(Op.And, l.use(bits), equal), equal);
  return l.i64(Op.Or, explicitBit, l.widen(Op.ZeroExtend, unequal));
}

function leadingZeros(l: Lowering, field: Value): Expression {
  return l.e.unary(Op.Clz, Type.I64, Type.I64, l.use(field));
}

function flag(l: Lowering, field: Value, bit: ConditionBit): Expression {
  if (bit === ConditionBit.Less) return l.i64(Op.LeU, l.e.i64(FIRST_LESS), l.use(field));
  if (bit === ConditionBit.Equal) return l.with(Op.Eq, l.low(l.use(field)), 0);
  const counts = l.e.i64(BigInt.asIntN(64, GREATER_COUNTS));
  return l.with(Op.And, l.low(l.i64(Op.ShrU, counts, leadingZeros(l, field))), 1);
}

function flags(l: Lowering, field: Value, summary: Value): Expression {
  const row = l.with(Op.Mul, l.use(summary), CONDITION_ROW_BYTES);
  return l.e.load(Type.I32, 1, CONDITION_TABLE, l.i32(Op.Add, l.low(leadingZeros(l, field)), row));
}

export function lowerCondition(l: Lowering, { op, args, imm }: Value): Expression {
  if (op === Op.Explicit) return explicit(l, args[0]);
  if (op === Op.Flags) return flags(l, args[0], args[1]);
  if (op === Op.Flag) return flag(l, args[0], imm);
  return order(l, op === Op.Order ? Op.SignExtend : Op.ZeroExtend, args[0], args[1]);
}
