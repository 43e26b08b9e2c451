import { Access } from '../../runtime/core-callbacks.js';
import { RegisterCopy } from '../../runtime/cpu/register-copy.js';
import { fail, unlessFailed } from '../abi/errno.js';
import { Resource } from '../kernel/limits.js';
import { Process } from '../kernel/process.js';
import { membersOfGroup } from '../kernel/sessions.js';
import { inheritedSettings } from '../kernel/settings.js';
import { setResult, type Thread, type Wait } from '../kernel/thread.js';
import { Signal } from '../signal/signals.js';
import { action, checkFlags, NO_RESULT, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { openProcess } from './waiting.js';

const enum Clone {
  ExitSignal = 0xff,
  Memory = 0x100,
  FileSystem = 0x200,
  Descriptors = 0x400,
  Handlers = 0x800,
  ProcessDescriptor = 0x1000,
  WaitForExec = 0x4000,
  Sibling = 0x8000,
  Thread = 0x10000,
  Semaphores = 0x40000,
  SetThreadPointer = 0x80000,
  TellParent = 0x100000,
  ClearOnExit = 0x200000,
  Detached = 0x400000,
  Untraced = 0x800000,
  TellChild = 0x1000000,
  Namespaces = 0x7e020000,
  /** Threads share all of these; processes share none. */
  ThreadState = FileSystem | Descriptors | Handlers | Thread,
  Addresses = SetThreadPointer | TellParent | ClearOnExit | TellChild,
  Known = ExitSignal |
    Memory |
    ThreadState |
    WaitForExec |
    Semaphores |
    Detached |
    Untraced |
    Addresses |
    ProcessDescriptor |
    Sibling,
}

const THREAD_POINTER = 2;
const ROBUST_HEAD_BYTES = 12;

function forkProcess(thread: Thread, id: number, flags: number): Process {
  const { process, kernel, vcpu } = thread;
  if (flags & Clone.Sibling && process.parent === undefined) fail('EINVAL');
  const own = flags & Clone.Memory ? vcpu : kernel.cores.obtain(process.program.image, 'fork');
  if (own !== vcpu) vcpu.space.forkTo(own.space);
  const child = new Process(kernel, id, process, own, process.program);
  child.exitSignal = flags & Clone.Sibling ? process.exitSignal : flags & Clone.ExitSignal;
  child.creator = flags & Clone.Sibling ? process.creator : thread;
  if (flags & Clone.Sibling) {
    process.children.delete(child);
    child.parent = process.parent;
    child.parent?.children.add(child);
  }
  // Children that end at once then leave their cores to the next ones.
  if (kernel.cores.isCrowded) kernel.scheduler.endTimeSlice();
  return child;
}

function clone(
  parent: Thread,
  flags: number,
  stack = 0,
  parentWord = 0,
  threadPointer = 0,
  childWord = 0,
): number | Wait {
  if (flags & Clone.Namespaces) fail('EPERM');
  checkFlags(flags, Clone.Known);
  const isThread = (flags & Clone.ThreadState) !== 0;
  if (isThread && ~flags & (Clone.ThreadState | Clone.Memory)) fail('EINVAL');
  if ((flags & Clone.ExitSignal) > Signal.Last) fail('EINVAL');
  if (flags & Clone.ProcessDescriptor) {
    if (isThread || flags & (Clone.TellParent | Clone.Detached)) fail('EINVAL');
    parent.memory.check(parentWord, 4, Access.Write);
    parent.process.descriptors.lowestFree();
  }
  const id = parent.kernel.allocateId(parent.process.limits.soft(Resource.Processes));
  const process = isThread ? parent.process : forkProcess(parent, id, flags);
  // The child starts with this result; the parent's replaces it in the core afterwards.
  setResult(parent.state, 0);
  const registers = new RegisterCopy().take(parent.state);
  if (stack !== 0) registers.setGpr(1, stack);
  if (flags & Clone.SetThreadPointer) registers.setGpr(THREAD_POINTER, threadPointer);
  const child = process.addThread(id, registers);
  child.mask = parent.mask;
  child.name = parent.name;
  child.settings = inheritedSettings(parent.settings);
  child.floatMode = parent.floatMode;
  if (!isThread) child.alternateStack = parent.alternateStack.copy();
  if (flags & Clone.ClearOnExit) child.clearOnExit = childWord;
  if (flags & Clone.ProcessDescriptor) parent.memory.writeWords(parentWord, [openProcess(parent, process, 0)]);
  if (flags & Clone.TellParent) unlessFailed(() => parent.memory.writeWords(parentWord, [id]));
  if (flags & Clone.TellChild) unlessFailed(() => child.memory.writeWords(childWord, [id]));
  if (isThread || (flags & Clone.WaitForExec) === 0) return id;
  return { uninterruptible: true, attempt: () => (process.exitStatus || process.hasExecuted ? id : undefined) };
}

const exitProcess: SyscallHandler = ({ process }, status) => {
  process.end({ signal: 0, status: status & 0xff });
  return NO_RESULT;
};

const exitThread: SyscallHandler = (thread, status) => {
  if (thread.process.threads.size === 1) return exitProcess(thread, status);
  thread.process.removeThread(thread);
  return NO_RESULT;
};

/** A thread's id stands for its process. */
export function getProcess({ process, kernel }: Thread, id: number): Process {
  return id === 0 ? process : (kernel.processes.get(id) ?? kernel.findThread(id)?.process ?? kernel.refuseId(id));
}

function setGroup(thread: Thread, id: number, requestedGroup: number): void {
  const { process } = thread;
  if (((requestedGroup || id) | 0) < 0) fail('EINVAL');
  const target = getProcess(thread, id);
  if (target !== process) {
    if (target.parent !== process) fail('ESRCH');
    if (target.session !== process.session) fail('EPERM');
    if (target.hasExecuted) fail('EACCES');
  }
  const group = requestedGroup || target.id;
  const exists =
    group === thread.kernel.outsideGroup || membersOfGroup(thread.kernel, group)[0]?.session === process.session;
  if (target.session === target.id || (group !== target.id && !exists)) fail('EPERM');
  target.group = group;
}

function startSession(thread: Thread): number {
  const { process } = thread;
  if (membersOfGroup(thread.kernel, process.id).length > 0) fail('EPERM');
  process.group = process.session = process.id;
  process.terminal = undefined;
  return process.id;
}

function setClearOnExit(thread: Thread, address: number): number {
  thread.clearOnExit = address;
  return thread.id;
}

function setRobustList(thread: Thread, head: number, size: number): void {
  thread.robustList = size === ROBUST_HEAD_BYTES ? head : fail('EINVAL');
}

function getRobustList(thread: Thread, id: number, head: number, size: number): void {
  const { robustList } = id === 0 ? thread : (thread.kernel.findThread(id) ?? fail('ESRCH'));
  thread.memory.writeWords(size, [ROBUST_HEAD_BYTES]);
  thread.memory.writeWords(head, [robustList]);
}

export function defineProcessSyscalls(): SyscallDefinition[] {
  return [
    [120, 'clone', 'xpppp', clone],
    [2, 'fork', '', (t) => clone(t, Signal.Child)],
    [189, 'vfork', '', (t) => clone(t, Signal.Child | Clone.Memory | Clone.WaitForExec)],
    [1, 'exit', 'd', exitThread],
    [234, 'exit_group', 'd', exitProcess],
    [20, 'getpid', '', (t) => t.process.id],
    [64, 'getppid', '', (t) => t.process.parentId],
    [207, 'gettid', '', (t) => t.id],
    [65, 'getpgrp', '', (t) => t.process.group],
    [132, 'getpgid', 'd', (t, id) => getProcess(t, id).group],
    [57, 'setpgid', 'dd', action(setGroup)],
    [147, 'getsid', 'd', (t, id) => getProcess(t, id).session],
    [66, 'setsid', '', startSession],
    [232, 'set_tid_address', 'p', setClearOnExit],
    [300, 'set_robust_list', 'pu', action(setRobustList)],
    [299, 'get_robust_list', 'dpp', action(getRobustList)],
  ];
}
