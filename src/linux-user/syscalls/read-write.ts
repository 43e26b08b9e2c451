import { concatBytes } from '../../common/bytes.js';
import { Access } from '../../runtime/core-callbacks.js';
import { errorName, fail } from '../abi/errno.js';
import { fromWide, wide } from '../abi/words.js';
import { type BufferSpan, NOTHING, type OpenFile, OpenFlag } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Origin, Signal } from '../signal/signals.js';
import { readOuterTerminal } from '../tty/terminals.js';
import { allowedLength } from './file-sizes.js';
import { action, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';

/** Long transfers are split into chunks of this size. */
export const CHUNK_BYTES = 1 << 20;
export const MAX_TRANSFER_BYTES = 0x7ffff000;
const VECTOR_LIMIT = 1024;
export const MAX_OFFSET = 0x7fffffff;

/** Those of preadv2 and pwritev2. */
const enum TransferFlag {
  DataSync = 2,
  Sync = 4,
  NoWait = 8,
  Append = 16,
  All = 31,
}

export const enum Whence {
  Start = 0,
  Current = 1,
  End = 2,
  Data = 3,
  Hole = 4,
}

export function readVectors({ memory }: Thread, address: number, count: number): BufferSpan[] {
  if (count > VECTOR_LIMIT) fail('EINVAL');
  const words = memory.words(address, count * 2);
  return Array.from({ length: count }, (_, index) => [words[2 * index], words[2 * index + 1]]);
}

export function totalLength(spans: readonly BufferSpan[]): number {
  if (spans.some(([, length]) => length > MAX_OFFSET)) fail('EINVAL');
  const total = spans.reduce((sum, [, length]) => sum + length, 0);
  return Math.min(total, MAX_TRANSFER_BYTES);
}

/** The next chunk of `spans` after `skip` bytes, as far as the guest has the memory. */
function getNextChunk(thread: Thread, spans: readonly BufferSpan[], skip: number, access: Access): BufferSpan[] {
  const chunk: BufferSpan[] = [];
  let room = CHUNK_BYTES;
  let start = 0;
  for (const [address, length] of spans) {
    const from = Math.max(0, skip - start);
    const requestedBytes = Math.min(room, length - from);
    start += length;
    if (requestedBytes <= 0) continue;
    const reached = thread.vcpu.space.reach(address + from, requestedBytes, access);
    if (reached > 0) chunk.push([address + from, reached]);
    room -= reached;
    if (reached < requestedBytes) break;
  }
  return chunk.length > 0 ? chunk : fail('EFAULT');
}

const readBuffers = new WeakMap<Kernel, Uint8Array>();

/** Allocating a buffer costs more than most reads, so each guest has one for them all. */
function readBuffer(kernel: Kernel, length: number): Uint8Array {
  const buffer = readBuffers.get(kernel) ?? new Uint8Array(CHUNK_BYTES);
  readBuffers.set(kernel, buffer);
  return buffer.subarray(0, length);
}

function readChunk(
  thread: Thread,
  file: OpenFile,
  chunk: readonly BufferSpan[],
  position?: number,
): number | undefined {
  const buffer = readBuffer(thread.kernel, totalLength(chunk));
  recallMapped(thread, file, position, buffer.length);
  const count = file.read(buffer, position);
  let rest = buffer.subarray(0, count ?? 0);
  for (const [address, length] of chunk) {
    thread.memory.write(address, rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return count;
}

export function writeBytes(thread: Thread, file: OpenFile, data: Uint8Array, position?: number): number | undefined {
  recallMapped(thread, file, position, data.length);
  try {
    const count = file.write(data, position);
    if (file.flags & OpenFlag.DataSync && file.seekable) file.backend.sync?.();
    return count;
  } catch (thrown) {
    if (errorName(thrown) === 'EPIPE') {
      const details = [thread.process.id, thread.kernel.options.user];
      thread.process.send({ signal: Signal.Pipe, code: Origin.User, details }, thread);
    }
    throw thrown;
  }
}

export function recallMapped({ kernel }: Thread, file: OpenFile, position: number | undefined, length: number): void {
  const source = kernel.mappedFiles.findSource(file);
  if (file.flags & OpenFlag.Append) source?.recall();
  else source?.recall(position ?? file.position, length);
}

/**
 * Moves `total` bytes with `step`, which moves some after the `done` so far, or gives undefined if it would block.
 * Unless the transfer `insists`, it ends as soon as it has moved any.
 */
export function transfer(
  thread: Thread,
  file: OpenFile,
  total: number,
  insists: boolean,
  step: (done: number) => number | undefined,
): Wait {
  let done = 0;
  const attempt = (): number | undefined => {
    while (done < total) {
      let count: number | undefined;
      try {
        count = file.isOpen ? step(done) : fail('EBADF');
      } catch (thrown) {
        if (errorName(thrown) && done > 0) break;
        throw thrown;
      }
      if (count === undefined) return file.flags & OpenFlag.NonBlocking ? done || fail('EAGAIN') : undefined;
      thread.kernel.progress++;
      done += count;
      if (count === 0 || !insists) break;
    }
    return done;
  };
  const checkpoint = (): RestoreFn => {
    const doneThen = done;
    return () => {
      done = doneThen;
    };
  };
  return {
    attempt,
    checkpoint,
    isPolled: () => file.needsPolling,
    restartable: true,
    interrupt: () => done || undefined,
  };
}

/** As /dev/null and its like do. */
function ignoresPosition({ type, backend }: OpenFile): boolean {
  return type === FileType.CharacterDevice && !backend.terminal && !backend.takeOver;
}

export function checkPosition(file: OpenFile, position: number | undefined): void {
  if (position === undefined) return;
  if (position < 0 || position > Number.MAX_SAFE_INTEGER) fail('EINVAL');
  if (!file.seekable && !ignoresPosition(file)) fail('ESPIPE');
}

function after(position: number | undefined, done: number): number | undefined {
  return position === undefined ? undefined : position + done;
}

export function read(thread: Thread, descriptor: number, spans: readonly BufferSpan[], position?: number): Wait {
  const file = getFile(thread, descriptor);
  checkPosition(file, position);
  if (!file.readable) fail('EBADF');
  const total = totalLength(spans);
  if (total === 0 && spans.length === 1 && file.type === FileType.Directory) fail('EISDIR');
  const step = (done: number): number | undefined =>
    readChunk(thread, file, getNextChunk(thread, spans, done, Access.Write), after(position, done));
  const request = { thread, file, direction: 'read', spans, total, step } as const;
  const special =
    file.type === FileType.Regular ? undefined : (file.backend.takeOver?.(request) ?? readOuterTerminal(request));
  return special ?? transfer(thread, file, total, file.seekable && total > CHUNK_BYTES, step);
}

export function write(thread: Thread, descriptor: number, spans: readonly BufferSpan[], position?: number): Wait {
  const file = getFile(thread, descriptor);
  checkPosition(file, position);
  if (!file.writable) fail('EBADF');
  let unsent: Uint8Array = NOTHING;
  const total = allowedLength(thread, file, position, totalLength(spans));
  const step = (done: number): number | undefined => {
    if (unsent.length === 0) {
      const parts = getNextChunk(thread, spans, done, Access.Read).map((span) => thread.memory.read(...span));
      unsent = parts.length === 1 ? parts[0] : concatBytes(parts);
      if (unsent.length > total - done) unsent = unsent.subarray(0, total - done);
    }
    const count = writeBytes(thread, file, unsent, after(position, done));
    unsent = count === unsent.length ? NOTHING : unsent.subarray(count ?? 0);
    return count;
  };
  const special = file.backend.takeOver?.({ thread, file, direction: 'write', spans, total, step });
  return special ?? transfer(thread, file, total, true, step);
}

/** The flags act as those of the file would, for this one transfer. An offset of -1 stands for the file's own. */
function withFlags(start: typeof read): SyscallHandler {
  return (thread, descriptor, vectors, count, low, high, flags) => {
    const [file, position] = [getFile(thread, descriptor), fromWide(high, low)];
    if (flags & ~TransferFlag.All) fail('ENOTSUP');
    const added =
      (flags & (TransferFlag.DataSync | TransferFlag.Sync) ? OpenFlag.DataSync : 0) |
      (flags & TransferFlag.NoWait ? OpenFlag.NonBlocking : 0) |
      (flags & TransferFlag.Append && start === write ? OpenFlag.Append : 0);
    const asFlagged = <T>(act: () => T): T => {
      const own = file.flags;
      file.flags |= added;
      try {
        return act();
      } finally {
        file.flags = own;
      }
    };
    const spans = readVectors(thread, vectors, count);
    const wait = asFlagged(() => start(thread, descriptor, spans, position === -1 ? undefined : position));
    return { ...wait, attempt: () => asFlagged(() => wait.attempt()) };
  };
}

function seek(thread: Thread, descriptor: number, offset: number, whence: number): number {
  const file = getFile(thread, descriptor);
  if (whence > Whence.Hole) fail('EINVAL');
  if (!file.seekable) return ignoresPosition(file) ? 0 : fail('ESPIPE');
  let position = offset;
  if (whence === Whence.Current) position += file.position;
  else if (whence !== Whence.Start) {
    const { size } = file.status();
    if (whence === Whence.End) position += size;
    else if (offset < 0 || offset >= size) fail('ENXIO');
    else if (whence === Whence.Hole) position = size;
  }
  checkPosition(file, position);
  file.position = position;
  return position;
}

export function defineReadWriteSyscalls(): SyscallDefinition[] {
  return [
    [3, 'read', 'dpu', (t, fd, address, length) => read(t, fd, [[address, length]])],
    [4, 'write', 'dbu', (t, fd, address, length) => write(t, fd, [[address, length]])],
    [145, 'readv', 'dpd', (t, fd, vectors, count) => read(t, fd, readVectors(t, vectors, count))],
    [146, 'writev', 'dpd', (t, fd, vectors, count) => write(t, fd, readVectors(t, vectors, count))],
    // A 64-bit argument starts in an odd register, which leaves a gap here.
    [179, 'pread64', 'dpuxuu', (t, fd, at, length, _, high, low) => read(t, fd, [[at, length]], fromWide(high, low))],
    [180, 'pwrite64', 'dbuxuu', (t, fd, at, length, _, high, low) => write(t, fd, [[at, length]], fromWide(high, low))],
    [320, 'preadv', 'dpduu', (t, fd, at, n, low, high) => read(t, fd, readVectors(t, at, n), fromWide(high, low))],
    [321, 'pwritev', 'dpduu', (t, fd, at, n, low, high) => write(t, fd, readVectors(t, at, n), fromWide(high, low))],
    [380, 'preadv2', 'dpduux', withFlags(read)],
    [381, 'pwritev2', 'dpduux', withFlags(write)],
    [
      19,
      'lseek',
      'ddd',
      (t, fd, offset, whence) => {
        const position = seek(t, fd, offset | 0, whence);
        return position > MAX_OFFSET ? fail('EOVERFLOW') : position;
      },
    ],
    [
      140,
      '_llseek',
      'ddupd',
      action((t, fd, high, low, result, whence) => {
        t.memory.writeWords(result, wide(seek(t, fd, fromWide(high, low), whence)));
      }),
    ],
  ];
}
