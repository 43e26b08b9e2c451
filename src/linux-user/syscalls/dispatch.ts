import { errorName, errorResult } from '../abi/errno.js';
import type { Thread } from '../kernel/thread.js';
import { defineCredentialSyscalls } from './credentials.js';
import { defineDescriptorSyscalls } from './descriptors.js';
import { defineEpollSyscalls } from './epoll.js';
import { defineEventFileSyscalls } from './event-files.js';
import { defineExecSyscalls } from './exec.js';
import { defineFcntlSyscalls } from './fcntl.js';
import { defineFileSizeSyscalls } from './file-sizes.js';
import { defineFutexSyscalls } from './futex.js';
import { defineIdentitySyscalls } from './identity.js';
import { defineIoctlSyscalls } from './ioctl.js';
import { defineIpcSyscalls } from './ipc.js';
import { defineLimitSyscalls } from './limits.js';
import { defineLockSyscalls } from './locks.js';
import { defineMemorySyscalls } from './memory.js';
import { defineMemoryAdviceSyscalls } from './memory-advice.js';
import { defineMemoryFileSyscalls } from './memory-files.js';
import { defineMessageQueueSyscalls } from './message-queues.js';
import { defineNameiSyscalls } from './namei.js';
import { defineNodeSyscalls } from './nodes.js';
import { definePathSyscalls } from './paths.js';
import { definePollSyscalls } from './poll.js';
import { definePrctlSyscalls } from './prctl.js';
import { defineProcessSyscalls } from './processes.js';
import { defineReadWriteSyscalls } from './read-write.js';
import { defineSchedulingSyscalls } from './scheduling.js';
import { defineSetattrSyscalls } from './setattr.js';
import { defineSignalSyscalls } from './signals.js';
import { defineSocketSyscalls } from './sockets.js';
import { defineSpliceSyscalls } from './splice.js';
import { defineStatSyscalls } from './stat.js';
import { traceSyscall } from './strace.js';
import { NO_RESULT, type SyscallDefinition } from './syscall.js';
import { defineTimeSyscalls } from './time.js';
import { defineWaitSyscalls } from './waiting.js';
import { defineXattrSyscalls } from './xattr.js';

// biome-ignore format: a table
const FAMILIES = [
  defineXattrSyscalls, defineCredentialSyscalls, defineDescriptorSyscalls, defineEpollSyscalls, defineEventFileSyscalls, defineExecSyscalls, defineFcntlSyscalls, defineFileSizeSyscalls,
  defineFutexSyscalls, defineIdentitySyscalls, defineIoctlSyscalls, defineIpcSyscalls, defineLimitSyscalls, defineLockSyscalls, defineMemorySyscalls, defineMemoryAdviceSyscalls, defineNameiSyscalls,
  defineNodeSyscalls, defineMemoryFileSyscalls, defineMessageQueueSyscalls, definePathSyscalls, definePollSyscalls, definePrctlSyscalls, defineProcessSyscalls, defineSchedulingSyscalls,
  defineSignalSyscalls, defineSocketSyscalls, defineSpliceSyscalls, defineStatSyscalls, defineSetattrSyscalls, defineTimeSyscalls, defineReadWriteSyscalls, defineWaitSyscalls,
];

let table: Map<number, SyscallDefinition> | undefined;

/** Every system call that exists, by number. */
export function getSyscallTable(): ReadonlyMap<number, SyscallDefinition> {
  if (table === undefined) {
    table = new Map();
    for (const family of FAMILIES) for (const call of family()) table.set(call[0], call);
  }
  return table;
}

/** Serves the `sc` that the running thread has just completed. Unless it blocks, the core runs straight on. */
export function dispatchSyscall(thread: Thread): void {
  const { state, kernel } = thread;
  const { gpr } = state;
  const { hooks } = kernel;
  const call = getSyscallTable().get(gpr[0]);
  kernel.caller = thread;
  let outcome: ReturnType<SyscallDefinition[3]> | undefined;
  try {
    outcome = hooks.systemCall?.({ number: gpr[0], name: call?.[1], args: [...gpr.subarray(3, 9)] });
    if (hooks.trace) thread.traceResult = traceSyscall(thread, call, hooks.trace);
    try {
      outcome ??= call ? call[3](thread, gpr[3], gpr[4], gpr[5], gpr[6], gpr[7], gpr[8]) : errorResult('ENOSYS');
    } catch (thrown) {
      outcome = errorResult(errorName(thrown));
    }
    if (typeof outcome === 'object') {
      thread.wait = outcome;
      thread.retryWait();
    }
  } catch (error) {
    // A callback of the host's threw: the system call is made again when the guest next runs.
    thread.leaveSyscall();
    state.pc -= 4;
    throw error;
  }
  if (outcome === NO_RESULT) thread.leaveSyscall();
  else if (typeof outcome === 'number' && thread.isAlive) thread.completeSyscall(outcome);
  if (outcome === NO_RESULT || thread.wait || thread.hasDeliverableSignals) kernel.scheduler.interrupt();
}
