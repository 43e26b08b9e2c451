/** The SPE's multiplications, and the instructions that accumulate. */

import { RARELY } from '../../ir/flow-builder.js';
import type { Value } from '../../ir/ir.js';
import { Op, Type } from '../../ir/ops.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { State } from '../state-layout.js';
import { type Arithmetic, MULTIPLY_FORMS, type MultiplyForm } from '../table/spe.js';
import { INT_MAX, type Lanes, readLanes, reportOverflow, setLanes } from './spe-lanes.js';

/** A result, and the condition that it overflowed. */
interface Checked {
  readonly value: Value;
  readonly overflow: Value;
}

/** Gives an instruction's two words. Unless it `clamps`, they and the overflows are right up to the first overflow. */
type Computation = (clamps: boolean) => readonly Checked[];

/** Both words of a result, unless `overflows`. */
interface Wrapped {
  readonly lanes: Lanes;
  readonly overflows: Value;
}

/** The terms of both lanes as a pair. They are wrong if `overflows`, or if either word of `signs` is negative. */
interface PairedTerms {
  readonly pair: Value;
  readonly overflows?: Value;
  readonly signs?: Value;
}

const BOTH_SIGNS = 3;

const isSigned = (arithmetic: Arithmetic): boolean => arithmetic[0] === 's';
const saturates = (arithmetic: Arithmetic): boolean => arithmetic[1] === 's';
const isFractional = (arithmetic: Arithmetic): boolean => arithmetic[2] === 'f';

function accumulator(m: SemanticsBuilder): Lanes {
  return [m.get(State.AccHigh), m.get(State.AccLow)];
}

function setAccumulator(m: SemanticsBuilder, [high, low]: Lanes): void {
  m.put(State.AccHigh, high);
  m.put(State.AccLow, low);
}

function widen(m: SemanticsBuilder, word: Value, signed: boolean): Value {
  return signed ? m.signExtend(word) : m.zeroExtend(word);
}

function halfword(m: SemanticsBuilder, word: Value, even: boolean, signed: boolean): Value {
  if (even) return signed ? m.shrS(word, 16) : m.shrU(word, 16);
  return signed ? m.unary(Op.Extend16, word) : m.and(word, 0xffff);
}

/** Fractions are doubled to drop the second sign bit. Only -1 * -1 then overflows, and by one unit. */
function scale(m: SemanticsBuilder, product: Value, arithmetic: Arithmetic, clamps: boolean): Checked {
  const value = isFractional(arithmetic) ? m.shl(product, 1) : product;
  if (arithmetic !== 'ssf') return { value, overflow: m.i32(0) };
  const wide = product.type === Type.I64;
  const overflow = m.eq(product, wide ? 1n << 62n : 1 << 30);
  return { value: clamps ? m.sub(value, wide ? m.zeroExtend(overflow) : overflow) : value, overflow };
}

/** The product of one lane: an i64 for `w` and the guarded forms, otherwise an i32. */
function multiply(
  m: SemanticsBuilder,
  { factors, arithmetic }: MultiplyForm,
  a: Value,
  b: Value,
  clamps: boolean,
): Checked {
  const signed = isSigned(arithmetic);
  if (factors === 'wl') return scale(m, m.mul(a, b), arithmetic, clamps);
  if (factors === 'w' || factors === 'wh') {
    const { value, overflow } = scale(m, m.mul(widen(m, a, signed), widen(m, b, signed)), arithmetic, clamps);
    return { value: factors === 'wh' ? m.high(value) : value, overflow };
  }
  const even = factors.startsWith('he');
  const product = m.mul(halfword(m, a, even, signed), halfword(m, b, even, signed));
  return scale(m, factors.endsWith('g') ? widen(m, product, signed) : product, arithmetic, clamps);
}

/** Negative if `sum`, the wrapped result of `base + term` or `base - term`, has overflowed. */
function overflowSign(m: SemanticsBuilder, op: Op, base: Value, term: Value, sum: Value): Value {
  return m.and(m.xor(base, sum), m.xor(term, op === Op.Add ? sum : base));
}

function signedOverflow(m: SemanticsBuilder, op: Op, base: Value, term: Value, sum: Value): Value {
  return m.lt(overflowSign(m, op, base, term, sum), 0);
}

function accumulateWord(
  m: SemanticsBuilder,
  op: Op,
  arithmetic: Arithmetic,
  base: Value,
  term: Checked,
  clamps: boolean,
): Checked {
  const sum = m.binary(op, base, term.value);
  if (!saturates(arithmetic)) return { value: sum, overflow: term.overflow };
  const clamp = (overflow: Value, limit: Value | number): Checked => ({
    value: clamps ? m.select(overflow, limit, sum) : sum,
    overflow: m.or(overflow, term.overflow),
  });
  if (isSigned(arithmetic))
    return clamp(signedOverflow(m, op, base, term.value, sum), m.xor(m.shrS(base, 31), INT_MAX));
  return op === Op.Add ? clamp(m.ltU(sum, base), -1) : clamp(m.ltU(base, term.value), 0);
}

function emitWrapped(m: SemanticsBuilder, compute: Computation): Wrapped {
  const [high, low] = compute(false);
  return { lanes: [high.value, low.value], overflows: m.or(high.overflow, low.overflow) };
}

/** Overflows are rare, so one branch on them spares the usual case the clamping and the reporting. */
function finish(
  m: SemanticsBuilder,
  compute: Computation,
  arithmetic: Arithmetic,
  writesAccumulator: boolean,
  wrapped: Wrapped = emitWrapped(m, compute),
): void {
  const write = (lanes: Lanes, overflows: Lanes): void => {
    setLanes(m, lanes);
    if (writesAccumulator) setAccumulator(m, lanes);
    if (saturates(arithmetic)) reportOverflow(m, overflows);
  };
  const writeClamped = (): void => {
    const words = compute(true);
    write(
      words.map(({ value }) => value),
      words.map(({ overflow }) => overflow),
    );
  };
  const writeWrapped = (): void => write(wrapped.lanes, [m.i32(0), m.i32(0)]);
  m.when(wrapped.overflows, writeClamped, writeWrapped, RARELY);
}

function pairedTerms(m: SemanticsBuilder, terms: Computation): PairedTerms {
  const { lanes, overflows } = emitWrapped(m, terms);
  return { pair: m.pack(lanes[0], lanes[1]), overflows };
}

/** With the unused half of one factor cleared, a dot product of the halves is the product of the others. */
function pairedHalfwordProducts(m: SemanticsBuilder, { factors, arithmetic }: MultiplyForm): PairedTerms {
  const [first, second] = [readLanes(m, 'rA'), readLanes(m, 'rB')];
  const [upper, lower] = second.map((word) => m.and(word, factors === 'he' ? ~0xffff : 0xffff));
  const product = m.binary(Op.DotHalves, m.pack(first[0], first[1]), m.pack(upper, lower));
  if (!isFractional(arithmetic)) return { pair: product };
  return { pair: m.add(product, product), signs: m.binary(Op.LanesEqual, product, m.pack(1 << 30, 1 << 30)) };
}

function pairedSums(m: SemanticsBuilder, op: Op, [high, low]: Lanes, terms: PairedTerms): Wrapped {
  const base = m.pack(high, low);
  const sum = m.binary(op, base, terms.pair);
  const own = overflowSign(m, op, base, terms.pair, sum);
  const signs = m.pure(Op.Signs, Type.I32, [terms.signs === undefined ? own : m.or(own, terms.signs)]);
  return { lanes: m.unpack(sum), overflows: m.or(m.test(signs, BOTH_SIGNS), terms.overflows ?? 0) };
}

/** Only where sums saturate do two lanes at once save more than it costs to pack them. */
function accumulateWords(
  m: SemanticsBuilder,
  op: Op,
  arithmetic: Arithmetic,
  terms: Computation,
  paired = (): PairedTerms => pairedTerms(m, terms),
): void {
  const bases = accumulator(m);
  const sums: Computation = (clamps) =>
    terms(clamps).map((term, lane) => accumulateWord(m, op, arithmetic, bases[lane], term, clamps));
  const isPaired = m.usesVectors && saturates(arithmetic) && isSigned(arithmetic);
  finish(m, sums, arithmetic, true, isPaired ? pairedSums(m, op, bases, paired()) : undefined);
}

function twoProducts(m: SemanticsBuilder, form: MultiplyForm): void {
  const { arithmetic, accumulation } = form;
  const [first, second] = [readLanes(m, 'rA'), readLanes(m, 'rB')];
  const products: Computation = (clamps) => first.map((a, lane) => multiply(m, form, a, second[lane], clamps));
  const paired = form.factors.startsWith('h') ? (): PairedTerms => pairedHalfwordProducts(m, form) : undefined;
  if (accumulation.endsWith('w'))
    accumulateWords(m, accumulation === 'aaw' ? Op.Add : Op.Sub, arithmetic, products, paired);
  else finish(m, products, arithmetic, accumulation === 'a');
}

/** A 64-bit sum wraps even in the saturating forms, which only report it. */
function oneProduct(m: SemanticsBuilder, form: MultiplyForm): void {
  const { arithmetic, accumulation } = form;
  const words: Computation = (clamps) => {
    let { value, overflow } = multiply(m, form, m.gpr('rA'), m.gpr('rB'), clamps);
    if (accumulation === 'aa' || accumulation === 'an') {
      const op = accumulation === 'aa' ? Op.Add : Op.Sub;
      const [high, low] = accumulator(m);
      const base = m.join(high, low);
      const sum = m.binary(op, base, value);
      if (saturates(arithmetic)) overflow = m.or(overflow, signedOverflow(m, op, base, value, sum));
      value = sum;
    }
    return [
      { value: m.high(value), overflow: m.i32(0) },
      { value: m.low(value), overflow },
    ];
  };
  finish(m, words, arithmetic, accumulation !== '');
}

function evmra(m: SemanticsBuilder): void {
  const words = readLanes(m, 'rA');
  setLanes(m, words);
  setAccumulator(m, words);
}

function accumulateRegister(op: Op, arithmetic: Arithmetic): Semantics {
  return (m) => {
    const terms = readLanes(m, 'rA').map((value) => ({ value, overflow: m.i32(0) }));
    accumulateWords(m, op, arithmetic, () => terms);
  };
}

export const SPE_MULTIPLY: Record<string, Semantics> = { evmra };

for (const form of MULTIPLY_FORMS) {
  const emit = form.factors === 'w' || form.factors.endsWith('g') ? oneProduct : twoProducts;
  SPE_MULTIPLY[form.mnemonic] = (m) => emit(m, form);
}
for (const arithmetic of ['smi', 'ssi', 'umi', 'usi'] as const) {
  SPE_MULTIPLY[`evadd${arithmetic}aaw`] = accumulateRegister(Op.Add, arithmetic);
  SPE_MULTIPLY[`evsubf${arithmetic}aaw`] = accumulateRegister(Op.Sub, arithmetic);
}
