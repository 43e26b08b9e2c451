/** Calls under the 32-bit PowerPC System V and embedded ABIs. */

import { checkArray, checkDoubleword, checkWord, isWord } from './arguments.js';

/** A called function returns here. It need not be mapped. */
export const RETURN_ADDRESS = 0xffffeff0;

const FIRST_REGISTER = 3;
const ARGUMENT_REGISTERS = 8;
const STACK_ALIGNMENT = 16;
/** The back chain and the word in which the callee saves LR. */
const FRAME_HEADER = 8;
const HEADER_BYTES = new Uint8Array(FRAME_HEADER);
const HEADER = new DataView(HEADER_BYTES.buffer);

interface Callee {
  readonly registers: { readonly gpr: Uint32Array; lr: number; pc: number };
  readonly memory: { write(address: number, bytes: Uint8Array): void; writeWord(address: number, value: number): void };
}

/** The first eight go in registers, and the rest on the stack. A 64-bit value takes an aligned pair. */
export function argumentWords(args: readonly (number | bigint)[]): number[] {
  const words: number[] = [];
  checkArray('args', args).forEach((value, index) => {
    if (typeof value === 'bigint') {
      const bits = checkDoubleword(`args[${index}]`, value);
      if (words.length % 2 !== 0) words.push(0);
      words.push(Number(bits >> 32n), Number(BigInt.asUintN(32, bits)));
    } else {
      words.push(isWord(value) ? value >>> 0 : checkWord(`args[${index}]`, value));
    }
  });
  return words;
}

/** Sets the registers and a frame below `stack` up for the function's first instruction. */
export function enterFunction(
  { registers, memory }: Callee,
  entry: number,
  words: readonly number[],
  stack: number,
): void {
  const { gpr } = registers;
  const onStack = Math.max(0, words.length - ARGUMENT_REGISTERS);
  const frame = ((stack - FRAME_HEADER - 4 * onStack) & -STACK_ALIGNMENT) >>> 0;
  HEADER.setUint32(0, stack);
  memory.write(frame, HEADER_BYTES);
  for (let index = 0; index < onStack; index++) {
    memory.writeWord(frame + FRAME_HEADER + 4 * index, words[ARGUMENT_REGISTERS + index]);
  }
  for (let index = 0; index < words.length - onStack; index++) gpr[FIRST_REGISTER + index] = words[index];
  gpr[1] = frame;
  registers.lr = RETURN_ADDRESS;
  registers.pc = entry;
}

export function functionResult({ gpr }: Callee['registers'], wide: boolean): number | bigint {
  return wide ? (BigInt(gpr[FIRST_REGISTER]) << 32n) | BigInt(gpr[FIRST_REGISTER + 1]) : gpr[FIRST_REGISTER];
}
