/** Exact arithmetic on finite numbers, and rounding. What happens at the edges of a format is up to the callers. */

import { BIAS, FRACTION_BITS, Rounding } from '../../frontend/float-bits.js';
import { DOUBLE, type Format, isNegative, SIGN_BIT, withSign } from './formats.js';

/** significand * 2^exponent. Where digits had to be dropped, a 1 far below any rounding position stands for them. */
export interface Exact {
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

export interface Rounded {
  /** The exponent is unbounded above, as far as a number allows. */
  readonly value: number;
  readonly truncated: number;
  /** The first bit that was dropped, and whether any after it was set. */
  readonly guard: boolean;
  readonly sticky: boolean;
}

const HIGH_FRACTION_BITS = 20;
const HIDDEN_BIT = 1 << HIGH_FRACTION_BITS;
/** More than the digits of a product of doubles and of a rounded result together. */
const WORKING_BITS = 192;

export function exact(value: number): Exact {
  const { high, low } = DOUBLE.encode(value);
  const biased = (high & ~SIGN_BIT) >>> HIGH_FRACTION_BITS;
  const top = (high & (HIDDEN_BIT - 1)) | (biased === 0 ? 0 : HIDDEN_BIT);
  return {
    negative: high >= SIGN_BIT,
    significand: BigInt(top * 2 ** 32 + low),
    exponent: Math.max(biased, 1) - BIAS - FRACTION_BITS,
  };
}

export function scaled(x: Exact, power: number): Exact {
  return { negative: x.negative, significand: x.significand, exponent: x.exponent + power };
}

/** The mode gives the sign of a zero that comes from cancellation. */
export function sum(x: Exact, y: Exact, mode: Rounding): Exact {
  if (x.significand === 0n && y.significand !== 0n) return y;
  if (y.significand === 0n && x.significand !== 0n) return x;
  if (x.exponent < y.exponent) return sum(y, x, mode);
  const gap = Math.min(x.exponent - y.exponent, WORKING_BITS);
  const upper = x.significand << BigInt(gap);
  // So far below the other term, only its presence matters.
  const lower = gap === WORKING_BITS && y.significand !== 0n ? 1n : y.significand;
  const exponent = x.exponent - gap;
  if (x.negative === y.negative) return { negative: x.negative, significand: upper + lower, exponent };
  if (upper === lower) return { negative: mode === Rounding.Down, significand: 0n, exponent };
  if (upper > lower) return { negative: x.negative, significand: upper - lower, exponent };
  return { negative: y.negative, significand: lower - upper, exponent };
}

export function product(x: Exact, y: Exact): Exact {
  return {
    negative: x.negative !== y.negative,
    significand: x.significand * y.significand,
    exponent: x.exponent + y.exponent,
  };
}

/** `y` is not zero. */
export function quotient(x: Exact, y: Exact): Exact {
  const dividend = x.significand << BigInt(WORKING_BITS);
  const digits = dividend / y.significand;
  return {
    negative: x.negative !== y.negative,
    significand: digits * y.significand === dividend ? digits : digits | 1n,
    exponent: x.exponent - y.exponent - WORKING_BITS,
  };
}

/** `x` is above zero. */
export function squareRoot(x: Exact): Exact {
  const shift = WORKING_BITS + (x.exponent & 1);
  const square = x.significand << BigInt(shift);
  const improve = (guess: bigint): bigint => (guess + square / guess) >> 1n;
  // After one step Newton's method is at or above the root, and then falls until it reaches it.
  let root = improve(BigInt(Math.floor(Math.sqrt(Number(square)))));
  for (let next = improve(root); next < root; next = improve(root)) root = next;
  return {
    negative: false,
    significand: root * root === square ? root : root | 1n,
    exponent: (x.exponent - shift) / 2,
  };
}

/** The exponent of the leading digit of a non-zero number. */
function leadingExponent({ significand, exponent }: Exact): number {
  const estimate = (DOUBLE.encode(Number(significand)).high >>> HIGH_FRACTION_BITS) - BIAS;
  return exponent + (significand >> BigInt(estimate) === 0n ? estimate - 1 : estimate);
}

function powerOfTwo(exponent: number): number {
  if (exponent > BIAS) return Infinity;
  if (exponent <= -BIAS) return powerOfTwo(exponent + FRACTION_BITS) * Number.EPSILON;
  return DOUBLE.decode({ high: (exponent + BIAS) << HIGH_FRACTION_BITS, low: 0 });
}

/** `units` is the truncated magnitude, counted in `unit`. */
function finish(
  negative: boolean,
  units: number,
  unit: number,
  guard: boolean,
  sticky: boolean,
  mode: Rounding,
): Rounded {
  const away =
    mode === Rounding.Nearest
      ? guard && (sticky || units % 2 === 1)
      : (guard || sticky) && mode === (negative ? Rounding.Down : Rounding.Up);
  const step = withSign(negative, unit);
  return { value: (away ? units + 1 : units) * step, truncated: units * step, guard, sticky };
}

/** Rounds to the format's precision, with gradual underflow. */
export function round(x: Exact, format: Format, mode: Rounding): Rounded {
  const { negative, significand } = x;
  if (significand === 0n) return finish(negative, 0, 1, false, false, mode);
  const unitExponent = Math.max(leadingExponent(x), format.minExponent) - format.precision + 1;
  const dropped = BigInt(unitExponent - 1 - x.exponent);
  const halfUnits = significand >> dropped;
  const guard = (halfUnits & 1n) === 1n;
  const sticky = halfUnits << dropped !== significand;
  return finish(negative, Number(halfUnits >> 1n), powerOfTwo(unitExponent), guard, sticky, mode);
}

export function roundToInteger(value: number, mode: Rounding): Rounded {
  const magnitude = Math.abs(value);
  const whole = Math.floor(magnitude);
  const rest = whole === magnitude ? 0 : magnitude - whole;
  return finish(isNegative(value), whole, 1, rest >= 0.5, rest !== 0 && rest !== 0.5, mode);
}

export function isInexact({ guard, sticky }: Rounded): boolean {
  return guard || sticky;
}

/** Whether the number was between zero and the smallest normal one before rounding. */
export function isTiny(rounded: Rounded, format: Format): boolean {
  return Math.abs(rounded.truncated) < format.min && (rounded.truncated !== 0 || isInexact(rounded));
}
