/** The embedded floating-point operations as the hardware does them: saturating, and flushing to zero. */

import { Rounding, Spefscr, SpefscrShift } from '../../frontend/float-bits.js';
import { Cr } from '../../frontend/register-bits.js';
import {
  alwaysTruncates,
  type FixedPoint,
  FloatFamily,
  FloatOperation,
  FROM_FIXED,
  getFamily,
  getOperation,
  TO_FIXED,
} from '../../frontend/table/embedded-float.js';
import {
  type Bits,
  DOUBLE,
  type Format,
  hasSignBit,
  isDenormal,
  lowWord,
  SIGN_BIT,
  SINGLE,
  withSign,
  withTop,
} from './formats.js';
import { saturate } from './ieee.js';
import {
  type Exact,
  exact,
  isInexact,
  isTiny,
  product,
  quotient,
  type Rounded,
  round,
  roundToInteger,
  sum,
} from './soft-float.js';

export interface Outcome {
  /** For a comparison, the low word is 0 or 1 in an element and the CR field in a whole instruction. */
  readonly result: Bits;
  /** Bits of SPEFSCR. */
  readonly status: number;
}

/** One element of an operation. `format` is that of the instruction's family. */
export type ElementOperation = (operation: FloatOperation, format: Format, mode: Rounding, a: Bits, b: Bits) => Outcome;

export function isComparison(operation: FloatOperation): boolean {
  return operation >= FloatOperation.CompareGreater && operation <= FloatOperation.CompareEqual;
}

export function isSignOperation(operation: FloatOperation): boolean {
  return operation >= FloatOperation.Absolute && operation <= FloatOperation.Negate;
}

export function otherFormat(format: Format): Format {
  return format === SINGLE ? DOUBLE : SINGLE;
}

/** Applies an element operation to whole registers. */
export function evaluate(element: ElementOperation, opcode: number, mode: Rounding, a: Bits, b: Bits): Outcome {
  const family = getFamily(opcode);
  const operation = getOperation(opcode);
  const low = element(operation, family === FloatFamily.Double ? DOUBLE : SINGLE, mode, a, b);
  if (family !== FloatFamily.Vector) {
    return isComparison(operation) ? { result: lowWord(low.result.low * Cr.GT), status: low.status } : low;
  }
  const high = element(operation, SINGLE, mode, lowWord(a.high), lowWord(b.high));
  const status = low.status | (high.status << SpefscrShift.High);
  const first = high.result.low;
  const second = low.result.low;
  if (!isComparison(operation)) return { result: { high: first, low: second }, status };
  return { result: lowWord((first << 3) | (second << 2) | ((first | second) << 1) | (first & second)), status };
}

/** An input as the hardware sees it. */
interface Operand {
  /** A denormal is a zero, and a NaN an infinity, of the same sign. */
  readonly value: number;
  readonly negative: boolean;
  readonly huge: boolean;
  /** FINV, or 0. */
  readonly status: number;
}

function operand(format: Format, bits: Bits): Operand {
  const value = format.decode(bits);
  const negative = hasSignBit(format, bits);
  const huge = !Number.isFinite(value);
  if (!huge && !isDenormal(format, value)) return { value, negative, huge, status: 0 };
  return { value: withSign(negative, huge ? Infinity : 0), negative, huge, status: Spefscr.FINV };
}

function constant(format: Format, negative: boolean, magnitude: number, status: number): Outcome {
  return { result: format.encode(withSign(negative, magnitude)), status };
}

function roundingStatus({ guard, sticky }: Rounded): number {
  return (guard ? Spefscr.FG : 0) | (sticky ? Spefscr.FX : 0);
}

/** `flushed` is the result on underflow. */
function deliver(x: Exact, format: Format, mode: Rounding, flushed = withSign(x.negative, 0)): Outcome {
  const rounded = round(x, format, mode);
  const magnitude = Math.abs(rounded.truncated);
  if (magnitude > format.max || (magnitude === format.max && isInexact(rounded))) {
    return constant(format, x.negative, format.max, Spefscr.FOVF);
  }
  if (isTiny(rounded, format)) return { result: format.encode(flushed), status: Spefscr.FUNF };
  return { result: format.encode(rounded.value), status: roundingStatus(rounded) };
}

function add(format: Format, mode: Rounding, x: Operand, y: Operand, zeroMode: Rounding): Outcome {
  if (x.huge || y.huge) return constant(format, (x.huge ? x : y).negative, format.max, Spefscr.FINV);
  const total = sum(exact(x.value), exact(y.value), zeroMode);
  const { result, status } = deliver(total, format, mode, withSign(zeroMode === Rounding.Down, 0));
  return { result, status: status | x.status | y.status };
}

function multiply(format: Format, mode: Rounding, x: Operand, y: Operand): Outcome {
  const negative = x.negative !== y.negative;
  if (x.value === 0 || y.value === 0) return constant(format, negative, 0, x.status | y.status);
  if (x.huge || y.huge) return constant(format, negative, format.max, Spefscr.FINV);
  return deliver(product(exact(x.value), exact(y.value)), format, mode);
}

function divide(format: Format, mode: Rounding, x: Operand, y: Operand): Outcome {
  const negative = x.negative !== y.negative;
  if (y.huge) return constant(format, negative, 0, Spefscr.FINV);
  if (x.huge || y.value === 0) {
    const invalid = x.value === 0 || (x.status | y.status) !== 0;
    return constant(format, negative, format.max, invalid ? Spefscr.FINV : Spefscr.FDBZ);
  }
  if (x.value === 0) return constant(format, negative, 0, x.status);
  return deliver(quotient(exact(x.value), exact(y.value)), format, mode);
}

/** Orders raw bits by sign and magnitude, so infinities and NaNs rank as large numbers. */
function order(format: Format, a: Bits, b: Bits): number {
  const signed = (bits: Bits, part: number): number => withSign(hasSignBit(format, bits), part);
  const byTop = signed(a, a[format.top] & ~SIGN_BIT) - signed(b, b[format.top] & ~SIGN_BIT);
  return byTop !== 0 || format === SINGLE ? byTop : signed(a, a.low) - signed(b, b.low);
}

/** The result of a comparison of two numbers. */
export function holds(operation: FloatOperation, x: number, y: number): Bits {
  if (operation === FloatOperation.CompareEqual) return lowWord(Number(x === y));
  return lowWord(Number(operation === FloatOperation.CompareGreater ? x > y : x < y));
}

export function changeSign(operation: FloatOperation, format: Format, a: Bits): Bits {
  const top = a[format.top];
  if (operation === FloatOperation.Negate) return withTop(format, a, top ^ SIGN_BIT);
  return withTop(format, a, operation === FloatOperation.Absolute ? top & ~SIGN_BIT : top | SIGN_BIT);
}

/** Unlike arithmetic, it overflows only if the `selected` mode rounds it to beyond the largest number. */
function convert(format: Format, mode: Rounding, selected: Rounding, x: Operand): Outcome {
  if (x.huge || x.value === 0) return constant(format, x.negative, x.huge ? format.max : 0, x.status);
  const source = exact(x.value);
  const rounded = round(source, format, selected);
  if (Math.abs(rounded.value) === format.max && Math.abs(x.value) > format.max) {
    return constant(format, x.negative, format.max, roundingStatus(rounded));
  }
  return deliver(source, format, mode, withSign(x.negative, format.min));
}

/**
 * The lower limit applies before rounding, and a double of -1 is already beyond a signed fraction's (manual p. 10-24).
 * efdctsiz is excepted: for it that pseudocode is the only source, and Linux 6.1's handler would spoil a valid cast.
 */
function isBelowRange(operation: FloatOperation, format: Format, value: number): boolean {
  if (operation === FloatOperation.TruncateToSigned) return false;
  if (operation === FloatOperation.ToSigned) return value < -(2 ** 31);
  if (operation === FloatOperation.ToSignedFraction) return format === DOUBLE ? value <= -1 : value < -1;
  return value < 0;
}

/**
 * The upper limit applies to what the `selected` mode gives, even if `mode` truncates for a round interrupt: Linux's
 * handler adds one to the result without looking for a carry.
 */
function toFixed(
  operation: FloatOperation,
  target: FixedPoint,
  format: Format,
  mode: Rounding,
  selected: Rounding,
  b: Bits,
): Outcome {
  if (Number.isNaN(format.decode(b))) return { result: lowWord(0), status: Spefscr.FINV };
  const x = operand(format, b);
  const scaled = x.value * target.scale;
  const final = roundToInteger(scaled, selected).value;
  const saturated = saturate(final, target.signed);
  if (saturated !== final || isBelowRange(operation, format, x.value)) {
    return { result: lowWord(saturated), status: Spefscr.FINV };
  }
  const rounded = roundToInteger(scaled, mode);
  return { result: lowWord(rounded.value), status: x.status | roundingStatus(rounded) };
}

/** With `truncate`, the digits are cut off for a round interrupt, and the mode only decides signs and limits. */
function hardware(truncate: boolean): ElementOperation {
  return (operation, format, control, a, b) => {
    const selected = alwaysTruncates(operation) ? Rounding.TowardZero : control;
    const mode = truncate ? Rounding.TowardZero : selected;
    const x = operand(format, a);
    if (isSignOperation(operation)) return { result: changeSign(operation, format, a), status: x.status };
    const y = operand(format, operation === FloatOperation.Subtract ? changeSign(FloatOperation.Negate, format, b) : b);
    if (isComparison(operation))
      return { result: holds(operation, order(format, a, b), 0), status: x.status | y.status };
    if (operation === FloatOperation.Multiply) return multiply(format, mode, x, y);
    if (operation === FloatOperation.Divide) return divide(format, mode, x, y);
    if (operation === FloatOperation.FromOtherPrecision) {
      return convert(format, mode, selected, operand(otherFormat(format), b));
    }
    const source = FROM_FIXED.get(operation);
    if (source) return deliver(exact((source.signed ? b.low | 0 : b.low) / source.scale), format, mode);
    const target = TO_FIXED.get(operation);
    return target ? toFixed(operation, target, format, mode, selected, b) : add(format, mode, x, y, selected);
  };
}

export const roundedElement: ElementOperation = hardware(false);
export const truncatedElement: ElementOperation = hardware(true);
