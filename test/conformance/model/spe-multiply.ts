import {
  type Behaviour,
  ELEMENTS,
  join,
  low,
  type Machine,
  reportOverflow,
  type Saturated,
  saturate,
  signed,
  unsigned,
} from './machine.js';

/** The three letters of a type: unsigned or signed, modulo or saturating, integer or fractional. */
function parseType([sign, overflow, scale]: string) {
  const isSigned = sign === 's';
  return { isSigned, saturates: overflow === 's', isFraction: scale === 'f', read: isSigned ? signed : unsigned };
}

type NumberType = ReturnType<typeof parseType>;

function limit(value: bigint, bits: number, type: NumberType): Saturated {
  return type.saturates ? saturate(value, bits, type.isSigned) : { value, overflow: false };
}

/** The product of two factors of `bits` bits. Only -1.0 times -1.0 can be too large. */
function multiply(a: bigint, b: bigint, bits: number, type: NumberType): Saturated {
  return limit(type.read(bits, a) * type.read(bits, b) * (type.isFraction ? 2n : 1n), 2 * bits, type);
}

/** The product that one word of each source gives. */
function product(factors: string, a: bigint, b: bigint, type: NumberType): Saturated {
  if (factors.startsWith('he')) return multiply(a >> 16n, b >> 16n, 16, type);
  if (factors.startsWith('ho')) return multiply(a, b, 16, type);
  const { value, overflow } = multiply(a, b, 32, type);
  if (factors === 'wh') return { value: value >> 32n, overflow };
  return { value: factors === 'wl' ? type.read(32, value) : value, overflow };
}

function accumulateWords(machine: Machine, terms: Saturated[], sign: bigint, type: NumberType): Saturated[] {
  return terms.map((term, at) => {
    const sum = limit(type.read(32, ELEMENTS[at](machine.acc)) + sign * term.value, 32, type);
    return { value: sum.value, overflow: sum.overflow || term.overflow };
  });
}

function writeWords(machine: Machine, d: number, [upper, lower]: Saturated[], type: NumberType): void {
  machine.gpr[d] = join(upper.value, lower.value);
  if (type.saturates) reportOverflow(machine, upper.overflow, lower.overflow);
}

function multiplyForm(factors: string, type: NumberType, suffix: string): Behaviour {
  const accumulates = suffix.length > 1;
  const sign = suffix.startsWith('an') ? -1n : 1n;
  return (machine, [d, a, b]) => {
    const { gpr } = machine;
    if (factors === 'w' || factors.endsWith('g')) {
      const { value, overflow } = product(factors, low(gpr[a]), low(gpr[b]), type);
      const sum = accumulates ? signed(64, machine.acc) + sign * value : value;
      // The 64-bit sum wraps, even where its overflow is reported.
      gpr[d] = unsigned(64, sum);
      if (type.saturates) reportOverflow(machine, false, overflow || sum !== signed(64, sum));
    } else {
      const products = ELEMENTS.map((element) => product(factors, element(gpr[a]), element(gpr[b]), type));
      writeWords(machine, d, accumulates ? accumulateWords(machine, products, sign, type) : products, type);
    }
    if (suffix !== '') machine.acc = gpr[d];
  };
}

function addToAccumulator(sign: bigint, type: NumberType): Behaviour {
  return (machine, [d, a]) => {
    const terms = ELEMENTS.map((element) => ({ value: type.read(32, element(machine.gpr[a])), overflow: false }));
    writeWords(machine, d, accumulateWords(machine, terms, sign, type), type);
    machine.acc = machine.gpr[d];
  };
}

const initialiseAccumulator: Behaviour = (machine, [d, a]) => {
  machine.acc = machine.gpr[a];
  machine.gpr[d] = machine.acc;
};

/** The 95 instructions that multiply or use the accumulator, each understood from the parts of its name. */
export function multiplyBehaviour(mnemonic: string): Behaviour | undefined {
  if (mnemonic === 'evmra') return initialiseAccumulator;
  const sum = /^ev(add|subf)([su][ms]i)aaw$/.exec(mnemonic);
  if (sum) return addToAccumulator(sum[1] === 'add' ? 1n : -1n, parseType(sum[2]));
  const form = /^evm(h[eo]g?|w[hl]?)([su][ms][if])(|a|a[an]w?)$/.exec(mnemonic);
  return form ? multiplyForm(form[1], parseType(form[2]), form[3]) : undefined;
}
