/** Priority-inheriting futexes. The lock passes straight from its owner to the waiter with the highest priority. */

import { fail } from '../abi/errno.js';
import { saveFields } from '../kernel/checkpoint.js';
import { type FutexWaiter, futexKey, LockWord } from '../kernel/futexes.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { hasPassed } from './time-values.js';

/** One that is in line for a lock has no bits, so that nothing but an unlock wakes it. */
export interface LockWaiter extends FutexWaiter {
  /** The lock that it wants. */
  readonly lock: number;
}

function getWaitQueue(thread: Thread, address: number): FutexWaiter[] {
  const line = thread.kernel.futexes.at(futexKey(thread, address)).filter(({ bits }) => bits === 0);
  return line.sort((one, other) => other.thread.settings.priority - one.thread.settings.priority);
}

/** Gives the lock to the first in line, or leaves it free. `died` is the flag that is to stay in its word. */
function passOn(thread: Thread, address: number, died: number): void {
  const [next] = getWaitQueue(thread, address);
  thread.memory.writeWords(address, [next ? next.thread.id | LockWord.Waiters | died : died]);
  if (next) thread.kernel.futexes.release(next);
}

/** Takes the lock for `taker` if it is free, and otherwise makes sure that its owner will ask the kernel to unlock it. */
export function tryLock(thread: Thread, address: number, taker: Thread = thread): boolean {
  const word = thread.memory.word(address);
  const owner = word & LockWord.Owner;
  if (owner === taker.id) fail('EDEADLK');
  const hasLine = getWaitQueue(thread, address).length > 0;
  if (owner === 0 && !hasLine) {
    thread.memory.writeWords(address, [(word & LockWord.OwnerDied) | taker.id]);
    return true;
  }
  thread.memory.writeWords(address, [word | LockWord.Waiters]);
  return hasLine || thread.kernel.findThread(owner) ? false : fail('ESRCH');
}

/** For a waiter that is in line, or on its way there from another futex. */
export function awaitLock(waiter: LockWaiter, deadline: number): Wait {
  const { thread, lock } = waiter;
  const { futexes } = thread.kernel;
  futexes.waiters.add(waiter);
  const attempt = (): number | undefined => {
    const isOrphaned = (): boolean => !thread.kernel.findThread(thread.memory.word(lock) & LockWord.Owner);
    if (!waiter.woken && waiter.bits === 0 && isOrphaned()) {
      passOn(thread, lock, LockWord.OwnerDied);
      thread.kernel.progress++;
    }
    if (waiter.woken) return 0;
    return hasPassed(thread, deadline) ? fail('ETIMEDOUT') : undefined;
  };
  return {
    deadline,
    attempt,
    neverInterrupted: true,
    finish: () => futexes.waiters.delete(waiter),
    resume: () => waiter.woken || futexes.waiters.add(waiter),
    checkpoint: () => saveFields(waiter),
  };
}

export function unlock(thread: Thread, address: number): number {
  if ((thread.memory.word(address) & LockWord.Owner) !== thread.id) fail('EPERM');
  passOn(thread, address, 0);
  return 0;
}

/** Moves the waiters on a condition into the line for its lock, which the first may find free. */
export function requeueToLock(thread: Thread, waiters: readonly FutexWaiter[], lock: number): number {
  const { futexes } = thread.kernel;
  if (waiters.some((waiter) => !('lock' in waiter))) fail('EINVAL');
  for (const waiter of waiters) {
    if (tryLock(thread, lock, waiter.thread)) futexes.release(waiter);
    else Object.assign(waiter, { key: futexKey(thread, lock), bits: 0 });
  }
  return waiters.length;
}
