/** Moves data between a socket and the guest's memory, and waits as the socket's options say. */

import { concatBytes } from '../../common/bytes.js';
import { Access } from '../../runtime/core-callbacks.js';
import { type ErrorName, errorName, fail } from '../abi/errno.js';
import { type BufferSpan, type OpenFile, OpenFlag } from '../fs/open-file.js';
import { holding } from '../fs/waits.js';
import { saveFields } from '../kernel/checkpoint.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Origin, Signal } from '../signal/signals.js';
import { Family, Level, MessageFlag, SocketOption } from './abi.js';
import type { Message } from './receive-queue.js';
import type { ControlMessages, Socket } from './socket.js';

/** A stream is sent in chunks of this size. */
const CHUNK_BYTES = 1 << 18;
/** More than any buffer lets through. */
const MAX_DATAGRAM_BYTES = 1 << 19;
const MAX_TRANSFER_BYTES = 0x7ffff000;

function getTotalLength(spans: readonly BufferSpan[]): number {
  const total = spans.reduce((sum, [, length]) => sum + length, 0);
  return Math.min(total, MAX_TRANSFER_BYTES);
}

/** The `count` bytes that follow the first `skip`. */
function sliceSpans(spans: readonly BufferSpan[], skip: number, count: number): BufferSpan[] {
  let start = 0;
  return spans.flatMap(([address, length]): BufferSpan[] => {
    const [from, to] = [Math.max(0, skip - start), Math.min(length, skip + count - start)];
    start += length;
    return from < to ? [[address + from, to - from]] : [];
  });
}

export interface WaitOptions {
  readonly timeout: SocketOption.ReceiveTimeout | SocketOption.SendTimeout;
  readonly flags?: number;
  /** The error when the time is up. Default: EAGAIN. */
  readonly expiry?: ErrorName;
  /** How much has been moved, which is the result if the call ends early. */
  readonly state?: { done: number };
}

/** Tries `step` until it gives a result. It is told whether the call may wait at all. */
export function waitOn(
  { kernel }: Thread,
  file: OpenFile,
  socket: Socket,
  { timeout, flags = 0, expiry = 'EAGAIN', state = { done: 0 } }: WaitOptions,
  step: (mayWait: boolean) => number | undefined,
): Wait {
  const mayWait = !(file.flags & OpenFlag.NonBlocking || flags & MessageFlag.DontWait);
  const waitOptions = socket.option(timeout);
  const isTimed = Number.isFinite(waitOptions);
  const deadline = isTimed ? kernel.now() + waitOptions : waitOptions;
  const attempt = (): number | undefined => {
    if (socket.outside) socket.stack.poll();
    const result = step(mayWait);
    if (result !== undefined) kernel.progress++;
    if (result !== undefined || (mayWait && !(isTimed && kernel.now() >= deadline))) return result;
    return state.done || fail(expiry);
  };
  return holding(file, {
    attempt,
    deadline,
    isPolled: () => socket.isPolled,
    restartable: !isTimed,
    interrupt: () => state.done || undefined,
    checkpoint: () => saveFields(state),
  });
}

export interface SendRequest {
  readonly spans: readonly BufferSpan[];
  readonly flags: number;
  readonly destination?: Uint8Array;
  /** Called at each try, since a descriptor may be closed while the call waits. */
  controlMessages?(): ControlMessages;
}

export function sendFrom(thread: Thread, file: OpenFile, socket: Socket, request: SendRequest): Wait {
  const { spans, flags, destination } = request;
  const { process, kernel } = thread;
  const total = getTotalLength(spans);
  if (!socket.isStream && total > MAX_DATAGRAM_BYTES) fail('EMSGSIZE');
  const state: { done: number; unsent?: Uint8Array } = { done: 0, unsent: undefined };
  const sendChunk = (): number | undefined => {
    if (!state.unsent?.length) {
      const chunk = sliceSpans(spans, state.done, socket.isStream ? CHUNK_BYTES : total);
      const parts = chunk.map((span) => thread.memory.read(...span));
      state.unsent = parts.length === 1 ? parts[0] : concatBytes(parts);
    }
    const data = state.unsent;
    const isLast = state.done + data.length === total;
    const controlMessages = state.done === 0 ? request.controlMessages?.() : undefined;
    const count = socket.send({
      ...controlMessages,
      data,
      destination,
      flags: isLast ? flags : flags & ~MessageFlag.OutOfBand,
    });
    state.unsent = data.subarray(count ?? 0);
    return count;
  };
  return waitOn(thread, file, socket, { timeout: SocketOption.SendTimeout, flags, state }, () => {
    try {
      do {
        const count = sendChunk();
        if (count === undefined) return undefined;
        state.done += count;
        kernel.progress++;
      } while (state.done < total);
    } catch (thrown) {
      const error = errorName(thrown);
      if (state.done > 0) return state.done;
      if (error === 'EPIPE' && socket.isStream && !(flags & MessageFlag.NoSignal))
        process.send({ signal: Signal.Pipe, code: Origin.User, details: [process.id, kernel.options.user] }, thread);
      throw thrown;
    }
    return state.done;
  });
}

export interface ReceiveRequest {
  readonly spans: readonly BufferSpan[];
  readonly flags: number;
  /** Is given each part of what is received, and the flags for it, while the files in it are open. */
  describe?(message: Message, flags: number): void;
}

export function receiveInto(thread: Thread, file: OpenFile, socket: Socket, request: ReceiveRequest): Wait {
  const { spans, flags } = request;
  if (flags & MessageFlag.ErrorQueue && socket.family !== Family.Unix) fail('EAGAIN');
  const total = getTotalLength(spans);
  const peeks = (flags & MessageFlag.Peek) !== 0;
  const isUrgent = socket.isStream && (flags & MessageFlag.OutOfBand) !== 0;
  const discards = socket.protocol === Level.Tcp && (flags & MessageFlag.Truncated) !== 0;
  const enough = flags & MessageFlag.WaitAll ? total : Math.min(total, socket.option(SocketOption.ReceiveLowMark));
  const state = { done: 0 };
  const store = (data: Uint8Array): void => {
    let rest = data;
    for (const [address, length] of discards ? [] : sliceSpans(spans, state.done, data.length)) {
      thread.memory.write(address, rest.subarray(0, length));
      rest = rest.subarray(length);
    }
  };
  const step = (mayWait: boolean): number | undefined => {
    if (peeks) state.done = 0;
    for (;;) {
      // What has come before an error is given first, and the error at the next call.
      if (state.done > 0 && socket.error && socket.receiveQueue.isEmpty) return state.done;
      const room = total - state.done;
      const expected = socket.receiveQueue.isEmpty || discards ? 0 : Math.min(room, socket.available());
      for (const span of sliceSpans(spans, state.done, expected)) thread.memory.check(...span, Access.Write);
      const message = socket.receive(room, mayWait ? flags : flags | MessageFlag.DontWait);
      if (message === undefined) return undefined;
      const { length } = message.data;
      store(message.data.subarray(0, room));
      const marks = (length > room ? MessageFlag.Truncated : 0) | (isUrgent ? MessageFlag.OutOfBand : 0);
      if (length > 0 || state.done === 0) request.describe?.(message, marks);
      if (!socket.isStream) return flags & MessageFlag.Truncated ? length : Math.min(length, room);
      state.done += Math.min(length, room);
      if (length === 0 || state.done >= enough || message.rights || isUrgent) return state.done;
      if (peeks) return socket.isReadShut ? state.done : undefined;
      thread.kernel.progress++;
    }
  };
  return waitOn(thread, file, socket, { timeout: SocketOption.ReceiveTimeout, flags, state }, (mayWait) => {
    try {
      return step(mayWait);
    } finally {
      socket.stack.releaseLanded();
    }
  });
}
