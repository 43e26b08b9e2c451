import {
  BLOCK_RECORD_BYTES,
  INSTRUCTION_RECORD_BYTES,
  TRACED_ACCESSES,
  TRACED_BLOCKS,
  TRACED_INSTRUCTIONS,
} from '../common/memory-map.js';
import type { Builder } from '../ir/builder.js';
import type { Value } from '../ir/ir.js';
import { Op } from '../ir/ops.js';
import type { SemanticsBuilder } from './semantics-builder.js';
import { State } from './state-layout.js';
import type { FieldName } from './table/fields.js';
import type { Instruction } from './table/instruction.js';

/**
 * A core that is being timed writes a trace of what it runs, in three lists. Each list's length in bytes is a state
 * slot, so when compiled code falls back to a checkpoint, the trace falls back with it.
 */

/** Byte offsets. The lowest bits of `Pc` hold a `DividendSize`. */
export const enum InstructionRecord {
  Pc = 0,
  Word = 4,
}

/** Byte offsets. A block is whatever ran after one branch, up to and including the next. */
export const enum BlockRecord {
  /** The lengths of the other two lists at its end. */
  Instructions = 0,
  Accesses = 4,
  /** A hash of its instruction records. */
  Signature = 8,
  /** The address of its last instruction, plus one so that it is never 0. */
  LastPc = 12,
}

/** An ordinary access has any value below these. A word keeps its own offset in the doubleword, which costs nothing. */
export const enum AccessKind {
  /** From here to 7, it crosses a doubleword boundary. */
  Split = 5,
  /** From here on, it throws the line out of the cache. */
  Evicting = 8,
}
export const ACCESS_KIND_MASK = 15;

/** What an integer division's latency depends on. */
export const enum DividendSize {
  /** Either operand is zero. */
  Zero,
  Byte,
  Halfword,
  Word,
}
export const DIVIDEND_SIZE_MASK = 3;

const HASH_MULTIPLIER = 0x9e3779b1 | 0;
const REGISTERS = 32;

export function accessesData({ base, operands }: Instruction): boolean {
  return /^(l|st|evl|evst|dcb)/.test(base) && operands.length > 0;
}

export function accessesManyWords({ base }: Instruction): boolean {
  return base === 'lmw' || base === 'stmw';
}

export function dividesIntegers({ base }: Instruction): boolean {
  return /^(ev)?divw/.test(base);
}

/** Whether it is a branch that the BTB predicts, which rfi is not. */
export function isPredicted({ flow }: Instruction): boolean {
  return flow.startsWith('branch');
}

/** One round of the signatures' hash. */
export function scramble(b: Builder, x: Value): Value {
  return b.rotl(b.mul(x, HASH_MULTIPLIER), 15);
}

function dividendSize(m: SemanticsBuilder): Value {
  const { base } = m.instruction;
  const magnitude = (x: Value): Value => (base.endsWith('u') ? x : m.select(m.lt(x, 0), m.sub(0, x), x));
  const getSignificantBits = (dividend: Value, divisor: Value): Value =>
    m.select(m.ne(divisor, 0), magnitude(dividend), 0);
  const low = getSignificantBits(m.gpr('rA'), m.gpr('rB'));
  const bits = base.startsWith('ev') ? m.or(low, getSignificantBits(m.gprHigh('rA'), m.gprHigh('rB'))) : low;
  return m.add(m.add(m.ne(bits, 0), m.ltU(0xff, bits)), m.ltU(0xffff, bits));
}

function findDisplacement({ operands }: Instruction): FieldName | undefined {
  return operands.find((name) => /^d\d?$/.test(name));
}

/** The rest cannot be split: they are bytes or lines, or trap unless aligned. */
function accessClass({ base }: Instruction): 'evicting' | 'word' | 'halfword' | 'whole' {
  if (/^dcb(f|i|st)$/.test(base)) return 'evicting';
  if (/^(lw(?!arx)|stw(?!cx))/.test(base)) return 'word';
  return /^(lh|sth)/.test(base) ? 'halfword' : 'whole';
}

function withAccessKind(m: SemanticsBuilder, address: Value): Value {
  switch (accessClass(m.instruction)) {
    case 'evicting':
      return m.or(address, AccessKind.Evicting);
    case 'word':
      return m.and(address, ~AccessKind.Evicting);
    case 'halfword':
      return m.and(address, m.select(m.test(m.add(address, 1), 7), ~ACCESS_KIND_MASK, ~AccessKind.Evicting));
    case 'whole':
      return m.and(address, ~ACCESS_KIND_MASK);
  }
}

/** Instructions with the same shape are traced by the same code. */
export function traceShape(instruction: Instruction): string {
  if (dividesIntegers(instruction)) return instruction.base;
  if (!accessesData(instruction)) return isPredicted(instruction) ? 'branch' : 'plain';
  const isIndexed = instruction.operands.includes('rB');
  return [findDisplacement(instruction), isIndexed, accessClass(instruction), accessesManyWords(instruction)].join();
}

/** In straight code a length is an earlier one plus a constant, which can be part of the store's offset. */
function storeAt(m: SemanticsBuilder, length: Value, offset: number, value: Value): void {
  const hasGrown = length.op === Op.Add && length.args[1].op === Op.Const;
  if (hasGrown) m.storeHost(length.args[0], offset + length.args[1].imm, value);
  else m.storeHost(length, offset, value);
}

/** Writes a record at the end of a list, and returns the list's new length. */
function append(m: SemanticsBuilder, list: number, length: State, bytes: number, fields: readonly Value[]): Value {
  const start = m.get(length);
  for (const [index, field] of fields.entries()) storeAt(m, start, list + 4 * index, field);
  return m.add(start, bytes);
}

function appendAccesses(m: SemanticsBuilder): Value {
  const { instruction } = m;
  const displacement = findDisplacement(instruction);
  const index = instruction.operands.includes('rB') ? m.gpr('rB') : 0;
  const address = m.add(m.baseOrZero(), displacement === undefined ? index : m.field(displacement));
  const count = accessesManyWords(instruction) ? m.sub(REGISTERS, m.field('rD')) : m.i32(1);
  const start = m.get(State.TracedAccesses);
  m.repeat(m.i32(0), count, (word) => {
    const offset = m.shl(word, 2);
    storeAt(m, m.add(start, offset), TRACED_ACCESSES, withAccessKind(m, m.add(address, offset)));
  });
  return m.add(start, m.shl(count, 2));
}

/**
 * Records the instruction that is about to be tried; in compiled code the record and its hash are constants. It joins
 * the trace where the returned function is called, which must not be on a path that has the interpreter try it again.
 */
export function traceInstruction(m: SemanticsBuilder, word: Value): () => void {
  const pc = dividesIntegers(m.instruction) ? m.or(m.pc, dividendSize(m)) : m.pc;
  const signature = m.add(m.get(State.TraceSignature), scramble(m, scramble(m, m.xor(scramble(m, pc), word))));
  const record = m.join(word, pc);
  const instructions = append(m, TRACED_INSTRUCTIONS, State.TracedInstructions, INSTRUCTION_RECORD_BYTES, [record]);
  const slots = new Map([
    [State.TracedInstructions, instructions],
    [State.TraceSignature, signature],
  ]);
  if (accessesData(m.instruction)) slots.set(State.TracedAccesses, appendAccesses(m));
  if (isPredicted(m.instruction)) {
    const block = [instructions, m.get(State.TracedAccesses), m.join(m.add(m.pc, 1), signature)];
    slots.set(State.TracedBlocks, append(m, TRACED_BLOCKS, State.TracedBlocks, BLOCK_RECORD_BYTES, block));
    slots.set(State.TraceSignature, m.i32(0));
  }
  return () => {
    for (const [slot, value] of slots) m.put(slot, value);
  };
}
