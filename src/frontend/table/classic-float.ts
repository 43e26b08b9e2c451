import { Feature } from '../state-layout.js';
import { accessForms } from './book-e.js';
import { extended, type Instruction, row, type Traits, withRecord } from './instruction.js';

export const SINGLE_OPCODE = 59;
const DOUBLE_OPCODE = 63;

/** The extended opcodes of `CLASSIC_ARITHMETIC`. */
export const enum ClassicOperation {
  RoundToSingle = 12,
  Divide = 18,
  Subtract = 20,
  Add = 21,
  SquareRoot = 22,
  Reciprocal = 24,
  Multiply = 25,
  ReciprocalSquareRoot = 26,
  MultiplySubtract = 28,
  MultiplyAdd = 29,
  NegativeMultiplySubtract = 30,
  NegativeMultiplyAdd = 31,
}

export function getClassicOperation({ match }: Instruction): ClassicOperation {
  return (match >> 1) & 0x1f;
}

const emulated: Traits = { needs: Feature.LinuxEmulation };
/** Later architectures' operands for a wider FPSCR, and their lighter forms of mffs. Linux ignores these bits. */
const WIDE_FPSCR_BITS = 0x02010000;
const UPPER_FPSCR_BIT = 0x00010000;
const MFFS_VARIANT_BITS = 0x001ff800;

const double = (extendedOpcode: number): number => extended(DOUBLE_OPCODE, extendedOpcode);

function bothPrecisions(name: string, operation: ClassicOperation, operands: string): Instruction[] {
  return [
    row(name, double(operation), operands, emulated),
    row(`${name}s`, extended(SINGLE_OPCODE, operation), operands, emulated),
  ];
}

/** The instructions that round a result and classify it in FPSCR. */
export const CLASSIC_ARITHMETIC: readonly Instruction[] = [
  ...bothPrecisions('fadd', ClassicOperation.Add, 'frD frA frB'),
  ...bothPrecisions('fsub', ClassicOperation.Subtract, 'frD frA frB'),
  ...bothPrecisions('fmul', ClassicOperation.Multiply, 'frD frA frC'),
  ...bothPrecisions('fdiv', ClassicOperation.Divide, 'frD frA frB'),
  ...bothPrecisions('fsqrt', ClassicOperation.SquareRoot, 'frD frB'),
  ...bothPrecisions('fmadd', ClassicOperation.MultiplyAdd, 'frD frA frC frB'),
  ...bothPrecisions('fmsub', ClassicOperation.MultiplySubtract, 'frD frA frC frB'),
  ...bothPrecisions('fnmadd', ClassicOperation.NegativeMultiplyAdd, 'frD frA frC frB'),
  ...bothPrecisions('fnmsub', ClassicOperation.NegativeMultiplySubtract, 'frD frA frC frB'),
  row('fres', extended(SINGLE_OPCODE, ClassicOperation.Reciprocal), 'frD frB', emulated),
  row('frsqrte', double(ClassicOperation.ReciprocalSquareRoot), 'frD frB', emulated),
  row('frsp', double(ClassicOperation.RoundToSingle), 'frD frB', emulated),
];

const recordable: Instruction[] = [
  ...CLASSIC_ARITHMETIC,
  row('fctiw', double(14), 'frD frB', emulated),
  row('fctiwz', double(15), 'frD frB', emulated),
  row('fsel', double(23), 'frD frA frC frB', emulated),
  row('fneg', double(40), 'frD frB', emulated),
  row('fmr', double(72), 'frD frB', emulated),
  row('fnabs', double(136), 'frD frB', emulated),
  row('fabs', double(264), 'frD frB', emulated),
  row('mffs', double(583), 'frD', { ...emulated, ignored: MFFS_VARIANT_BITS }),
  row('mtfsf', double(711), 'FM frB', { ...emulated, ignored: WIDE_FPSCR_BITS }),
  row('mtfsfi', double(134), 'BF U', { ...emulated, ignored: UPPER_FPSCR_BIT }),
  row('mtfsb0', double(70), 'BT', emulated),
  row('mtfsb1', double(38), 'BT', emulated),
];

/** The classic FPU. No e500 has it; Linux emulates it for its processes. */
export const CLASSIC_FLOAT: readonly Instruction[] = [
  ...accessForms('lfs', 48, 'frD', emulated),
  ...accessForms('lfd', 50, 'frD', emulated),
  ...accessForms('stfs', 52, 'frS', emulated),
  ...accessForms('stfd', 54, 'frS', emulated),
  row('stfiwx', extended(31, 983), 'frS rA0 rB', emulated),
  row('fcmpu', double(0), 'crfD frA frB', emulated),
  row('fcmpo', double(32), 'crfD frA frB', emulated),
  row('mcrfs', double(64), 'crfD crfS', emulated),
  ...recordable.flatMap(withRecord),
];
