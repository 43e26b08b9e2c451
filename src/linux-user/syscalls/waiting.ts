/** Waiting for children, and the descriptors that stand for processes. */

import { fail } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import { type FileBackend, OpenFile, OpenFlag, Poll } from '../fs/open-file.js';
import { virtualStatus } from '../fs/status.js';
import type { ChildReport, Process } from '../kernel/process.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { ChildEvent, Signal, signalInfoWords } from '../signal/signals.js';
import { checkFlags, getFile, type SyscallDefinition } from './syscall.js';
import { usageWords } from './time.js';

const enum WaitFlag {
  NoHang = 1,
  Stopped = 2,
  Exited = 4,
  Continued = 8,
  Keep = 0x1000000,
  OwnThread = 0x20000000,
  AnyKind = 0x40000000,
  /** The children that send something other than SIGCHLD when they end. */
  Clones = 0x80000000,
  Common = NoHang | Stopped | Continued | OwnThread | AnyKind | Clones,
}

const enum Selector {
  All = 0,
  Process = 1,
  Group = 2,
  Descriptor = 3,
}

const STOPPED_STATUS = 0x7f;
const CONTINUED_STATUS = 0xffff;
const INT_MIN = -0x80000000;

/** A pidfd. */
class ProcessHandle implements FileBackend {
  readonly label = 'anon_inode:[pidfd]';
  private readonly ownStatus = virtualStatus(0o600);

  constructor(readonly process: Process) {}

  status(): ReturnType<typeof virtualStatus> {
    return this.ownStatus;
  }

  read(): never {
    return fail('EINVAL');
  }

  write(): never {
    return fail('EINVAL');
  }

  readiness(): number {
    return this.process.exitStatus ? Poll.In : 0;
  }
}

export function openProcess({ process }: Thread, target: Process, flags: number): number {
  return process.descriptors.install(new OpenFile(new ProcessHandle(target), OpenFlag.ReadWrite | flags), true);
}

export function processBehind(thread: Thread, descriptor: number): Process {
  const { backend } = getFile(thread, descriptor);
  return backend instanceof ProcessHandle ? backend.process : fail('EBADF');
}

function isRequested({ event }: ChildReport, flags: number): boolean {
  if (event === ChildEvent.Stopped) return (flags & WaitFlag.Stopped) !== 0;
  return (flags & (event === ChildEvent.Continued ? WaitFlag.Continued : WaitFlag.Exited)) !== 0;
}

/** `answer` tells the guest of a child's report, or that there is none, and gives the call's result. */
function waitForChild(
  thread: Thread,
  selector: Selector,
  id: number,
  flags: number,
  answer: (child?: Process, report?: ChildReport) => number,
): Wait {
  const { process } = thread;
  const group = id || process.group;
  const matches = (child: Process): boolean => {
    if (!(flags & WaitFlag.AnyKind) && (child.exitSignal !== Signal.Child) !== ((flags & WaitFlag.Clones) !== 0))
      return false;
    if (flags & WaitFlag.OwnThread && child.creator?.isAlive && child.creator !== thread) return false;
    if (child.exitStatus && !(flags & WaitFlag.Exited)) return false;
    return selector === Selector.All || (selector === Selector.Group ? child.group === group : child.id === id);
  };
  const attempt = (): number | undefined => {
    const candidates = [...process.children].filter(matches);
    if (candidates.length === 0) fail('ECHILD');
    const child = candidates.find(({ report }) => report && isRequested(report, flags));
    if (child === undefined) return flags & WaitFlag.NoHang ? answer() : undefined;
    const { report } = child;
    if ((flags & WaitFlag.Keep) === 0) {
      child.report = undefined;
      if (child.exitStatus) child.reap();
    }
    return answer(child, report);
  };
  return { attempt, restartable: true };
}

function waitStatus({ event, value }: ChildReport): number {
  if (event === ChildEvent.Continued) return CONTINUED_STATUS;
  if (event === ChildEvent.Killed) return value;
  return (value << 8) | (event === ChildEvent.Stopped ? STOPPED_STATUS : 0);
}

function getUsage(child: Process): number[] {
  const peak = Math.max(child.peakResidentBytes, child.childrenPeakResidentBytes);
  return usageWords(child.cpuMilliseconds + child.childrenCpuMilliseconds, peak);
}

function wait4(thread: Thread, target: number, status: number, flags: number, usage: number): Wait {
  checkFlags(flags, WaitFlag.Common);
  const id = target | 0;
  if (id === INT_MIN) fail('ESRCH');
  const selector = id === -1 ? Selector.All : id > 0 ? Selector.Process : Selector.Group;
  return waitForChild(thread, selector, Math.abs(id), flags | WaitFlag.Exited, (child, report) => {
    if (child === undefined || report === undefined) return 0;
    thread.memory.writeOptionalWords(status, [waitStatus(report)]);
    thread.memory.writeOptionalWords(usage, getUsage(child));
    return child.id;
  });
}

function waitId(thread: Thread, selector: number, id: number, info: number, flags: number, usage: number): Wait {
  checkFlags(flags, WaitFlag.Common | WaitFlag.Exited | WaitFlag.Keep);
  if (selector > Selector.Descriptor || !(flags & (WaitFlag.Exited | WaitFlag.Stopped | WaitFlag.Continued)))
    fail('EINVAL');
  if (selector !== Selector.All && (id | 0) < (selector === Selector.Process ? 1 : 0)) fail('EINVAL');
  const isHandle = selector === Selector.Descriptor;
  const target = isHandle ? processBehind(thread, id).id : id;
  const cannotWait = isHandle && getFile(thread, id).flags & OpenFlag.NonBlocking && !(flags & WaitFlag.NoHang);
  return waitForChild(thread, selector, target, flags | (cannotWait ? WaitFlag.NoHang : 0), (child, report) => {
    if (cannotWait && child === undefined) fail('EAGAIN');
    thread.memory.writeOptionalWords(info, child && report ? signalInfoWords(child.describe(report)) : zeros(6));
    if (child) thread.memory.writeOptionalWords(usage, getUsage(child));
    return 0;
  });
}

function openById(thread: Thread, id: number, flags: number): number {
  const { kernel } = thread;
  checkFlags(flags, OpenFlag.NonBlocking);
  if ((id | 0) <= 0) fail('EINVAL');
  return openProcess(thread, kernel.processes.get(id) ?? fail(kernel.findThread(id) ? 'EINVAL' : 'ESRCH'), flags);
}

export function defineWaitSyscalls(): SyscallDefinition[] {
  return [
    [7, 'waitpid', 'dpx', (t, id, status, flags) => wait4(t, id, status, flags, 0)],
    [114, 'wait4', 'dpxp', wait4],
    [272, 'waitid', 'ddpxp', waitId],
    [434, 'pidfd_open', 'dx', openById],
  ];
}
