import { yieldToEventLoop } from '#host-services';
import type { Core } from '../../runtime/core.js';
import { StateError } from './errors.js';
import type { Stop } from './events.js';
import type { MachineHooks } from './hooks.js';
import { Pacing } from './pacing.js';
import { NO_STOP_ADDRESS, StopAddress } from './stop-address.js';

/** What each kind of machine does for its runner. */
export interface Runnable<Reason> {
  readonly core: Core;
  /** Completed so far, on all cores. */
  readonly instructions: number;
  /** Whether the next thing that the guest does is the instruction at this address. */
  isAt(address: number): boolean;
  /** Tries at most this many instructions. Returns why the run is over, if that is the guest's doing. */
  advance(instructions: number): Reason | undefined;
  /** Makes `advance` return before the next instruction. */
  halt(): void;
  /** After a stop with reason `idle`: resolves when running again is worthwhile. */
  idle(): Promise<void>;
  wake(): void;
  afterRun(): void;
}

/** A run with a limit gives up after this many attempts in a row that completed no instruction. */
const MAX_FAULTING_STEPS = 4096;

/** The run loops, synchronous and asynchronous, and the stop reasons that all machines share. */
export class Runner<Reason extends { readonly reason: string }> {
  readonly stopAddress: StopAddress;
  readonly pacing = new Pacing();
  /** Guest code is on the stack: the caller is a hook or a device. */
  isInCallback = false;
  /** Called before each slice of an asynchronous run, and before it sleeps. */
  betweenSlices: (() => void) | undefined;
  private isRunning = false;
  private isStopRequested = false;

  constructor(
    private readonly machine: Runnable<Reason>,
    hooks: MachineHooks,
  ) {
    this.stopAddress = new StopAddress(hooks, () => machine.halt());
  }

  expectIdle(): void {
    if (this.isRunning) throw new StateError('the machine is already running');
  }

  run(until: number, limit: number): Stop<Reason> {
    this.begin(until);
    try {
      return this.runSlice(limit);
    } finally {
      this.end();
    }
  }

  async runAsync(until: number, limit: number, signal: AbortSignal | undefined): Promise<Stop<Reason>> {
    const { machine, pacing } = this;
    const onAbort = (): void => this.interrupt();
    this.begin(until);
    signal?.addEventListener('abort', onAbort);
    try {
      for (let instructions = 0; ; ) {
        if (this.isStopRequested) return { reason: 'stopped', instructions };
        if (signal?.aborted) return { reason: 'aborted', instructions };
        this.betweenSlices?.();
        const slice = Math.min(pacing.slice, limit - instructions);
        pacing.beginSlice();
        const stop = this.runSlice(slice, signal);
        pacing.endSlice(stop.instructions);
        instructions += stop.instructions;
        const isStuck = stop.instructions < slice && limit !== Number.POSITIVE_INFINITY;
        if (stop.reason === 'idle') {
          this.betweenSlices?.();
          await (this.isStopRequested || signal?.aborted ? undefined : machine.idle());
        } else if (stop.reason === 'limit' && instructions < limit && !isStuck) {
          await yieldToEventLoop();
        } else {
          return { ...stop, instructions };
        }
      }
    } finally {
      signal?.removeEventListener('abort', onAbort);
      this.end();
    }
  }

  stop(): void {
    if (!this.isRunning) return;
    this.isStopRequested = true;
    this.interrupt();
  }

  private interrupt(): void {
    if (this.isInCallback) this.machine.halt();
    else if (this.isRunning) this.machine.wake();
  }

  private begin(until: number): void {
    this.expectIdle();
    this.stopAddress.set(until);
    this.isRunning = true;
    this.isStopRequested = false;
  }

  private end(): void {
    this.isRunning = false;
    this.stopAddress.address = NO_STOP_ADDRESS;
    this.machine.afterRun();
  }

  private runSlice(limit: number, signal?: AbortSignal): Stop<Reason> {
    const { machine } = this;
    const until = this.stopAddress.address;
    const start = machine.instructions;
    this.isInCallback = true;
    try {
      for (let instructions = 0, faultingSteps = 0, hasRun = false; ; hasRun = true) {
        if (this.isStopRequested) return { reason: 'stopped', instructions };
        if (until !== NO_STOP_ADDRESS && machine.isAt(until)) {
          // The hooks of this instruction were held back, and run when it does.
          if (hasRun) machine.core.execution.setHooksDone(false);
          return { reason: 'until', instructions };
        }
        if (signal?.aborted) return { reason: 'aborted', instructions };
        const left = limit - instructions;
        if (left <= 0 || faultingSteps >= MAX_FAULTING_STEPS) return { reason: 'limit', instructions };
        const stopReason = machine.advance(left);
        const before = instructions;
        instructions = machine.instructions - start;
        if (stopReason !== undefined && !(this.isStopRequested && stopReason.reason === 'idle')) {
          return { ...stopReason, instructions };
        }
        if (Number.isFinite(left)) faultingSteps = instructions > before ? 0 : faultingSteps + left;
      }
    } finally {
      this.isInCallback = false;
    }
  }
}
