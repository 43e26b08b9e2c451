/**
 * IEEE 754 operations. A result that is not a number is just `NaN`: callers choose its bits and detect signalling ones.
 */

import { Fpscr, Rounding } from '../../frontend/float-bits.js';
import { type Format, SINGLE, withSign } from './formats.js';
import {
  type Exact,
  exact,
  isInexact,
  isTiny,
  product,
  quotient,
  round,
  roundToInteger,
  scaled,
  squareRoot,
  sum,
} from './soft-float.js';

export interface IeeeResult {
  readonly value: number;
  /** Named by their bits in FPSCR, which tells the most kinds apart. */
  readonly exceptions: number;
}

function only(value: number, exceptions = 0): IeeeResult {
  return { value, exceptions };
}

/** A number that is finite and not zero; the sign of the others is all that matters to a product. */
function isProper(value: number): boolean {
  return value !== 0 && Number.isFinite(value);
}

export class Ieee {
  /** `traps` has FPSCR's OE and UE, which make a result out of range wrap its exponent. */
  constructor(
    private readonly format: Format,
    private readonly mode: Rounding,
    private readonly traps = 0,
  ) {}

  convert(x: number): IeeeResult {
    return isProper(x) ? this.deliver(exact(x)) : only(x);
  }

  add(x: number, y: number): IeeeResult {
    if (Number.isFinite(x) && Number.isFinite(y)) return this.deliver(sum(exact(x), exact(y), this.mode));
    return only(x + y, x === -y ? Fpscr.VXISI : 0);
  }

  multiply(x: number, y: number): IeeeResult {
    if (isProper(x) && isProper(y)) return this.deliver(product(exact(x), exact(y)));
    const invalid = Number.isNaN(x * y) && !Number.isNaN(x) && !Number.isNaN(y);
    return only(x * y, invalid ? Fpscr.VXIMZ : 0);
  }

  /** x * y + z, or its negative, rounded once. */
  multiplyAdd(x: number, y: number, z: number, negates: boolean): IeeeResult {
    const finiteProduct = Number.isFinite(x) && Number.isFinite(y);
    if (finiteProduct && Number.isFinite(z)) {
      const total = sum(product(exact(x), exact(y)), exact(z), this.mode);
      return this.deliver({ ...total, negative: total.negative !== negates });
    }
    const term = finiteProduct ? only(0) : this.multiply(x, y);
    const { value, exceptions } = this.add(term.value, z);
    return only(negates ? -value : value, exceptions | term.exceptions);
  }

  divide(x: number, y: number): IeeeResult {
    if (isProper(x) && isProper(y)) return this.deliver(quotient(exact(x), exact(y)));
    if (Math.abs(x) === Math.abs(y)) return only(NaN, x === 0 ? Fpscr.VXZDZ : Fpscr.VXIDI);
    return only(x / y, isProper(x) && y === 0 ? Fpscr.ZX : 0);
  }

  squareRoot(x: number): IeeeResult {
    if (x < 0) return only(NaN, Fpscr.VXSQRT);
    return isProper(x) ? this.deliver(squareRoot(exact(x))) : only(x);
  }

  private deliver(x: Exact): IeeeResult {
    const { format, mode } = this;
    const rounded = round(x, format, mode);
    if (Math.abs(rounded.value) > format.max) {
      return this.traps & Fpscr.OE ? this.wrapped(x, Fpscr.OX) : this.overflowed(x.negative);
    }
    const tiny = isTiny(rounded, format);
    if (tiny && this.traps & Fpscr.UE) return this.wrapped(x, Fpscr.UX);
    return only(rounded.value, isInexact(rounded) ? Fpscr.XX | (tiny ? Fpscr.UX : 0) : 0);
  }

  private overflowed(negative: boolean): IeeeResult {
    const toInfinity = this.mode === Rounding.Nearest || this.mode === (negative ? Rounding.Down : Rounding.Up);
    return only(withSign(negative, toInfinity ? Infinity : this.format.max), Fpscr.OX | Fpscr.XX);
  }

  private wrapped(x: Exact, exception: Fpscr.OX | Fpscr.UX): IeeeResult {
    const adjustment = this.format === SINGLE ? 192 : 1536;
    const rounded = round(scaled(x, exception === Fpscr.OX ? -adjustment : adjustment), this.format, this.mode);
    return only(rounded.value, exception | (isInexact(rounded) ? Fpscr.XX : 0));
  }
}

/** The 32-bit integer, signed or not, that is nearest to `value`. */
export function saturate(value: number, signed: boolean): number {
  return signed ? Math.min(Math.max(value, -(2 ** 31)), 2 ** 31 - 1) : Math.min(Math.max(value, 0), 2 ** 32 - 1);
}

export function toInteger(x: number, signed: boolean, mode: Rounding): IeeeResult {
  if (Number.isNaN(x)) return only(NaN, Fpscr.VXCVI);
  const rounded = roundToInteger(x, mode);
  const value = saturate(rounded.value, signed);
  if (value !== rounded.value) return only(value, Fpscr.VXCVI);
  return only(value, isInexact(rounded) ? Fpscr.XX : 0);
}
