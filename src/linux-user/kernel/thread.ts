import { Cr } from '../../frontend/register-bits.js';
import type { CoreState } from '../../runtime/cpu/core-state.js';
import { RegisterCopy } from '../../runtime/cpu/register-copy.js';
import { errorName, errorResult } from '../abi/errno.js';
import { decodeText, encodeText } from '../abi/text.js';
import type { UserMemory } from '../mm/user-memory.js';
import { AlternateStack } from '../signal/alternate-stack.js';
import { FloatMode } from '../signal/float-exceptions.js';
import { type SignalInfo, SignalQueue } from '../signal/signals.js';
import { StormGuard } from '../signal/storm-guard.js';
import { type RestoreFn, saveFields, together } from './checkpoint.js';
import type { Kernel } from './kernel.js';
import type { Process } from './process.js';
import type { ProcessCore } from './process-core.js';
import { DEFAULT_SETTINGS, type ThreadSettings } from './settings.js';
import { SuspendedSyscalls } from './suspended-syscalls.js';

/** Of a thread's name, with its terminator. */
export const NAME_BYTES = 16;

/** A system call that cannot finish yet. The scheduler retries it whenever the thread is due a time slice. */
export interface Wait {
  /** The call's result, or undefined to go on waiting. */
  attempt(): number | undefined;
  /** When, on the guest's clock, an attempt is due at the latest. */
  readonly deadline?: number;
  /** It waits for something of the host's that sends no notification. */
  isPolled?(): boolean;
  /** It starts over after a handler that has SA_RESTART. */
  readonly restartable?: boolean;
  /** It starts over after any handler. */
  readonly neverInterrupted?: boolean;
  /** The signals that it takes, though the thread blocks them. */
  readonly awaitedSignals?: bigint;
  readonly uninterruptible?: boolean;
  /** A handler is about to run. May give a result in place of EINTR. */
  interrupt?(): number | undefined;
  /** Runs when the wait is over, for whatever reason. */
  finish?(): void;
  /** The wait was suspended, which ran `finish`, and now goes on. */
  resume?(): void;
  /** Needed if it has state of its own. */
  checkpoint?(): RestoreFn;
}

/** A waiting system call that a debugger has taken its thread away from. */
export interface SuspendedSyscall {
  readonly wait: Wait;
  readonly traceResult: Thread['traceResult'];
  /** The call's own signal mask, if it has one. */
  readonly mask: bigint | undefined;
}

export function setResult(state: CoreState, result: number): void {
  state.gpr[3] = Math.abs(result);
  state.setCrField(0, (state.crField(0) & ~Cr.SO) | (result < 0 ? Cr.SO : 0));
}

export class Thread {
  isAlive = true;
  wait: Wait | undefined;
  /** Reports the end of the system call in progress to --strace. */
  traceResult: ((result: number | undefined) => void) | undefined;
  mask = 0n;
  /** The mask to go back to after a system call, such as sigsuspend, that has one of its own. */
  savedMask: bigint | undefined;
  readonly pending = new SignalQueue();
  readonly stormGuard = new StormGuard();
  readonly suspendedSyscalls: SuspendedSyscalls = new SuspendedSyscalls(this);
  /** As set by prctl. It is inherited, and survives exec. */
  floatMode: number = FloatMode.Precise;
  alternateStack = new AlternateStack();
  /** Cleared, and woken as a futex, when the thread ends. */
  clearOnExit = 0;
  robustList = 0;
  name = '';
  settings: ThreadSettings = DEFAULT_SETTINGS;
  cpuMilliseconds = 0;

  constructor(
    readonly process: Process,
    public id: number,
    /** Out of date while the thread has the core. */
    public savedRegisters: RegisterCopy,
  ) {}

  get kernel(): Kernel {
    return this.process.kernel;
  }

  get vcpu(): ProcessCore {
    return this.process.vcpu;
  }

  get memory(): UserMemory {
    return this.vcpu.memory;
  }

  /** The thread's registers: asking for them puts it on its core. */
  get state(): CoreState {
    this.vcpu.switchTo(this);
    return this.vcpu.core.state;
  }

  get pendingMask(): bigint {
    return this.pending.mask | this.process.pending.mask;
  }

  /** Of its own, or of its process's that are for no other thread. */
  get hasUnblockedSignals(): boolean {
    const { pending, process } = this;
    if (pending.isEmpty && process.pending.isEmpty) return false;
    return ((pending.mask | (process.pending.mask & ~process.recipients.reservedFrom(this))) & ~this.mask) !== 0n;
  }

  get hasDeliverableSignals(): boolean {
    return this.stormGuard.signalDelayInstructions === 0 && this.hasUnblockedSignals;
  }

  rename(bytes: Uint8Array): void {
    const end = bytes.indexOf(0);
    this.name = decodeText(bytes.subarray(0, Math.min(end < 0 ? bytes.length : end, NAME_BYTES - 1)));
  }

  nameAfter(path: string): void {
    this.rename(encodeText(path.slice(path.lastIndexOf('/') + 1)));
  }

  takeSignal(signalSet: bigint): SignalInfo | undefined {
    const { pending, recipients } = this.process;
    return this.pending.take(signalSet) ?? pending.take(signalSet & ~recipients.reservedFrom(this));
  }

  /** Replaces the signal mask until the system call ends, and the handler that interrupts it has started. */
  maskDuringSyscall(mask: bigint): void {
    this.savedMask = this.mask;
    this.mask = mask;
  }

  /** Tries the waiting system call, if there is one, and completes it if it can. */
  retryWait(): void {
    let result: number | undefined;
    this.kernel.caller = this;
    try {
      result = this.wait?.attempt();
    } catch (thrown) {
      result = errorResult(errorName(thrown));
    }
    if (result !== undefined) this.completeSyscall(result);
  }

  completeSyscall(result: number): void {
    this.restoreMask();
    setResult(this.state, result);
    this.leaveSyscall(result);
  }

  /** Ends the waiting system call, if there is one, so that a handler can run. */
  interruptWait(mayRestart: boolean): void {
    const { wait, state } = this;
    if (wait === undefined) return;
    let result: number | undefined;
    try {
      result = wait.interrupt?.();
    } catch (thrown) {
      result = errorResult(errorName(thrown));
    }
    if (!(mayRestart && wait.restartable) && !wait.neverInterrupted) result ??= errorResult('EINTR');
    // The arguments are still in their registers, so running `sc` again repeats the call.
    if (result === undefined) state.pc -= 4;
    else setResult(state, result);
    this.leaveSyscall(result);
  }

  /** Leaves the waiting system call, if there is one, in such a way that it can be resumed. */
  suspendSyscall(): SuspendedSyscall | undefined {
    const { wait, traceResult } = this;
    const mask = this.savedMask === undefined ? undefined : this.mask;
    this.restoreMask();
    this.leaveSyscall();
    return wait && { wait, traceResult, mask };
  }

  resumeSyscall({ wait, traceResult, mask }: SuspendedSyscall): void {
    this.wait = wait;
    this.traceResult = traceResult;
    if (mask !== undefined) this.maskDuringSyscall(mask);
    wait.resume?.();
  }

  /** Ends the system call in progress, leaving the registers alone. */
  leaveSyscall(result?: number): void {
    const { wait, traceResult } = this;
    this.wait = this.traceResult = undefined;
    wait?.finish?.();
    traceResult?.(result);
  }

  /** If it has the core, its registers are the core's to hold. */
  checkpoint(): RestoreFn {
    const parts = [this.pending, this.stormGuard, this.suspendedSyscalls, this.wait];
    const { savedRegisters } = this;
    const copy = new RegisterCopy().assign(savedRegisters);
    const registers = (): void => void savedRegisters.assign(copy);
    return together(
      saveFields(this),
      saveFields(this.alternateStack),
      registers,
      ...parts.map((part) => part?.checkpoint?.()),
    );
  }

  private restoreMask(): void {
    this.mask = this.savedMask ?? this.mask;
    this.savedMask = undefined;
  }
}
