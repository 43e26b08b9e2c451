import { INSTRUCTIONS } from './table/index.js';
import type { Instruction } from './table/instruction.js';

export const PRIMARY_SHIFT = 26;
/** Every extended opcode lies within the word's lowest bits. */
const EXTENDED_BITS = 11;
export const EXTENDED_MASK: number = (1 << EXTENDED_BITS) - 1;

/** The instructions of one primary opcode. */
interface Group {
  readonly members: Instruction[];
  /** The extended opcode bits that any of them has. */
  mask: number;
  /** Filled in as words are met. */
  readonly byExtended: Map<number, readonly Instruction[]>;
}

let groups: Group[] | undefined;

function groupInstructions(): Group[] {
  const all = Array.from(
    { length: 1 << (32 - PRIMARY_SHIFT) },
    (): Group => ({ members: [], mask: 0, byExtended: new Map() }),
  );
  for (const instruction of INSTRUCTIONS) {
    const group = all[instruction.match >>> PRIMARY_SHIFT];
    group.members.push(instruction);
    group.mask |= instruction.mask & EXTENDED_MASK;
  }
  return all;
}

/** The rows that a word with this word's primary and extended opcode can match; nearly always one or none. */
export function getCandidates(word: number): readonly Instruction[] {
  groups ??= groupInstructions();
  const group = groups[word >>> PRIMARY_SHIFT];
  let candidates = group.byExtended.get(word & group.mask);
  if (candidates === undefined) {
    candidates = group.members.filter(({ match, mask }) => ((word ^ match) & mask & EXTENDED_MASK) === 0);
    group.byExtended.set(word & group.mask, candidates);
  }
  return candidates;
}

/** The instruction that `word` encodes on some e500 or under Linux's emulation; its `needs` says on which. */
export function decode(word: number): Instruction | undefined {
  for (const instruction of getCandidates(word)) {
    if ((word & instruction.mask) === instruction.match) return instruction;
  }
  return undefined;
}

/** The last address that follows in line after an instruction: its own if it is a branch, taken or not. */
export function lineEndAfter(address: number, word: number): number {
  return decode(word)?.flow.startsWith('branch') ? address : address + 4;
}

export function isAvailable(instruction: Instruction, features: number): boolean {
  return instruction.needs === undefined || (instruction.needs & features) !== 0;
}
