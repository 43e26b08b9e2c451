/** The system calls that move data from one descriptor to another. */

import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { fromWide, wide } from '../abi/words.js';
import { type OpenFile, OpenFlag, Poll } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { allowedLength } from './file-sizes.js';
import {
  CHUNK_BYTES,
  checkPosition,
  MAX_TRANSFER_BYTES,
  read,
  readVectors,
  recallMapped,
  transfer,
  write,
  writeBytes,
} from './read-write.js';
import { checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';

const enum SpliceFlag {
  NonBlocking = 2,
  All = 15,
}

/** A file, and the offset in the guest's memory that takes the place of its own, if there is one. */
interface End {
  readonly file: OpenFile;
  readonly start: number | undefined;
  /** Tells the guest how far it has got. */
  moveTo(position: number): void;
}

function getSpliceEnd({ memory }: Thread, file: OpenFile, address: number, wordCount: 1 | 2 = 2): End {
  if (address === 0) return { file, start: undefined, moveTo: () => {} };
  if (file.type === FileType.Pipe) fail('ESPIPE');
  memory.check(address, 4 * wordCount, Access.Write);
  const words = memory.words(address, wordCount);
  const start = wordCount === 1 ? words[0] | 0 : fromWide(words[0], words[1]);
  checkPosition(file, start);
  return { file, start, moveTo: (position) => memory.writeWords(address, wide(position).slice(-wordCount)) };
}

/**
 * Passes up to `length` bytes to `use`, and consumes from the source only as many as `use` returns. Undefined if
 * either would block.
 */
function consumeSource(
  thread: Thread,
  { file, start }: End,
  done: number,
  length: number,
  use: (data: Uint8Array) => number | undefined,
): number | undefined {
  const { pipe } = file.backend;
  const isPeeked = pipe !== undefined && file.available() > 0;
  const buffer = new Uint8Array(isPeeked ? Math.min(length, file.available()) : length);
  const position = file.seekable ? (start === undefined ? file.position : start + done) : undefined;
  if (position !== undefined) recallMapped(thread, file, position, length);
  const count = isPeeked ? pipe.peek(buffer) : file.read(buffer, position);
  if (!count) return count;
  let used: number | undefined;
  try {
    used = use(buffer.subarray(0, count));
    return used;
  } finally {
    if (isPeeked) used && file.read(buffer.subarray(0, used));
    else if (position === undefined) file.unread(buffer.subarray(used ?? 0, count));
    else if (start === undefined) file.position = position + (used ?? 0);
  }
}

/** Fails for a pipe without a reader, before anything has been taken from the source. */
function roomIn(thread: Thread, file: OpenFile): number {
  const { pipe } = file.backend;
  if (pipe && file.readiness(Poll.Out) & Poll.Error) writeBytes(thread, file, new Uint8Array(0));
  return pipe?.room ?? CHUNK_BYTES;
}

interface Manner {
  /** It goes on until all has been moved, or the source has ended. */
  readonly insists?: boolean;
  readonly isNonBlocking?: boolean;
  /** The data stays in the source. */
  readonly copies?: boolean;
}

function move(thread: Thread, source: End, target: End, length: number, manner: Manner): Wait {
  const total = allowedLength(thread, target.file, target.start, Math.min(length, MAX_TRANSFER_BYTES));
  const step = (done: number): number | undefined => {
    const room = Math.min(total - done, roomIn(thread, target.file), CHUNK_BYTES);
    if (!source.file.isOpen) fail('EBADF');
    let sent: number | undefined;
    const send = (data: Uint8Array): number | undefined => {
      sent = writeBytes(thread, target.file, data, target.start === undefined ? undefined : target.start + done);
      return manner.copies ? undefined : sent;
    };
    const count = (room > 0 ? consumeSource(thread, source, done, room, send) : undefined) ?? sent;
    const isImpatient = manner.isNonBlocking || (source.file.flags & OpenFlag.NonBlocking && !source.file.seekable);
    if (count === undefined) return isImpatient ? fail('EAGAIN') : undefined;
    for (const { start, moveTo } of [source, target]) moveTo((start ?? 0) + done + count);
    return count;
  };
  const wait = transfer(thread, target.file, total, manner.insists === true, step);
  return { ...wait, isPolled: () => source.file.needsPolling || target.file.needsPolling };
}

function getFiles(thread: Thread, from: number, to: number): [source: OpenFile, target: OpenFile] {
  const [source, target] = [getFile(thread, from), getFile(thread, to)];
  return source.readable && target.writable ? [source, target] : fail('EBADF');
}

function sendFile(offsetWords: 1 | 2): SyscallHandler {
  return (thread, to, from, offset, count) => {
    const [source, target] = getFiles(thread, from, to);
    const end = getSpliceEnd(thread, source, offset, offsetWords);
    const isPipe = target.type === FileType.Pipe;
    if (source.type !== FileType.Regular || (target.flags & OpenFlag.Append && !isPipe) || (count | 0) < 0)
      fail('EINVAL');
    return move(thread, end, getSpliceEnd(thread, target, 0), count, { insists: !target.backend.pipe });
  };
}

const splice: SyscallHandler = (thread, from, fromOffset, to, toOffset, length, flags) => {
  if (length === 0) return 0;
  checkFlags(flags, SpliceFlag.All);
  const files = getFiles(thread, from, to);
  const [source, target] = [getSpliceEnd(thread, files[0], fromOffset), getSpliceEnd(thread, files[1], toOffset)];
  if (!files.some(({ type }) => type === FileType.Pipe) || files[0].identity === files[1].identity) fail('EINVAL');
  if (files[0].type === FileType.Directory || (files[1].flags & OpenFlag.Append && files[1].seekable)) fail('EINVAL');
  // What a pipe of the host's then had no room for could not be put back.
  if (files[0].type === FileType.Socket && files[1].backend.pipe === undefined) fail('EINVAL');
  return move(thread, source, target, length, { isNonBlocking: (flags & SpliceFlag.NonBlocking) !== 0 });
};

const tee: SyscallHandler = (thread, from, to, length, flags) => {
  checkFlags(flags, SpliceFlag.All);
  if (length === 0) return 0;
  const [source, target] = getFiles(thread, from, to);
  if (source.type !== FileType.Pipe || target.type !== FileType.Pipe || source.identity === target.identity)
    fail('EINVAL');
  const manner = { copies: true, isNonBlocking: (flags & SpliceFlag.NonBlocking) !== 0 };
  return move(thread, getSpliceEnd(thread, source, 0), getSpliceEnd(thread, target, 0), length, manner);
};

/** It ends as soon as it has moved anything. */
const spliceMemory: SyscallHandler = (thread, descriptor, vectors, count, flags) => {
  checkFlags(flags, SpliceFlag.All);
  const file = getFile(thread, descriptor);
  const spans = readVectors(thread, vectors, count);
  if (file.type !== FileType.Pipe) fail('EBADF');
  const wait = (file.writable ? write : read)(thread, descriptor, spans);
  const unlessBlocked = (): number | undefined => (flags & SpliceFlag.NonBlocking ? fail('EAGAIN') : undefined);
  return { ...wait, attempt: () => wait.attempt() ?? wait.interrupt?.() ?? unlessBlocked() };
};

const copyRange: SyscallHandler = (thread, from, fromOffset, to, toOffset, requestedBytes, flags) => {
  const types = [getFile(thread, from).type, getFile(thread, to).type];
  checkFlags(flags, 0);
  if (types.includes(FileType.Directory)) fail('EISDIR');
  if (types.some((type) => type !== FileType.Regular)) fail('EINVAL');
  const files = getFiles(thread, from, to);
  if (files[1].flags & OpenFlag.Append) fail('EBADF');
  const [source, target] = [getSpliceEnd(thread, files[0], fromOffset), getSpliceEnd(thread, files[1], toOffset)];
  const [start, targetStart] = [source, target].map(({ start, file }) => start ?? file.position);
  const length = Math.max(0, Math.min(requestedBytes, files[0].status().size - start));
  if (files[0].identity === files[1].identity && Math.abs(start - targetStart) < length) fail('EINVAL');
  return move(thread, source, target, length, { insists: true });
};

export function defineSpliceSyscalls(): SyscallDefinition[] {
  return [
    [186, 'sendfile', 'ddpu', sendFile(1)],
    [226, 'sendfile64', 'ddpu', sendFile(2)],
    [283, 'splice', 'dpdpux', splice],
    [284, 'tee', 'ddux', tee],
    [285, 'vmsplice', 'dpux', spliceMemory],
    [379, 'copy_file_range', 'dpdpux', copyRange],
  ];
}
