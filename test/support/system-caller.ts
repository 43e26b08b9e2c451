import { UserMemory } from '../../src/linux-user/mm/user-memory.js';
import { assembleElf, ENTRY, type GuestOptions, startGuest } from './linux.js';

const SCRATCH = 0x10001000;
const SUMMARY_OVERFLOW = 0x10000000;

/** A guest that makes whatever system call a test asks for, with a real `sc`. */
export async function systemCaller(options?: GuestOptions) {
  const { guest, output } = await startGuest(assembleElf('again: sc; b again'), options);
  const memory = new UserMemory(guest.space);

  /** Strings are passed as pointers. Returns the result, or the error number negated. */
  function call(number: number, ...args: (number | string)[]): number {
    const { state } = guest.core;
    state.pc = ENTRY;
    state.gpr[0] = number;
    state.gpr.fill(0, 3, 9);
    for (const [index, arg] of args.entries()) {
      const address = SCRATCH + index * 0x2000;
      if (typeof arg === 'string') memory.write(address, Buffer.from(`${arg}\0`));
      state.gpr[3 + index] = typeof arg === 'string' ? address : arg;
    }
    const { reason } = guest.run(1);
    if (reason !== 'limit') throw new Error(`system call ${number} ended in "${reason}"`);
    return state.cr & SUMMARY_OVERFLOW ? -state.gpr[3] : state.gpr[3];
  }
  return { guest, output, memory, call, buffer: SCRATCH + 0xc000 };
}
