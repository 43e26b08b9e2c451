/** The system calls that make and name sockets. Those that move data are in socket-messages.ts. */
import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { OpenFlag } from '../fs/open-file.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Family, Level, SocketOption, SocketType } from '../socket/abi.js';
import { RouteSocket } from '../socket/netlink.js';
import { getOption, setOption } from '../socket/options.js';
import type { Socket } from '../socket/socket.js';
import { SocketStack } from '../socket/socket-stack.js';
import { TcpSocket } from '../socket/tcp.js';
import { waitOn } from '../socket/transfers.js';
import { UdpSocket } from '../socket/udp.js';
import { UnixDatagramSocket } from '../socket/unix-datagram.js';
import { UnixStreamSocket } from '../socket/unix-stream.js';
import { installStream, STREAM_FLAGS } from './descriptors.js';
import { getSocket, readAddress, writeAddress } from './socket-arguments.js';
import { defineSocketMessageSyscalls } from './socket-messages.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';

const enum Shutdown {
  Read = 0,
  Write = 1,
  Both = 2,
}

/** No option that exists here has a longer value. */
const MAX_OPTION_BYTES = 256;

export const SOCKETCALL = 102;
/** The calls that socketcall stands for, from its number 1 on. */
const MULTIPLEXED =
  'socket bind connect listen accept getsockname getpeername socketpair send recv sendto recvfrom shutdown ' +
  'setsockopt getsockopt sendmsg recvmsg accept4 recvmmsg sendmmsg';

function createUnix(stack: SocketStack, type: SocketType, protocol: number): Socket {
  if (protocol !== 0 && protocol !== Family.Unix) fail('EPROTONOSUPPORT');
  if (type === SocketType.Datagram || type === SocketType.Raw) return new UnixDatagramSocket(stack);
  const isKnown = type === SocketType.Stream || type === SocketType.Packets;
  return isKnown ? new UnixStreamSocket(stack, type) : fail('ESOCKTNOSUPPORT');
}

function createInternet(stack: SocketStack, family: Family, type: SocketType, protocol: number): Socket {
  if (type === SocketType.Raw) fail('EPERM');
  if (type === SocketType.Stream && (protocol || Level.Tcp) === Level.Tcp) return new TcpSocket(stack, family);
  if (type === SocketType.Datagram && [0, Level.Udp, Level.UdpLite].includes(protocol))
    return new UdpSocket(stack, family, protocol || Level.Udp);
  return fail(type === SocketType.Stream || type === SocketType.Datagram ? 'EPROTONOSUPPORT' : 'ESOCKTNOSUPPORT');
}

function create({ kernel }: Thread, family: number, typeAndFlags: number, protocol: number): Socket {
  checkFlags(typeAndFlags, SocketType.Mask | STREAM_FLAGS);
  const type = typeAndFlags & SocketType.Mask;
  if (type > SocketType.Last) fail('EINVAL');
  const stack = kernel.subsystems.obtain(SocketStack);
  if (family === Family.Unix) return createUnix(stack, type, protocol);
  if (family === Family.Internet || family === Family.Internet6) return createInternet(stack, family, type, protocol);
  if (family !== Family.Netlink) fail('EAFNOSUPPORT');
  if (type !== SocketType.Raw && type !== SocketType.Datagram) fail('ESOCKTNOSUPPORT');
  return protocol === 0 ? new RouteSocket(stack, type) : fail('EPROTONOSUPPORT');
}

function closingOnFailure<Result>(fresh: Socket, action: () => Result): Result {
  try {
    return action();
  } catch (thrown) {
    fresh.close();
    throw thrown;
  }
}

function socket(thread: Thread, family: number, type: number, protocol: number): number {
  thread.process.descriptors.lowestFree();
  return installStream(thread, create(thread, family, type, protocol), OpenFlag.ReadWrite, type);
}

function socketPair(thread: Thread, family: number, type: number, protocol: number, result: number): void {
  const { descriptors } = thread.process;
  descriptors.lowestFree(descriptors.lowestFree() + 1);
  thread.memory.check(result, 8, Access.Write);
  const one = create(thread, family, type, protocol);
  const other = closingOnFailure(one, () => one.makeTwin());
  const ends = [one, other].map((end) => installStream(thread, end, OpenFlag.ReadWrite, type));
  thread.memory.writeWords(result, ends);
}

function connect(thread: Thread, descriptor: number, pointer: number, length: number): Wait {
  const [own, address] = [getSocket(thread, descriptor), readAddress(thread, pointer, length)];
  const waitOptions = {
    timeout: SocketOption.SendTimeout,
    expiry: own.family === Family.Unix ? 'EAGAIN' : 'EINPROGRESS',
  } as const;
  return waitOn(thread, getFile(thread, descriptor), own, waitOptions, (mayWait) =>
    own.connect(address, mayWait) ? 0 : undefined,
  );
}

function accept(thread: Thread, descriptor: number, address: number, length: number, flags: number): Wait {
  const listener = getSocket(thread, descriptor);
  checkFlags(flags, STREAM_FLAGS);
  return waitOn(thread, getFile(thread, descriptor), listener, { timeout: SocketOption.ReceiveTimeout }, () => {
    thread.process.descriptors.lowestFree();
    const connection = listener.accept();
    if (connection === undefined) return undefined;
    if (address !== 0) closingOnFailure(connection, () => writeAddress(thread, connection.callerName, address, length));
    return installStream(thread, connection, OpenFlag.ReadWrite, flags);
  });
}

function shutdown(thread: Thread, descriptor: number, how: number): void {
  const own = getSocket(thread, descriptor);
  if (how > Shutdown.Both) fail('EINVAL');
  own.shutdown(how !== Shutdown.Write, how !== Shutdown.Read);
}

function setSocketOption(thread: Thread, fd: number, level: number, name: number, value: number, length: number): void {
  const own = getSocket(thread, fd);
  if ((length | 0) < 0) fail('EINVAL');
  setOption(own, level, name, thread.memory.read(value, Math.min(length, MAX_OPTION_BYTES)));
}

function getSocketOption(thread: Thread, fd: number, level: number, name: number, value: number, length: number): void {
  const { memory } = thread;
  const [own, room] = [getSocket(thread, fd), memory.word(length) | 0];
  const bytes = room < 0 ? fail('EINVAL') : getOption(own, level, name, room);
  memory.write(value, bytes);
  memory.writeWords(length, [bytes.length]);
}

let direct: readonly SyscallDefinition[] | undefined;

/** The call that a socketcall asks for, and its arguments. */
export function demultiplex(thread: Thread, which: number, at: number): [SyscallDefinition, number[]] {
  const requestedName = MULTIPLEXED.split(' ')[which - 1];
  const call = direct?.find(([, name]) => name === requestedName) ?? fail('EINVAL');
  return [call, thread.memory.words(at, call[2].length)];
}

export function defineSocketSyscalls(): SyscallDefinition[] {
  direct = [
    [326, 'socket', 'dxd', socket],
    [333, 'socketpair', 'dxdp', action(socketPair)],
    [327, 'bind', 'dpu', action((t, fd, at, length) => getSocket(t, fd).bind(readAddress(t, at, length)))],
    [328, 'connect', 'dpu', connect],
    [329, 'listen', 'dd', action((t, fd, backlog) => getSocket(t, fd).listen(backlog))],
    [330, 'accept', 'dpp', (t, fd, address, length) => accept(t, fd, address, length, 0)],
    [344, 'accept4', 'dppx', accept],
    [331, 'getsockname', 'dpp', action((t, fd, at, n) => writeAddress(t, getSocket(t, fd).localName(), at, n))],
    [332, 'getpeername', 'dpp', action((t, fd, at, n) => writeAddress(t, getSocket(t, fd).peerName(), at, n))],
    [338, 'shutdown', 'dd', action(shutdown)],
    [339, 'setsockopt', 'dddpu', action(setSocketOption)],
    [340, 'getsockopt', 'dddpp', action(getSocketOption)],
    ...defineSocketMessageSyscalls(),
  ];
  const socketCall: SyscallHandler = (thread, which, at) => {
    const [[, , , handler], args] = demultiplex(thread, which, at);
    return handler(thread, ...args);
  };
  return [...direct, [SOCKETCALL, 'socketcall', 'dp', socketCall]];
}
