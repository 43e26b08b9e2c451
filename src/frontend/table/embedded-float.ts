import { Feature } from '../state-layout.js';
import { type Instruction, row, type Traits } from './instruction.js';
import { evx } from './spe.js';

/** The opcode bits that choose the operands' format. */
export const enum FloatFamily {
  Vector = 0x280,
  Single = 0x2c0,
  Double = 0x2e0,
}

/** The opcode bits that choose the operation, alike in each family. */
export const enum FloatOperation {
  Add = 0x00,
  Subtract = 0x01,
  Absolute = 0x04,
  NegativeAbsolute = 0x05,
  Negate = 0x06,
  Multiply = 0x08,
  Divide = 0x09,
  CompareGreater = 0x0c,
  CompareLess = 0x0d,
  CompareEqual = 0x0e,
  FromOtherPrecision = 0x0f,
  FromUnsigned = 0x10,
  FromSigned = 0x11,
  FromUnsignedFraction = 0x12,
  FromSignedFraction = 0x13,
  ToUnsigned = 0x14,
  ToSigned = 0x15,
  ToUnsignedFraction = 0x16,
  ToSignedFraction = 0x17,
  TruncateToUnsigned = 0x18,
  TruncateToSigned = 0x1a,
  TestGreater = 0x1c,
  TestLess = 0x1d,
  TestEqual = 0x1e,
}

const OPERATION_BITS = 0x1f;

export function getFamily(word: number): FloatFamily {
  return word & (FloatFamily.Vector | FloatFamily.Single | FloatFamily.Double);
}

export function getOperation(word: number): FloatOperation {
  return word & OPERATION_BITS;
}

/** The 32-bit integer or fraction that a conversion reads or writes. */
export interface FixedPoint {
  /** The integer that stands for 1. */
  readonly scale: number;
  readonly signed: boolean;
}

const UNSIGNED: FixedPoint = { scale: 1, signed: false };
const SIGNED: FixedPoint = { scale: 1, signed: true };
const UNSIGNED_FRACTION: FixedPoint = { scale: 2 ** 32, signed: false };
const SIGNED_FRACTION: FixedPoint = { scale: 2 ** 31, signed: true };

export const FROM_FIXED: ReadonlyMap<FloatOperation, FixedPoint> = new Map([
  [FloatOperation.FromUnsigned, UNSIGNED],
  [FloatOperation.FromSigned, SIGNED],
  [FloatOperation.FromUnsignedFraction, UNSIGNED_FRACTION],
  [FloatOperation.FromSignedFraction, SIGNED_FRACTION],
]);

export const TO_FIXED: ReadonlyMap<FloatOperation, FixedPoint> = new Map([
  [FloatOperation.ToUnsigned, UNSIGNED],
  [FloatOperation.ToSigned, SIGNED],
  [FloatOperation.ToUnsignedFraction, UNSIGNED_FRACTION],
  [FloatOperation.ToSignedFraction, SIGNED_FRACTION],
  [FloatOperation.TruncateToUnsigned, UNSIGNED],
  [FloatOperation.TruncateToSigned, SIGNED],
]);

export function alwaysTruncates(operation: FloatOperation): boolean {
  return operation === FloatOperation.TruncateToUnsigned || operation === FloatOperation.TruncateToSigned;
}

const OPERATIONS: readonly (readonly [suffix: string, operation: FloatOperation, operands: string])[] = [
  ['add', FloatOperation.Add, 'rD rA rB'],
  ['sub', FloatOperation.Subtract, 'rD rA rB'],
  ['mul', FloatOperation.Multiply, 'rD rA rB'],
  ['div', FloatOperation.Divide, 'rD rA rB'],
  ['abs', FloatOperation.Absolute, 'rD rA'],
  ['nabs', FloatOperation.NegativeAbsolute, 'rD rA'],
  ['neg', FloatOperation.Negate, 'rD rA'],
  ['cmpgt', FloatOperation.CompareGreater, 'crfD rA rB'],
  ['cmplt', FloatOperation.CompareLess, 'crfD rA rB'],
  ['cmpeq', FloatOperation.CompareEqual, 'crfD rA rB'],
  ['tstgt', FloatOperation.TestGreater, 'crfD rA rB'],
  ['tstlt', FloatOperation.TestLess, 'crfD rA rB'],
  ['tsteq', FloatOperation.TestEqual, 'crfD rA rB'],
  ['cfui', FloatOperation.FromUnsigned, 'rD rB'],
  ['cfsi', FloatOperation.FromSigned, 'rD rB'],
  ['cfuf', FloatOperation.FromUnsignedFraction, 'rD rB'],
  ['cfsf', FloatOperation.FromSignedFraction, 'rD rB'],
  ['ctui', FloatOperation.ToUnsigned, 'rD rB'],
  ['ctsi', FloatOperation.ToSigned, 'rD rB'],
  ['ctuf', FloatOperation.ToUnsignedFraction, 'rD rB'],
  ['ctsf', FloatOperation.ToSignedFraction, 'rD rB'],
  ['ctuiz', FloatOperation.TruncateToUnsigned, 'rD rB'],
  ['ctsiz', FloatOperation.TruncateToSigned, 'rD rB'],
];

const double: Traits = { spe: 'always', needs: Feature.DoublePrecision };

function family(prefix: string, opcode: FloatFamily, traits: Traits): Instruction[] {
  return OPERATIONS.map(([suffix, operation, operands]) =>
    row(prefix + suffix, evx(opcode | operation), operands, traits),
  );
}

/** The three embedded floating-point APUs. */
export const EMBEDDED_FLOAT: readonly Instruction[] = [
  ...family('evfs', FloatFamily.Vector, { spe: 'always' }),
  ...family('efs', FloatFamily.Single, { spe: 'e500v1' }),
  ...family('efd', FloatFamily.Double, double),
  row('efscfd', evx(FloatFamily.Single | FloatOperation.FromOtherPrecision), 'rD rB', double),
  row('efdcfs', evx(FloatFamily.Double | FloatOperation.FromOtherPrecision), 'rD rB', double),
];
