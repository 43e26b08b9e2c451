import { FIELDS, type FieldName } from '../../../src/frontend/table/fields.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { EFFORT } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import { low } from '../model/machine.js';
import { INTEGERS, type OperandSource } from './operands.js';
import { AT, RECORD_BYTES, RECORD_MEMORY_BYTES, RECORD_REGISTERS, type Snapshot } from './records.js';

/** One encoding of an instruction, and the inputs that it is run on. */
export interface Trial {
  readonly instruction: Instruction;
  /** In assembly order. A branch's target is left to the program. */
  readonly operands: readonly number[];
  /** The GPRs that the records hold. */
  readonly registers: readonly number[];
  /** The code builds each input from immediates instead of loading it, so that the translator can fold it. */
  readonly constant: boolean;
  /** The index of its first record. */
  readonly first: number;
  readonly inputs: readonly Snapshot[];
}

export const RECORDS_ADDRESS = 0x100000;
/** r1, r2, r13 and r14 belong to the program around the instruction. */
const FREE_REGISTERS = [0, 0, 0, ...Array.from({ length: 29 }, (_, at) => at + 3).filter((r) => r !== 13 && r !== 14)];
const XER_BITS = 0xe000007f;
const XER = 1;
const USER_SPRS = [XER, 8, 9];
/** The branch options that have no reserved bit set. */
const BRANCH_OPTIONS = [0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, 16, 17, 18, 19, 20];

const NO_MEMORY = new Uint8Array(RECORD_MEMORY_BYTES);

export function getMemoryAddress(record: number): number {
  return RECORDS_ADDRESS + record * RECORD_BYTES + AT.memory;
}

const isRegister = (name: FieldName) => FIELDS[name].kind.startsWith('gpr');
const accessesMemory = ({ base }: Instruction) => /^(l|st|evl|evst|dcb|icb)/.test(base);
const isMultiple = ({ base }: Instruction) => base === 'lmw' || base === 'stmw';

function drawImmediate(random: Random, name: FieldName, { base, flow }: Instruction): number {
  const { width, signed, scale } = FIELDS[name];
  if (name === 'SPR') return random.pick(USER_SPRS);
  if (name === 'BO') return random.pick(BRANCH_OPTIONS.filter((options) => flow !== 'branch-to-count' || options & 4));
  // QEMU refuses an icbt for the L2 cache.
  if (base === 'icbt') return 0;
  if (name === 'CT' || name === 'MO') return random.below(2);
  const bits = random.pick([0, 1, -1, 1 << (width - 1), (1 << (width - 1)) - 1, ...Array(5).fill(random.word())]);
  return (signed ? (bits << (32 - width)) >> (32 - width) : bits & ((1 << width) - 1)) << scale;
}

/** Whether the form is valid, and its address can be steered into a record. */
function isUsable(instruction: Instruction, operands: readonly number[]): boolean {
  if (!accessesMemory(instruction)) return true;
  const valueIn = (name: FieldName) => operands[instruction.operands.indexOf(name)];
  const base = valueIn('rA') ?? valueIn('rA0');
  if (isMultiple(instruction)) return base < operands[0];
  if (valueIn('rA') !== undefined && (base === 0 || base === valueIn('rD'))) return false;
  return base !== 0 || valueIn('rB') !== undefined;
}

function drawEncoding(random: Random, instruction: Instruction, distinct: boolean) {
  for (;;) {
    const chosen = new Set(isMultiple(instruction) ? [31, 28, 30, 29] : []);
    while (chosen.size < RECORD_REGISTERS) chosen.add(random.pick(FREE_REGISTERS));
    const registers = [...chosen];
    if (distinct && chosen.has(0)) continue;
    const operands = instruction.operands.map((name, at) => {
      if (!isRegister(name)) return drawImmediate(random, name, instruction);
      return registers[distinct ? at : random.below(3)];
    });
    if (isUsable(instruction, operands)) return { registers, operands };
  }
}

export interface TrialOptions {
  readonly getOperandSource: (mnemonic: string) => OperandSource;
  /** Whether instructions that need an aligned address sometimes get another. */
  readonly misaligns: boolean;
}

/** Changes the base or the index so that the effective address is `address`, or just below it. */
function aim({ instruction, operands, registers }: Omit<Trial, 'inputs'>, input: Snapshot, address: number): void {
  const baseAt = instruction.operands.findIndex((name) => name === 'rA' || name === 'rA0');
  const [base, index] = [operands[baseAt], operands[instruction.operands.indexOf('rB')]];
  const set = (register: number, value: number) => {
    const slot = registers.indexOf(register);
    input.gpr[slot] += BigInt(value >>> 0) - low(input.gpr[slot]);
  };
  if (index === undefined) set(base, address - operands[baseAt - 1]);
  else if (base === 0) set(index, address);
  else if (base === index) set(base, address >>> 1);
  else set(base, address - Number(low(input.gpr[registers.indexOf(index)])));
}

function drawOffset(random: Random, instruction: Instruction, misaligns: boolean): number {
  const needsAlignment = /^(ev|lmw|stmw|lwarx|stwcx)/.test(instruction.base);
  const offset = random.below(RECORD_MEMORY_BYTES - 16);
  return needsAlignment && !(misaligns && random.chance(0.5)) ? offset & ~7 : offset;
}

function drawInput(random: Random, source: OperandSource, hasMemory: boolean): Snapshot {
  const gpr = [source.draw(random)];
  while (gpr.length < RECORD_REGISTERS) gpr.push(source.draw(random, gpr.at(-1)));
  return {
    gpr,
    cr: random.word(),
    xer: (random.word() & XER_BITS) >>> 0,
    lr: random.word(),
    ctr: random.pick([0, 1, 2, random.operand()]),
    spefscr: source.spefscr(random),
    acc: INTEGERS.draw(random),
    fellThrough: 0,
    exception: 0,
    memory: hasMemory ? random.bytes(RECORD_MEMORY_BYTES) : NO_MEMORY,
  };
}

/** The values that the source registers take in turn: each edge value, or each pair of them. */
function edgeCases(instruction: Instruction, { edges }: OperandSource): [slot: number, value: bigint][][] {
  if (accessesMemory(instruction)) return [];
  const slots = instruction.operands.flatMap((name, at) => (at > 0 && isRegister(name) ? [at] : []));
  if (slots.length === 0) return [];
  if (slots.length === 1) return edges.map((edge) => [[slots[0], edge]]);
  return edges.flatMap((a) => edges.map((b) => slots.map((slot, at): [number, bigint] => [slot, at ? b : a])));
}

/**
 * For each instruction: one encoding on all edge values and many random ones; some more, with registers shared between
 * operands and with other immediates, on fewer; and some on constants.
 */
export function createTrials(instructions: readonly Instruction[], options: TrialOptions): Trial[] {
  const trials: Trial[] = [];
  let first = 0;
  for (const instruction of instructions) {
    const random = new Random(instruction.mnemonic);
    const source = options.getOperandSource(instruction.mnemonic);
    const edges = edgeCases(instruction, source);
    const hasMemory = accessesMemory(instruction);
    const addTrial = (kind: 'distinct' | 'shared' | 'constant', fixed: typeof edges, drawn: number) => {
      const encoding = drawEncoding(
        random,
        instruction,
        kind === 'distinct' || (kind === 'constant' && random.chance(0.7)),
      );
      const trial = { instruction, ...encoding, constant: kind === 'constant', first };
      const inputs = Array.from({ length: fixed.length + drawn }, (_, at) => {
        const input = drawInput(random, source, hasMemory);
        for (const [slot, value] of fixed[at] ?? []) input.gpr[slot] = value;
        if (instruction.base === 'mtspr' && trial.operands[0] === XER) {
          // QEMU keeps XER's reserved bits.
          input.gpr[trial.registers.indexOf(trial.operands[1])] &= ~BigInt(~XER_BITS >>> 0);
        }
        if (hasMemory)
          aim(trial, input, getMemoryAddress(first + at) + drawOffset(random, instruction, options.misaligns));
        return input;
      });
      trials.push({ ...trial, inputs });
      first += inputs.length;
    };
    const immediates = instruction.operands.filter((name) => !isRegister(name)).length;
    const variety = (immediates > 0 && !hasMemory ? 5 * immediates : 1) * EFFORT;
    addTrial('distinct', edges, 200 * EFFORT);
    for (let count = 0; count < variety; count++) addTrial('shared', [], 30);
    for (let count = 0; count < 2 * EFFORT; count++) {
      addTrial('constant', edges.length > 0 ? [random.pick(edges)] : [], 1);
    }
  }
  return trials;
}
