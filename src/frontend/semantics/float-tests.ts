/**
 * Conditions on f32 and f64 values, for both kinds of floating point. Ranges are tested on the bits, which needs no
 * floating-point constants and lets one comparison cover both ends.
 */

import type { Value } from '../../ir/ir.js';
import { Op, Type } from '../../ir/ops.js';
import { BIAS, FRACTION_BITS } from '../float-bits.js';
import type { SemanticsBuilder } from '../semantics-builder.js';

/** The bits, doubled, of the least factor and the least addend: a power of two, and its square. */
function powersOfTwo(fractionBits: bigint, bias: bigint, exponent: bigint): { factor: bigint; addend: bigint } {
  return { factor: (bias + exponent) << (fractionBits + 1n), addend: (bias + 2n * exponent) << (fractionBits + 1n) };
}

/** Likewise of the smallest and the largest normal number. */
const SINGLE_LIMITS = { min: 0x00800000n << 1n, max: 0x7f7fffffn << 1n, ...powersOfTwo(23n, 127n, -50n) };
const DOUBLE_LIMITS = {
  min: 0x0010000000000000n << 1n,
  max: 0x7fefffffffffffffn << 1n,
  ...powersOfTwo(52n, 1023n, -480n),
};

const EXPONENT_MASK = 0x7ff;
/** Adding this to a small enough double rounds it to an integer and leaves that in the low word. */
const INTEGER_ALIGNER = 1.5 * 2 ** FRACTION_BITS;

function getLimits(x: Value): typeof SINGLE_LIMITS {
  return x.type === Type.F32 ? SINGLE_LIMITS : DOUBLE_LIMITS;
}

/** The bits doubled, which drops the sign. */
function magnitude(m: SemanticsBuilder, x: Value): Value {
  const bits = m.reinterpret(x);
  return m.add(bits, bits);
}

export function isZero(m: SemanticsBuilder, x: Value): Value {
  return m.eq(x, 0);
}

/**
 * Whether a number is zero or has at least the magnitude of a limit. A product of two that reach `factor` reaches
 * `addend`, and a sum of two that reach `addend` is not denormal, however much of it cancels.
 */
export function isZeroOrAtLeast(m: SemanticsBuilder, x: Value, limit: 'min' | 'factor' | 'addend'): Value {
  // Subtracting 1 wraps zero round to the top.
  return m.leU(getLimits(x)[limit] - 1n, m.add(magnitude(m, x), -1));
}

export function isNotDenormal(m: SemanticsBuilder, x: Value): Value {
  return isZeroOrAtLeast(m, x, 'min');
}

export function isFiniteNumber(m: SemanticsBuilder, x: Value): Value {
  return m.leU(magnitude(m, x), getLimits(x).max);
}

/** A result that passes cannot have overflowed, however that is defined. */
export function isBelowMax(m: SemanticsBuilder, x: Value): Value {
  return m.ltU(magnitude(m, x), getLimits(x).max);
}

/** Requires that a result be strictly inside the normal range, or else a zero for which `isExactZero` holds. */
export function requireInRange(m: SemanticsBuilder, x: Value, isExactZero: Value): void {
  const { min, max } = getLimits(x);
  const inside = m.ltU(m.add(magnitude(m, x), -min - 1n), max - min - 1n);
  m.require(m.or(inside, m.and(isZero(m, x), isExactZero)));
}

export function toDouble(m: SemanticsBuilder, x: Value): Value {
  return x.type === Type.F64 ? x : m.convert(Op.Convert, Type.F64, x);
}

export function toSingle(m: SemanticsBuilder, x: Value): Value {
  return m.convert(Op.Convert, Type.F32, x);
}

export function isZeroProduct(m: SemanticsBuilder, x: Value, y: Value): Value {
  return m.or(isZero(m, x), isZero(m, y));
}

/**
 * Requires that an f64 with an integer value fit in a word, and returns that word. The lowest signed word is left to
 * the host, since whether it is in range depends on what it was rounded from.
 */
export function requireWord(m: SemanticsBuilder, integer: Value, signed: boolean): Value {
  const [lowest, highest] = signed ? [1 - 2 ** 31, 2 ** 31 - 1] : [0, 2 ** 32 - 1];
  m.require(m.and(m.le(lowest, integer), m.le(integer, highest)));
  return m.low(m.reinterpret(m.add(integer, INTEGER_ALIGNER)));
}

/** Whether `total`, the rounded `x + y`, is exact. Subtracting the larger term from it never rounds. */
export function isExactSum(m: SemanticsBuilder, x: Value, y: Value, total: Value): Value {
  return m.and(m.eq(m.sub(total, x), y), m.eq(m.sub(total, y), x));
}

/** The position of the lowest one-bit of a normal f64, plus `BIAS + FRACTION_BITS`. */
function getLowestBitPosition(m: SemanticsBuilder, x: Value): Value {
  const bits = m.reinterpret(x);
  const trailingZeros = m.unary(Op.Ctz, m.or(bits, 1n << BigInt(FRACTION_BITS)));
  return m.add(m.and(m.shrU(bits, FRACTION_BITS), EXPONENT_MASK), trailingZeros);
}

/** Whether `x * y` is exactly `total`. None is denormal, and `total` is zero only if a factor is. */
export function isExactProduct(m: SemanticsBuilder, x: Value, y: Value, total: Value): Value {
  if (x.type === Type.F32) return m.eq(m.mul(toDouble(m, x), toDouble(m, y)), toDouble(m, total));
  // Rounding would have taken away the product's lowest bit.
  const lowest = m.add(m.add(getLowestBitPosition(m, x), getLowestBitPosition(m, y)), -BIAS - FRACTION_BITS);
  return m.or(isZero(m, total), m.and(m.eq(lowest, getLowestBitPosition(m, total)), m.eq(m.mul(x, y), total)));
}
