/** Rounding modes and the sticky inexact flag, for both kinds of floating point. Wasm itself has neither. */

import type { Value } from '../../ir/ir.js';
import { Op, Type } from '../../ir/ops.js';
import { Rounding } from '../float-bits.js';
import type { SemanticsBuilder } from '../semantics-builder.js';
import { isZero, toDouble } from './float-tests.js';
import { emitResidual } from './fused-multiply-add.js';

/** Both status registers keep the mode in their lowest bits. */
const MODE_BITS = 3;

export interface StatusRegister {
  readonly slot: number;
  /** Bits that must be clear, because they make rounding trap. */
  readonly traps: number;
  /** Bits that an inexact result sets. */
  readonly sticky: number;
  /** The assumption that they are set. */
  readonly assumption: 'inexactIsSticky' | 'classicInexactIsSticky';
}

type Term = Value | number;

/** Gives the terms of `factor * multiplier + addend = total`, which holds if `result`, the first or last, is exact. */
export type Equation = (result: Value) => readonly [factor: Term, multiplier: Term, addend: Term, total: Term];

export function emitTerms(
  m: SemanticsBuilder,
  equation: Equation,
  result: Value,
): { terms: Value[]; resultIsFactor: boolean } {
  const terms = equation(result);
  return { terms: terms.map((term) => toDouble(m, m.value(term, Type.F64))), resultIsFactor: terms[0] === result };
}

/** The condition is the same for every instruction of a region, so it is tested once. */
export function requireAssumptions(m: SemanticsBuilder, { slot, traps, sticky, assumption }: StatusRegister): void {
  const set = m.assumptions[assumption] ? sticky : 0;
  const clear = m.expectsRareCases ? traps : traps | MODE_BITS;
  m.require(m.eq(m.and(m.get(slot), set | clear), set));
  m.recordRareCase(() => m.test(m.get(slot), MODE_BITS));
}

/** Sets the sticky bits unless `isExact`, which is evaluated only while they are clear. */
export function trackInexact(
  m: SemanticsBuilder,
  { slot, sticky, assumption }: StatusRegister,
  isExact: () => Value,
): void {
  if (m.assumptions[assumption]) return;
  const status = m.get(slot);
  m.when(m.ne(m.and(status, sticky), sticky), () => m.put(slot, m.or(status, m.select(isExact(), 0, sticky))));
}

function inMode(
  m: SemanticsBuilder,
  { slot }: StatusRegister,
  nearest: Value,
  directed: (mode: Value) => Value,
): Value {
  if (!m.expectsRareCases) return nearest;
  const mode = m.and(m.get(slot), MODE_BITS);
  return m.choose(
    m.eq(mode, Rounding.Nearest),
    () => nearest,
    () => directed(mode),
  );
}

/** Corrects a result that was rounded to nearest, and is not at a limit of the range, for the selected mode. */
export function roundInMode(m: SemanticsBuilder, register: StatusRegister, nearest: Value, equation: Equation): Value {
  return inMode(m, register, nearest, (mode) => {
    const { terms, resultIsFactor } = emitTerms(m, equation, nearest);
    const { residual, sure } = emitResidual(m, terms);
    m.require(sure);
    const hasSignOfTotal = m.eq(m.lt(residual, 0), m.lt(terms[3], 0));
    const wentOutward = resultIsFactor ? hasSignOfTotal : m.not(hasSignOfTotal);
    const goesOutward = m.eq(mode, m.select(m.lt(nearest, 0), Rounding.Down, Rounding.Up));
    const step = m.select(m.eq(residual, 0), 0, m.sub(goesOutward, wentOutward));
    const result = m.reinterpret(m.add(m.reinterpret(nearest), nearest.type === Type.F64 ? m.signExtend(step) : step));
    if (equation(nearest)[2] === 0) return result;
    // Rounding down changes the sign of a sum that cancels.
    const opposed = m.lt(m.xor(m.reinterpret(m.mul(terms[0], terms[1])), m.reinterpret(terms[2])), 0);
    const flips = m.and(m.eq(mode, Rounding.Down), m.and(isZero(m, nearest), opposed));
    return m.select(flips, m.unary(Op.Neg, nearest), result);
  });
}

export function roundToIntegerInMode(m: SemanticsBuilder, register: StatusRegister, x: Value): Value {
  return inMode(m, register, m.unary(Op.Nearest, x), (mode) => {
    const outward = m.select(m.eq(mode, Rounding.Up), m.unary(Op.Ceil, x), m.unary(Op.Floor, x));
    return m.select(m.eq(mode, Rounding.TowardZero), m.unary(Op.Trunc, x), outward);
  });
}
