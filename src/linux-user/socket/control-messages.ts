/** The `cmsghdr` records of sendmsg and recvmsg. */

import { concatBytes, createDataView } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { fail, unlessFailed } from '../abi/errno.js';
import { wordsToBytes } from '../abi/words.js';
import type { Thread } from '../kernel/thread.js';
import { TIMEVAL, timeWords } from '../syscalls/time-values.js';
import { encodeOption, Family, Level, levelAndName, MessageFlag, SocketOption } from './abi.js';
import { ipBytes, ipFromBytes, isVersion4 } from './ip-address.js';
import type { Credentials, Message, PacketHeader } from './receive-queue.js';
import type { ControlMessages, Socket } from './socket.js';

/** A length, a level and a type. */
const HEADER = 12;
const MAX_RIGHTS = 253;
/** Linux's `optmem_max`. */
export const MAX_CONTROL_BYTES = 20_480;
/** What Linux gives for a sender that it does not know. */
const NOBODY: Credentials = [0, 65_534, 65_534];

function wordsIn(data: Uint8Array): number[] {
  return Array.from({ length: data.length >> 2 }, (_, index) => createDataView(data).getInt32(4 * index));
}

function claimedCredentials({ kernel }: Thread, socket: Socket, data: Uint8Array): Credentials {
  const [process, user, group] = data.length === 12 ? wordsIn(data) : fail('EINVAL');
  const claimed = [process, user, group] as const;
  if (kernel.options.user !== 0 && `${claimed}` !== `${socket.stack.callersCredentials}`) fail('EPERM');
  return kernel.processes.has(process) ? claimed : fail('ESRCH');
}

function readUnixRecord(
  thread: Thread,
  socket: Socket,
  kind: SocketOption,
  data: Uint8Array,
  into: ControlMessages,
): void {
  if (kind === SocketOption.Credentials) into.credentials = claimedCredentials(thread, socket, data);
  else if (kind === SocketOption.Rights) {
    const descriptors = wordsIn(data);
    const count = (into.rights?.length ?? 0) + descriptors.length;
    if (count > MAX_RIGHTS) fail('EINVAL');
    socket.stack.checkFlight(count);
    if (count > 0)
      into.rights = [...(into.rights ?? []), ...descriptors.map((fd) => thread.process.descriptors.get(fd))];
  } else fail('EINVAL');
}

function readPacketRecord(kind: SocketOption, data: Uint8Array, into: ControlMessages): void {
  const number = (minValue: number): number | undefined => {
    const [value] =
      data.length === 4 ? wordsIn(data) : kind === SocketOption.TypeOfService && data.length === 1 ? data : [];
    return value >= minValue && value <= 0xff ? (value < 0 ? undefined : value) : fail('EINVAL');
  };
  if (kind === SocketOption.TimeToLive || kind === SocketOption.HopLimit)
    into.hopLimit = number(kind === SocketOption.HopLimit ? -1 : 1);
  else if (kind === SocketOption.TypeOfService) into.trafficClass = number(0);
  else if (kind === SocketOption.TrafficClass) into.trafficClass = number(-1);
  else if (kind === SocketOption.PacketInfo && data.length === 12) into.sourceIp = ipFromBytes(data.subarray(4, 8));
  else if (kind === SocketOption.PacketInfo6 && data.length >= 20) into.sourceIp = ipFromBytes(data.subarray(0, 16));
  else fail('EINVAL');
}

/** Records of a level that is not the socket's are ignored. */
export function readControl(thread: Thread, socket: Socket, control: Uint8Array): ControlMessages {
  const controlMessages: ControlMessages = {};
  const { family, isStream } = socket;
  for (let at = 0; at + HEADER <= control.length; ) {
    const [length, level, type] = wordsIn(control.subarray(at, at + HEADER)).map((word) => word >>> 0);
    if (length < HEADER || at + length > control.length) fail('EINVAL');
    const [kind, data] = [encodeOption(level, type), control.subarray(at + HEADER, at + length)];
    if (level === Level.Socket) {
      if (family === Family.Unix) readUnixRecord(thread, socket, kind, data, controlMessages);
      else if (kind !== SocketOption.Rights && kind !== SocketOption.Credentials) fail('EINVAL');
    } else if (family !== Family.Unix && !isStream) {
      if (level === Level.Ip || (level === Level.Ip6 && family === Family.Internet6))
        readPacketRecord(kind, data, controlMessages);
    }
    at += alignUp(length, 4);
  }
  return controlMessages;
}

type ControlRecord = readonly [asked: SocketOption, kind: SocketOption, data: () => Uint8Array];

function packetRecords(
  { stack, family }: Socket,
  { destination, hopLimit, trafficClass }: PacketHeader,
): ControlRecord[] {
  const index = (): Uint8Array => wordsToBytes([stack.interfaceWith(destination)?.index ?? 0]);
  const address = (length: number): Uint8Array => ipBytes(destination, length);
  const six: ControlRecord[] = [
    [SocketOption.ReceivePacketInfo6, SocketOption.PacketInfo6, () => concatBytes([address(16), index()])],
    [SocketOption.ReceiveHopLimit, SocketOption.HopLimit, () => wordsToBytes([hopLimit])],
    [SocketOption.ReceiveTrafficClass, SocketOption.TrafficClass, () => wordsToBytes([trafficClass])],
  ];
  if (!isVersion4(destination)) return six;
  return [
    ...(family === Family.Internet6 ? six.slice(0, 1) : []),
    [SocketOption.PacketInfo, SocketOption.PacketInfo, () => concatBytes([index(), address(4), address(4)])],
    [SocketOption.ReceiveTimeToLive, SocketOption.TimeToLive, () => wordsToBytes([hopLimit])],
    [SocketOption.ReceiveTypeOfService, SocketOption.TypeOfService, () => Uint8Array.of(trafficClass)],
  ];
}

/** Writes the records for a message into the `room` at `address`, and gives the receiver its files. */
export function writeControl(
  { memory, process }: Thread,
  socket: Socket,
  { time, header, credentials = NOBODY, rights = [] }: Message,
  [address, room]: readonly [number, number],
  flags: number,
): { used: number; isTruncated: boolean } {
  let used = 0;
  let isTruncated = false;
  const put = (kind: SocketOption, data: Uint8Array): void => {
    const length = Math.min(HEADER + data.length, room - used);
    isTruncated ||= length < HEADER + data.length;
    if (length < HEADER) return;
    memory.write(
      address + used,
      concatBytes([wordsToBytes([length, ...levelAndName(kind)]), data]).subarray(0, length),
    );
    used = Math.min(room, used + alignUp(length, 4));
  };
  const records = header ? packetRecords(socket, header) : [];
  if (time !== undefined)
    records.unshift([SocketOption.Timestamp, SocketOption.Timestamp, () => wordsToBytes(timeWords(time, TIMEVAL))]);
  if (socket.family === Family.Unix)
    records.push([SocketOption.PassCredentials, SocketOption.Credentials, () => wordsToBytes(credentials)]);
  for (const [asked, kind, data] of records) if (socket.option(asked)) put(kind, data());

  const fitting = rights.slice(0, Math.max(0, (room - used - HEADER) >> 2));
  const closeOnExec = (flags & MessageFlag.CloseOnExec) !== 0;
  const given = fitting.flatMap((file) => unlessFailed(() => process.descriptors.install(file, closeOnExec)) ?? []);
  if (given.length > 0) put(SocketOption.Rights, wordsToBytes(given));
  return { used, isTruncated: isTruncated || given.length < rights.length };
}
