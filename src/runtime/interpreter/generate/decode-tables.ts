import { EXTENDED_MASK, getCandidates, PRIMARY_SHIFT } from '../../../frontend/decoder.js';
import { INSTRUCTIONS } from '../../../frontend/table/index.js';
import type { Instruction } from '../../../frontend/table/instruction.js';
import type { FlowBuilder } from '../../../ir/flow-builder.js';
import type { Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import type { DataSegment } from './interpreter-emitter.js';

/** The bits that the tables look at; an instruction's handler checks the rest. */
export const OPCODE_MASK: number = (-1 << PRIMARY_SHIFT) | EXTENDED_MASK;

export const FAST_INSTRUCTIONS: readonly Instruction[] = INSTRUCTIONS.filter(({ common }) => common);

/** In the order of the handlers' numbers. The one after the last is for illegal words. */
export const HANDLED_INSTRUCTIONS: readonly Instruction[] = [
  ...FAST_INSTRUCTIONS,
  ...INSTRUCTIONS.filter(({ common }) => !common),
];

const GROUP_MASK_SHIFT = 16;

export interface DecodeTables {
  readonly groups: Int32Array;
  readonly handlers: Uint16Array;
}

/**
 * A word's handler is `handlers[start + (word & mask)]`, where `groups[primary opcode]` holds the start in its lower
 * half and the mask in its upper.
 */
export function decodeTables(): DecodeTables {
  const groups = new Int32Array(1 << (32 - PRIMARY_SHIFT));
  const handlers: number[] = [];
  for (let primary = 0; primary < groups.length; primary++) {
    const members = INSTRUCTIONS.filter(({ match }) => match >>> PRIMARY_SHIFT === primary);
    const mask = members.reduce((bits, member) => bits | member.mask, 0) & EXTENDED_MASK;
    groups[primary] = handlers.length | (mask << GROUP_MASK_SHIFT);
    for (let low = 0; low <= mask; low++) {
      const [first] = getCandidates((primary << PRIMARY_SHIFT) | low);
      handlers.push(first === undefined ? HANDLED_INSTRUCTIONS.length : HANDLED_INSTRUCTIONS.indexOf(first));
    }
  }
  return { groups, handlers: Uint16Array.from(handlers) };
}

export function findHandler(b: FlowBuilder, data: DataSegment, { groups, handlers }: DecodeTables, word: Value): Value {
  const group = b.loadHost(b.shl(b.shrU(word, PRIMARY_SHIFT), 2), data.getAddress(groups));
  const entry = b.add(b.and(group, 0xffff), b.and(word, b.shrU(group, GROUP_MASK_SHIFT)));
  return b.loadHost(b.shl(entry, 1), data.getAddress(handlers), Type.I32, 2);
}
