import { fail } from '../abi/errno.js';
import { bigFromWide, wide } from '../abi/words.js';
import { END_OF_FILE, type FileLock, FileLocks, type LockWait } from '../fs/locks.js';
import { OpenFile } from '../fs/open-file.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { MAX_OFFSET, Whence } from './read-write.js';
import { getFile, type SyscallDefinition } from './syscall.js';

const enum LockType {
  Shared = 0,
  Exclusive = 1,
  None = 2,
}

const enum WholeLock {
  Shared = 1,
  Exclusive = 2,
  NonBlocking = 4,
  None = 8,
}

export interface LockCommand {
  readonly verb: 'get' | 'set' | 'wait';
  /** It takes a `struct flock64`. */
  readonly isWide: boolean;
  readonly owner: 'process' | 'file';
}

/** The first of each three commands of fcntl: to get, to set and to wait. */
const FAMILIES = [
  { first: 5, isWide: false, owner: 'process' },
  { first: 12, isWide: true, owner: 'process' },
  { first: 36, isWide: true, owner: 'file' },
] as const;
const VERBS = ['get', 'set', 'wait'] as const;
const NO_PROCESS = -1;

export function lockCommand(command: number): LockCommand | undefined {
  const family = FAMILIES.find(({ first }) => command >= first && command < first + VERBS.length);
  return family && { ...family, verb: VERBS[command - family.first] };
}

function readRequest({ memory }: Thread, address: number, isWide: boolean) {
  const words = memory.words(address, isWide ? 8 : 4);
  const offset = (index: number): bigint =>
    isWide ? BigInt.asIntN(64, bigFromWide(words[2 * index], words[2 * index + 1])) : BigInt(words[index] | 0);
  const [type, whence] = [words[0] >>> 16, words[0] & 0xffff];
  return { type, whence, start: offset(1), length: offset(2), id: words[isWide ? 6 : 3] };
}

function getRange(file: OpenFile, whence: number, start: bigint, length: bigint): Pick<FileLock, 'first' | 'last'> {
  if (whence > Whence.End) fail('EINVAL');
  const base =
    whence === Whence.Start || !file.seekable ? 0 : whence === Whence.End ? file.status().size : file.position;
  const from = BigInt(base) + start;
  if (from > END_OF_FILE || from + length - 1n > END_OF_FILE) fail('EOVERFLOW');
  if (from < 0n || from + length < 0n) fail('EINVAL');
  if (length < 0n) return { first: from + length, last: from - 1n };
  return { first: from, last: length === 0n ? END_OF_FILE : from + length - 1n };
}

function describe({ owner, isExclusive, first, last }: FileLock, isWide: boolean): number[] {
  const head = (isExclusive ? LockType.Exclusive : LockType.Shared) << 16;
  const length = last === END_OF_FILE ? 0n : last - first + 1n;
  const id = owner instanceof OpenFile ? NO_PROCESS : owner.id;
  if (isWide) return [head, 0, ...wide(first), ...wide(length), id];
  if (first > MAX_OFFSET || (length !== 0n && last > MAX_OFFSET)) fail('EOVERFLOW');
  return [head, Number(first), Number(length), id];
}

function acquire(thread: Thread, file: OpenFile, requested: FileLock, waits: boolean): LockWait {
  const locks = thread.kernel.subsystems.obtain(FileLocks);
  const holder = (): FileLock['owner'] | undefined => locks.findConflict(file, requested)?.owner;
  const attempt = (): number | undefined => {
    if (!file.isOpen) fail('EBADF');
    const other = holder();
    if (other === undefined) {
      locks.take(file, requested);
      return 0;
    }
    if (!waits) fail('EAGAIN');
    return requested.owner === thread.process && locks.waitsFor(other, thread.process) ? fail('EDEADLK') : undefined;
  };
  return { attempt, restartable: true, holder: requested.owner === file ? undefined : holder };
}

/** Serves one of fcntl's commands for locks. */
export function lockRecord(thread: Thread, file: OpenFile, command: LockCommand, address: number): number | Wait {
  const { type, whence, start, length, id } = readRequest(thread, address, command.isWide);
  const requested: FileLock = {
    ...getRange(file, whence, start, length),
    owner: command.owner === 'file' ? file : thread.process,
    family: 'record',
    isExclusive: type === LockType.Exclusive,
  };
  if (type > (command.verb === 'get' ? LockType.Exclusive : LockType.None)) fail('EINVAL');
  if (command.owner === 'file' && id !== 0) fail('EINVAL');
  const locks = thread.kernel.subsystems.obtain(FileLocks);
  if (command.verb === 'get') {
    const conflict = locks.findConflict(file, requested);
    thread.memory.writeWords(address, conflict ? describe(conflict, command.isWide) : [(LockType.None << 16) | whence]);
  } else if (type === LockType.None) {
    locks.release(file, requested);
  } else {
    if (!(requested.isExclusive ? file.writable : file.readable)) fail('EBADF');
    return acquire(thread, file, requested, command.verb === 'wait');
  }
  return 0;
}

function lockWhole(thread: Thread, descriptor: number, operation: number): number | Wait {
  const kind = operation & ~WholeLock.NonBlocking;
  if (kind !== WholeLock.Shared && kind !== WholeLock.Exclusive && kind !== WholeLock.None) fail('EINVAL');
  const file = getFile(thread, descriptor);
  const isExclusive = kind === WholeLock.Exclusive;
  const requested: FileLock = { owner: file, family: 'whole', isExclusive, first: 0n, last: END_OF_FILE };
  const locks = thread.kernel.subsystems.obtain(FileLocks);
  if (kind !== WholeLock.None && locks.holds(file, requested)) return 0;
  // As under Linux, a lock of the other kind is lost even if the new one is refused.
  locks.release(file, requested);
  return kind === WholeLock.None ? 0 : acquire(thread, file, requested, kind === operation);
}

export function defineLockSyscalls(): SyscallDefinition[] {
  return [[143, 'flock', 'dd', lockWhole]];
}
