import { hex } from '../../common/bytes.js';
import { describeErrorResult, unlessFailed } from '../abi/errno.js';
import { getSyscallName } from '../abi/syscall-names.js';
import type { Thread } from '../kernel/thread.js';
import { signalName } from '../signal/signals.js';
import { demultiplex, SOCKETCALL } from './sockets.js';
import type { SyscallDefinition } from './syscall.js';

const SHOWN_BYTES = 32;
const AT_CWD = -100;
/** Results from here up read better as addresses. */
const LARGE_RESULT = 0x400000;
const ADDRESS_SYSCALLS = ['brk', 'mmap', 'mmap2', 'mremap'];

function describeArgument({ memory }: Thread, kind: string, value: number, next: number): string {
  const pointer = value === 0 ? 'NULL' : hex(value);
  switch (kind) {
    case 'd':
      return `${value | 0}`;
    case 'u':
      return `${value}`;
    case 'o':
      return `0${value.toString(8)}`;
    case 'x':
      return hex(value);
    case 'a':
      return (value | 0) === AT_CWD ? 'AT_FDCWD' : `${value | 0}`;
    case 'k':
      return value === 0 ? '0' : signalName(value);
    case 's':
      return unlessFailed(() => JSON.stringify(memory.string(value))) ?? pointer;
    case 'b': {
      const bytes = unlessFailed(() => memory.read(value, Math.min(next, SHOWN_BYTES)));
      return bytes ? JSON.stringify(String.fromCharCode(...bytes)) + (next > SHOWN_BYTES ? '...' : '') : pointer;
    }
    default:
      return pointer;
  }
}

function describeResult(name: string, result: number | undefined): string {
  if (result === undefined) return '?';
  if (result < 0) return `-1 ${describeErrorResult(result)}`;
  return result >= LARGE_RESULT && ADDRESS_SYSCALLS.includes(name) ? hex(result) : `${result}`;
}

/** Records a system call that is about to run. Returns a function that writes the line, given the result. */
export function traceSyscall(
  thread: Thread,
  call: SyscallDefinition | undefined,
  write: (line: string) => void,
): (result: number | undefined) => void {
  const { gpr } = thread.state;
  const inner = gpr[0] === SOCKETCALL ? unlessFailed(() => demultiplex(thread, gpr[3], gpr[4])) : undefined;
  const values = inner?.[1] ?? gpr.subarray(3);
  const [, name, signature] = inner?.[0] ?? call ?? [0, getSyscallName(gpr[0]) ?? `syscall_${gpr[0]}`, 'xxxxxx'];
  const args = [...signature].map((kind, index) => describeArgument(thread, kind, values[index], values[index + 1]));
  return (result) => write(`${thread.id} ${name}(${args.join(', ')}) = ${describeResult(name, result)}\n`);
}
