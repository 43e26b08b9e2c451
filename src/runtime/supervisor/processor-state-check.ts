import { E500Error } from '../../common/errors.js';
import { SPR_COUNT } from '../../common/memory-map.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { PID_REGISTERS } from '../mmu/tlb.js';
import { ENTRY_WORDS } from '../mmu/tlb-entry.js';
import { PID_MASK } from '../mmu/tlb-layout.js';
import type { Processor } from './processor.js';
import type { ProcessorState } from './processor-state.js';

type Check = (value: unknown) => boolean;

/** No list of lines is longer than a cache. */
const MAX_LINES = 1024;

const between =
  (low: number, high: number): Check =>
  (value) =>
    Number.isInteger(value) && (value as number) >= low && (value as number) <= high;
const createListCheck =
  (item: Check, maxLength: number, minLength: number = maxLength): Check =>
  (value) =>
    Array.isArray(value) && value.length >= minLength && value.length <= maxLength && value.every(item);
const createPairCheck =
  (first: Check, second: Check): Check =>
  (value) =>
    Array.isArray(value) && first(value[0]) && second(value[1]);
const createRecordCheck =
  (fields: Record<string, Check>): Check =>
  (value) =>
    firstInvalid(fields, value) === undefined;

function firstInvalid(fields: Record<string, Check>, record: unknown): string | undefined {
  return Object.keys(fields).find((name) => !fields[name]((record as Record<string, unknown> | undefined)?.[name]));
}

const flag: Check = (value) => typeof value === 'boolean';
const word = between(0, 2 ** 32 - 1);
const count = between(0, 2 ** 52);
const physical = between(0, 2 ** 36 - 1);
const locks = createListCheck(physical, MAX_LINES, 0);
const registers = createListCheck(createPairCheck(between(0, SPR_COUNT - 1), word), SPR_COUNT, 0);

/** Refuses a state that `save` cannot have made, which might otherwise hang the processor or break it half restored. */
export function checkProcessorState({ tlb }: Processor, saved: ProcessorState): void {
  const fields: Record<Exclude<keyof ProcessorState, 'cpu'>, Check> = {
    steps: count,
    instructions: between(0, saved.steps),
    status: createRecordCheck({
      skippedCycles: between(0, Number.MAX_VALUE),
      lines: createRecordCheck({ external: flag, critical: flag, 'machine-check': flag, debug: flag }),
      ended: (value) => value === null || value === 'checkstop' || value === 'reset',
      checkstopCause: (value) => typeof value === 'string',
    }),
    pc: word,
    msr: word,
    cr: word,
    xer: word,
    spefscr: word,
    acc: createListCheck(word, 2),
    gpr: createListCheck(word, 32),
    gprHigh: createListCheck(word, 32),
    sprs: (value) =>
      registers(value) && saved.sprs.every(([spr, bits]) => bits <= PID_MASK || !PID_REGISTERS.includes(spr)),
    reservation: between(-(2 ** 32), 2 ** 32),
    machineCheckPending: flag,
    tickPhase: word,
    nextVictim: between(0, tlb.ways - 1),
    tlb0: createListCheck(word, tlb.tlb0.length * ENTRY_WORDS),
    tlb1: createListCheck(word, tlb.tlb1.length * ENTRY_WORDS),
    dataLocks: locks,
    instructionLocks: locks,
    branchLocks: locks,
    heldLines: createListCheck(createPairCheck(physical, createListCheck(between(0, 0xff), CACHE_LINE)), MAX_LINES, 0),
    monitor: createRecordCheck({ registers, timeBaseCondition: flag }),
  };
  const invalid = firstInvalid(fields, saved);
  if (invalid !== undefined) throw new E500Error(`the saved processor state has an invalid "${invalid}"`);
}
