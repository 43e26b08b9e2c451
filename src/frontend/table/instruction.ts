import type { Feature } from '../state-layout.js';
import { FIELDS, type FieldName, fieldMask } from './fields.js';

/** How an instruction passes control on. Region discovery needs nothing else of its meaning. */
export type Flow =
  | 'next'
  | 'branch'
  | 'branch-conditional'
  | 'branch-to-link'
  | 'branch-to-count'
  /** rfi. */
  | 'return-from-interrupt'
  /** The host carries it out; it may go anywhere. */
  | 'host';

/** Which instructions need MSR[SPE]: scalar single-precision ones do on the e500v1 alone. */
export type SpeRequirement = 'always' | 'e500v1';

export interface Traits {
  readonly flow?: Flow;
  readonly privileged?: boolean;
  /** Without this feature the instruction is illegal. */
  readonly needs?: Feature;
  readonly spe?: SpeRequirement;
  /** Reserved bits that may be set without making the form invalid. */
  readonly ignored?: number;
  /** Frequent in compiled C, and so worth including in the interpreter's fast loop. */
  readonly common?: boolean;
}

/** One row of the instruction table. */
export interface Instruction extends Traits {
  /** With its suffixes, as in `addo.` or `bcla`. */
  readonly mnemonic: string;
  /** Without them: the key of its semantics. */
  readonly base: string;
  /** A word is this instruction if `(word & mask) === match`. */
  readonly match: number;
  readonly mask: number;
  /** In assembly order. */
  readonly operands: readonly FieldName[];
  readonly flow: Flow;
}

/** Bits that select a variant of an instruction and show as a suffix. */
export const enum Variant {
  Record = 1,
  Link = Record,
  Absolute = 2,
  Overflow = 0x400,
}

export function primary(opcode: number): number {
  return opcode << 26;
}

/** An X, XL or XO form opcode. */
export function extended(opcode: number, extendedOpcode: number): number {
  return primary(opcode) | (extendedOpcode << 1);
}

interface Format {
  readonly fields: readonly FieldName[];
  /** The bits that they take up. */
  readonly variable: number;
}

/** Many rows share each format, and the table is built at every start. */
const formats = new Map<string, Format>();

function getFormat(operands: string): Format {
  let format = formats.get(operands);
  if (format === undefined) {
    const fields = (operands === '' ? [] : operands.split(' ')) as FieldName[];
    format = { fields, variable: fields.reduce((bits, name) => bits | fieldMask(FIELDS[name]), 0) };
    formats.set(operands, format);
  }
  return format;
}

/** `operands` lists field names, separated by spaces. */
export function row(mnemonic: string, match: number, operands: string, traits: Traits = {}): Instruction {
  const { fields, variable } = getFormat(operands);
  const mask = ~(variable | (traits.ignored ?? 0));
  const { flow = 'next', privileged, needs, spe, common } = traits;
  return { mnemonic, base: mnemonic, match, mask, operands: fields, flow, privileged, needs, spe, common };
}

/** The instruction, and its variant that has `bit` set. */
export function withVariant(plain: Instruction, suffix: string, bit: Variant, common = plain.common): Instruction[] {
  // Spelt out, so that all rows have one shape to the JavaScript engine.
  const { mnemonic, base, match, mask, operands, flow, privileged, needs, spe } = plain;
  return [
    plain,
    { mnemonic: mnemonic + suffix, base, match: match | bit, mask, operands, flow, privileged, needs, spe, common },
  ];
}

export function withRecord(plain: Instruction): Instruction[] {
  return withVariant(plain, '.', Variant.Record);
}

export function withOverflowAndRecord(plain: Instruction): Instruction[] {
  return withVariant(plain, 'o', Variant.Overflow, false).flatMap(withRecord);
}

export function isBranch({ flow }: Instruction): boolean {
  return flow !== 'next' && flow !== 'host';
}
