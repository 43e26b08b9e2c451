/** Wasm has no fused multiply-add, so it is built from operations whose rounding errors can be recovered exactly. */

import type { Value } from '../../ir/ir.js';
import { Op } from '../../ir/ops.js';
import type { SemanticsBuilder } from '../semantics-builder.js';
import { isExactSum, isZeroProduct } from './float-tests.js';

/** Veltkamp's constant, which splits a double into two halves whose products are exact. */
const SPLITTER = 2 ** 27 + 1;
/** Well above the products whose error could underflow. */
const MIN_PRODUCT = 2 ** -900;
/** Shifts out the sign, the exponent and the first bit of the fraction. */
const LEADING_BITS = 13;

/** The exact value is `rounded - excess`. If anything overflows on the way, `excess` is not finite. */
interface Approximation {
  readonly rounded: Value;
  readonly excess: Value;
}

function split(m: SemanticsBuilder, x: Value): [Value, Value] {
  const stretched = m.mul(x, SPLITTER);
  const upper = m.sub(stretched, m.sub(stretched, x));
  return [upper, m.sub(x, upper)];
}

/** Dekker's product, valid if `isSafeProduct`. The excess is never -0. */
function emitProduct(m: SemanticsBuilder, x: Value, y: Value): Approximation {
  const rounded = m.mul(x, y);
  const [xs, ys] = [split(m, x), split(m, y)];
  let excess = rounded;
  for (const xPart of xs) for (const yPart of ys) excess = m.sub(excess, m.mul(xPart, yPart));
  return { rounded, excess };
}

/** Knuth's sum. */
function emitSum(m: SemanticsBuilder, x: Value, y: Value): Approximation {
  const rounded = m.add(x, y);
  const yShare = m.sub(rounded, x);
  return { rounded, excess: m.add(m.sub(m.sub(rounded, yShare), x), m.sub(yShare, y)) };
}

/** Whether no part of `x * y` underflows. */
export function isSafeProduct(m: SemanticsBuilder, x: Value, y: Value): Value {
  return m.or(m.le(MIN_PRODUCT, m.unary(Op.Abs, m.mul(x, y))), isZeroProduct(m, x, y));
}

/** `x * y + z`, rounded once to nearest. The result is right if it is finite, and exact if it is tiny. */
export function fusedMultiplyAdd(m: SemanticsBuilder, x: Value, y: Value, z: Value): Value {
  m.require(isSafeProduct(m, x, y));
  const product = emitProduct(m, x, y);
  const sum = emitSum(m, product.rounded, z);
  const excess = m.add(product.excess, sum.excess);
  // Rounding the excess can mislead the last rounding only by making a tie, and then it is 1 or 3 times a power of 2.
  const cannotTie = m.ne(m.shl(m.reinterpret(excess), LEADING_BITS), 0);
  m.require(m.or(cannotTie, isExactSum(m, product.excess, sum.excess, excess)));
  return m.sub(sum.rounded, excess);
}

/** A number with the sign of `x * y + z - total`, zero only if that is, and whether the answer can be trusted. */
export function emitResidual(
  m: SemanticsBuilder,
  [x, y, z, total]: readonly Value[],
): { residual: Value; sure: Value } {
  const product = emitProduct(m, x, y);
  const difference = emitSum(m, total, m.unary(Op.Neg, z));
  const coarse = m.sub(product.rounded, difference.rounded);
  const fine = m.sub(difference.excess, product.excess);
  return {
    residual: m.select(m.eq(coarse, 0), fine, coarse),
    sure: m.and(isSafeProduct(m, x, y), m.lt(m.unary(Op.Abs, fine), Infinity)),
  };
}
