import type { CoreException } from '../../runtime/core-callbacks.js';
import type { RegisterCopy } from '../../runtime/cpu/register-copy.js';
import { Descriptors } from '../fs/descriptors.js';
import type { HostChild } from '../host.js';
import { SignalRecipients } from '../signal/recipients.js';
import {
  ActionFlag,
  ChildEvent,
  DEFAULT_ACTION,
  isIgnored,
  isStopSignal,
  Origin,
  Signal,
  type SignalAction,
  type SignalInfo,
  SignalQueue,
  SpecialHandler,
  signalBit,
} from '../signal/signals.js';
import type { Terminal } from '../tty/terminal.js';
import { type RestoreFn, saveElements, saveFields, saveMembers, together } from './checkpoint.js';
import { releaseFutexes } from './futexes.js';
import type { Kernel } from './kernel.js';
import { MAX_PENDING_SIGNALS, Resource, ResourceLimits } from './limits.js';
import type { ProcessCore } from './process-core.js';
import type { Program } from './program-loader.js';
import { hangUpOrphans, isOrphaned } from './sessions.js';
import { Thread } from './thread.js';
import { ProcessTimers } from './timers.js';

export interface ExitStatus {
  /** 0 if the process exited. */
  readonly signal: number;
  readonly status: number;
  /** The fault that the signal was for. */
  readonly exception?: CoreException;
}

/** What has happened to a child, until its parent has waited for it. */
export interface ChildReport {
  readonly event: ChildEvent;
  /** The exit status or the signal. */
  readonly value: number;
}

/** An orphan's parent. */
export const INIT_ID = 1;

/** A group of threads, with what they share. */
export class Process {
  readonly threads = new Set<Thread>();
  readonly children = new Set<Process>();
  readonly descriptors: Descriptors = new Descriptors((file) => {
    for (const part of this.kernel.subsystems.all) part.fileClosing?.(this, file);
  });
  readonly pending = new SignalQueue();
  readonly recipients: SignalRecipients = new SignalRecipients(this.threads);
  /** By signal number. */
  actions: SignalAction[] = new Array<SignalAction>(Signal.Last + 1).fill(DEFAULT_ACTION);
  /** The three of setitimer have negative ids. */
  readonly timers: ProcessTimers = new ProcessTimers(this);
  /** Counts the signals that a thread was sent other than by itself. */
  signalArrivals = 0;
  /** Changed through `setLimits`. */
  limits: ResourceLimits = new ResourceLimits();
  directory = '/';
  creationMask = 0o022;
  group: number;
  session: number;
  /** Its controlling terminal. Until it starts a session, that is whichever the host has. */
  terminal: Terminal | 'outer' | undefined = 'outer';
  /** What the parent is sent when the process ends. */
  exitSignal: number = Signal.Child;
  cpuMilliseconds = 0;
  childrenCpuMilliseconds = 0;
  childrenPeakResidentBytes = 0;
  readonly startTime: number;
  /** The parent's id while that is none of the guest's processes. */
  outsideParentId = INIT_ID;
  /** The thread of the parent's that forked it. */
  creator: Thread | undefined;
  /** The name of its last thread, when it has none left. */
  lastName = '';
  /** As prctl sets them. */
  parentDeathSignal = 0;
  adoptsOrphans = false;
  isDumpable = true;
  isStopped = false;
  /** It has left the program that its parent gave it, which ends the parent's wait in vfork. */
  hasExecuted = false;
  exitStatus: ExitStatus | undefined;
  report: ChildReport | undefined;
  /** The host program that it has become. */
  hostChild: HostChild | undefined;
  private holdsVcpu = true;
  /** In the address spaces that it has left. */
  private earlierPeakBytes = 0;

  constructor(
    readonly kernel: Kernel,
    readonly id: number,
    public parent: Process | undefined,
    public vcpu: ProcessCore,
    public program: Program,
  ) {
    vcpu.users++;
    this.startTime = kernel.now();
    this.group = parent?.group ?? id;
    this.session = parent?.session ?? id;
    kernel.processes.set(id, this);
    if (parent === undefined) return;
    parent.children.add(this);
    this.terminal = parent.terminal;
    this.descriptors.copyFrom(parent.descriptors);
    this.actions = [...parent.actions];
    this.setLimits(parent.limits);
    this.isDumpable = parent.isDumpable;
    this.directory = parent.directory;
    this.creationMask = parent.creationMask;
  }

  get parentId(): number {
    return this.parent?.id ?? this.outsideParentId;
  }

  get peakResidentBytes(): number {
    return Math.max(this.earlierPeakBytes, this.holdsVcpu ? this.vcpu.space.peakPresentBytes : 0);
  }

  setLimits(limits: ResourceLimits): void {
    const cpu = limits.of(Resource.Cpu);
    if (cpu.some((value, index) => value !== this.limits.of(Resource.Cpu)[index])) this.timers.limitCpu(cpu);
    this.limits = limits;
    this.descriptors.limit = limits.soft(Resource.Descriptors);
  }

  addThread(id: number, registers: RegisterCopy): Thread {
    const thread = new Thread(this, id, registers);
    this.threads.add(thread);
    this.kernel.scheduler.add(thread);
    return thread;
  }

  removeThread(thread: Thread): void {
    thread.isAlive = false;
    thread.leaveSyscall();
    releaseFutexes(thread);
    this.threads.delete(thread);
    if (thread.id === this.id) this.lastName = thread.name;
    this.kernel.scheduler.remove(thread);
  }

  /** Gives up the address space, and moves to `next` if there is one. */
  leaveVcpu(next?: ProcessCore): void {
    this.earlierPeakBytes = this.peakResidentBytes;
    if (this.holdsVcpu) this.kernel.releaseVcpu(this.vcpu);
    this.holdsVcpu = next !== undefined;
    if (next === undefined) return;
    this.vcpu = next;
    next.users++;
  }

  /**
   * Sends a signal to the thread `target`, or else to the process, of which `preferred` or the first thread has the
   * first refusal. False if too many are waiting.
   */
  send(info: SignalInfo, target?: Thread, preferred?: Thread): boolean {
    const { signal } = info;
    if (this.exitStatus) return true;
    if (this.hostChild) {
      this.hostChild.kill(signal);
      return true;
    }
    this.kernel.scheduler.interrupt();
    if (signal === Signal.Kill) {
      this.end({ signal, status: 0 });
      return true;
    }
    if (signal === Signal.Continue) this.resume();
    else if (isStopSignal(signal)) this.discardSignals((other) => other === Signal.Continue);
    const [first] = this.threads;
    const addressee = target ?? (preferred?.isAlive ? preferred : first);
    const blocked = (addressee.mask & signalBit(signal)) !== 0n;
    if (!blocked && isIgnored(signal, this.actions[signal])) return true;
    const sender = this.kernel.scheduler.running;
    // A thread's own signal, or its fault, is due before its next instruction.
    if (sender?.process === this && (target ?? sender) === sender) sender.stormGuard.signalDelayInstructions = 0;
    else this.signalArrivals++;
    if (target === undefined && (this.pending.mask & signalBit(signal)) === 0n)
      this.recipients.choose(signal, addressee, sender);
    // Only those who queue a signal with a value are refused at RLIMIT_SIGPENDING.
    const isExempt = info.code >= Origin.User || info.code === Origin.Timer;
    const limit = Math.min(MAX_PENDING_SIGNALS, isExempt ? Infinity : this.limits.soft(Resource.PendingSignals));
    return (target ?? this).pending.add(info, limit);
  }

  discardSignals(test: (signal: number) => boolean): void {
    for (const { pending } of [this, ...this.threads]) pending.discard(test);
  }

  stop(signal: number): void {
    if (signal !== Signal.Stop && isOrphaned(this.kernel, this.group)) return;
    if (this === this.kernel.first) {
      this.kernel.host.suspend?.();
      return;
    }
    this.isStopped = true;
    this.tellParent({ event: ChildEvent.Stopped, value: signal });
  }

  end(exitStatus: ExitStatus): void {
    if (this.exitStatus) return;
    this.exitStatus = exitStatus;
    for (const thread of this.threads) this.removeThread(thread);
    this.timers.clear();
    this.leaveVcpu();
    this.descriptors.closeWhere(() => true);
    for (const part of this.kernel.subsystems.all) part.processEnded?.(this);
    const children = [...this.children];
    this.giveUpChildren();
    hangUpOrphans(this, children);
    this.reportEnd(exitStatus);
  }

  /** Forgets a process that has ended. */
  reap(): void {
    this.kernel.processes.delete(this.id);
    if (this.parent === undefined) return;
    this.parent.children.delete(this);
    this.parent.childrenCpuMilliseconds += this.cpuMilliseconds + this.childrenCpuMilliseconds;
    const peaks = [this.parent.childrenPeakResidentBytes, this.peakResidentBytes, this.childrenPeakResidentBytes];
    this.parent.childrenPeakResidentBytes = Math.max(...peaks);
  }

  /** Of all but its memory and its open files. Its children must have ended before it goes back. */
  checkpoint(): RestoreFn {
    const { vcpu, threads } = this;
    const leavePresent = (): void => {
      for (const thread of threads) {
        thread.isAlive = false;
        thread.leaveSyscall();
      }
      if (!this.holdsVcpu || this.vcpu !== vcpu) this.leaveVcpu(vcpu);
    };
    return together(
      leavePresent,
      saveFields(this),
      saveMembers(threads),
      saveMembers(this.children),
      saveElements(this.actions),
      ...[this.descriptors, this.pending, this.recipients, this.timers, ...threads].map((part) => part.checkpoint()),
    );
  }

  /** The `siginfo_t` that describes a report. */
  describe({ event, value }: ChildReport, signal: number = Signal.Child): SignalInfo {
    return { signal, code: event, details: [this.id, this.kernel.options.user, value] };
  }

  private giveUpChildren(): void {
    let heir = this.parent;
    while (heir && !heir.adoptsOrphans) heir = heir.parent;
    const orphans = [...this.children];
    this.children.clear();
    for (const child of orphans) {
      child.parent = heir;
      child.creator = undefined;
      child.exitSignal = Signal.Child;
      heir?.children.add(child);
      const details = [this.id, this.kernel.options.user];
      if (child.exitStatus) child.reportEnd(child.exitStatus);
      else if (child.parentDeathSignal) child.send({ signal: child.parentDeathSignal, code: Origin.User, details });
    }
  }

  private reportEnd({ signal, status }: ExitStatus): void {
    this.tellParent(signal ? { event: ChildEvent.Killed, value: signal } : { event: ChildEvent.Exited, value: status });
    const action = this.parent?.actions[Signal.Child];
    const isAutoReaped = action && (action.handler === SpecialHandler.Ignore || action.flags & ActionFlag.NoChildWait);
    if (action === undefined || (isAutoReaped && this.exitSignal === Signal.Child)) this.reap();
  }

  private resume(): void {
    this.discardSignals(isStopSignal);
    if (!this.isStopped) return;
    this.isStopped = false;
    this.tellParent({ event: ChildEvent.Continued, value: Signal.Continue });
  }

  private tellParent(report: ChildReport): void {
    const { parent, exitStatus } = this;
    this.report = report;
    if (parent === undefined || (!exitStatus && parent.actions[Signal.Child].flags & ActionFlag.NoChildStop)) return;
    const signal = exitStatus ? this.exitSignal : Signal.Child;
    if (signal !== 0) parent.send(this.describe(report, signal), undefined, this.creator);
  }
}
