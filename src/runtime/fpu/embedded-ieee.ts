/** The embedded floating-point operations as Linux's data interrupt handler redoes them: by IEEE 754. */

import { Fpscr, Rounding, Spefscr, SpefscrShift } from '../../frontend/float-bits.js';
import { alwaysTruncates, FloatOperation, TO_FIXED } from '../../frontend/table/embedded-float.js';
import { changeSign, holds, isComparison, isSignOperation, type Outcome, otherFormat } from './embedded.js';
import { type Bits, convertNan, type Format, isSignallingNan, lowWord, quieten, SIGN_BIT, withTop } from './formats.js';
import { Ieee, type IeeeResult, toInteger } from './ieee.js';

const ALL_ONES: Bits = { high: 0xffffffff, low: 0xffffffff };

/** IEEE exceptions as an element's status bits, with FX for an inexact result. */
function getStatus(exceptions: number): number {
  return (
    (exceptions & Fpscr.Invalid ? Spefscr.FINV : 0) |
    (exceptions & Fpscr.ZX ? Spefscr.FDBZ : 0) |
    (exceptions & Fpscr.UX ? Spefscr.FUNF : 0) |
    (exceptions & Fpscr.OX ? Spefscr.FOVF : 0) |
    (exceptions & Fpscr.XX ? Spefscr.FX : 0)
  );
}

/** The status bits of both elements, at the low element's positions. */
export function eitherElement(status: number): number {
  return (status | (status >>> SpefscrShift.High)) & (Spefscr.Errors | Spefscr.FG | Spefscr.FX);
}

/** Linux prefers the second operand's NaN unless only the first signals, and its own NaN has every fraction bit set. */
function chooseNan(format: Format, a: Bits, b: Bits): Bits {
  const firstWins = isSignallingNan(format, a) && !isSignallingNan(format, b);
  if (Number.isNaN(format.decode(b)) && !firstWins) return quieten(format, b);
  return Number.isNaN(format.decode(a)) ? quieten(format, a) : withTop(format, ALL_ONES, ~SIGN_BIT);
}

function arithmetic(operation: FloatOperation, ieee: Ieee, x: number, y: number): IeeeResult {
  if (operation === FloatOperation.Multiply) return ieee.multiply(x, y);
  if (operation === FloatOperation.Divide) return ieee.divide(x, y);
  return ieee.add(x, operation === FloatOperation.Subtract ? -y : y);
}

function convert(format: Format, mode: Rounding, b: Bits): Outcome {
  const source = otherFormat(format);
  const { value, exceptions } = new Ieee(format, mode).convert(source.decode(b));
  if (!Number.isNaN(value)) return { result: format.encode(value), status: getStatus(exceptions) };
  return { result: quieten(format, convertNan(source, b)), status: isSignallingNan(source, b) ? Spefscr.FINV : 0 };
}

/** Conversions from fixed point never take the data interrupt, so they do not come here. */
export function ieeeElement(operation: FloatOperation, format: Format, mode: Rounding, a: Bits, b: Bits): Outcome {
  if (isSignOperation(operation)) return { result: changeSign(operation, format, a), status: 0 };
  if (operation === FloatOperation.FromOtherPrecision) return convert(format, mode, b);
  const y = format.decode(b);
  const target = TO_FIXED.get(operation);
  if (target) {
    const integer = toInteger(y * target.scale, target.signed, alwaysTruncates(operation) ? Rounding.TowardZero : mode);
    return { result: lowWord(Number.isNaN(y) ? 0 : integer.value), status: getStatus(integer.exceptions) };
  }
  const x = format.decode(a);
  const signalled = isSignallingNan(format, a) || isSignallingNan(format, b) ? Spefscr.FINV : 0;
  if (isComparison(operation)) return { result: holds(operation, x, y), status: signalled };
  const { value, exceptions } = arithmetic(operation, new Ieee(format, mode), x, y);
  const result = Number.isNaN(value) ? chooseNan(format, a, b) : format.encode(value);
  return { result, status: getStatus(exceptions) | signalled };
}
