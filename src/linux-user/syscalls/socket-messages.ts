/** The system calls that send and receive. */
import { Access } from '../../runtime/core-callbacks.js';
import { errorName, fail } from '../abi/errno.js';
import type { BufferSpan } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import { saveFields, together } from '../kernel/checkpoint.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { MessageFlag } from '../socket/abi.js';
import { MAX_CONTROL_BYTES, readControl, writeControl } from '../socket/control-messages.js';
import { NO_BYTES, Socket } from '../socket/socket.js';
import { type ReceiveRequest, receiveInto, type SendRequest, sendFrom } from '../socket/transfers.js';
import { read, readVectors, totalLength, write } from './read-write.js';
import { getSocket, MAX_ADDRESS_BYTES, readAddress, writeAddress } from './socket-arguments.js';
import { getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { hasPassed, readDeadline, TIMESPEC, TIMESPEC64, type TimeFormat, timeLeft, timeWords } from './time-values.js';

/** Offsets in a `struct msghdr`, and in the `mmsghdr` that starts with one. */
const enum Header {
  NameLength = 4,
  ControlLength = 20,
  Transferred = 28,
  SizeInArray = 32,
}

const MAX_VECTORS = 1024;
const MAX_MESSAGES = 1024;

/** A socket that the guest has inherited is a plain stream, for a call that asks for nothing more. */
function isPlainUse(thread: Thread, descriptor: number, flags: number): boolean {
  const { type, backend } = getFile(thread, descriptor);
  return type === FileType.Socket && !(backend instanceof Socket) && (flags & ~MessageFlag.NoSignal) === 0;
}

function send(thread: Thread, descriptor: number, request: SendRequest): Wait {
  if (isPlainUse(thread, descriptor, request.flags) && !request.destination && !request.controlMessages)
    return write(thread, descriptor, request.spans);
  return sendFrom(thread, getFile(thread, descriptor), getSocket(thread, descriptor), request);
}

function receive(thread: Thread, descriptor: number, request: ReceiveRequest): Wait {
  if (!isPlainUse(thread, descriptor, request.flags))
    return receiveInto(thread, getFile(thread, descriptor), getSocket(thread, descriptor), request);
  request.describe?.({ data: NO_BYTES }, 0);
  return read(thread, descriptor, request.spans);
}

function sendTo(thread: Thread, fd: number, at: number, length: number, flags: number, name = 0, nameLength = 0): Wait {
  const destination = name === 0 || nameLength === 0 ? undefined : readAddress(thread, name, nameLength);
  return send(thread, fd, { spans: [[at, length]], flags, destination });
}

function receiveFrom(thread: Thread, fd: number, at: number, length: number, flags: number, name = 0, size = 0): Wait {
  const describe: ReceiveRequest['describe'] = ({ source = NO_BYTES }) => writeAddress(thread, source, name, size);
  return receive(thread, fd, { spans: [[at, length]], flags, describe: name === 0 ? undefined : describe });
}

function readHeader(thread: Thread, header: number): { name: BufferSpan; spans: BufferSpan[]; control: BufferSpan } {
  const [name, nameLength, vectors, count, control, controlLength] = thread.memory.words(header, 7);
  if (name !== 0 && (nameLength | 0) < 0) fail('EINVAL');
  const spans = count > MAX_VECTORS ? fail('EMSGSIZE') : readVectors(thread, vectors, count);
  totalLength(spans);
  return { name: [name, name && Math.min(nameLength, MAX_ADDRESS_BYTES)], spans, control: [control, controlLength] };
}

function sendMessage(thread: Thread, descriptor: number, header: number, flags: number): Wait {
  const { name, spans, control } = readHeader(thread, header);
  const destination = name[1] === 0 ? undefined : readAddress(thread, ...name);
  if (control[1] === 0) return send(thread, descriptor, { spans, flags, destination });
  const socket = getSocket(thread, descriptor);
  const records = control[1] > MAX_CONTROL_BYTES ? fail('ENOBUFS') : thread.memory.read(...control);
  return send(thread, descriptor, {
    spans,
    flags,
    destination,
    controlMessages: () => readControl(thread, socket, records),
  });
}

function receiveMessage(thread: Thread, descriptor: number, header: number, flags: number): Wait {
  const { memory } = thread;
  const { backend } = getFile(thread, descriptor);
  const { name, spans, control } = readHeader(thread, header);
  const describe: ReceiveRequest['describe'] = (message, marks) => {
    const { source = NO_BYTES } = message;
    const room: BufferSpan = control[0] === 0 ? [0, 0] : control;
    // No descriptor is given that the guest could not be told of.
    if (message.rights) memory.check(room[0], Math.min(room[1], MAX_CONTROL_BYTES), Access.Write);
    const written = backend instanceof Socket ? writeControl(thread, backend, message, room, flags) : undefined;
    memory.write(name[0], source.subarray(0, name[1]));
    if (name[0] !== 0) memory.writeWords(header + Header.NameLength, [source.length]);
    const truncated = written?.isTruncated ? MessageFlag.ControlTruncated : 0;
    memory.writeWords(header + Header.ControlLength, [
      written?.used ?? 0,
      marks | truncated | (flags & MessageFlag.CloseOnExec),
    ]);
  };
  return receive(thread, descriptor, { spans, flags, describe });
}

/** Runs the wait that `start` gives for each `mmsghdr`, until one fails or `goesOn` says no. */
function eachMessage(
  thread: Thread,
  array: number,
  count: number,
  start: (header: number, index: number) => Wait,
  goesOn: () => boolean = () => true,
): Wait {
  const state: { done: number; current?: Wait } = { done: 0, current: undefined };
  const attempt = (): number | undefined => {
    try {
      while (state.done < Math.min(count, MAX_MESSAGES)) {
        const header = array + state.done * Header.SizeInArray;
        state.current ??= start(header, state.done);
        const transferred = state.current.attempt();
        if (transferred === undefined) return undefined;
        state.current.finish?.();
        state.current = undefined;
        thread.memory.writeWords(header + Header.Transferred, [transferred]);
        state.done++;
        if (!goesOn()) break;
      }
    } catch (thrown) {
      if (errorName(thrown) && state.done === 0) throw thrown;
    }
    return state.done;
  };
  return {
    attempt,
    get deadline() {
      return state.current?.deadline;
    },
    get restartable() {
      return state.current?.restartable;
    },
    isPolled: () => state.current?.isPolled?.() ?? false,
    interrupt: () => state.done || undefined,
    finish: () => state.current?.finish?.(),
    checkpoint: () => together(saveFields(state), state.current?.checkpoint?.()),
  };
}

function sendMessages(thread: Thread, descriptor: number, array: number, count: number, flags: number): Wait {
  getSocket(thread, descriptor);
  return eachMessage(thread, array, count, (header) => sendMessage(thread, descriptor, header, flags));
}

/** As under Linux, the timeout is looked at only after each message. */
function receiveMessages(format: TimeFormat): SyscallHandler {
  return (thread, descriptor, array, count, flags, timeout) => {
    getSocket(thread, descriptor);
    const deadline = readDeadline(thread, timeout, format);
    const later = flags & MessageFlag.WaitForOne ? flags | MessageFlag.DontWait : flags;
    const start = (header: number, index: number): Wait =>
      receiveMessage(thread, descriptor, header, index === 0 ? flags : later);
    return eachMessage(thread, array, count, start, () => {
      if (timeout !== 0) thread.memory.writeWords(timeout, timeWords(timeLeft(thread, deadline), format));
      return !hasPassed(thread, deadline);
    });
  };
}

export function defineSocketMessageSyscalls(): SyscallDefinition[] {
  return [
    [334, 'send', 'dbux', (t, fd, at, length, flags) => sendTo(t, fd, at, length, flags)],
    [335, 'sendto', 'dbuxpu', sendTo],
    [336, 'recv', 'dpux', (t, fd, at, length, flags) => receiveFrom(t, fd, at, length, flags)],
    [337, 'recvfrom', 'dpuxpp', receiveFrom],
    [341, 'sendmsg', 'dpx', sendMessage],
    [342, 'recvmsg', 'dpx', receiveMessage],
    [349, 'sendmmsg', 'dpux', sendMessages],
    [343, 'recvmmsg', 'dpuxp', receiveMessages(TIMESPEC)],
    [417, 'recvmmsg_time64', 'dpuxp', receiveMessages(TIMESPEC64)],
  ];
}
