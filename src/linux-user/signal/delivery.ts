import type { CoreException } from '../../runtime/core-callbacks.js';
import { unlessFailed } from '../abi/errno.js';
import type { Thread } from '../kernel/thread.js';
import type { FloatCause } from './float-exceptions.js';
import { enterHandler } from './frame.js';
import {
  ActionFlag,
  DEFAULT_ACTION,
  isIgnored,
  isStopSignal,
  kernelSignal,
  Signal,
  type SignalAction,
  type SignalInfo,
  SpecialHandler,
  signalBit,
  signalName,
} from './signals.js';

/** Values of `si_code` for faults. */
const FaultCode = {
  IllegalOpcode: 1,
  PrivilegedOpcode: 5,
  Breakpoint: 1,
  NotMapped: 1,
  NotPermitted: 2,
  Misaligned: 1,
  NoSuchAddress: 2,
} as const;

const FLOAT_CODES: Readonly<Record<FloatCause, number>> = {
  'divide-by-zero': 3,
  overflow: 4,
  underflow: 5,
  inexact: 6,
  invalid: 7,
  unknown: 14,
};

function classify(thread: Thread, exception: CoreException): [signal: Signal, code: number] {
  switch (exception.kind) {
    case 'unmapped':
      // A mapped page that cannot be had lies beyond the end of its file.
      if (thread.vcpu.space.isMapped(exception.address)) return [Signal.Bus, FaultCode.NoSuchAddress];
      return [Signal.Segmentation, FaultCode.NotMapped];
    case 'protection':
      return [Signal.Segmentation, FaultCode.NotPermitted];
    case 'alignment':
      return [Signal.Bus, FaultCode.Misaligned];
    case 'trap':
      return [Signal.Trap, FaultCode.Breakpoint];
    case 'privileged':
      return [Signal.Illegal, FaultCode.PrivilegedOpcode];
    default:
      return [Signal.Illegal, FaultCode.IllegalOpcode];
  }
}

/** `trap` says which floating-point exception it was, if any. */
export function signalFault(thread: Thread, exception: CoreException, trap?: FloatCause): void {
  const [signal, code] = trap ? [Signal.FloatingPoint, FLOAT_CODES[trap]] : classify(thread, exception);
  const address = 'address' in exception ? exception.address : thread.state.pc;
  forceSignal(thread, { signal, code, details: [address], exception });
}

/** Sends a signal that the thread cannot run on without: blocking or ignoring it makes it fatal. */
export function forceSignal(thread: Thread, info: SignalInfo): void {
  const { actions } = thread.process;
  if (thread.mask & signalBit(info.signal) || actions[info.signal].handler === SpecialHandler.Ignore) {
    actions[info.signal] = DEFAULT_ACTION;
    thread.mask &= ~signalBit(info.signal);
  }
  thread.process.send(info, thread);
}

function runHandler(thread: Thread, info: SignalInfo, action: SignalAction): void {
  const { actions } = thread.process;
  thread.interruptWait((action.flags & ActionFlag.Restart) !== 0);
  const entered = unlessFailed(() => {
    enterHandler(thread, info, action, thread.savedMask ?? thread.mask);
    return true;
  });
  if (entered) {
    thread.savedMask = undefined;
    thread.mask |= action.mask | (action.flags & ActionFlag.NoDefer ? 0n : signalBit(info.signal));
    if (action.flags & ActionFlag.ResetHandler) actions[info.signal] = DEFAULT_ACTION;
  } else {
    if (info.signal === Signal.Segmentation) actions[info.signal] = DEFAULT_ACTION;
    forceSignal(thread, { ...kernelSignal(Signal.Segmentation), exception: info.exception });
  }
}

/** Acts on the signals that the thread does not block. The core is between instructions, so this is precise. */
export function deliverSignals(thread: Thread): void {
  const { process } = thread;
  const { kernel } = process;
  while (thread.isAlive && !process.isStopped && !thread.wait?.uninterruptible && !kernel.scheduler.isStopping) {
    const info = thread.takeSignal(~thread.mask);
    if (info === undefined) return;
    kernel.scheduler.focus(thread);
    if (kernel.hooks.signal?.(info)) continue;
    kernel.hooks.trace?.(`${thread.id} --- ${signalName(info.signal)} ---\n`);
    const action = process.actions[info.signal];
    if (isIgnored(info.signal, action)) continue;
    if (action.handler !== SpecialHandler.Default) runHandler(thread, info, action);
    else if (isStopSignal(info.signal)) process.stop(info.signal);
    else process.end({ signal: info.signal, status: 0, exception: info.exception });
  }
}
