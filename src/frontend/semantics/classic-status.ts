/** FPSCR in compiled code: the record that arithmetic leaves, and the instructions that read and write the register. */

import { ConditionBit } from '../../ir/condition.js';
import type { Value } from '../../ir/ir.js';
import { Type } from '../../ir/ops.js';
import { Fpscr, FpscrShift, LazyFpscr } from '../float-bits.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { State } from '../state-layout.js';
import type { FieldName } from '../table/fields.js';
import { Variant } from '../table/instruction.js';
import { type Equation, emitTerms } from './float-rounding.js';
import { isNotDenormal, isZero } from './float-tests.js';
import { emitResidual } from './fused-multiply-add.js';

const FIELD_COUNT = 8;
const TOP_FIELD_SHIFT = 28;
const EQUATION_SLOTS = [State.FpuFactor, State.FpuMultiplier, State.FpuAddend, State.FpuTotal];

export function fpr(m: SemanticsBuilder, register: FieldName): Value {
  return m.get(State.Fpr, Type.F64, m.field(register));
}

export function setFpr(m: SemanticsBuilder, value: Value): void {
  m.put(State.Fpr, value, m.field('frD'));
}

/** Leaves the record from which FI and FPRF can be derived. */
export function recordResult(m: SemanticsBuilder, equation: Equation, result: Value): void {
  const { terms, resultIsFactor } = emitTerms(m, equation, result);
  for (const [at, slot] of EQUATION_SLOTS.entries()) m.put(slot, terms[at]);
  m.put(State.FpscrStatus, LazyFpscr.All | (resultIsFactor ? LazyFpscr.ResultIsFactor : 0));
}

/** For the `.` form, copies FPSCR's summary bits to CR1. */
export function recordSummary(m: SemanticsBuilder): void {
  if (m.isVariant(Variant.Record)) m.setCrField(1, m.shrU(m.get(State.Fpscr), TOP_FIELD_SHIFT));
}

/** Replaces the bits of FI and FPRF that `mask` selects, which has all of FPCC or none. `bits` has no others. */
export function setStatus(m: SemanticsBuilder, mask: Value, bits: Value): void {
  const lazyFlag = (part: Fpscr, flag: LazyFpscr): Value => m.select(m.test(mask, part), flag, 0);
  const lazy = m.or(
    m.or(lazyFlag(Fpscr.FI, LazyFpscr.FI), lazyFlag(Fpscr.C, LazyFpscr.C)),
    lazyFlag(Fpscr.FPCC, LazyFpscr.FPCC),
  );
  m.put(State.FpscrStatus, m.or(m.and(m.get(State.FpscrStatus), m.complement(m.or(mask, lazy))), bits));
}

/** The condition field for two numbers, neither of them NaN. */
export function emitCondition(m: SemanticsBuilder, x: Value, y: Value): Value {
  const unequal = m.or(m.shl(m.lt(x, y), ConditionBit.Less), m.shl(m.lt(y, x), ConditionBit.Greater));
  return m.or(unequal, m.shl(m.eq(x, y), ConditionBit.Equal));
}

/** The whole of FPSCR. The recorded result is always finite. */
function deriveFpscr(m: SemanticsBuilder): Value {
  const status = m.get(State.FpscrStatus);
  const terms = EQUATION_SLOTS.map((slot) => m.get(slot, Type.F64));
  const [factor, , , total] = terms;
  const { residual, sure } = emitResidual(m, terms);
  m.require(m.or(sure, m.not(m.test(status, LazyFpscr.FI))));
  const result = m.select(m.test(status, LazyFpscr.ResultIsFactor), factor, total);
  const isNegativeZero = m.and(isZero(m, result), m.lt(m.reinterpret(result), 0));
  const parts: [LazyFpscr, Value][] = [
    [LazyFpscr.FI, m.select(isZero(m, residual), 0, Fpscr.FI)],
    [LazyFpscr.C, m.select(m.or(isNegativeZero, m.not(isNotDenormal(m, result))), Fpscr.C, 0)],
    [LazyFpscr.FPCC, m.shl(emitCondition(m, result, m.value(0, Type.F64)), FpscrShift.FPCC)],
  ];
  const stored = m.or(m.get(State.Fpscr), m.and(status, Fpscr.Status));
  return parts.reduce((fpscr, [flag, bits]) => m.or(fpscr, m.select(m.test(status, flag), bits, 0)), stored);
}

/** Replaces the bits of FPSCR that `mask` selects, unless that leaves an enabled exception pending. */
function replace(m: SemanticsBuilder, mask: Value, value: Value): void {
  const bits = m.and(value, mask);
  const merged = m.or(m.and(m.get(State.Fpscr), m.complement(mask)), bits);
  const control = m.and(merged, ~(Fpscr.Unwritable | Fpscr.Status));
  const summarised = m.or(control, m.select(m.test(control, Fpscr.Invalid), Fpscr.VX, 0));
  m.require(m.not(m.test(m.and(m.shrU(summarised, FpscrShift.Enable), summarised), Fpscr.Enables)));
  m.put(State.Fpscr, summarised);
  setStatus(m, m.and(mask, Fpscr.Status), m.and(bits, Fpscr.Status));
  recordSummary(m);
}

function mffs(m: SemanticsBuilder): void {
  setFpr(m, m.reinterpret(m.zeroExtend(deriveFpscr(m))));
  recordSummary(m);
}

function mtfsf(m: SemanticsBuilder): void {
  let mask = m.i32(0);
  for (let field = 0; field < FIELD_COUNT; field++) {
    mask = m.or(mask, m.select(m.bit(m.field('FM'), field), 0xf << (4 * field), 0));
  }
  replace(m, mask, m.low(m.reinterpret(fpr(m, 'frB'))));
}

function mtfsfi(m: SemanticsBuilder): void {
  const shift = m.sub(TOP_FIELD_SHIFT, m.shl(m.field('BF'), 2));
  replace(m, m.shl(0xf, shift), m.shl(m.field('U'), shift));
}

function setBit(value: number, reachable: number): Semantics {
  return (m) => {
    const mask = m.and(m.shrU(Fpscr.FX, m.field('BT')), reachable);
    // The rest of FPCC would have to be derived first.
    m.require(m.not(m.test(mask, Fpscr.FPCC)));
    replace(m, mask, m.i32(value));
  };
}

/** mcrfs, which compilers and libraries do not use, is left to the host. */
export const CLASSIC_STATUS: Record<string, Semantics> = {
  mffs,
  mtfsf,
  mtfsfi,
  mtfsb0: setBit(0, -1),
  mtfsb1: setBit(-1, ~Fpscr.NI),
};
