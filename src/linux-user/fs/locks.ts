import { fail } from '../abi/errno.js';
import { type RestoreFn, saveEntries } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { Wait } from '../kernel/thread.js';
import { OpenFile } from './open-file.js';

/** The last offset that a file can have. */
export const END_OF_FILE: bigint = 2n ** 63n - 1n;
const MAX_LOCKS_PER_FILE = 10_000;

export interface FileLock {
  /** The process has a POSIX lock; the open file has any other kind. */
  readonly owner: Process | OpenFile;
  /** Those of flock and those of fcntl do not exclude each other. */
  readonly family: 'whole' | 'record';
  readonly isExclusive: boolean;
  readonly first: bigint;
  readonly last: bigint;
}

function isHeld({ owner }: FileLock): boolean {
  return !(owner instanceof OpenFile) || owner.isOpen;
}

function overlap(one: FileLock, other: FileLock, slack = 0n): boolean {
  return one.family === other.family && one.first <= other.last + slack && other.first <= one.last + slack;
}

/** What is left of a lock outside the range of another. */
function outside(lock: FileLock, { first, last }: FileLock): FileLock[] {
  const parts = [
    { ...lock, last: first - 1n },
    { ...lock, first: last + 1n },
  ];
  return parts.filter((part) => part.first <= part.last);
}

/** The advisory locks of a guest's processes. Node cannot take the host's, so programs outside do not see them. */
export class FileLocks implements Subsystem {
  /** By the file's identity, in the order of their starts. The lists never change. */
  private readonly byFile = new Map<string, readonly FileLock[]>();

  constructor(private readonly kernel: Kernel) {}

  findConflict(file: OpenFile, requested: FileLock): FileLock | undefined {
    return this.on(file).find(
      (lock) =>
        lock.owner !== requested.owner && (lock.isExclusive || requested.isExclusive) && overlap(lock, requested),
    );
  }

  holds(file: OpenFile, { owner, family, isExclusive }: FileLock): boolean {
    return this.on(file).some(
      (lock) => lock.owner === owner && lock.family === family && lock.isExclusive === isExclusive,
    );
  }

  /** Replaces the owner's locks in the range, and merges with its adjacent locks of the same type. */
  take(file: OpenFile, requested: FileLock): void {
    if (this.on(file).length >= MAX_LOCKS_PER_FILE) fail('ENOLCK');
    let { first, last } = requested;
    for (const lock of this.on(file)) {
      if (lock.owner !== requested.owner || lock.isExclusive !== requested.isExclusive || !overlap(lock, requested, 1n))
        continue;
      if (lock.first < first) first = lock.first;
      if (lock.last > last) last = lock.last;
    }
    const joined = { ...requested, first, last };
    this.release(file, joined);
    const locks = [...this.on(file), joined];
    this.replace(
      file,
      locks.sort((one, other) => Number(one.first - other.first)),
    );
  }

  release(file: OpenFile, range: FileLock): void {
    const cut = (lock: FileLock): FileLock[] =>
      lock.owner === range.owner && overlap(lock, range) ? outside(lock, range) : [lock];
    this.replace(file, this.on(file).flatMap(cut));
  }

  /** Whether `holder` waits, through any chain of others, for a POSIX lock of `process`. */
  waitsFor(holder: FileLock['owner'], process: Process, seen = new Set<Process>()): boolean {
    if (holder instanceof OpenFile || seen.has(holder)) return false;
    if (holder === process) return true;
    seen.add(holder);
    return [...holder.threads].some(({ wait }) => {
      const next = (wait as LockWait | undefined)?.holder?.();
      return next !== undefined && this.waitsFor(next, process, seen);
    });
  }

  /** Closing any descriptor of a file ends all of the process's POSIX locks on it. */
  fileClosing(process: Process, file: OpenFile): void {
    if (this.byFile.size === 0 || !this.byFile.has(file.identity)) return;
    const isKept = ({ owner }: FileLock): boolean => owner !== process && (owner !== file || file.hasOtherUsers);
    this.replace(file, this.on(file).filter(isKept));
  }

  checkpoint(): RestoreFn {
    return saveEntries(this.byFile);
  }

  /** A mapping or a message may have been the last to keep an owner open. */
  private on(file: OpenFile): readonly FileLock[] {
    return this.byFile.get(file.identity)?.filter(isHeld) ?? [];
  }

  private replace({ identity }: OpenFile, locks: readonly FileLock[]): void {
    if (locks.length === 0) this.byFile.delete(identity);
    else this.byFile.set(identity, locks);
    this.kernel.progress++;
  }
}

export interface LockWait extends Wait {
  /** Whose lock is in the way. */
  holder?(): FileLock['owner'] | undefined;
}
