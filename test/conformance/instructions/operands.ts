import { EDGE_WORDS, type Random } from '../../support/random.js';
import { DOUBLE, type Format, SINGLE, signBit } from '../model/float-arithmetic.js';
import { join, SPEFSCR, unsigned } from '../model/machine.js';

/** Where the values of an instruction's source registers come from. */
export interface OperandSource {
  /** Every pair of these is tried. */
  readonly edges: readonly bigint[];
  /** `other` is the operand drawn before, which the new one is sometimes close to. */
  draw(random: Random, other?: bigint): bigint;
  spefscr(random: Random): number;
}

const ENABLES = 0x7c;

/** Mostly with no interrupt enabled and rounding to nearest, which is what compiled code is fastest at. */
function anySpefscr(random: Random): number {
  const status = random.chance(0.5) ? random.word() & SPEFSCR.WRITABLE & ~(ENABLES | SPEFSCR.FRMC) : 0;
  const enables = random.chance(0.3) ? random.word() & ENABLES : 0;
  return (status | enables | (random.chance(0.4) ? random.below(4) : 0)) >>> 0;
}

/** Two elements in a register. Each edge value occurs in both. */
function paired(edges: readonly bigint[], draw: (random: Random, other?: bigint) => bigint): OperandSource {
  return {
    edges: edges.map((edge, at) => join(edges[(at + 5) % edges.length], edge)),
    draw: (random, other) => join(draw(random, other && other >> 32n), draw(random, other && unsigned(32, other))),
    spefscr: anySpefscr,
  };
}

export const INTEGERS: OperandSource = paired(EDGE_WORDS.map(BigInt), (random, other) => {
  if (other === undefined || random.chance(0.85)) return BigInt(random.operand());
  return (random.chance(0.5) ? other : -other) + BigInt(random.between(-1, 1));
});

function float(format: Format, exponent: number, fraction: bigint): bigint {
  const biased = Math.max(0, Math.min(2 * format.bias + 1, exponent + format.bias));
  return (BigInt(biased) << BigInt(format.fractionBits)) | unsigned(format.fractionBits, fraction);
}

function floatEdges(format: Format): bigint[] {
  const { bias, fractionBits } = format;
  const half = 1n << BigInt(fractionBits - 1);
  const parts: [exponent: number, fraction: bigint][] = [
    [-bias, 0n],
    [-bias, 1n],
    [1 - bias, 0n],
    [1 - bias, 1n],
    [-fractionBits - 1, 0n],
    [-1, 0n],
    [-1, -1n],
    [0, 0n],
    [0, 1n],
    [0, half],
    [30, -1n],
    [31, 0n],
    [31, 1n],
    [31, -1n],
    [32, 0n],
    [bias, -1n],
    [bias + 1, 0n],
    [bias + 1, half],
  ];
  return parts.flatMap((part) => [float(format, ...part), float(format, ...part) | signBit(format)]);
}

/** Short fractions give exact results and ties; runs of ones give carries out of the rounding. */
function drawFraction(random: Random, { fractionBits }: Format): bigint {
  const bits = random.pick([random.doubleword(), random.doubleword(), -1n, 0n]);
  const shortened = random.chance(0.5) ? bits << BigInt(random.below(fractionBits + 1)) : bits;
  return shortened + (random.chance(0.2) ? BigInt(random.between(-1, 1)) : 0n);
}

function drawFloat(random: Random, format: Format, other: bigint | undefined, exponents: number[]): bigint {
  const sign = signBit(format, random.chance(0.5));
  if (other !== undefined && random.chance(0.15)) {
    return unsigned(format.bits, other + BigInt(random.between(-2, 2))) ^ sign;
  }
  return sign | float(format, random.pick(exponents), drawFraction(random, format));
}

function anyFloat(format: Format) {
  const { bias } = format;
  return (random: Random, other?: bigint) => {
    const limit = random.pick([bias, -bias, bias >> 1, -bias >> 1, SINGLE.bias, -SINGLE.bias, 31, 31, -32]);
    const exponents = [random.between(-3, 3), random.between(-34, 34), random.between(-bias, bias)];
    return drawFloat(random, format, other, [...exponents, limit + random.between(-2, 2)]);
  };
}

/** Numbers on which IEEE arithmetic and the e500's agree. */
function ordinaryFloat(format: Format) {
  return (random: Random, other?: bigint) =>
    drawFloat(random, format, other, [random.between(-3, 3), random.between(-34, 34)]);
}

const isDouble = (mnemonic: string) => mnemonic === 'efscfd' || (mnemonic.startsWith('efd') && mnemonic !== 'efdcfs');
const takesFloats = (mnemonic: string) => /^(efs|efd|evfs)(?!cf[su][if])/.test(mnemonic);

export function getOperandSource(mnemonic: string): OperandSource {
  if (!takesFloats(mnemonic)) return INTEGERS;
  if (isDouble(mnemonic)) return { edges: floatEdges(DOUBLE), draw: anyFloat(DOUBLE), spefscr: anySpefscr };
  return paired(floatEdges(SINGLE), anyFloat(SINGLE));
}

/** QEMU has IEEE arithmetic in place of the e500's, and rounds to nearest whatever SPEFSCR says. */
export function getOrdinaryOperandSource(mnemonic: string): OperandSource {
  const spefscr = () => 0;
  if (!takesFloats(mnemonic)) return { ...INTEGERS, spefscr };
  if (isDouble(mnemonic)) return { edges: [], draw: ordinaryFloat(DOUBLE), spefscr };
  return { ...paired([], ordinaryFloat(SINGLE)), spefscr };
}
