import { fail, unlessFailed } from '../abi/errno.js';
import { MAX_DESCRIPTORS, Resource, type ResourceLimit, UNLIMITED, UNLIMITED_WORD } from '../kernel/limits.js';
import type { Process } from '../kernel/process.js';
import type { Thread } from '../kernel/thread.js';
import { resizeStack } from '../mm/stack.js';
import { getProcess } from './processes.js';
import { action, type SyscallDefinition } from './syscall.js';

/** What the oldest system call has for RLIM_INFINITY. */
const OLD_UNLIMITED = 0x7fffffff;

function fromWords(high: number, low: number): number {
  return high !== 0 || low === UNLIMITED_WORD ? UNLIMITED : low;
}

function setLimit(process: Process, resource: number, limit: ResourceLimit): void {
  const [soft, hard] = limit;
  const [, oldHard] = process.limits.of(resource);
  if (soft > hard) fail('EINVAL');
  if (resource === Resource.Descriptors && hard > MAX_DESCRIPTORS) fail('EPERM');
  if (hard > oldHard && !process.kernel.isPrivileged) fail('EPERM');
  process.setLimits(process.limits.with(resource, limit));
  // A child of vfork sets the limit for its next program, and must leave its parent's stack alone.
  if (resource === Resource.Stack && process.threads.size > 0 && process.vcpu.users === 1)
    unlessFailed(() => resizeStack(process.vcpu.space, process.limits.stackBytes));
}

function swapWideLimit(thread: Thread, id: number, resource: number, address: number, oldAddress: number): void {
  const words = address === 0 ? undefined : thread.memory.words(address, 4);
  const process = getProcess(thread, id);
  const old = process.limits.of(resource);
  if (words) setLimit(process, resource, [fromWords(words[0], words[1]), fromWords(words[2], words[3])]);
  thread.memory.writeOptionalWords(
    oldAddress,
    old.flatMap((value) => (value === UNLIMITED ? [UNLIMITED_WORD, UNLIMITED_WORD] : [0, value])),
  );
}

export function defineLimitSyscalls(): SyscallDefinition[] {
  const get = (maxValue: number): SyscallDefinition[3] =>
    action(({ memory, process }, resource, result) => {
      const [soft, hard] = process.limits.of(resource);
      memory.writeWords(result, [Math.min(soft, maxValue), Math.min(hard, maxValue)]);
    });
  const set = ({ memory, process }: Thread, resource: number, address: number): void => {
    const [soft, hard] = memory.words(address, 2);
    setLimit(process, resource, [fromWords(0, soft), fromWords(0, hard)]);
  };
  return [
    [76, 'getrlimit', 'dp', get(OLD_UNLIMITED)],
    [190, 'ugetrlimit', 'dp', get(UNLIMITED_WORD)],
    [75, 'setrlimit', 'dp', action(set)],
    [325, 'prlimit64', 'ddpp', action(swapWideLimit)],
  ];
}
