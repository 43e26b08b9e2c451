import { findBehaviour } from '../model/index.js';
import { EXCEPTION_CODES, type Snapshot, writeRecords } from './records.js';
import { getMemoryAddress, type Trial } from './trials.js';

/** The records as the model says that the trials leave them. */
export function modelRecords(trials: readonly Trial[]): Uint8Array {
  const gpr = Array<bigint>(32).fill(0n);
  const results = trials.flatMap(({ instruction, operands, registers, inputs, first }) => {
    const behaviour = findBehaviour(instruction.mnemonic);
    if (behaviour === undefined) throw new Error(`the model lacks ${instruction.mnemonic}`);
    return inputs.map((input, at): Snapshot => {
      for (const [slot, register] of registers.entries()) gpr[register] = input.gpr[slot];
      const machine = { ...input, gpr, memory: input.memory.slice(), memoryAddress: getMemoryAddress(first + at) };
      const exception = behaviour(machine, operands);
      machine.exception = exception ? EXCEPTION_CODES[exception] : 0;
      machine.gpr = registers.map((register) => gpr[register]);
      return machine;
    });
  });
  return writeRecords(results);
}
