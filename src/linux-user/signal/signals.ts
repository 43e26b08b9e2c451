import type { CoreException } from '../../runtime/core-callbacks.js';
import { zeros } from '../abi/words.js';
import { type RestoreFn, saveEntries, saveFields, saveMembers, together } from '../kernel/checkpoint.js';

export const enum Signal {
  HangUp = 1,
  Interrupt = 2,
  Quit = 3,
  Illegal = 4,
  Trap = 5,
  Bus = 7,
  FloatingPoint = 8,
  Kill = 9,
  Segmentation = 11,
  Pipe = 13,
  Alarm = 14,
  Child = 17,
  Continue = 18,
  Stop = 19,
  TerminalStop = 20,
  TerminalInput = 21,
  TerminalOutput = 22,
  Urgent = 23,
  CpuLimit = 24,
  FileSizeLimit = 25,
  VirtualAlarm = 26,
  Profile = 27,
  WindowChange = 28,
  InputOutput = 29,
  FirstRealTime = 32,
  Last = 64,
}

const NAMES =
  'HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS';

export function signalName(signal: number): string {
  return `SIG${NAMES.split(' ')[signal - 1] ?? `RT${signal - Signal.FirstRealTime}`}`;
}

/** 0 for a name that Linux does not have. */
export function signalNumber(name: string): number {
  return NAMES.split(' ').indexOf(name.slice('SIG'.length)) + 1;
}

/** Values of `si_code` that any signal can have. */
export const enum Origin {
  User = 0,
  Kernel = 0x80,
  Timer = -2,
  MessageQueue = -3,
  ThreadKill = -6,
}

/** Values of `si_code` for SIGCHLD. */
export const enum ChildEvent {
  Exited = 1,
  Killed = 2,
  Stopped = 5,
  Continued = 6,
}

export interface SignalInfo {
  readonly signal: number;
  readonly code: number;
  /** The words of `siginfo_t` that follow `si_code`. */
  readonly details: number[];
  /** What the core raised, if the signal is for a fault. */
  readonly exception?: CoreException;
}

export const SIGNAL_INFO_WORDS = 32;

export function signalInfoWords({ signal, code, details }: SignalInfo): number[] {
  return [signal, 0, code, ...details, ...zeros(SIGNAL_INFO_WORDS - 3 - details.length)];
}

export function kernelSignal(signal: number): SignalInfo {
  return { signal, code: Origin.Kernel, details: [] };
}

export const enum SpecialHandler {
  Default = 0,
  Ignore = 1,
}

export const enum ActionFlag {
  NoChildStop = 1,
  NoChildWait = 2,
  Info = 4,
  OnStack = 0x08000000,
  Restart = 0x10000000,
  NoDefer = 0x40000000,
  ResetHandler = 0x80000000,
}

export interface SignalAction {
  readonly handler: number;
  readonly flags: number;
  readonly restorer: number;
  readonly mask: bigint;
}

export const DEFAULT_ACTION: SignalAction = { handler: SpecialHandler.Default, flags: 0, restorer: 0, mask: 0n };
export const IGNORING_ACTION: SignalAction = { ...DEFAULT_ACTION, handler: SpecialHandler.Ignore };

export function signalBit(signal: number): bigint {
  return 1n << BigInt(signal - 1);
}

const UNBLOCKABLE: bigint = signalBit(Signal.Kill) | signalBit(Signal.Stop);

/** A `sigset_t` has signals 1 to 32 in its first word. */
export function maskFromWords([low, high = 0]: readonly number[]): bigint {
  return ((BigInt(high) << 32n) | BigInt(low)) & ~UNBLOCKABLE;
}

export function maskWords(mask: bigint): [low: number, high: number] {
  return [Number(BigInt.asUintN(32, mask)), Number(mask >> 32n)];
}

export function isStopSignal(signal: number): boolean {
  return signal >= Signal.Stop && signal <= Signal.TerminalOutput;
}

export function isIgnored(signal: number, { handler }: SignalAction): boolean {
  if (handler !== SpecialHandler.Default) return handler === SpecialHandler.Ignore;
  return (
    signal === Signal.Child || signal === Signal.Continue || signal === Signal.Urgent || signal === Signal.WindowChange
  );
}

/** The signals that wait for a thread or a process. */
export class SignalQueue {
  /** Has a bit for each signal that waits. */
  mask = 0n;
  /** By signal, each with the oldest first. None is empty. */
  private readonly queues = new Map<number, Set<SignalInfo>>();
  private length = 0;

  get isEmpty(): boolean {
    return this.length === 0;
  }

  get size(): number {
    return this.length;
  }

  includes(info: SignalInfo): boolean {
    return this.queues.get(info.signal)?.has(info) ?? false;
  }

  /** Only real-time signals queue up; any other waits at most once. False if the queue has `limit` already. */
  add(info: SignalInfo, limit: number): boolean {
    const { signal } = info;
    const queue = this.queues.get(signal) ?? new Set();
    if (signal < Signal.FirstRealTime ? queue.size > 0 : queue.has(info)) return true;
    if (signal >= Signal.FirstRealTime && this.length >= limit) return false;
    this.queues.set(signal, queue.add(info));
    this.mask |= signalBit(signal);
    this.length++;
    return true;
  }

  /** Removes the most urgent of the signals in `signalSet`: a fault, or else the oldest with the lowest number. */
  take(signalSet: bigint): SignalInfo | undefined {
    const rank = (info: SignalInfo): number => (info.exception ? 0 : info.signal);
    let best: SignalInfo | undefined;
    for (const [signal, [oldest]] of this.queues) {
      if (signalSet & signalBit(signal) && (best === undefined || rank(oldest) < rank(best))) best = oldest;
    }
    if (best !== undefined) this.remove(best);
    return best;
  }

  discard(test: (signal: number) => boolean): void {
    for (const [signal, queue] of this.queues) if (test(signal)) for (const info of queue) this.remove(info);
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveEntries(this.queues), ...Array.from(this.queues.values(), saveMembers));
  }

  private remove(info: SignalInfo): void {
    const queue = this.queues.get(info.signal) as Set<SignalInfo>;
    queue.delete(info);
    this.length--;
    if (queue.size > 0) return;
    this.queues.delete(info.signal);
    this.mask &= ~signalBit(info.signal);
  }
}
