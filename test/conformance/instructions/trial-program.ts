import { expect } from 'vitest';
import { disassemble } from '../../../src/frontend/disassembler.js';
import { FIELDS } from '../../../src/frontend/table/fields.js';
import { Assembler, encode, type Program } from '../../support/assemble.js';
import { BareCore, type BareCoreOptions } from '../../support/bare-core.js';
import { high, low } from '../model/machine.js';
import {
  AT,
  describeRecord,
  EXCEPTION_CODES,
  getRecordAt,
  RECORD_BYTES,
  type Snapshot,
  writeRecords,
} from './records.js';
import { RECORDS_ADDRESS, type Trial } from './trials.js';

/** Low enough for absolute conditional branches to reach the first trials. */
const ORIGIN = 0x1000;
const RECORD = 2;
const SCRATCH = 13;
const OTHER_SCRATCH = 14;

export interface TrialProgram {
  readonly trials: readonly Trial[];
  readonly code: Program;
  /** The inputs, to be loaded at `RECORDS_ADDRESS`. */
  readonly records: Uint8Array;
}

/** The registers besides the GPRs that are worth moving in and out for an instruction. */
function specialRegisters({ instruction }: Trial, withSpefscr: boolean) {
  const isSpe = /^(e[vf]|brinc)/.test(instruction.base);
  const movesLinks = instruction.flow !== 'next' || instruction.base.endsWith('spr');
  const words = ['cr', 'xer', ...(movesLinks ? ['lr', 'ctr'] : []), ...(isSpe && withSpefscr ? ['spefscr'] : [])];
  return { words: words as ('cr' | 'xer' | 'lr' | 'ctr' | 'spefscr')[], acc: isSpe };
}

/** Runs the instruction on the record that `RECORD` points to, or on `constants`, and moves on to the next record. */
function emitStep(code: Assembler, trial: Trial, withSpefscr: boolean, constants?: Snapshot): void {
  const { instruction, registers } = trial;
  const { words, acc } = specialRegisters(trial, withSpefscr);
  const taken = `taken${code.here}`;
  const loadWide = (register: number, offset: number, value?: bigint) => {
    if (value === undefined) return code.emit('evldd', register, offset, RECORD);
    code.emit('li32', OTHER_SCRATCH, Number(high(value))).emit('li32', register, Number(low(value)));
    return code.emit('evmergelo', register, OTHER_SCRATCH, register);
  };

  for (const [slot, register] of registers.entries()) loadWide(register, AT.gpr + slot * 8, constants?.gpr[slot]);
  if (acc) loadWide(SCRATCH, AT.acc, constants?.acc).emit('evmra', SCRATCH, SCRATCH);
  for (const name of words) {
    if (constants) code.emit('li32', SCRATCH, constants[name]);
    else code.emit('lwz', SCRATCH, AT[name], RECORD);
    if (instruction.flow === { lr: 'branch-to-link', ctr: 'branch-to-count' }[name as string]) {
      // The target keeps the input's two lowest bits, which the branch must ignore.
      code.emit('li32', OTHER_SCRATCH, taken).emit('rlwimi', SCRATCH, OTHER_SCRATCH, 0, 0, 29);
    }
    code.emit(`mt${name}`, SCRATCH);
  }

  // A random bit of CR decides whether there is a reservation.
  if (instruction.base === 'stwcx.') code.emit('bge', '.+8').emit('lwarx', SCRATCH, ...trial.operands.slice(1));
  const isTarget = (at: number) => FIELDS[instruction.operands[at]].kind === 'branch-target';
  code.emit(instruction.mnemonic, ...trial.operands.map((operand, at) => (isTarget(at) ? taken : operand)));
  if (instruction.flow !== 'next') code.emit('li', SCRATCH, 1).emit('stb', SCRATCH, AT.fellThrough, RECORD);
  code.label(taken);

  for (const name of words) code.emit(`mf${name}`, SCRATCH).emit('stw', SCRATCH, AT[name], RECORD);
  for (const [slot, register] of registers.entries()) code.emit('evstdd', register, AT.gpr + slot * 8, RECORD);
  if (acc) code.emit('li', SCRATCH, 0).source(`evmwumiaa 13,13,13; evstdd 13,${AT.acc}(${RECORD})`);
  code.emit('addi', RECORD, RECORD, RECORD_BYTES);
}

/** What a Linux process needs around the trials. On a bare core, the first `sc` ends the run. */
export interface TrialHarness {
  readonly prologue: string;
  readonly epilogue: (recordBytes: number) => string;
  readonly withSpefscr: boolean;
}

const BARE: TrialHarness = { prologue: '', epilogue: () => 'sc', withSpefscr: true };

/** The program starts at its label `start`; a host may also enter it at `trials`. */
export function buildProgram(trials: readonly Trial[], { prologue, epilogue, withSpefscr } = BARE): TrialProgram {
  const code = new Assembler(ORIGIN).label('start').source(prologue).label('trials');
  code.emit('li32', RECORD, RECORDS_ADDRESS);
  for (const trial of trials) {
    if (trial.constant) {
      for (const input of trial.inputs) emitStep(code, trial, withSpefscr, input);
    } else {
      const loop = code.here;
      emitStep(code, trial, withSpefscr);
      code.emit('li32', SCRATCH, RECORDS_ADDRESS + (trial.first + trial.inputs.length) * RECORD_BYTES);
      code.emit('cmplw', RECORD, SCRATCH).emit('blt', loop);
    }
  }
  const records = writeRecords(trials.flatMap((trial) => trial.inputs));
  return { trials, code: code.source(epilogue(records.length)).finish(), records };
}

/** Returns the records as the program leaves them. An exception is recorded, and its instruction skipped. */
export async function runOnCore({ code, records }: TrialProgram, options: BareCoreOptions): Promise<Uint8Array> {
  const machine = await BareCore.create(options);
  machine.load(code, 'rx');
  machine.map(RECORDS_ADDRESS, records.length, 'rw');
  machine.write(RECORDS_ADDRESS, records);
  machine.state.pc = code.labels.trials;
  machine.onException = ({ kind, pc }) => {
    if (!(kind in EXCEPTION_CODES)) return machine.core.stop();
    machine.write(machine.state.gpr[RECORD] + AT.exception, Uint8Array.of(EXCEPTION_CODES[kind]));
    if (kind !== 'float-round') machine.state.pc = pc + 4;
  };
  expect(machine.run(records.length)?.kind).toBe('system-call');
  const { instructions, compiledInstructions } = machine.core.statistics;
  if (options.engine === 'eager') expect(compiledInstructions / instructions).toBeGreaterThan(0.8);
  machine.dispose();
  return machine.read(RECORDS_ADDRESS, records.length);
}

/** Reports the first record of each instruction's that differs, with its input. */
export function expectSameRecords(who: string, program: TrialProgram, actual: Uint8Array, expected: Uint8Array): void {
  expect(actual.length).toBe(expected.length);
  if (Buffer.compare(actual, expected) === 0) return;
  const reported = new Set<string>();
  for (const { instruction, first, inputs, registers, operands, constant } of program.trials) {
    const { mnemonic } = instruction;
    for (let index = first; index < first + inputs.length && !reported.has(mnemonic); index++) {
      if (getRecordAt(actual, index).equals(getRecordAt(expected, index))) continue;
      reported.add(mnemonic);
      const describe = (records: Uint8Array) => describeRecord(getRecordAt(records, index), registers);
      const text = disassemble(encode(mnemonic, ...operands), 0);
      const input = `${constant ? 'constants' : 'input'} ${JSON.stringify(describe(program.records))}`;
      expect.soft(describe(actual), `${who}: ${text} on ${input}`).toEqual(describe(expected));
    }
  }
  expect(reported).toEqual(new Set());
  expect.unreachable('the records differ outside their fields');
}
