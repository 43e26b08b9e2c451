/** Extended attributes. Node cannot reach the host's, so every file is as one on a file system that has none. */

import { fail } from '../abi/errno.js';
import { existing } from '../fs/resolved-path.js';
import type { Thread } from '../kernel/thread.js';
import { CWD, lookupPathToRead } from './path-arguments.js';
import { checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';

/** With its terminator. */
const MAX_NAME_BYTES = 256;
const MAX_VALUE_BYTES = 0x10000;
const CREATE_OR_REPLACE = 3;

function checkName({ memory }: Thread, address: number): void {
  if (memory.string(address, MAX_NAME_BYTES, 'ERANGE') === '') fail('ERANGE');
}

const refuse: SyscallHandler = (thread, name) => {
  checkName(thread, name);
  return fail('ENOTSUP');
};

const set: SyscallHandler = (thread, name, _value, size, flags) => {
  checkFlags(flags, CREATE_OR_REPLACE);
  checkName(thread, name);
  return fail(size > MAX_VALUE_BYTES ? 'E2BIG' : 'ENOTSUP');
};

/** The system call for a path, then the one that does not follow a link, then the one for a descriptor. */
function family(first: number, verb: string, signature: string, serve: SyscallHandler): SyscallDefinition[] {
  const onPath = (follow: boolean): SyscallHandler => {
    return (t, path, ...args) => existing(lookupPathToRead(t, CWD, t.memory.string(path), follow)) && serve(t, ...args);
  };
  return [
    [first, `${verb}xattr`, `s${signature}`, onPath(true)],
    [first + 1, `l${verb}xattr`, `s${signature}`, onPath(false)],
    [first + 2, `f${verb}xattr`, `d${signature}`, (t, fd, ...args) => getFile(t, fd) && serve(t, ...args)],
  ];
}

export function defineXattrSyscalls(): SyscallDefinition[] {
  return [
    ...family(209, 'set', 'sbux', set),
    ...family(212, 'get', 'spu', refuse),
    ...family(215, 'list', 'pu', () => 0),
    ...family(218, 'remove', 's', refuse),
  ];
}
