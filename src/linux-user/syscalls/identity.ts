/** The system calls with which a process asks where it is. */

import { PAGE_SIZE } from '../../common/pages.js';
import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { zeros } from '../abi/words.js';
import { freeBytes } from '../fs/proc/machine.js';
import type { Thread } from '../kernel/thread.js';
import { action, checkFlags, type SyscallDefinition } from './syscall.js';

const enum RandomFlag {
  NonBlocking = 1,
  Blocking = 2,
  Insecure = 4,
}

const UNAME_FIELD_BYTES = 65;
const USUAL_RELEASE = '6.1.0';
const MAX_RANDOM_BYTES = 1 << 25;

function uname({ memory, kernel }: Thread, result: number): void {
  const fields = ['Linux', 'e500', kernel.options.release ?? USUAL_RELEASE, '#1', 'ppc', '(none)'];
  memory.write(result, encodeText(fields.map((field) => field.padEnd(UNAME_FIELD_BYTES, '\0')).join('')));
}

function systemInfo({ memory, kernel }: Thread, result: number): void {
  const pages = kernel.options.memoryLimit / PAGE_SIZE;
  const uptime = Math.floor(kernel.now() / 1000);
  memory.writeWords(result, [
    uptime,
    0,
    0,
    0,
    pages,
    freeBytes(kernel) / PAGE_SIZE,
    ...zeros(4),
    kernel.processes.size << 16,
    0,
    0,
    PAGE_SIZE,
    0,
    0,
  ]);
}

function random({ vcpu, memory, kernel }: Thread, address: number, length: number, flags: number): number {
  checkFlags(flags, RandomFlag.NonBlocking | (flags & RandomFlag.Insecure ? RandomFlag.Insecure : RandomFlag.Blocking));
  const bytes = new Uint8Array(vcpu.space.reach(address, Math.min(length, MAX_RANDOM_BYTES), 0));
  if (bytes.length === 0 && length > 0) fail('EFAULT');
  kernel.host.fillRandom(bytes);
  memory.write(address, bytes);
  return bytes.length;
}

export function defineIdentitySyscalls(): SyscallDefinition[] {
  return [
    [122, 'uname', 'p', action(uname)],
    [116, 'sysinfo', 'p', action(systemInfo)],
    [359, 'getrandom', 'pux', random],
  ];
}
