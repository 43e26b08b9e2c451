import type { JitPolicy } from './policy.js';

/**
 * The time that a guest's thread may spend on getting code compiled: what compiled code has saved it, and a small share
 * of the rest. So the JIT is never much slower than the interpreter, however little it gains.
 */
export class CompileTimeBudget {
  /** Of hotness, side exits and misses, from all cores. */
  reports = 0;
  private readonly start = performance.now();
  private balance = 0;

  constructor(private readonly policy: JitPolicy) {}

  get isLeft(): boolean {
    const { reportsBeforeStart, initialBudgetFraction } = this.policy;
    if (this.reports < reportsBeforeStart) return false;
    return initialBudgetFraction >= 1 || this.balance + initialBudgetFraction * (performance.now() - this.start) > 0;
  }

  earn(compiledSteps: number): void {
    this.balance += compiledSteps / this.policy.stepsPerSavedMillisecond;
  }

  spend(work: () => void): void {
    const [start, balance] = [performance.now(), this.balance];
    work();
    // Whatever was spent within is part of it.
    this.balance = balance - (performance.now() - start);
  }
}
