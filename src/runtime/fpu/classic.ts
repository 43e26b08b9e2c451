/** The classic FPU's arithmetic on register contents. */

import { Fpscr, FpuCondition, Rounding } from '../../frontend/float-bits.js';
import { ClassicOperation } from '../../frontend/table/classic-float.js';
import {
  type Bits,
  convertNan,
  DOUBLE,
  type Format,
  isDenormal,
  isNegative,
  isSignallingNan,
  lowWord,
  quieten,
  SIGN_BIT,
  SINGLE,
} from './formats.js';
import { Ieee, type IeeeResult, toInteger } from './ieee.js';
import { exact, round } from './soft-float.js';

export interface ClassicOutcome {
  readonly result: Bits;
  /** Bits of FPSCR. */
  readonly exceptions: number;
}

const SIGN_AND_TOP_EXPONENT_BIT = 0xc0000000;
const DEFAULT_NAN: Bits = { high: 0x7ff80000, low: 0 };

/** FPSCR[FPRF] for a result. */
export function resultClass(value: number): number {
  if (Number.isNaN(value)) return Fpscr.C | FpuCondition.Unordered;
  if (value === 0) return FpuCondition.Equal | (isNegative(value) ? Fpscr.C : 0);
  const side = value < 0 ? FpuCondition.Less : FpuCondition.Greater;
  if (!Number.isFinite(value)) return side | FpuCondition.Unordered;
  return isDenormal(DOUBLE, value) ? side | Fpscr.C : side;
}

/** The operands are those that the instruction has, in the order frA, frB, frC. */
function compute(operation: ClassicOperation, ieee: Ieee, [first, second, third]: readonly number[]): IeeeResult {
  switch (operation) {
    case ClassicOperation.Add:
      return ieee.add(first, second);
    case ClassicOperation.Subtract:
      return ieee.add(first, -second);
    case ClassicOperation.Multiply:
      return ieee.multiply(first, second);
    case ClassicOperation.Divide:
      return ieee.divide(first, second);
    case ClassicOperation.MultiplyAdd:
      return ieee.multiplyAdd(first, third, second, false);
    case ClassicOperation.MultiplySubtract:
      return ieee.multiplyAdd(first, third, -second, false);
    case ClassicOperation.NegativeMultiplyAdd:
      return ieee.multiplyAdd(first, third, second, true);
    case ClassicOperation.NegativeMultiplySubtract:
      return ieee.multiplyAdd(first, third, -second, true);
    case ClassicOperation.SquareRoot:
      return ieee.squareRoot(first);
    case ClassicOperation.Reciprocal:
      return ieee.divide(1, first);
    case ClassicOperation.ReciprocalSquareRoot: {
      const root = ieee.squareRoot(first);
      const { value, exceptions } = ieee.divide(1, root.value);
      return { value, exceptions: exceptions | root.exceptions };
    }
    default:
      return ieee.convert(first);
  }
}

function signalling(operands: readonly Bits[]): number {
  return operands.some((bits) => isSignallingNan(DOUBLE, bits)) ? Fpscr.VXSNAN : 0;
}

/** `operands` are in the order frA, frB, frC, in which their NaNs take precedence. */
export function arithmetic(
  operation: ClassicOperation,
  format: Format,
  fpscr: number,
  operands: readonly Bits[],
): ClassicOutcome {
  const values = operands.map(DOUBLE.decode);
  const { value, exceptions } = compute(operation, new Ieee(format, fpscr & Fpscr.RN, fpscr), values);
  if (!Number.isNaN(value)) return { result: DOUBLE.encode(value), exceptions };
  const nan = quieten(DOUBLE, operands[values.findIndex(Number.isNaN)] ?? DEFAULT_NAN);
  const result = format === SINGLE ? convertNan(SINGLE, convertNan(DOUBLE, nan)) : nan;
  // Infinity times zero hides a signalling addend.
  return { result, exceptions: exceptions || signalling(operands) };
}

/** The high word, which the architecture leaves undefined, extends the sign of any number. */
export function convertToInteger(mode: Rounding, operand: Bits): ClassicOutcome {
  const { value, exceptions } = toInteger(DOUBLE.decode(operand), true, mode);
  if (Number.isNaN(value)) return { result: lowWord(SIGN_BIT), exceptions: exceptions | signalling([operand]) };
  return { result: { high: (value >> 31) >>> 0, low: value >>> 0 }, exceptions };
}

export function compare(ordered: boolean, a: Bits, b: Bits): { condition: number; exceptions: number } {
  const x = DOUBLE.decode(a);
  const y = DOUBLE.decode(b);
  if (x === y) return { condition: FpuCondition.Equal, exceptions: 0 };
  if (x < y || x > y) return { condition: x < y ? FpuCondition.Less : FpuCondition.Greater, exceptions: 0 };
  return { condition: FpuCondition.Unordered, exceptions: signalling([a, b]) | (ordered ? Fpscr.VXVC : 0) };
}

/** What lfs loads: a NaN keeps its bits, signalling or not. */
export function widenSingle(word: number): Bits {
  const value = SINGLE.decode(lowWord(word));
  return Number.isNaN(value) ? convertNan(SINGLE, lowWord(word)) : DOUBLE.encode(value);
}

/** What stfs stores: it picks bits out of the register without rounding or looking for overflow. */
export function narrowToSingle(bits: Bits): number {
  const value = DOUBLE.decode(bits);
  if (Math.abs(value) < SINGLE.min) return SINGLE.encode(round(exact(value), SINGLE, Rounding.TowardZero).value).low;
  return (bits.high & SIGN_AND_TOP_EXPONENT_BIT) | (convertNan(DOUBLE, bits).low & ~SIGN_AND_TOP_EXPONENT_BIT);
}
