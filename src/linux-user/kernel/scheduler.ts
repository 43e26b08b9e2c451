import type { Core } from '../../runtime/core.js';
import { deliverSignals } from '../signal/delivery.js';
import { type RestoreFn, saveFields, saveMembers, together } from './checkpoint.js';
import { CpuMeter } from './cpu-meter.js';
import type { Kernel } from './kernel.js';
import type { Thread } from './thread.js';

/** A thread's time slice, in instructions, when there are other threads or timers to attend to. */
const TIME_SLICE_INSTRUCTIONS = 1 << 19;

export type Pause = 'ended' | 'limit' | 'stopped' | 'blocked';

/** What could make a blocked guest runnable again. */
export interface WakeupConditions {
  /** The first timeout, on the guest's clock; infinite if there is none. */
  readonly deadline: number;
  /** A stream or a program of the host's has to be tried now and then. */
  readonly polled: boolean;
}

/** Gives time slices to the threads of all processes. They are counted in instructions, so runs are deterministic. */
export class Scheduler {
  /** The thread that is running, or ran last. */
  current: Thread | undefined;
  isStopping = false;
  readonly cpuMeter: CpuMeter;

  /** The next to run comes first. */
  private readonly queue = new Set<Thread>();
  private timeSliceLeft = 0;
  private interrupted = false;
  private runningCore: Core | undefined;

  constructor(private readonly kernel: Kernel) {
    this.cpuMeter = new CpuMeter(kernel);
  }

  get threads(): ReadonlySet<Thread> {
    return this.queue;
  }

  /** The thread whose instruction or system call is being carried out. */
  get running(): Thread | undefined {
    return this.runningCore && this.current;
  }

  add(thread: Thread): void {
    this.queue.add(thread);
    this.current ??= thread;
    this.interrupt();
  }

  remove(thread: Thread): void {
    this.queue.delete(thread);
    this.interrupt();
  }

  /** Preempts the running thread after its instruction, since something has changed. It keeps its time slice. */
  interrupt(): void {
    this.interrupted = true;
    this.runningCore?.stop();
  }

  endTimeSlice(): void {
    this.timeSliceLeft = 0;
    this.interrupt();
  }

  /** Makes `run` return before another instruction starts. */
  stop(): void {
    this.isStopping = true;
    this.interrupt();
  }

  /** Makes a thread the current one, with a fresh time slice. */
  focus(thread: Thread): void {
    thread.vcpu.switchTo(thread);
    if (thread === this.current) return;
    // Another process may have written shared memory.
    thread.vcpu.dropReservation();
    this.current = thread;
    this.timeSliceLeft = TIME_SLICE_INSTRUCTIONS;
  }

  run(maxInstructions: number): Pause {
    const { kernel } = this;
    this.isStopping = false;
    // Steps that complete nothing are bounded too, so that a loop of faults cannot keep control for ever.
    for (let left = maxInstructions, faultsLeft = Math.max(maxInstructions, TIME_SLICE_INSTRUCTIONS); ; ) {
      const thread = kernel.hasEnded ? undefined : this.choose();
      if (kernel.hasEnded) return 'ended';
      if (this.isStopping) return 'stopped';
      if (thread === undefined) return 'blocked';
      if (left <= 0 || faultsLeft <= 0) return 'limit';

      const { core } = thread.vcpu;
      const { instructions, steps } = core;
      const { stormGuard } = thread;
      const timeSlice = this.hasCompany(thread) ? this.timeSliceLeft : Number.MAX_SAFE_INTEGER / 2;
      this.runSlice(thread, Math.min(left, timeSlice, stormGuard.signalDelayInstructions || timeSlice));
      const tried = core.steps - steps;
      stormGuard.signalDelayInstructions = Math.max(0, stormGuard.signalDelayInstructions - tried);
      thread.process.timers.countInstructions(tried);
      const completed = core.instructions - instructions;
      left -= completed;
      faultsLeft -= tried - completed;
      this.timeSliceLeft = Math.max(0, this.timeSliceLeft - tried);
      if (this.isStopping && !kernel.hasEnded) return 'stopped';
    }
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveMembers(this.queue));
  }

  getWakeupConditions(): WakeupConditions {
    const { kernel } = this;
    const now = kernel.now();
    let deadline = Number.POSITIVE_INFINITY;
    let polled = kernel.hostChildren.size > 0;
    for (const { wait, process } of this.queue) {
      if (process.isStopped) continue;
      deadline = Math.min(deadline, wait ? (wait.deadline ?? deadline) : now);
      polled ||= wait?.isPolled?.() ?? false;
    }
    for (const { timers } of kernel.processes.values()) {
      for (const timer of timers.values()) {
        if (timer.expiry !== undefined && !timer.clock.countsCpu) deadline = Math.min(deadline, now + timer.remaining);
      }
    }
    for (const part of kernel.subsystems.all) deadline = Math.min(deadline, part.deadline ?? deadline);
    return { deadline, polled };
  }

  private hasCompany({ process }: Thread): boolean {
    const { hostChildren, subsystems } = this.kernel;
    if (this.queue.size > 1 || process.timers.size > 0 || hostChildren.size > 0) return true;
    for (const { deadline } of subsystems.all) if (deadline !== undefined) return true;
    return false;
  }

  private runSlice(thread: Thread, steps: number): void {
    const { core } = thread.vcpu;
    const end = core.steps + steps;
    this.interrupted = false;
    this.runningCore = core;
    this.cpuMeter.begin(thread, steps);
    try {
      core.run(steps);
    } finally {
      this.cpuMeter.end();
      this.runningCore = undefined;
    }
    // Somebody other than us stopped the core: a hook's callback, say.
    if (!this.interrupted && core.steps < end) this.isStopping = true;
  }

  private choose(): Thread | undefined {
    // What one waiting thread does, even without finishing, may be what another is waiting for.
    for (let progress = -1; progress !== this.kernel.progress && !this.isStopping; ) {
      progress = this.kernel.progress;
      this.kernel.pollEvents();
      const { current } = this;
      if (current && this.timeSliceLeft > 0 && !current.wait && this.prepare(current)) return current;
      if (current && this.queue.delete(current)) this.queue.add(current);
      for (const thread of this.queue) {
        if (!this.prepare(thread)) continue;
        this.timeSliceLeft = TIME_SLICE_INSTRUCTIONS;
        return thread;
      }
    }
    return undefined;
  }

  private guardAgainstStorm(thread: Thread): void {
    const { stormGuard, process } = thread;
    if (thread.wait) stormGuard.signalDelayInstructions = 0;
    if (!stormGuard.takeHandlerReturn()) return;
    const stackPointer = thread.state.gpr[1];
    if (stormGuard.isStorm(stackPointer, thread.hasDeliverableSignals, process.signalArrivals))
      stormGuard.signalDelayInstructions = TIME_SLICE_INSTRUCTIONS;
  }

  /** Does what is due for a thread. If it can run after that, it becomes the current one. */
  private prepare(thread: Thread): boolean {
    const { process } = thread;
    if (!thread.isAlive || process.isStopped || this.isStopping) return false;
    thread.retryWait();
    this.guardAgainstStorm(thread);
    if (thread.hasDeliverableSignals) deliverSignals(thread);
    if (!thread.isAlive || process.isStopped) this.kernel.progress++;
    else if (!thread.wait) {
      this.focus(thread);
      return true;
    }
    return false;
  }
}
