/**
 * Embedded floating point on Wasm's floats. The two agree on zeros and normal numbers, so everything else
 * is left to the host. An infinite or NaN input shows in the result, and needs no test of its own.
 */

import { ConditionBit } from '../../ir/condition.js';
import type { Value } from '../../ir/ir.js';
import { getTypeSize, Op, Type } from '../../ir/ops.js';
import { Rounding, Spefscr, SpefscrStatus } from '../float-bits.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { State } from '../state-layout.js';
import {
  alwaysTruncates,
  EMBEDDED_FLOAT,
  type FixedPoint,
  FloatFamily,
  FloatOperation,
  FROM_FIXED,
  getFamily,
  getOperation,
  TO_FIXED,
} from '../table/embedded-float.js';
import type { FieldName } from '../table/fields.js';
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
  isZeroOrAtLeast,
  isZeroProduct,
  requireInRange,
  requireWord,
  toDouble,
  toSingle,
} from './float-tests.js';
import { readLanes, SPEFSCR_SLOT, setLanes, setVectorCondition } from './spe-lanes.js';

/** Both modes that trap have the bit of `Rounding.Up`. */
const SPEFSCR: StatusRegister = {
  slot: SPEFSCR_SLOT,
  traps: Spefscr.FINXE | Rounding.Up,
  sticky: Spefscr.FINXS,
  assumption: 'inexactIsSticky',
};

/** One element's result, as bits. Without `isExact` the operation never rounds. */
interface Element {
  readonly bits: Value;
  readonly isExact?: () => Value;
}

type Comparison = (m: SemanticsBuilder, x: Value, y: Value) => Value;

/** The bits of each element of a register. */
function readElements(
  m: SemanticsBuilder,
  register: FieldName,
  family = getFamily(m.instruction.match),
): readonly Value[] {
  if (family === FloatFamily.Vector) return readLanes(m, register);
  return [family === FloatFamily.Double ? m.gpr64(register) : m.gpr(register)];
}

function setElements(m: SemanticsBuilder, elements: readonly Value[]): void {
  if (elements.length === 2) setLanes(m, elements);
  else if (elements[0].type === Type.I64) m.setGpr64('rD', elements[0]);
  else m.setGpr('rD', elements[0]);
}

/** The slots are floating-point, so that a pending write takes none of the host's few integer registers. */
function recordOperand(
  m: SemanticsBuilder,
  [first, second]: readonly Value[],
  singleSlot: State,
  wideSlot: State,
): void {
  const bits = second === undefined ? first : m.join(first, second);
  m.put(bits.type === Type.I32 ? singleSlot : wideSlot, m.reinterpret(bits));
}

/** Writes the result, and the record from which SPEFSCR's guard and sticky bits can be derived. */
function finish(m: SemanticsBuilder, elements: readonly Element[], b: readonly Value[], a?: readonly Value[]): void {
  const tests = elements.flatMap(({ isExact }) => isExact ?? []);
  if (tests.length === 0) {
    m.put(State.FloatOperation, SpefscrStatus.Clear);
  } else {
    m.put(State.FloatOperation, m.instruction.match);
    if (a !== undefined) recordOperand(m, a, State.SingleOperandA, State.FloatOperandA);
    recordOperand(m, b, State.SingleOperandB, State.FloatOperandB);
    trackInexact(m, SPEFSCR, () => tests.map((test) => test()).reduce((all, one) => m.and(all, one)));
  }
  const results = elements.map(({ bits }) => bits);
  setElements(m, results);
}

/** An input, or a result that may become one: testing both alike lets the optimiser drop the second test. */
function notDenormal(m: SemanticsBuilder, x: Value): Value {
  m.require(isNotDenormal(m, x));
  return x;
}

function ordinary(m: SemanticsBuilder, bits: Value): Value {
  const x = notDenormal(m, m.reinterpret(bits));
  m.require(isFiniteNumber(m, x));
  return x;
}

function rounded(m: SemanticsBuilder, nearest: Value, equation: Equation, isExact: () => Value): Element {
  return { bits: m.reinterpret(notDenormal(m, roundInMode(m, SPEFSCR, nearest, equation))), isExact };
}

/**
 * Where operands are expected to be far from underflow, tests for that, which spares testing the result.
 * Returns whether it did.
 */
function requireLarge(
  m: SemanticsBuilder,
  role: 'factor' | 'addend',
  operands: readonly Value[],
  result: Value,
): boolean {
  if (!m.assumptions.floatsAreLarge || m.expectsRareCases) {
    for (const operand of operands) notDenormal(m, operand);
    return false;
  }
  for (const operand of operands) m.require(isZeroOrAtLeast(m, operand, role));
  for (const value of [...operands, result]) {
    m.assume(isNotDenormal(m, value));
    if (role === 'factor') m.assume(isZeroOrAtLeast(m, value, 'addend'));
  }
  return true;
}

function add(m: SemanticsBuilder, x: Value, y: Value): Element {
  const total = m.add(x, y);
  requireLarge(m, 'addend', [x, y], total);
  m.require(isBelowMax(m, total));
  return rounded(
    m,
    total,
    (result) => [x, 1, y, result],
    () => isExactSum(m, x, y, total),
  );
}

function subtract(m: SemanticsBuilder, x: Value, y: Value): Element {
  const difference = m.sub(x, y);
  requireLarge(m, 'addend', [x, y], difference);
  m.require(isBelowMax(m, difference));
  const negated = m.unary(Op.Neg, y);
  return rounded(
    m,
    difference,
    (result) => [x, 1, negated, result],
    () => isExactSum(m, x, negated, difference),
  );
}

function multiply(m: SemanticsBuilder, x: Value, y: Value): Element {
  const product = m.mul(x, y);
  if (requireLarge(m, 'factor', [x, y], product)) m.require(isBelowMax(m, product));
  else requireInRange(m, product, isZeroProduct(m, x, y));
  return rounded(
    m,
    product,
    (result) => [x, y, 0, result],
    () => isExactProduct(m, x, y, product),
  );
}

function divide(m: SemanticsBuilder, x: Value, y: Value): Element {
  const quotient = m.binary(Op.Div, notDenormal(m, x), notDenormal(m, y));
  requireInRange(m, quotient, m.and(isZero(m, x), isFiniteNumber(m, y)));
  return rounded(
    m,
    quotient,
    (result) => [result, y, 0, x],
    () => isExactProduct(m, quotient, y, x),
  );
}

function arithmetic(compute: (m: SemanticsBuilder, x: Value, y: Value) => Element): Semantics {
  return (m) => {
    requireAssumptions(m, SPEFSCR);
    const [a, b] = [readElements(m, 'rA'), readElements(m, 'rB')];
    const results = a.map((bits, lane) => compute(m, m.reinterpret(bits), m.reinterpret(b[lane])));
    finish(m, results, b, a);
  };
}

/** `source` is the family whose operands have the size of rB's. */
function conversion(convert: (m: SemanticsBuilder, bits: Value) => Element, source: FloatFamily): Semantics {
  return (m) => {
    requireAssumptions(m, SPEFSCR);
    const b = readElements(m, 'rB', source);
    const results = b.map((bits) => convert(m, bits));
    finish(m, results, b);
  };
}

function fromFixed({ scale, signed }: FixedPoint, family: FloatFamily): Semantics {
  const op = signed ? Op.Convert : Op.ConvertU;
  const convert = (m: SemanticsBuilder, word: Value): Element => {
    const scaled = (integer: Value): Value => m.reinterpret(scale === 1 ? integer : m.mul(integer, 1 / scale));
    const exact = m.convert(op, Type.F64, word);
    if (family === FloatFamily.Double) return { bits: scaled(exact) };
    const single = roundInMode(m, SPEFSCR, m.convert(op, Type.F32, word), (result) => [exact, 1, 0, result]);
    return { bits: scaled(single), isExact: () => m.eq(toDouble(m, single), exact) };
  };
  return conversion(convert, family === FloatFamily.Vector ? family : FloatFamily.Single);
}

function toFixed({ scale, signed }: FixedPoint, truncates: boolean, family: FloatFamily): Semantics {
  return conversion((m, bits) => {
    const x = toDouble(m, notDenormal(m, m.reinterpret(bits)));
    if (!signed) m.require(m.le(0, x));
    const scaled = scale === 1 ? x : m.mul(x, scale);
    const integer = truncates ? m.unary(Op.Trunc, scaled) : roundToIntegerInMode(m, SPEFSCR, scaled);
    return { bits: requireWord(m, integer, signed), isExact: () => m.eq(integer, scaled) };
  }, family);
}

function narrow(m: SemanticsBuilder, bits: Value): Element {
  const x = m.reinterpret(bits);
  const single = toSingle(m, x);
  requireInRange(m, single, isZero(m, x));
  return rounded(
    m,
    single,
    (result) => [x, 1, 0, result],
    () => m.eq(toDouble(m, single), x),
  );
}

function widen(m: SemanticsBuilder, bits: Value): Element {
  return { bits: m.reinterpret(toDouble(m, ordinary(m, bits))) };
}

function signOperation(...ops: Op[]): Semantics {
  return (m) => {
    const a = readElements(m, 'rA');
    const results = a.map((bits) => ({
      bits: m.reinterpret(ops.reduce((x, op) => m.unary(op, x), ordinary(m, bits))),
    }));
    finish(m, results, a);
  };
}

/** An integer that orders as the bits do by sign and magnitude, with both zeros alike. */
function rank(m: SemanticsBuilder, bits: Value): Value {
  const sign = m.shrS(bits, 8 * getTypeSize(bits.type) - 1);
  return m.sub(m.xor(m.shrU(m.shl(bits, 1), 1), sign), sign);
}

/** The cmp instructions report on their operands in SPEFSCR, and the tst instructions do not. */
function comparison(holds: Comparison, reports: boolean): Semantics {
  const input = reports ? ordinary : rank;
  return (m) => {
    const b = readElements(m, 'rB');
    const results = readElements(m, 'rA').map((bits, lane) => holds(m, input(m, bits), input(m, b[lane])));
    if (reports) m.put(State.FloatOperation, SpefscrStatus.Clear);
    if (results.length === 2) setVectorCondition(m, results);
    else m.setCrField(m.field('crfD'), m.shl(results[0], ConditionBit.Greater));
  };
}

const greater: Comparison = (m, x, y) => m.lt(y, x);
const less: Comparison = (m, x, y) => m.lt(x, y);
const equal: Comparison = (m, x, y) => m.eq(x, y);

const IN_EVERY_FAMILY: Record<number, Semantics> = {
  [FloatOperation.Add]: arithmetic(add),
  [FloatOperation.Subtract]: arithmetic(subtract),
  [FloatOperation.Multiply]: arithmetic(multiply),
  [FloatOperation.Divide]: arithmetic(divide),
  [FloatOperation.Absolute]: signOperation(Op.Abs),
  [FloatOperation.NegativeAbsolute]: signOperation(Op.Abs, Op.Neg),
  [FloatOperation.Negate]: signOperation(Op.Neg),
  [FloatOperation.CompareGreater]: comparison(greater, true),
  [FloatOperation.CompareLess]: comparison(less, true),
  [FloatOperation.CompareEqual]: comparison(equal, true),
  [FloatOperation.TestGreater]: comparison(greater, false),
  [FloatOperation.TestLess]: comparison(less, false),
  [FloatOperation.TestEqual]: comparison(equal, false),
};

function createSemantics(family: FloatFamily, operation: FloatOperation): Semantics {
  const source = FROM_FIXED.get(operation);
  if (source) return fromFixed(source, family);
  const target = TO_FIXED.get(operation);
  if (target) return toFixed(target, alwaysTruncates(operation), family);
  if (operation !== FloatOperation.FromOtherPrecision) return IN_EVERY_FAMILY[operation];
  return family === FloatFamily.Single ? conversion(narrow, FloatFamily.Double) : conversion(widen, FloatFamily.Single);
}

export const EMBEDDED_FLOAT_SEMANTICS: Record<string, Semantics> = Object.fromEntries(
  EMBEDDED_FLOAT.map(({ base, match }) => [base, createSemantics(getFamily(match), getOperation(match))]),
);
