import { decode } from './decoder.js';
import { CR_BIT_NAMES } from './syntax/branch-mnemonics.js';
import { simplify } from './syntax/simplified-mnemonics.js';
import { getOperands, type PrintedOperand } from './syntax/statement.js';
import { Variant } from './table/instruction.js';

const MNEMONIC_COLUMNS = 7;

function hex(value: number): string {
  return `0x${(value >>> 0).toString(16)}`;
}

function formatOperand({ kind, value }: PrintedOperand, formatTarget: (displacement: number) => string): string {
  switch (kind) {
    case 'gpr':
      return `r${value}`;
    case 'gpr-or-zero':
      return value === 0 ? '0' : `r${value}`;
    case 'fpr':
      return `f${value}`;
    case 'cr-field':
      return `cr${value}`;
    case 'cr-bit':
      return (value < 4 ? '' : `4*cr${value >> 2}+`) + CR_BIT_NAMES[value % 4];
    case 'branch-target':
      return formatTarget(value);
    default:
      return String(value);
  }
}

/**
 * The instruction `word` at `address`, in the syntax of `objdump -M e500x2`. What the decoder does not know is shown
 * as `.long`. `describeAddress` prints the targets of branches.
 */
export function disassemble(word: number, address: number, describeAddress: (address: number) => string = hex): string {
  const instruction = decode(word);
  if (instruction === undefined) return `.long ${hex(word)}`;
  const { mnemonic, operands } = simplify(instruction, getOperands(instruction, word));
  const formatTarget = (displacement: number): string =>
    describeAddress((displacement + ((word & Variant.Absolute) !== 0 ? 0 : address)) >>> 0);
  const texts = operands.map((operand, at) => {
    const text = formatOperand(operand, formatTarget);
    if (at === 0) return text;
    return operands[at - 1].kind === 'offset' ? `(${text})` : `,${text}`;
  });
  return operands.length === 0 ? mnemonic : `${mnemonic.padEnd(MNEMONIC_COLUMNS)} ${texts.join('')}`;
}
