import { createDataView } from '../../common/bytes.js';
import { fail } from '../abi/errno.js';
import type { HostFile, ProcessHost } from '../host.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import { type Edges, type FileBackend, type PipeBuffer, Poll } from './open-file.js';
import { FileType, virtualStatus } from './status.js';

export const PIPE_CAPACITY = 0x10000;
/** Writes up to this size are never split. */
const ATOMIC_WRITE = 4096;

function redirect(end: FileBackend, real: HostFile, isOpen: boolean): void {
  if (!isOpen) real.close?.();
  end.read = (into) => real.read?.(into);
  end.write = (data) => real.write?.(data);
  end.lend = () => real.lend?.();
  end.close = () => real.close?.();
  Object.assign(end, { readiness: undefined, available: undefined, edges: undefined, pipe: undefined });
}

export function createPipe(host: ProcessHost): { reader: FileBackend; writer: FileBackend } {
  let buffer = new Uint8Array(PIPE_CAPACITY);
  const status = virtualStatus(FileType.Pipe | 0o600);
  let start = 0;
  let end = 0;
  let hasReader = true;
  let hasWriter = true;
  const edges: Edges = { input: 0, output: 0 };
  const room = (): number => buffer.length - (end - start);
  /** Once a host program is to have an end, both become those of a pipe of the host's. */
  const moveToHost = (): boolean => {
    const real = end - start <= PIPE_CAPACITY ? host.createPipe?.() : undefined;
    if (real === undefined) return false;
    if (start < end) real.writer.write?.(buffer.subarray(start, end));
    redirect(reader, real.reader, hasReader);
    redirect(writer, real.writer, hasWriter);
    return true;
  };
  const pipe: PipeBuffer = {
    get capacity() {
      return buffer.length;
    },
    get room() {
      return room();
    },
    peek(into) {
      const count = Math.min(into.length, end - start);
      into.set(buffer.subarray(start, start + count));
      return count;
    },
    resize(capacity) {
      const unread = end - start <= capacity ? buffer.subarray(start, end) : fail('EBUSY');
      buffer = new Uint8Array(capacity);
      buffer.set(unread);
      [start, end] = [0, unread.length];
    },
  };
  const common = {
    pipe,
    edges,
    status: () => status,
    available: () => end - start,
    checkpoint(): RestoreFn {
      const [unread, hadReader, hadWriter] = [buffer.slice(start, end), hasReader, hasWriter];
      const bufferThen = buffer;
      return () => {
        buffer = bufferThen;
        buffer.set(unread);
        [start, end, hasReader, hasWriter] = [0, unread.length, hadReader, hadWriter];
      };
    },
    lend(this: FileBackend): number | undefined {
      return moveToHost() ? this.lend?.() : undefined;
    },
  };

  const reader: FileBackend = {
    ...common,
    read(into) {
      if (start === end) return hasWriter ? undefined : 0;
      const count = pipe.peek(into);
      if (room() < ATOMIC_WRITE) edges.output++;
      start += count;
      return count;
    },
    readiness: () => (start < end ? Poll.In : 0) | (hasWriter ? 0 : Poll.HangUp),
    close() {
      hasReader = false;
    },
  };
  const writer: FileBackend = {
    ...common,
    write(data) {
      if (!hasReader) fail('EPIPE');
      if (room() < (data.length <= ATOMIC_WRITE ? data.length : 1)) return undefined;
      const count = Math.min(data.length, room());
      if (end + count > buffer.length) {
        buffer.copyWithin(0, start, end);
        end -= start;
        start = 0;
      }
      buffer.set(data.subarray(0, count), end);
      end += count;
      edges.input++;
      return count;
    },
    readiness: () => (room() >= ATOMIC_WRITE ? Poll.Out : 0) | (hasReader ? 0 : Poll.Error),
    close() {
      hasWriter = false;
    },
  };
  return { reader, writer };
}

const COUNTER_BYTES = 8;
const COUNTER_LIMIT = 2n ** 64n - 2n;

/** An eventfd: writes add to a counter, and a read takes all of it, or 1 if it is a semaphore. */
export function createEventCounter(initial: number, semaphore: boolean): FileBackend {
  let counter = BigInt(initial);
  const counterIn = (bytes: Uint8Array): DataView =>
    bytes.length < COUNTER_BYTES ? fail('EINVAL') : createDataView(bytes);
  const edges: Edges = { input: 0, output: 0 };
  return {
    edges,
    read(into) {
      const view = counterIn(into);
      if (counter === 0n) return undefined;
      const taken = semaphore ? 1n : counter;
      view.setBigUint64(0, taken);
      counter -= taken;
      edges.output++;
      return COUNTER_BYTES;
    },
    write(data) {
      const added = counterIn(data).getBigUint64(0);
      if (added > COUNTER_LIMIT) fail('EINVAL');
      if (counter + added > COUNTER_LIMIT) return undefined;
      counter += added;
      edges.input++;
      return COUNTER_BYTES;
    },
    checkpoint() {
      const saved = counter;
      return () => {
        counter = saved;
      };
    },
    readiness: () => (counter > 0n ? Poll.In : 0) | (counter < COUNTER_LIMIT ? Poll.Out : 0),
  };
}
