import { type RestoreFn, saveEntries, saveFields, together } from '../kernel/checkpoint.js';

/** How many times running a handler may return to find that more signals came meanwhile. */
const ROUNDS = 3;
/** A context that a handler jumped out of is never returned to, so the number of streaks is bounded. */
const MAX_STREAKS = 64;

interface Streak {
  rounds: number;
  arrivals: number;
}

/**
 * Notices when signals from outside a thread come faster than its handlers return, and then holds them back so that
 * the interrupted code gets on. To the program they just come later. A backlog that is not growing is never held.
 */
export class StormGuard {
  /** The instructions that the thread may still run before its next signal. */
  signalDelayInstructions = 0;
  private hasReturned = false;
  /** By the stack pointer of the interrupted code, since that may be another handler. */
  private readonly streaks = new Map<number, Streak>();

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveEntries(this.streaks));
  }

  onHandlerReturn(): void {
    this.hasReturned = true;
  }

  /** Whether a handler has returned since this was last asked. */
  takeHandlerReturn(): boolean {
    const { hasReturned } = this;
    this.hasReturned = false;
    return hasReturned;
  }

  /** After a handler's return. `arrivals` counts the signals from outside so far. True if a storm is raging. */
  isStorm(stackPointer: number, isSignalDue: boolean, arrivals: number): boolean {
    const { streaks } = this;
    const streak = streaks.get(stackPointer) ?? { rounds: 0, arrivals };
    streaks.delete(stackPointer);
    if (!isSignalDue) return false;
    const rounds = streak.rounds + Number(arrivals !== streak.arrivals);
    if (rounds === ROUNDS) return true;
    if (streaks.size === MAX_STREAKS) streaks.clear();
    streaks.set(stackPointer, { rounds, arrivals });
    return false;
  }
}
