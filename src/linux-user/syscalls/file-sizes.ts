/** The system calls that resize files and send them to their disks, and RLIMIT_FSIZE. */

import { fail } from '../abi/errno.js';
import { fromWide } from '../abi/words.js';
import { FileEvent, type OpenFile, OpenFlag } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import { Resource, UNLIMITED } from '../kernel/limits.js';
import type { Thread } from '../kernel/thread.js';
import { Origin, Signal } from '../signal/signals.js';
import { action, checkFlags, getFile, type SyscallDefinition } from './syscall.js';

const enum Allocation {
  KeepSize = 1,
  PunchHole = 2,
  ZeroRange = 16,
}

const LAST_ADVICE = 5;
const SYNC_RANGE_FLAGS = 7;
const ZEROS_AT_ONCE = 1 << 20;

function refuseSize(thread: Thread): never {
  const { process, kernel } = thread;
  process.send({ signal: Signal.FileSizeLimit, code: Origin.User, details: [process.id, kernel.options.user] }, thread);
  return fail('EFBIG');
}

/** How much of a write the limit on the size of files allows. */
export function allowedLength(thread: Thread, file: OpenFile, position: number | undefined, length: number): number {
  const limit = thread.process.limits.soft(Resource.FileSize);
  if (limit === UNLIMITED || length === 0 || file.type !== FileType.Regular) return length;
  const start = file.flags & OpenFlag.Append ? file.status().size : (position ?? file.position);
  return start < limit ? Math.min(length, limit - start) : refuseSize(thread);
}

export function resize(thread: Thread, file: OpenFile, size: number): void {
  if (size < 0 || !file.writable || file.type !== FileType.Regular) fail('EINVAL');
  if (size > thread.process.limits.soft(Resource.FileSize) && size > file.status().size) refuseSize(thread);
  if (size > Number.MAX_SAFE_INTEGER) fail('EFBIG');
  thread.kernel.mappedFiles.findSource(file)?.recall();
  if (file.backend.truncate) file.backend.truncate(size);
  else fail('EPERM');
  file.observer?.(FileEvent.Modify);
}

/** Node cannot make a hole, so what is not zero yet is overwritten. */
function writeZeros(file: OpenFile, start: number, end: number): void {
  const buffer = new Uint8Array(Math.min(ZEROS_AT_ONCE, Math.max(0, end - start)));
  for (let at = start; at < end; ) {
    const chunk = buffer.subarray(0, end - at);
    const isZero = file.readable && file.read(chunk, at) === chunk.length && chunk.every((byte) => byte === 0);
    at += isZero ? chunk.length : file.overwrite(chunk.fill(0), at) || fail('EIO');
  }
}

/** The host's disk is not asked to set room aside. */
function allocate(thread: Thread, descriptor: number, mode: number, offset: number, length: number): void {
  const file = getFile(thread, descriptor);
  if (offset < 0 || length <= 0) fail('EINVAL');
  const kind = mode & ~Allocation.KeepSize;
  const isKnown = kind === 0 || kind === Allocation.ZeroRange || (kind === Allocation.PunchHole && mode !== kind);
  if (!isKnown) fail('ENOTSUP');
  if (!file.writable) fail('EBADF');
  if (file.type !== FileType.Regular) fail(file.type === FileType.Pipe ? 'ESPIPE' : 'ENODEV');
  const [{ size }, end] = [file.status(), offset + length];
  if (end > Number.MAX_SAFE_INTEGER) fail('EFBIG');
  if (mode === kind && end > size) resize(thread, file, end);
  if (kind === 0) return;
  thread.kernel.mappedFiles.findSource(file)?.recall(offset, length);
  if (file.backend.punchHole) file.backend.punchHole(offset, end);
  else writeZeros(file, offset, Math.min(end, size));
  file.observer?.(FileEvent.Modify);
}

function sync(thread: Thread, descriptor: number): void {
  const file = getFile(thread, descriptor);
  if (!file.seekable) fail('EINVAL');
  const source = thread.kernel.mappedFiles.findSource(file);
  source?.recall();
  source?.reportFailure();
  file.backend.sync?.();
}

function syncRange(thread: Thread, descriptor: number, flags: number, offset: number, length: number): void {
  const file = getFile(thread, descriptor);
  checkFlags(flags, SYNC_RANGE_FLAGS);
  if (offset < 0 || length < 0) fail('EINVAL');
  if (!file.seekable) fail('ESPIPE');
  thread.kernel.mappedFiles.findSource(file)?.recall(offset, length || undefined);
}

/** The advice is only checked. */
function advise(thread: Thread, descriptor: number, advice: number, length: number): void {
  if (getFile(thread, descriptor).type === FileType.Pipe) fail('ESPIPE');
  if (advice > LAST_ADVICE || length < 0) fail('EINVAL');
}

function readAhead(thread: Thread, descriptor: number): void {
  const file = getFile(thread, descriptor);
  if (!file.readable) fail('EBADF');
  if (file.type !== FileType.Regular && file.type !== FileType.BlockDevice) fail('EINVAL');
}

export function defineFileSizeSyscalls(): SyscallDefinition[] {
  const truncate = (t: Thread, fd: number, size: number): void =>
    resize(t, getFile(t, size < 0 ? fail('EINVAL') : fd), size);
  const withRange = (act: typeof allocate): SyscallDefinition[3] =>
    action((t, fd, mode, a, b, c, d) => act(t, fd, mode, fromWide(a, b), fromWide(c, d)));
  return [
    [93, 'ftruncate', 'dd', action((t, fd, size) => truncate(t, fd, size | 0))],
    [194, 'ftruncate64', 'dxuu', action((t, fd, _, high, low) => truncate(t, fd, fromWide(high, low)))],
    [309, 'fallocate', 'dxuuuu', withRange(allocate)],
    [118, 'fsync', 'd', action(sync)],
    [148, 'fdatasync', 'd', action(sync)],
    [36, 'sync', '', action((t) => t.kernel.mappedFiles.recallAll())],
    [348, 'syncfs', 'd', action((t, fd) => getFile(t, fd) && t.kernel.mappedFiles.recallAll())],
    [308, 'sync_file_range2', 'dxuuuu', withRange(syncRange)],
    [233, 'fadvise64', 'dxuuud', action((t, fd, _, _high, _low, length, advice) => advise(t, fd, advice, length))],
    [254, 'fadvise64_64', 'dduuuu', withRange((t, fd, advice, _offset, length) => advise(t, fd, advice, length))],
    [191, 'readahead', 'dxuuu', action(readAhead)],
  ];
}
