import { PROGRESS, Progress } from '../../common/memory-map.js';
import { State } from '../../frontend/state-layout.js';
import type { CoreCallbacks, CoreException } from '../core-callbacks.js';
import type { HostMemory } from '../mmu/host-memory.js';
import type { CoreState } from './core-state.js';

const enum Outcome {
  Undecided,
  Completed,
  Abandoned,
}

/** No instruction has this address. */
const NO_INSTRUCTION = 1;

/**
 * How far a core has got: its counts, and what becomes of the instruction that the host was called for.
 *
 * A step is an instruction that completed or an attempt that was abandoned, so even a loop of faults uses up steps.
 */
export class Execution {
  isRunning = false;
  /** The step count at which the budget reaches 0. */
  private sliceEnd = 0;
  private abandonedSteps = 0;
  /** How far `setCounts` has moved the step count. */
  private movedSteps = 0;
  readonly progress: Int32Array;
  private outcome: Outcome = Outcome.Undecided;

  constructor(
    private readonly state: CoreState,
    private readonly callbacks: Pick<CoreCallbacks, 'handleException'>,
    memory: HostMemory,
  ) {
    this.progress = new Int32Array(memory.wasm.buffer, PROGRESS, Progress.WordCount);
    this.setHooksDone(false);
  }

  get steps(): number {
    return this.sliceEnd - this.state.get(State.Budget);
  }

  /** The steps that have really been run: restoring a snapshot does not set this back. */
  get stepsRun(): number {
    return this.steps - this.movedSteps;
  }

  /** Instructions completed. The one that a callback runs for is not yet among them. */
  get instructions(): number {
    return this.steps - this.abandonedSteps - this.progress[Progress.AbandonedSteps];
  }

  get isExiting(): boolean {
    return this.state.get(State.ExitRequested) !== 0;
  }

  get isAbandoned(): boolean {
    return this.outcome === Outcome.Abandoned;
  }

  /** Whether the host has neither completed nor abandoned its instruction. */
  get isUndecided(): boolean {
    return this.outcome === Outcome.Undecided;
  }

  get areHooksDone(): boolean {
    const { progress } = this;
    return (
      progress[Progress.HookedPc] === (this.state.pc | 0) && progress[Progress.HookedCount] === (this.instructions | 0)
    );
  }

  /** Makes the hooks of the instruction at the PC run again, or not, when it is next reached. */
  setHooksDone(done: boolean): void {
    this.progress[Progress.HookedPc] = done ? this.state.pc : NO_INSTRUCTION;
    this.progress[Progress.HookedCount] = this.instructions;
  }

  setCounts(steps: number, instructions: number): void {
    this.movedSteps += steps - this.steps;
    this.sliceEnd = steps + this.state.get(State.Budget);
    this.progress[Progress.AbandonedSteps] = 0;
    this.abandonedSteps = steps - instructions;
    this.publishCount();
  }

  beginSlice(steps: number): void {
    // Or the same count would come round again.
    if (this.progress[Progress.HookedCount] !== (this.instructions | 0)) this.setHooksDone(false);
    this.sliceEnd = this.steps + steps;
    this.publishCount();
    this.state.set(State.Budget, steps);
    this.state.set(State.ExitRequested, 0);
  }

  beginInstruction(): void {
    this.outcome = Outcome.Undecided;
  }

  /** Drops every Wasm frame before the next instruction, so that none resumes on stale assumptions. */
  leaveCompiledCode(): void {
    this.state.set(State.ExitRequested, 1);
  }

  /** Gives up the instruction that the host was called for: it does not complete, and the PC is the caller's to move. */
  abandonInstruction(): void {
    if (!this.isRunning || this.outcome !== Outcome.Undecided) return;
    this.outcome = Outcome.Abandoned;
    this.abandonedSteps++;
    this.publishCount();
    this.state.set(State.Budget, this.state.get(State.Budget) - 1);
  }

  /** Completes the instruction that the host is carrying out. Without this call it completes on return, at PC + 4. */
  completeInstruction(nextPc: number = this.state.pc + 4): void {
    this.outcome = Outcome.Completed;
    this.state.pc = nextPc;
    this.state.set(State.Budget, this.state.get(State.Budget) - 1);
  }

  /** Ends the running instruction with an exception. */
  raise(exception: CoreException): void {
    if (exception.kind === 'system-call' || exception.kind === 'float-round') this.completeInstruction();
    else this.abandonInstruction();
    this.callbacks.handleException(exception);
  }

  private publishCount(): void {
    this.abandonedSteps += this.progress[Progress.AbandonedSteps];
    this.progress[Progress.AbandonedSteps] = 0;
    this.progress[Progress.CountAtSliceEnd] = this.sliceEnd - this.abandonedSteps;
  }
}
