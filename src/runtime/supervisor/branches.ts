import { swapWord } from '../../common/numbers.js';
import { BranchOption, FIELDS, fieldValue } from '../../frontend/table/fields.js';
import { type Instruction, Variant } from '../../frontend/table/instruction.js';
import { Access, NO_FRAME } from '../core-callbacks.js';
import type { CoreState } from '../cpu/core-state.js';
import { getHostEnd } from '../mmu/data-path.js';
import { Mas2 } from './bits.js';
import type { Processor } from './processor.js';

/** The instruction that would be fetched under this MSR, without side effects. Undefined unless it is in memory. */
export function getWordAt(processor: Processor, address: number, msr: number): number | undefined {
  const mapping = processor.translate(address, Access.Execute, msr);
  if (mapping === undefined || mapping.frame === NO_FRAME || !(mapping.permissions & Access.Execute)) return undefined;
  const stored = processor.core.memory.readValue(getHostEnd(mapping, address), 4);
  return mapping.attributes & Mas2.E ? swapWord(stored) : stored;
}

export function isBranch({ flow }: Instruction): boolean {
  return flow.startsWith('branch');
}

/** Whether the instruction at the PC is a branch that is about to be taken. */
export function isTakenBranch(state: CoreState, instruction: Instruction, word: number): boolean {
  if (instruction.flow === 'branch') return true;
  if (!isBranch(instruction)) return false;
  const options = fieldValue(word, FIELDS.BO);
  const counts = !(options & BranchOption.IgnoreCount) && instruction.flow !== 'branch-to-count';
  if (counts && (state.ctr === 1) !== Boolean(options & BranchOption.CountZero)) return false;
  const condition = state.cr << fieldValue(word, FIELDS.BI) < 0;
  return Boolean(options & BranchOption.IgnoreCondition) || condition === Boolean(options & BranchOption.ConditionTrue);
}

/** Whether the instruction at the PC will branch to itself for ever. */
export function isEndlessBranch(state: CoreState, instruction: Instruction, word: number): boolean {
  const conditional = instruction.flow === 'branch-conditional';
  if (conditional ? !(fieldValue(word, FIELDS.BO) & BranchOption.IgnoreCount) : instruction.flow !== 'branch') {
    return false;
  }
  const displacement = fieldValue(word, conditional ? FIELDS.BD : FIELDS.LI);
  return displacement >>> 0 === (word & Variant.Absolute ? state.pc : 0) && isTakenBranch(state, instruction, word);
}
