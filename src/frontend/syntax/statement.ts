import { FIELDS, type FieldKind, fieldValue } from '../table/fields.js';
import type { Instruction } from '../table/instruction.js';

export interface PrintedOperand {
  readonly kind: FieldKind;
  readonly value: number;
}

/** An instruction as it is written, before it becomes text. */
export interface Statement {
  readonly mnemonic: string;
  readonly operands: readonly PrintedOperand[];
}

export function statement(mnemonic: string, ...operands: readonly PrintedOperand[]): Statement {
  return { mnemonic, operands };
}

export function literal(value: number): PrintedOperand {
  return { kind: 'number', value };
}

/** Assemblers let the first operand be left out when it is zero. */
export function optional(operand: PrintedOperand): PrintedOperand[] {
  return operand.value === 0 ? [] : [operand];
}

export function getOperands(instruction: Instruction, word: number): PrintedOperand[] {
  return instruction.operands.map((name) => ({ kind: FIELDS[name].kind, value: fieldValue(word, FIELDS[name]) }));
}
