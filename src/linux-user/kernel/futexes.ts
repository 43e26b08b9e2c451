import { PAGE_SIZE } from '../../common/pages.js';
import { unlessFailed } from '../abi/errno.js';
import type { Thread } from './thread.js';

/** Names a word of memory in a way that is the same for every process that maps it. */
export interface FutexKey {
  readonly owner: object;
  readonly offset: number;
}

export interface FutexWaiter {
  readonly thread: Thread;
  key: FutexKey;
  readonly bits: number;
  woken: boolean;
}

export const ALL_FUTEX_BITS = 0xffffffff;

/** The word of a lock that names its owner. */
export const enum LockWord {
  Waiters = 0x80000000,
  OwnerDied = 0x40000000,
  Owner = 0x3fffffff,
}

const ROBUST_LIST_LIMIT = 2048;

export function futexKey({ vcpu: { space } }: Thread, address: number): FutexKey {
  const backing = space.findBackingAt(address);
  if (!backing?.shared) return { owner: space, offset: address };
  return { owner: backing.source, offset: address + backing.shift * PAGE_SIZE };
}

/** The threads that wait on futexes, oldest first. */
export class Futexes {
  readonly waiters = new Set<FutexWaiter>();

  at({ owner, offset }: FutexKey): FutexWaiter[] {
    return [...this.waiters].filter(({ key }) => key.owner === owner && key.offset === offset);
  }

  wake(key: FutexKey, count: number, bits: number = ALL_FUTEX_BITS): number {
    const chosen = this.at(key)
      .filter((waiter) => waiter.bits & bits)
      .slice(0, count);
    for (const waiter of chosen) this.release(waiter);
    return chosen.length;
  }

  release(waiter: FutexWaiter): void {
    waiter.woken = true;
    this.waiters.delete(waiter);
  }
}

function abandonRobustLocks(thread: Thread): void {
  const { memory, robustList } = thread;
  const [first, lockOffset, inProgress] = memory.words(robustList, 3);
  // The lowest bit of a link only says that the lock inherits priority.
  const entries = inProgress === 0 ? [] : [inProgress];
  for (let link = first; link >>> 1 !== robustList >>> 1 && entries.length < ROBUST_LIST_LIMIT; ) {
    entries.push(link);
    link = memory.word(link - (link & 1));
  }
  for (const entry of entries) {
    const address = ((entry & ~1) + lockOffset) >>> 0;
    const word = memory.word(address);
    // It has unlocked this one, but has yet to wake the next owner.
    if (entry === inProgress && word === 0) thread.kernel.futexes.wake(futexKey(thread, address), 1);
    if ((word & LockWord.Owner) !== thread.id) continue;
    memory.writeWords(address, [(word & LockWord.Waiters) | LockWord.OwnerDied]);
    thread.kernel.futexes.wake(futexKey(thread, address), 1);
  }
}

/** Tells those who wait for a thread, or for a robust lock that it holds, that it is leaving its address space. */
export function releaseFutexes(thread: Thread): void {
  const { clearOnExit } = thread;
  if (thread.robustList !== 0) unlessFailed(() => abandonRobustLocks(thread));
  if (clearOnExit !== 0) {
    unlessFailed(() => thread.memory.writeWords(clearOnExit, [0]));
    thread.kernel.futexes.wake(futexKey(thread, clearOnExit), 1);
  }
  thread.robustList = thread.clearOnExit = 0;
}
