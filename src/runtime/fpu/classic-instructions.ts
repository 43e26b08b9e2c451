/** The slow path of both engines for the classic FPU: every operand, rounding mode and enabled exception. */

import { PRIMARY_SHIFT } from '../../frontend/decoder.js';
import { Fpscr, FpscrShift, FpuCondition, Rounding } from '../../frontend/float-bits.js';
import { accessInfo } from '../../frontend/host-calls.js';
import { State } from '../../frontend/state-layout.js';
import {
  CLASSIC_ARITHMETIC,
  ClassicOperation,
  getClassicOperation,
  SINGLE_OPCODE,
} from '../../frontend/table/classic-float.js';
import { FIELDS, type FieldName, fieldValue } from '../../frontend/table/fields.js';
import { type Instruction, Variant } from '../../frontend/table/instruction.js';
import type { CoreState } from '../cpu/core-state.js';
import type { HostInstruction, InstructionHost, RegisterHost } from '../cpu/instruction-host.js';
import {
  arithmetic,
  type ClassicOutcome,
  compare,
  convertToInteger,
  narrowToSingle,
  resultClass,
  widenSingle,
} from './classic.js';
import { FloatException, type FloatTrap } from './float-exception.js';
import { type Bits, DOUBLE, lowWord, SINGLE } from './formats.js';
import { wideSlot } from './lazy-status.js';

const WORD = accessInfo(4);
const SOURCES: readonly FieldName[] = ['frA', 'frB', 'frC'];
const TRAPS: readonly (readonly [enable: Fpscr, trap: FloatTrap])[] = [
  [Fpscr.VE, 'invalid'],
  [Fpscr.ZE, 'divide-by-zero'],
  [Fpscr.OE, 'overflow'],
  [Fpscr.UE, 'underflow'],
  [Fpscr.XE, 'inexact'],
];

function read(state: CoreState, word: number, field: FieldName): Bits {
  return wideSlot(state, State.Fpr + 8 * fieldValue(word, FIELDS[field]));
}

function write(state: CoreState, word: number, { high, low }: Bits): void {
  const slot = State.Fpr + 8 * fieldValue(word, FIELDS.frD);
  state.set(slot, low);
  state.set(slot + 4, high);
}

function withInvalidSummary(bits: number): number {
  return bits & Fpscr.Invalid ? bits | Fpscr.VX : bits;
}

/** The enables in `fpscr` that match one of `exceptions`. */
function enabled(exceptions: number, fpscr: number): number {
  return (withInvalidSummary(exceptions) >>> FpscrShift.Enable) & fpscr & Fpscr.Enables;
}

/**
 * Stores FPSCR with the instruction's exceptions and the summary bits. Then it traps if one of `candidates` is enabled,
 * or completes a record form.
 */
function report(core: RegisterHost, word: number, fpscr: number, exceptions: number, candidates = exceptions): void {
  const bits = withInvalidSummary((fpscr & ~Fpscr.Unwritable) | exceptions | (exceptions ? Fpscr.FX : 0));
  const value = enabled(bits, bits) ? bits | Fpscr.FEX : bits;
  core.state.fpscr = value;
  const trapped = enabled(candidates, value);
  if (trapped) core.raise(new FloatException('float-data', () => TRAPS.find(([enable]) => trapped & enable)?.[1]));
  else if (word & Variant.Record) core.state.setCrField(1, value >>> 28);
}

/** `kept` is the part of FPSCR that outlives the instruction, and `resultBits` what the result adds to it. */
function deliver(core: RegisterHost, word: number, kept: number, outcome: ClassicOutcome, resultBits: number): void {
  const { result, exceptions } = outcome;
  const refused = exceptions & ((Fpscr.Invalid & ~Fpscr.VXSNAN) | Fpscr.ZX);
  const fpscr = kept & ~(Fpscr.FI | (refused ? Fpscr.FR : 0));
  if (enabled(exceptions, fpscr) & (Fpscr.VE | Fpscr.ZE)) {
    report(core, word, fpscr | (core.state.fpscr & Fpscr.FPRF), exceptions);
    return;
  }
  write(core.state, word, result);
  report(core, word, fpscr | resultBits | (exceptions & Fpscr.XX ? Fpscr.FI : 0), exceptions);
}

function compute(core: RegisterHost, word: number, instruction: Instruction): void {
  const { state } = core;
  const operation = getClassicOperation(instruction);
  const single = word >>> PRIMARY_SHIFT === SINGLE_OPCODE || operation === ClassicOperation.RoundToSingle;
  const operands = SOURCES.filter((field) => instruction.operands.includes(field)).map((field) =>
    read(state, word, field),
  );
  const control = state.get(State.Fpscr);
  const outcome = arithmetic(operation, single ? SINGLE : DOUBLE, control, operands);
  deliver(core, word, control, outcome, resultClass(DOUBLE.decode(outcome.result)));
}

function toInteger(truncates: boolean): HostInstruction {
  return (core, word) => {
    const { fpscr } = core.state;
    const outcome = convertToInteger(truncates ? Rounding.TowardZero : fpscr & Fpscr.RN, read(core.state, word, 'frB'));
    if (outcome.exceptions & Fpscr.VXCVI) deliver(core, word, fpscr & ~Fpscr.FPRF, outcome, resultClass(NaN));
    else deliver(core, word, fpscr, outcome, 0);
  };
}

function comparison(ordered: boolean): HostInstruction {
  return (core, word) => {
    const { state } = core;
    const { fpscr } = state;
    const { condition, exceptions } = compare(ordered, read(state, word, 'frA'), read(state, word, 'frB'));
    state.setCrField(fieldValue(word, FIELDS.crfD), condition >> FpscrShift.FPCC);
    const nanClass = ordered && condition === FpuCondition.Unordered ? Fpscr.C : 0;
    report(core, word, (fpscr & ~(Fpscr.FI | Fpscr.FPCC)) | condition | nanClass, exceptions);
  };
}

/** Replaces the bits of FPSCR that `mask` selects. An instruction that can set bits traps on any enabled exception. */
function replace(core: RegisterHost, word: number, mask: number, value: number, canSet = true): void {
  const fpscr = (core.state.fpscr & ~mask) | (value & mask);
  report(core, word, fpscr, 0, canSet ? fpscr & Fpscr.Exceptions : 0);
}

function fieldShift(field: number): number {
  return 28 - 4 * field;
}

function mffs(core: RegisterHost, word: number): void {
  const { state } = core;
  const { fpscr } = state;
  write(state, word, lowWord(fpscr));
  if (word & Variant.Record) state.setCrField(1, fpscr >>> 28);
}

function mtfsf(core: RegisterHost, word: number): void {
  let mask = 0;
  for (let field = 0; field < 8; field++) {
    if (fieldValue(word, FIELDS.FM) & (0x80 >> field)) mask |= 0xf << fieldShift(field);
  }
  replace(core, word, mask, read(core.state, word, 'frB').low);
}

function mtfsfi(core: RegisterHost, word: number): void {
  const shift = fieldShift(fieldValue(word, FIELDS.BF));
  replace(core, word, 0xf << shift, fieldValue(word, FIELDS.U) << shift);
}

function namedBit(word: number): number {
  return Fpscr.FX >>> fieldValue(word, FIELDS.BT);
}

function mcrfs(core: RegisterHost, word: number): void {
  const shift = fieldShift(fieldValue(word, FIELDS.crfS));
  core.state.setCrField(fieldValue(word, FIELDS.crfD), core.state.fpscr >>> shift);
  replace(core, word, (0xf << shift) & Fpscr.Exceptions, 0, false);
}

/** `transfer` returns whether the access was made. */
function accessForms(
  name: string,
  transfer: (core: InstructionHost, word: number, address: number) => boolean,
): [string, HostInstruction][] {
  const execute: HostInstruction = (core, word, { operands }) => {
    const { gpr } = core.state;
    const base = fieldValue(word, FIELDS.rA);
    const offset = operands.includes('rB') ? gpr[fieldValue(word, FIELDS.rB)] : fieldValue(word, FIELDS.d);
    const address = (base === 0 ? 0 : gpr[base]) + offset;
    const updates = operands.includes('rA');
    if (transfer(core, word, address) && updates) gpr[base] = address;
  };
  return ['', 'u', 'x', 'ux'].map((suffix) => [name + suffix, execute]);
}

function loadSingle(core: InstructionHost, word: number, address: number): boolean {
  const single = core.data.load(address, WORD);
  if (single !== undefined) write(core.state, word, widenSingle(single));
  return single !== undefined;
}

function storeSingle(core: InstructionHost, word: number, address: number): boolean {
  return core.data.store(address, WORD, narrowToSingle(read(core.state, word, 'frS')));
}

export function classicFloatInstructions(): [string, HostInstruction][] {
  return [
    ...CLASSIC_ARITHMETIC.map(({ base }): [string, HostInstruction] => [base, compute]),
    ...accessForms('lfs', loadSingle),
    ...accessForms('stfs', storeSingle),
    ['fctiw', toInteger(false)],
    ['fctiwz', toInteger(true)],
    ['fcmpu', comparison(false)],
    ['fcmpo', comparison(true)],
    ['mffs', mffs],
    ['mtfsf', mtfsf],
    ['mtfsfi', mtfsfi],
    ['mtfsb0', (core, word) => replace(core, word, namedBit(word), 0, false)],
    ['mtfsb1', (core, word) => replace(core, word, namedBit(word) & ~Fpscr.NI, -1)],
    ['mcrfs', mcrfs],
  ];
}
