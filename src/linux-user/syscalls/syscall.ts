import { fail } from '../abi/errno.js';
import { type OpenFile, OpenFlag } from '../fs/open-file.js';
import type { Thread, Wait } from '../kernel/thread.js';

/** The system call has replaced the thread's registers, or ended the thread. */
export const NO_RESULT: unique symbol = Symbol('no result');

/** Gets the six argument registers, unsigned. Fails by throwing; see errno.ts. */
export type SyscallHandler = (thread: Thread, ...args: number[]) => number | Wait | typeof NO_RESULT;

/**
 * A system call. The signature has a letter for each argument, for --strace: signed `d`, unsigned `u`, octal `o`,
 * hexadecimal `x`, pointer `p`, string `s`, signal `k`, directory descriptor `a`, and `b` for bytes counted by the next.
 */
export type SyscallDefinition = readonly [number: number, name: string, signature: string, handler: SyscallHandler];

/** Makes a handler, which gives 0 unless it fails, of a function without a result. */
export function action(act: (thread: Thread, ...args: number[]) => void): SyscallHandler {
  return (thread, ...args) => {
    act(thread, ...args);
    return 0;
  };
}

export function checkFlags(flags: number, known: number): void {
  if (flags & ~known) fail('EINVAL');
}

/** The file of a descriptor that was opened for more than its path. */
export function getFile(thread: Thread, descriptor: number): OpenFile {
  const file = thread.process.descriptors.get(descriptor);
  return file.flags & OpenFlag.PathOnly ? fail('EBADF') : file;
}
