/**
 * The classic FPU on Wasm's floats. A finite result that cannot have underflowed raises no exception but inexact.
 * Everything else is left to the host.
 */

import type { Value } from '../../ir/ir.js';
import { Op, Type } from '../../ir/ops.js';
import { Fpscr, FpscrShift } from '../float-bits.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { State } from '../state-layout.js';
import type { FieldName } from '../table/fields.js';
import { emitCondition, fpr, recordResult, recordSummary, setFpr, setStatus } from './classic-status.js';
import {
  type Equation,
  requireAssumptions,
  roundInMode,
  roundToIntegerInMode,
  type StatusRegister,
  trackInexact,
} from './float-rounding.js';
import {
  isBelowMax,
  isExactProduct,
  isExactSum,
  isFiniteNumber,
  isNotDenormal,
  isZero,
  isZeroProduct,
  requireInRange,
  requireWord,
  toDouble,
  toSingle,
} from './float-tests.js';
import { emitResidual, fusedMultiplyAdd, isSafeProduct } from './fused-multiply-add.js';
import { accessForms } from './load-store.js';

const FPSCR: StatusRegister = {
  slot: State.Fpscr,
  traps: Fpscr.XE,
  sticky: Fpscr.XX | Fpscr.FX,
  assumption: 'classicInexactIsSticky',
};

/** The bits of a double's fraction that a single lacks, and their value halfway between two singles. */
const EXTRA_BITS = 0x1fffffff;
const HALFWAY = 0x10000000;

/** An operation done in double precision. Rounding `value` to single gives the single-precision result. */
interface Computation {
  readonly value: Value;
  /** Whether a zero `value` is exact. Absent if all tiny ones are, as for a sum. */
  readonly isExactZero?: Value;
  isExact(): Value;
  readonly equation: Equation;
}

/** `read` gives an operand. */
type Operation = (m: SemanticsBuilder, read: (register: FieldName) => Value, single: boolean) => Computation;

const negate = (m: SemanticsBuilder, x: Value): Value => m.unary(Op.Neg, x);

/** The tests of exactness take no denormal factors. */
function factor(m: SemanticsBuilder, x: Value): Value {
  if (!m.assumptions.classicInexactIsSticky) m.require(isNotDenormal(m, x));
  return x;
}

function add(subtracts: boolean): Operation {
  return (m, read) => {
    const [x, b] = [read('frA'), read('frB')];
    const y = subtracts ? negate(m, b) : b;
    const value = subtracts ? m.sub(x, b) : m.add(x, b);
    return { value, isExact: () => isExactSum(m, x, y, value), equation: (result) => [x, 1, y, result] };
  };
}

const multiply: Operation = (m, read) => {
  const [x, y] = [factor(m, read('frA')), factor(m, read('frC'))];
  const value = m.mul(x, y);
  return {
    value,
    isExactZero: isZeroProduct(m, x, y),
    isExact: () => isExactProduct(m, x, y, value),
    equation: (result) => [x, y, 0, result],
  };
};

function emitQuotient(m: SemanticsBuilder, x: Value, y: Value): Computation {
  const value = m.binary(Op.Div, factor(m, x), factor(m, y));
  return {
    value,
    isExactZero: m.and(isZero(m, x), isFiniteNumber(m, y)),
    isExact: () => isExactProduct(m, value, y, x),
    equation: (result) => [result, y, 0, x],
  };
}

const squareRoot: Operation = (m, read) => {
  const x = factor(m, read('frB'));
  const value = m.unary(Op.Sqrt, x);
  return { value, isExact: () => isExactProduct(m, value, value, x), equation: (result) => [result, result, 0, x] };
};

/** The product of two singles is exact in double, so only a sum that was rounded to halfway can mislead. */
function singleMultiplyAdd(m: SemanticsBuilder, x: Value, y: Value, z: Value): Omit<Computation, 'equation'> {
  const product = m.mul(x, y);
  const value = m.add(product, z);
  const isExact = (): Value => isExactSum(m, product, z, value);
  m.require(m.or(m.ne(m.and(m.low(m.reinterpret(value)), EXTRA_BITS), HALFWAY), isExact()));
  if (!m.assumptions.classicInexactIsSticky) m.require(isSafeProduct(m, x, y));
  return { value, isExact, isExactZero: m.and(isZero(m, value), isSafeProduct(m, x, y)) };
}

function doubleMultiplyAdd(m: SemanticsBuilder, x: Value, y: Value, z: Value): Omit<Computation, 'equation'> {
  const value = fusedMultiplyAdd(m, x, y, z);
  return { value, isExact: () => isZero(m, emitResidual(m, [x, y, z, value]).residual) };
}

function multiplyAdd(subtracts: boolean, negates: boolean): Operation {
  return (m, read, single) => {
    const [x, y, b] = [read('frA'), read('frC'), read('frB')];
    const z = subtracts ? negate(m, b) : b;
    const sum = (single ? singleMultiplyAdd : doubleMultiplyAdd)(m, x, y, z);
    if (!negates) return { ...sum, equation: (result) => [x, y, z, result] };
    const equation: Equation = (result) => [negate(m, x), y, subtracts ? b : negate(m, b), result];
    return { ...sum, value: negate(m, sum.value), equation };
  };
}

const roundToSingle: Operation = (m) => {
  const value = fpr(m, 'frB');
  return { value, isExact: () => m.i32(1), equation: (result) => [value, 1, 0, result] };
};

function checkedResult(m: SemanticsBuilder, { value, isExactZero, equation }: Computation, single: boolean): Value {
  const nearest = single ? toSingle(m, value) : value;
  if (single || isExactZero !== undefined) requireInRange(m, nearest, isExactZero ?? isZero(m, value));
  else m.require(isBelowMax(m, value));
  return toDouble(m, roundInMode(m, FPSCR, nearest, equation));
}

function arithmetic(operation: Operation, single: boolean): Semantics {
  return (m) => {
    requireAssumptions(m, FPSCR);
    const read = (register: FieldName): Value => {
      const x = fpr(m, register);
      // Rounding twice is harmless only for operands of single precision.
      if (single) m.require(m.not(m.test(m.low(m.reinterpret(x)), EXTRA_BITS)));
      return x;
    };
    const computation = operation(m, read, single);
    const result = checkedResult(m, computation, single);
    recordResult(m, computation.equation, result);
    trackInexact(m, FPSCR, () => m.and(computation.isExact(), single ? m.eq(result, computation.value) : 1));
    setFpr(m, result);
    recordSummary(m);
  };
}

function bothPrecisions(name: string, operation: Operation): Record<string, Semantics> {
  return { [name]: arithmetic(operation, false), [`${name}s`]: arithmetic(operation, true) };
}

function toInteger(truncates: boolean): Semantics {
  return (m) => {
    requireAssumptions(m, FPSCR);
    const x = fpr(m, 'frB');
    const integer = truncates ? m.unary(Op.Trunc, x) : roundToIntegerInMode(m, FPSCR, x);
    const word = requireWord(m, integer, true);
    setStatus(m, m.i32(Fpscr.FI), m.shl(m.ne(integer, x), FpscrShift.FI));
    trackInexact(m, FPSCR, () => m.eq(integer, x));
    setFpr(m, m.reinterpret(m.signExtend(word)));
    recordSummary(m);
  };
}

function compare(m: SemanticsBuilder): void {
  const [x, y] = [fpr(m, 'frA'), fpr(m, 'frB')];
  m.require(m.and(m.eq(x, x), m.eq(y, y)));
  const condition = emitCondition(m, x, y);
  setStatus(m, m.i32(Fpscr.FI | Fpscr.FPCC), m.shl(condition, FpscrShift.FPCC));
  m.setCrField(m.field('crfD'), condition);
}

function move(compute: (m: SemanticsBuilder, b: Value) => Value): Semantics {
  return (m) => {
    setFpr(m, compute(m, fpr(m, 'frB')));
    recordSummary(m);
  };
}

/** Wasm's conversions would quieten a NaN. */
function loadSingle(m: SemanticsBuilder, address: Value): () => void {
  const value = toDouble(m, m.reinterpret(m.load(address, 4)));
  m.require(m.eq(value, value));
  return () => setFpr(m, value);
}

function loadDouble(m: SemanticsBuilder, address: Value): () => void {
  const value = m.reinterpret(m.load(address, 8));
  return () => setFpr(m, value);
}

/** A store does not round, so the value must be a single already. */
function storeSingle(m: SemanticsBuilder, address: Value): undefined {
  const value = fpr(m, 'frS');
  const single = toSingle(m, value);
  m.require(m.eq(toDouble(m, single), value));
  m.store(address, 4, m.reinterpret(single));
}

export const CLASSIC_FLOAT_SEMANTICS: Record<string, Semantics> = {
  ...accessForms('lfs', false, loadSingle),
  ...accessForms('lfd', false, loadDouble),
  ...accessForms('stfs', false, storeSingle),
  ...accessForms('stfd', false, (m, address) => void m.store(address, 8, m.reinterpret(fpr(m, 'frS')))),
  stfiwx: (m) => m.store(m.indexedAddress(), 4, m.low(m.reinterpret(fpr(m, 'frS')))),

  ...bothPrecisions('fadd', add(false)),
  ...bothPrecisions('fsub', add(true)),
  ...bothPrecisions('fmul', multiply),
  ...bothPrecisions('fdiv', (m, read) => emitQuotient(m, read('frA'), read('frB'))),
  ...bothPrecisions('fsqrt', squareRoot),
  ...bothPrecisions('fmadd', multiplyAdd(false, false)),
  ...bothPrecisions('fmsub', multiplyAdd(true, false)),
  ...bothPrecisions('fnmadd', multiplyAdd(false, true)),
  ...bothPrecisions('fnmsub', multiplyAdd(true, true)),
  fres: arithmetic((m, read) => emitQuotient(m, m.value(1, Type.F64), read('frB')), true),
  frsp: arithmetic(roundToSingle, true),
  fctiw: toInteger(false),
  fctiwz: toInteger(true),
  fcmpu: compare,
  fcmpo: compare,

  fmr: move((_, b) => b),
  fneg: move(negate),
  fabs: move((m, b) => m.unary(Op.Abs, b)),
  fnabs: move((m, b) => negate(m, m.unary(Op.Abs, b))),
  fsel: move((m, b) => m.select(m.le(0, fpr(m, 'frA')), fpr(m, 'frC'), b)),
};
