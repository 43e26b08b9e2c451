import { fail, unlessFailed } from '../abi/errno.js';
import type { Process } from '../kernel/process.js';
import { setResult, type Thread, type Wait } from '../kernel/thread.js';
import { forceSignal } from '../signal/delivery.js';
import {
  getContext,
  OLD_FRAME,
  REAL_TIME_FRAME,
  returnFromHandler,
  returnFromOldHandler,
  setContext,
} from '../signal/frame.js';
import {
  ActionFlag,
  isIgnored,
  kernelSignal,
  maskFromWords,
  maskWords,
  Origin,
  SIGNAL_INFO_WORDS,
  Signal,
  type SignalAction,
  type SignalInfo,
  signalInfoWords,
} from '../signal/signals.js';
import { action, checkFlags, NO_RESULT, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { hasPassed, readDeadline, TIMESPEC, TIMESPEC64, type TimeFormat } from './time-values.js';
import { processBehind } from './waiting.js';

const MASK_BYTES = 8;
const OLD_MASK_BITS = 0xffffffffn;
const FOREVER: Wait = { attempt: () => undefined };

const enum MaskChange {
  Block = 0,
  Unblock = 1,
  Set = 2,
}

function checkMaskSize(size: number): void {
  if (size !== MASK_BYTES) fail('EINVAL');
}

export function readMask({ memory }: Thread, address: number, size: number): bigint {
  checkMaskSize(size);
  return maskFromWords(memory.words(address, 2));
}

/** Returns the action that the signal had. */
function swapAction({ process }: Thread, signal: number, next: SignalAction | undefined): SignalAction {
  if (signal < 1 || signal > Signal.Last) fail('EINVAL');
  const old = process.actions[signal];
  if (next === undefined) return old;
  if (signal === Signal.Kill || signal === Signal.Stop) fail('EINVAL');
  process.actions[signal] = next;
  if (isIgnored(signal, next)) process.discardSignals((pending) => pending === signal);
  return old;
}

function setAction(thread: Thread, signal: number, address: number, oldAddress: number, size: number): void {
  checkMaskSize(size);
  const [handler, flags, restorer, ...mask] = address === 0 ? [] : thread.memory.words(address, 5);
  const old = swapAction(thread, signal, address ? { handler, flags, restorer, mask: maskFromWords(mask) } : undefined);
  thread.memory.writeOptionalWords(oldAddress, [old.handler, old.flags, old.restorer, ...maskWords(old.mask)]);
}

function setOldAction(thread: Thread, signal: number, address: number, oldAddress: number): void {
  const [handler, mask, flags, restorer] = address === 0 ? [] : thread.memory.words(address, 4);
  const old = swapAction(
    thread,
    signal,
    address ? { handler, flags, restorer, mask: maskFromWords([mask]) } : undefined,
  );
  thread.memory.writeOptionalWords(oldAddress, [old.handler, maskWords(old.mask)[0], old.flags, old.restorer]);
}

function setHandler(thread: Thread, signal: number, handler: number): number {
  const flags = (ActionFlag.ResetHandler | ActionFlag.NoDefer) >>> 0;
  return swapAction(thread, signal, { handler, flags, restorer: 0, mask: 0n }).handler;
}

/** The old call knows only the first of the mask's two words. */
function changeMask(thread: Thread, how: number, address: number, oldAddress: number, wordCount: 1 | 2): void {
  const old = thread.mask;
  if (address !== 0) {
    const given = maskFromWords(thread.memory.words(address, wordCount));
    if (how === MaskChange.Block) thread.mask |= given;
    else if (how === MaskChange.Unblock) thread.mask &= ~given;
    else if (how === MaskChange.Set) thread.mask = wordCount === 2 ? given : (old & ~OLD_MASK_BITS) | given;
    else fail('EINVAL');
    // What the call unblocks is due before it returns.
    if (old & ~thread.mask & thread.pendingMask) thread.stormGuard.signalDelayInstructions = 0;
  }
  thread.memory.writeOptionalWords(oldAddress, maskWords(old).slice(0, wordCount));
}

function suspend(thread: Thread, mask: bigint): Wait {
  thread.maskDuringSyscall(mask);
  return FOREVER;
}

function waitForSignal(format: TimeFormat): SyscallHandler {
  return (thread, maskAddress, infoAddress, timeout, size) => {
    const signalSet = readMask(thread, maskAddress, size);
    const deadline = readDeadline(thread, timeout, format);
    const attempt = (): number | undefined => {
      const info = thread.takeSignal(signalSet);
      if (info === undefined) return hasPassed(thread, deadline) ? fail('EAGAIN') : undefined;
      thread.memory.writeOptionalWords(infoAddress, signalInfoWords(info));
      return info.signal;
    };
    return { deadline, attempt, awaitedSignals: signalSet };
  };
}

function sentBy({ process, kernel }: Thread, signal: number, code: Origin): SignalInfo {
  return { signal, code, details: [process.id, kernel.options.user] };
}

/** Only a signal to oneself may claim to come from the kernel or from kill. */
function queued({ memory, id }: Thread, target: number, signal: number, address: number): SignalInfo {
  const [, , word, ...details] = memory.words(address, SIGNAL_INFO_WORDS);
  const code = word | 0;
  return (code >= Origin.User || code === Origin.ThreadKill) && target !== id
    ? fail('EPERM')
    : { signal, code, details };
}

/** Signal 0 only asks whether there is a receiver. */
function send(info: SignalInfo, processes: readonly Process[], thread?: Thread, preferred?: Thread): void {
  if (processes.length === 0) fail('ESRCH');
  if (info.signal > Signal.Last) fail('EINVAL');
  for (const process of processes) {
    if (info.signal !== 0 && !process.send({ ...info }, thread, preferred)) fail('EAGAIN');
  }
}

/** Only the guest's own processes can be reached, never the host's. The first one's parent is known to exist. */
function sendToProcesses({ process, kernel }: Thread, target: number, info: SignalInfo): void {
  const id = target | 0;
  const named = id > 0 && !kernel.processes.has(id) ? kernel.findThread(id) : undefined;
  const matches = (other: Process): boolean => {
    if (id === -1) return other !== process;
    return id > 0 ? other.id === (named?.process.id ?? id) : other.group === (-id || process.group);
  };
  const receivers = [...kernel.processes.values()].filter(matches);
  if (receivers.length > 0 || id !== kernel.first?.parentId) send(info, receivers, undefined, named);
  else if (info.signal !== 0) fail('EPERM');
}

function sendToThread({ kernel }: Thread, processId: number | undefined, id: number, info: SignalInfo): void {
  if ((id | 0) <= 0 || ((processId ?? 1) | 0) <= 0) fail('EINVAL');
  const target = kernel.findThread(id) ?? fail('ESRCH');
  send(info, (processId ?? target.process.id) === target.process.id ? [target.process] : [], target);
}

/** For sending a signal, a descriptor of /proc/ID does as well as a pidfd. */
function processOfDirectory({ kernel, process }: Thread, descriptor: number): Process | undefined {
  const id = /^\/proc\/(\d+)$/.exec(process.descriptors.get(descriptor).path ?? '')?.[1];
  return id === undefined ? undefined : (kernel.processes.get(Number(id)) ?? fail('ESRCH'));
}

function sendThroughDescriptor(
  thread: Thread,
  descriptor: number,
  signal: number,
  address: number,
  flags: number,
): void {
  checkFlags(flags, 0);
  const target = processOfDirectory(thread, descriptor) ?? processBehind(thread, descriptor);
  if (address !== 0 && thread.memory.word(address) !== signal) fail('EINVAL');
  const info = address === 0 ? sentBy(thread, signal, Origin.User) : queued(thread, target.id, signal, address);
  send(info, thread.kernel.processes.get(target.id) === target ? [target] : []);
}

function swapStack({ alternateStack, memory, state }: Thread, address: number, oldAddress: number): void {
  const old = alternateStack.words(state.gpr[1]);
  if (address !== 0) alternateStack.set(memory.words(address, 3), state.gpr[1]);
  memory.writeOptionalWords(oldAddress, old);
}

/** A frame that cannot be read leaves nothing to return an error to. */
function returnWith(restore: (thread: Thread) => void): SyscallHandler {
  return (thread) => {
    const restored = unlessFailed(() => {
      restore(thread);
      return true;
    });
    if (!restored) forceSignal(thread, kernelSignal(Signal.Segmentation));
    thread.vcpu.dropReservation();
    thread.stormGuard.onHandlerReturn();
    return NO_RESULT;
  };
}

const swapContext: SyscallHandler = (thread, oldContext, newContext, size) => {
  setResult(thread.state, 0);
  if (oldContext !== 0) getContext(thread, oldContext, size);
  if (newContext !== 0) setContext(thread, newContext);
  return NO_RESULT;
};

export function defineSignalSyscalls(): SyscallDefinition[] {
  const pending = (t: Thread, address: number, wordCount: number): void =>
    t.memory.writeWords(address, maskWords(t.pendingMask & t.mask).slice(0, wordCount));
  return [
    [173, 'rt_sigaction', 'kppu', action(setAction)],
    [67, 'sigaction', 'kpp', action(setOldAction)],
    [48, 'signal', 'kp', setHandler],
    [
      174,
      'rt_sigprocmask',
      'dppu',
      action((t, how, set, old, size) => changeMask(t, how, set, old, size === MASK_BYTES ? 2 : fail('EINVAL'))),
    ],
    [126, 'sigprocmask', 'dpp', action((t, how, set, old) => changeMask(t, how, set, old, 1))],
    [
      175,
      'rt_sigpending',
      'pu',
      action((t, address, size) => pending(t, address, size > MASK_BYTES ? fail('EINVAL') : size >> 2)),
    ],
    [73, 'sigpending', 'p', action((t, address) => pending(t, address, 1))],
    [178, 'rt_sigsuspend', 'pu', (t, address, size) => suspend(t, readMask(t, address, size))],
    [72, 'sigsuspend', 'x', (t, mask) => suspend(t, maskFromWords([mask]))],
    [29, 'pause', '', () => FOREVER],
    [176, 'rt_sigtimedwait', 'pppu', waitForSignal(TIMESPEC)],
    [421, 'rt_sigtimedwait_time64', 'pppu', waitForSignal(TIMESPEC64)],
    [37, 'kill', 'dk', action((t, id, signal) => sendToProcesses(t, id, sentBy(t, signal, Origin.User)))],
    [208, 'tkill', 'dk', action((t, id, n) => sendToThread(t, undefined, id, sentBy(t, n, Origin.ThreadKill)))],
    [250, 'tgkill', 'ddk', action((t, pid, id, n) => sendToThread(t, pid, id, sentBy(t, n, Origin.ThreadKill)))],
    [177, 'rt_sigqueueinfo', 'dkp', action((t, id, n, info) => sendToProcesses(t, id, queued(t, id, n, info)))],
    [
      322,
      'rt_tgsigqueueinfo',
      'ddkp',
      action((t, pid, id, n, info) => sendToThread(t, pid, id, queued(t, id, n, info))),
    ],
    [424, 'pidfd_send_signal', 'dkpx', action(sendThroughDescriptor)],
    [185, 'sigaltstack', 'pp', action(swapStack)],
    [OLD_FRAME.returnCall, 'sigreturn', '', returnWith(returnFromOldHandler)],
    [REAL_TIME_FRAME.returnCall, 'rt_sigreturn', '', returnWith(returnFromHandler)],
    [249, 'swapcontext', 'ppu', swapContext],
  ];
}
