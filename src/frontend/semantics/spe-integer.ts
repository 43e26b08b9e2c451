import type { Value } from '../../ir/ir.js';
import { Op } from '../../ir/ops.js';
import { INT_MIN } from '../register-bits.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { INT_MAX, readLanes, reportOverflow, setLanes, setVectorCondition } from './spe-lanes.js';

type Unary = (m: SemanticsBuilder, a: Value) => Value;
type Binary = (m: SemanticsBuilder, a: Value, b: Value) => Value;

const HIGH = 0;
const LOW = 1;
/** The e500 implements this much of brinc's mask. */
const BRINC_BITS = 0xffff;

function unary(compute: Unary, source: 'rA' | 'rB' = 'rA'): Semantics {
  return (m) => {
    const results = readLanes(m, source).map((word) => compute(m, word));
    setLanes(m, results);
  };
}

function eachPair<T>(m: SemanticsBuilder, compute: (m: SemanticsBuilder, a: Value, b: Value) => T): T[] {
  const second = readLanes(m, 'rB');
  return readLanes(m, 'rA').map((a, lane) => compute(m, a, second[lane]));
}

function binary(compute: Binary): Semantics {
  return (m) => setLanes(m, eachPair(m, compute));
}

function comparison(holds: Binary): Semantics {
  return (m) => setVectorCondition(m, eachPair(m, holds));
}

function byImmediate(op: Op): Semantics {
  return unary((m, a) => m.binary(op, a, m.field('SH')));
}

function merge(fromA: number, fromB: number): Semantics {
  return (m) => setLanes(m, [readLanes(m, 'rA')[fromA], readLanes(m, 'rB')[fromB]]);
}

function splat(shift: number): Semantics {
  return (m) => {
    const word = m.shl(m.field('SIMM5'), shift);
    setLanes(m, [word, word]);
  };
}

/** A quotient that does not fit saturates. */
function divide(signed: boolean): Semantics {
  return (m) => {
    const lanes = eachPair(m, (_, a, b) => {
      const byZero = m.eq(b, 0);
      const overflow = signed ? m.or(byZero, m.and(m.eq(a, INT_MIN), m.eq(b, -1))) : byZero;
      const limit = signed ? m.xor(m.shrS(m.xor(a, b), 31), INT_MAX) : -1;
      const quotient = m.binary(signed ? Op.Div : Op.DivU, a, m.select(overflow, 1, b));
      return { overflow, result: m.select(overflow, limit, quotient) };
    });
    setLanes(m, [lanes[HIGH].result, lanes[LOW].result]);
    reportOverflow(m, [lanes[HIGH].overflow, lanes[LOW].overflow]);
  };
}

/** Adds 1 at the top of the mask and carries downward: the highest zero becomes a one, and the ones above it zeros. */
function brinc(m: SemanticsBuilder): void {
  const a = m.gpr('rA');
  const mask = m.and(m.gpr('rB'), BRINC_BITS);
  const zeros = m.and(m.complement(a), mask);
  const stop = m.shrU(INT_MIN, m.unary(Op.Clz, zeros));
  const index = m.or(m.and(m.and(a, mask), m.sub(stop, 1)), stop);
  m.setGpr('rD', m.or(m.and(a, ~BRINC_BITS), m.select(m.ne(zeros, 0), index, 0)));
}

function evsel(m: SemanticsBuilder): void {
  const field = m.crField(m.field('crfSel'));
  const [a, b] = [readLanes(m, 'rA'), readLanes(m, 'rB')];
  setLanes(m, [m.select(m.bit(field, 3), a[HIGH], b[HIGH]), m.select(m.bit(field, 2), a[LOW], b[LOW])]);
}

export const SPE_INTEGER: Record<string, Semantics> = {
  brinc,
  evaddw: binary((m, a, b) => m.add(a, b)),
  evsubfw: binary((m, a, b) => m.sub(b, a)),
  evaddiw: unary((m, b) => m.add(b, m.field('UIMM5')), 'rB'),
  evsubifw: unary((m, b) => m.sub(b, m.field('UIMM5')), 'rB'),
  evdivws: divide(true),
  evdivwu: divide(false),
  evabs: unary((m, a) => m.select(m.lt(a, 0), m.sub(0, a), a)),
  evneg: unary((m, a) => m.sub(0, a)),
  evextsb: unary((m, a) => m.unary(Op.Extend8, a)),
  evextsh: unary((m, a) => m.unary(Op.Extend16, a)),
  evrndw: unary((m, a) => m.and(m.add(a, 0x8000), ~0xffff)),
  evcntlzw: unary((m, a) => m.unary(Op.Clz, a)),
  evcntlsw: unary((m, a) => m.unary(Op.Clz, m.xor(a, m.shrS(a, 31)))),

  evand: binary((m, a, b) => m.and(a, b)),
  evandc: binary((m, a, b) => m.and(a, m.complement(b))),
  eveqv: binary((m, a, b) => m.complement(m.xor(a, b))),
  evnand: binary((m, a, b) => m.complement(m.and(a, b))),
  evnor: binary((m, a, b) => m.complement(m.or(a, b))),
  evor: binary((m, a, b) => m.or(a, b)),
  evorc: binary((m, a, b) => m.or(a, m.complement(b))),
  evxor: binary((m, a, b) => m.xor(a, b)),

  evrlw: binary((m, a, count) => m.rotl(a, count)),
  evslw: binary((m, a, count) => m.select(m.test(count, 32), 0, m.shl(a, count))),
  evsrwu: binary((m, a, count) => m.select(m.test(count, 32), 0, m.shrU(a, count))),
  evsrws: binary((m, a, count) => m.shrS(a, m.select(m.test(count, 32), 31, count))),
  evrlwi: byImmediate(Op.Rotl),
  evslwi: byImmediate(Op.Shl),
  evsrwiu: byImmediate(Op.ShrU),
  evsrwis: byImmediate(Op.ShrS),

  evmergehi: merge(HIGH, HIGH),
  evmergelo: merge(LOW, LOW),
  evmergehilo: merge(HIGH, LOW),
  evmergelohi: merge(LOW, HIGH),
  evsplati: splat(0),
  evsplatfi: splat(27),

  evcmpeq: comparison((m, a, b) => m.eq(a, b)),
  evcmplts: comparison((m, a, b) => m.lt(a, b)),
  evcmpgts: comparison((m, a, b) => m.lt(b, a)),
  evcmpltu: comparison((m, a, b) => m.ltU(a, b)),
  evcmpgtu: comparison((m, a, b) => m.ltU(b, a)),
  evsel,
};
