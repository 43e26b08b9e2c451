import { type RestoreFn, saveEntries, saveFields, together } from '../kernel/checkpoint.js';
import type { Thread } from '../kernel/thread.js';
import { signalBit } from './signals.js';

function accepts({ isAlive, mask, wait }: Thread, signal: number): boolean {
  return isAlive && (signalBit(signal) & (~mask | (wait?.awaitedSignals ?? 0n))) !== 0n;
}

/**
 * Which thread each of a process's signals is for. Linux prefers the thread that the sender named, which is usually
 * the first, and otherwise stays with the one that it chose last for as long as that will have them.
 */
export class SignalRecipients {
  private readonly chosen = new Map<number, Thread>();
  private last: Thread | undefined;

  constructor(private readonly threads: ReadonlySet<Thread>) {}

  /** A thread with a signal to deal with is passed over, unless it is `running`. If all are, any may take this one. */
  choose(signal: number, preferred: Thread, running: Thread | undefined): void {
    const wants = (thread: Thread): boolean =>
      accepts(thread, signal) && (thread === running || !thread.hasUnblockedSignals);
    this.chosen.delete(signal);
    if (this.threads.size === 1) return;
    const threads = [...this.threads];
    const start = Math.max(0, threads.indexOf(this.last as Thread));
    const thread = [preferred, ...threads.slice(start), ...threads.slice(0, start)].find(wants);
    if (thread === undefined) return;
    if (thread !== preferred) this.last = thread;
    this.chosen.set(signal, thread);
  }

  /** The signals that a thread must leave alone. One whose recipient has blocked it since, or has ended, is anyone's. */
  reservedFrom(thread: Thread): bigint {
    let reserved = 0n;
    for (const [signal, recipient] of this.chosen) {
      if (recipient !== thread && accepts(recipient, signal)) reserved |= signalBit(signal);
    }
    return reserved;
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveEntries(this.chosen));
  }
}
