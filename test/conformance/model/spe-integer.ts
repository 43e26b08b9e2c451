import {
  type Behaviour,
  bitLength,
  ELEMENTS,
  high,
  join,
  low,
  reportOverflow,
  type Saturated,
  saturate,
  setLow,
  setVectorCondition,
  signed,
  unsigned,
} from './machine.js';

type Binary = (a: bigint, b: bigint) => bigint;

/** An instruction that computes all of rD from the whole of its other operands. */
function writes(compute: (gpr: readonly bigint[], ...sources: number[]) => bigint): Behaviour {
  return (machine, [d, ...sources]) => {
    machine.gpr[d] = compute(machine.gpr, ...sources);
  };
}

const onWords = (compute: Binary, a: bigint, b: bigint) => join(compute(high(a), high(b)), compute(low(a), low(b)));
const splat = (value: number) => join(BigInt(value), BigInt(value));
const unary = (compute: (a: bigint) => bigint) => writes((gpr, a) => onWords(compute, gpr[a], 0n));
const binary = (compute: Binary) => writes((gpr, a, b) => onWords(compute, gpr[a], gpr[b]));
const immediate = (compute: Binary) => writes((gpr, a, value) => onWords(compute, gpr[a], splat(value)));

const shiftLeft: Binary = (a, count) => a << (count % 64n);
const shiftRight: Binary = (a, count) => a >> (count % 64n);
const shiftRightSigned: Binary = (a, count) => signed(32, a) >> (count % 64n);
const rotate: Binary = (a, count) => high(join(a, a) << (count % 32n));
const leadingZeros = (a: bigint) => BigInt(32 - bitLength(a));

function compare(holds: (a: bigint, b: bigint) => boolean): Behaviour {
  return (machine, [field, a, b]) => {
    const [inHigh, inLow] = ELEMENTS.map((element) => holds(element(machine.gpr[a]), element(machine.gpr[b])));
    setVectorCondition(machine, field, inHigh, inLow);
  };
}

function divide(isSigned: boolean): Behaviour {
  const read = isSigned ? signed : unsigned;
  const beyondRange = 1n << 40n;
  const quotient = (a: bigint, b: bigint): Saturated =>
    saturate(b !== 0n ? a / b : a < 0n ? -beyondRange : beyondRange, 32, isSigned);
  return (machine, [d, a, b]) => {
    const { gpr } = machine;
    const [upper, lower] = ELEMENTS.map((element) => quotient(read(32, element(gpr[a])), read(32, element(gpr[b]))));
    gpr[d] = join(upper.value, lower.value);
    reportOverflow(machine, upper.overflow, lower.overflow);
  };
}

function reverseHalfword(value: bigint): bigint {
  return BigInt(`0b${[...unsigned(16, value).toString(2).padStart(16, '0')].reverse().join('')}`);
}

export const SPE_INTEGER: Record<string, Behaviour> = {
  evaddw: binary((a, b) => a + b),
  evsubfw: binary((a, b) => b - a),
  evaddiw: immediate((a, value) => a + value),
  evsubifw: writes((gpr, value, b) => onWords((x, y) => x - y, gpr[b], splat(value))),
  evdivws: divide(true),
  evdivwu: divide(false),
  evand: binary((a, b) => a & b),
  evandc: binary((a, b) => a & ~b),
  eveqv: binary((a, b) => ~(a ^ b)),
  evnand: binary((a, b) => ~(a & b)),
  evnor: binary((a, b) => ~(a | b)),
  evor: binary((a, b) => a | b),
  evorc: binary((a, b) => a | ~b),
  evxor: binary((a, b) => a ^ b),
  evslw: binary(shiftLeft),
  evsrwu: binary(shiftRight),
  evsrws: binary(shiftRightSigned),
  evrlw: binary(rotate),
  evslwi: immediate(shiftLeft),
  evsrwiu: immediate(shiftRight),
  evsrwis: immediate(shiftRightSigned),
  evrlwi: immediate(rotate),
  evabs: unary((a) => (signed(32, a) < 0n ? -a : a)),
  evneg: unary((a) => -a),
  evextsb: unary((a) => signed(8, a)),
  evextsh: unary((a) => signed(16, a)),
  evrndw: unary((a) => ((a + 0x8000n) >> 16n) << 16n),
  evcntlzw: unary(leadingZeros),
  evcntlsw: unary((a) => leadingZeros(signed(32, a) < 0n ? low(~a) : a)),
  evsplati: writes((_, value) => splat(value)),
  evsplatfi: writes((_, value) => splat(value * 2 ** 27)),
  evmergehi: writes((gpr, a, b) => join(high(gpr[a]), high(gpr[b]))),
  evmergelo: writes((gpr, a, b) => join(low(gpr[a]), low(gpr[b]))),
  evmergehilo: writes((gpr, a, b) => join(high(gpr[a]), low(gpr[b]))),
  evmergelohi: writes((gpr, a, b) => join(low(gpr[a]), high(gpr[b]))),
  evcmpeq: compare((a, b) => a === b),
  evcmpgtu: compare((a, b) => a > b),
  evcmpltu: compare((a, b) => a < b),
  evcmpgts: compare((a, b) => signed(32, a) > signed(32, b)),
  evcmplts: compare((a, b) => signed(32, a) < signed(32, b)),
  evsel: ({ gpr, cr }, [d, a, b, field]) => {
    const source = (bit: number) => gpr[(cr >>> (31 - 4 * field - bit)) & 1 ? a : b];
    gpr[d] = join(high(source(0)), low(source(1)));
  },
  brinc: (machine, [d, a, b]) => {
    const index = machine.gpr[a];
    const mask = unsigned(16, machine.gpr[b]);
    const next = reverseHalfword(reverseHalfword(index | ~mask) + 1n);
    setLow(machine, d, (index & 0xffff0000n) | (next & mask));
  },
};
