import { bitLength, SPEFSCR, saturate, unsigned } from './machine.js';

const { FG, FX, FINV, FDBZ, FUNF, FOVF } = SPEFSCR;

export const Rounding = { Nearest: 0, Zero: 1, Up: 2, Down: 3 } as const;

export interface Format {
  readonly bits: number;
  readonly fractionBits: number;
  readonly bias: number;
}

export const SINGLE: Format = { bits: 32, fractionBits: 23, bias: 127 };
export const DOUBLE: Format = { bits: 64, fractionBits: 52, bias: 1023 };

/** The result of one element. */
export interface Outcome {
  /** Truncated, if `flags` has FG or FX. */
  readonly value: bigint;
  /** Status bits, at the low element's positions. */
  readonly flags: number;
  /** The neighbour that rounding to nearest picks instead. */
  readonly nearest?: bigint;
}

/** The number `significand * 2 ** exponent`, or the value substituted for it. */
export interface Float {
  readonly kind: 'zero' | 'denormal' | 'normal' | 'infinity' | 'nan';
  readonly negative: boolean;
  /** Signed. Zero for a denormal, which counts as zero. */
  readonly significand: bigint;
  readonly exponent: number;
}

const power = (exponent: number) => 1n << BigInt(exponent);
const abs = (value: bigint) => (value < 0n ? -value : value);
export const signBit = (format: Format, negative = true) => (negative ? power(format.bits - 1) : 0n);
const minNormalBits = (format: Format) => power(format.fractionBits);
const maxNormalBits = (format: Format) => signBit(format) - minNormalBits(format) - 1n;
const isBig = ({ kind }: Float) => kind === 'infinity' || kind === 'nan';
const isTiny = ({ kind }: Float) => kind === 'zero' || kind === 'denormal';

export function unpack(format: Format, bits: bigint): Float {
  const negative = bits >= signBit(format);
  const biased = Number(unsigned(format.bits - 1, bits) >> BigInt(format.fractionBits));
  const fraction = unsigned(format.fractionBits, bits);
  if (biased === 0) return { kind: fraction === 0n ? 'zero' : 'denormal', negative, significand: 0n, exponent: 0 };
  const kind = biased <= 2 * format.bias ? 'normal' : fraction === 0n ? 'infinity' : 'nan';
  const significand = (minNormalBits(format) + fraction) * (negative ? -1n : 1n);
  return { kind, negative, significand, exponent: biased - format.bias - format.fractionBits };
}

export function inputFlags(...inputs: Float[]): number {
  return inputs.some((input) => isBig(input) || input.kind === 'denormal') ? FINV : 0;
}

const zero = (format: Format, negative: boolean, flags: number) => ({ value: signBit(format, negative), flags });
const max = (format: Format, negative: boolean, flags: number) => ({
  value: signBit(format, negative) | maxNormalBits(format),
  flags,
});

/**
 * The whole part of the positive number `numerator / denominator * 2 ** exponent`, and what the rest says about
 * rounding.
 */
function truncate(numerator: bigint, denominator: bigint, exponent: number) {
  const doubled = 2n * numerator * power(Math.max(exponent, 0));
  const divisor = denominator * power(Math.max(-exponent, 0));
  const whole = doubled / divisor / 2n;
  const guard = (doubled / divisor) % 2n === 1n;
  const sticky = doubled % divisor !== 0n;
  const roundsUp = guard && (sticky || whole % 2n === 1n);
  return { whole, flags: (guard ? FG : 0) | (sticky ? FX : 0), nearest: roundsUp ? whole + 1n : whole };
}

/** Packs the non-zero number `numerator / denominator * 2 ** exponent`. `denominator` is positive. */
function pack(format: Format, numerator: bigint, denominator: bigint, exponent: number, underflow?: bigint): Outcome {
  const negative = numerator < 0n;
  let shift = format.fractionBits + bitLength(denominator) - bitLength(abs(numerator));
  if (truncate(abs(numerator), denominator, shift).whole < minNormalBits(format)) shift++;
  const { whole, flags, nearest } = truncate(abs(numerator), denominator, shift);
  const biased = exponent - shift + format.fractionBits + format.bias;
  if (biased < 1) return { value: underflow ?? signBit(format, negative), flags: FUNF };
  const exponentBits = BigInt(biased - 1) * minNormalBits(format);
  if (exponentBits + whole + (flags ? 1n : 0n) > maxNormalBits(format)) return max(format, negative, FOVF);
  const upper = signBit(format, negative) + exponentBits;
  return { value: upper + whole, flags, nearest: upper + nearest };
}

export function add(format: Format, a: Float, b: Float, rounding: number): Outcome {
  if (isBig(a) || isBig(b)) return max(format, (isBig(a) ? a : b).negative, FINV);
  const exponent = Math.min(a.exponent, b.exponent);
  const sum = a.significand * power(a.exponent - exponent) + b.significand * power(b.exponent - exponent);
  const down = rounding === Rounding.Down;
  if (sum === 0n) return zero(format, a.negative === b.negative ? a.negative : down, inputFlags(a, b));
  const outcome = pack(format, sum, 1n, exponent, signBit(format, down));
  return { ...outcome, flags: outcome.flags | inputFlags(a, b) };
}

export function subtract(format: Format, a: Float, b: Float, rounding: number): Outcome {
  return add(format, a, { ...b, negative: !b.negative, significand: -b.significand }, rounding);
}

export function multiply(format: Format, a: Float, b: Float): Outcome {
  const negative = a.negative !== b.negative;
  if (isTiny(a) || isTiny(b)) return zero(format, negative, inputFlags(a, b));
  if (isBig(a) || isBig(b)) return max(format, negative, FINV);
  return pack(format, a.significand * b.significand, 1n, a.exponent + b.exponent);
}

export function divide(format: Format, a: Float, b: Float): Outcome {
  const negative = a.negative !== b.negative;
  if (isBig(b)) return zero(format, negative, FINV);
  if (isBig(a) || b.kind === 'denormal' || (isTiny(a) && isTiny(b))) return max(format, negative, FINV);
  if (isTiny(b)) return max(format, negative, FDBZ);
  if (isTiny(a)) return zero(format, negative, inputFlags(a));
  return pack(format, abs(a.significand) * (negative ? -1n : 1n), abs(b.significand), a.exponent - b.exponent);
}

/** Converts `value / 2 ** scale`. */
export function fromFixed(format: Format, value: bigint, scale: number): Outcome {
  return value === 0n ? zero(format, false, 0) : pack(format, value, 1n, -scale);
}

/** The magnitude that the program gets in the end, after the round interrupt if there is one. */
function finalMagnitude({ whole, flags, nearest }: ReturnType<typeof truncate>, negative: boolean, rounding: number) {
  if (rounding === Rounding.Nearest) return nearest;
  return flags !== 0 && rounding === (negative ? Rounding.Down : Rounding.Up) ? whole + 1n : whole;
}

/** `mode` is absent for the forms that always truncate. */
export function toFixed(format: Format, input: Float, isSigned: boolean, scale: number, mode?: number): Outcome {
  if (input.kind === 'nan' || isTiny(input)) return { value: 0n, flags: inputFlags(input) };
  if (input.negative && !isSigned) return { value: 0n, flags: FINV };
  const cut = truncate(abs(input.significand), 1n, input.exponent + scale);
  const fit = (magnitude: bigint) => saturate(input.negative ? -magnitude : magnitude, 32, isSigned);
  // The manual goes by the exponent. docs/floating-point.md has the exceptions.
  const reachesSignBit = isSigned && cut.whole >= power(31);
  const isExempt = mode === undefined || (cut.flags === 0 && (scale === 0 || format === SINGLE));
  const final = fit(finalMagnitude(cut, input.negative, mode ?? Rounding.Zero));
  if (final.overflow || (reachesSignBit && !isExempt)) return { value: unsigned(32, final.value), flags: FINV };
  return { value: unsigned(32, fit(cut.whole).value), flags: cut.flags, nearest: unsigned(32, final.value) };
}

export function changePrecision(format: Format, input: Float, rounding: number): Outcome {
  if (isBig(input)) return max(format, input.negative, FINV);
  if (isTiny(input)) return zero(format, input.negative, inputFlags(input));
  // In units of the last place of the largest number, whose significand is all ones.
  const cut = truncate(abs(input.significand), 1n, input.exponent + format.fractionBits - format.bias);
  const allOnes = 2n * minNormalBits(format) - 1n;
  if (cut.whole === allOnes && finalMagnitude(cut, input.negative, rounding) === allOnes) {
    return max(format, input.negative, cut.flags);
  }
  return pack(format, input.significand, 1n, input.exponent, signBit(format, input.negative) | minNormalBits(format));
}

/** Sign and magnitude of the raw bits, so that infinities, NaNs and denormals rank as if they were numbers. */
export function rank(format: Format, bits: bigint): bigint {
  return bits >= signBit(format) ? signBit(format) - bits : bits;
}
