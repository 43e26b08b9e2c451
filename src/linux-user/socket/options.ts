/** getsockopt and setsockopt. */
import { createDataView } from '../../common/bytes.js';
import { errorResult, fail } from '../abi/errno.js';
import { fromWide, wide, wordsToBytes } from '../abi/words.js';
import { encodeOption, Family, isMembership, Level, levelAndName, SocketOption } from './abi.js';
import type { Socket } from './socket.js';

/** Linux's default, and the most that it lets a program ask for. */
const BUFFER = 212_992;
const TCP_SEND_BUFFER = 2_626_560;
const TCP_RECEIVE_BUFFER = 131_072;
const MIN_BUFFER_BYTES = { send: 4608, receive: 2304 };
const DEFAULT_HOPS = 64;
const INT_MAX = 0x7fffffff;
const NO_LINGER = -1;

/** A number with its first value and its range, in which -1 restores the first; or else a flag. */
type Rule = readonly [initial: number, minValue?: number, maxValue?: number];

let rules: Map<SocketOption, Rule> | undefined;

function listRules(): Map<SocketOption, Rule> {
  // biome-ignore format: a table
  const flags = [
    SocketOption.Debug, SocketOption.ReuseAddress, SocketOption.DontRoute, SocketOption.Broadcast,
    SocketOption.KeepAlive, SocketOption.UrgentInline, SocketOption.NoChecksum, SocketOption.ReusePort,
    SocketOption.PassCredentials, SocketOption.Timestamp, SocketOption.PassSecurity, SocketOption.PacketInfo,
    SocketOption.ReceiveErrors, SocketOption.ReceiveTimeToLive, SocketOption.ReceiveTypeOfService,
    SocketOption.FreeBind, SocketOption.BindWithoutPort, SocketOption.ReceiveErrors6, SocketOption.Only6,
    SocketOption.ReceivePacketInfo6, SocketOption.ReceiveHopLimit, SocketOption.ReceiveTrafficClass,
    SocketOption.NoDelay, SocketOption.Cork,
  ];
  return new Map<SocketOption, Rule>([
    ...flags.map((flag): [SocketOption, Rule] => [flag, [0]]),
    [SocketOption.MulticastLoop, [1]],
    [SocketOption.MulticastLoop6, [1]],
    [SocketOption.QuickAcknowledge, [1]],
    [SocketOption.Priority, [0, 0, INT_MAX]],
    [SocketOption.ReceiveLowMark, [1, 0, INT_MAX]],
    [SocketOption.TypeOfService, [0, 0, 255]],
    [SocketOption.TrafficClass, [0, -1, 255]],
    [SocketOption.TimeToLive, [DEFAULT_HOPS, -1, 255]],
    [SocketOption.UnicastHops, [DEFAULT_HOPS, -1, 255]],
    [SocketOption.MulticastTimeToLive, [1, -1, 255]],
    [SocketOption.MulticastHops, [1, -1, 255]],
    [SocketOption.DiscoverMtu, [1, 0, 5]],
    [SocketOption.DiscoverMtu6, [1, 0, 5]],
    [SocketOption.MulticastInterface6, [0, 0, INT_MAX]],
    [SocketOption.SegmentSize, [536, 0, 32_767]],
    [SocketOption.KeepIdle, [7200, 1, 32_767]],
    [SocketOption.KeepInterval, [75, 1, 32_767]],
    [SocketOption.KeepCount, [9, 1, 127]],
    [SocketOption.SynCount, [6, 1, 127]],
    [SocketOption.DeferAccept, [0, 0, INT_MAX]],
    [SocketOption.UserTimeout, [0, 0, INT_MAX]],
    [SocketOption.FastOpen, [0, 0, INT_MAX]],
    [SocketOption.UnsentLowMark, [0, 0, INT_MAX]],
    [SocketOption.SendCoverage, [0, 0, 65_535]],
    [SocketOption.ReceiveCoverage, [0, 0, 65_535]],
  ]);
}

function findRule(option: SocketOption): Rule | undefined {
  rules ??= listRules();
  return rules.get(option);
}

export function initialOption({ protocol }: Socket, option: SocketOption): number {
  switch (option) {
    case SocketOption.SendBuffer:
      return protocol === Level.Tcp ? TCP_SEND_BUFFER : BUFFER;
    case SocketOption.ReceiveBuffer:
      return protocol === Level.Tcp ? TCP_RECEIVE_BUFFER : BUFFER;
    case SocketOption.Linger:
      return NO_LINGER;
    case SocketOption.ReceiveTimeout:
    case SocketOption.SendTimeout:
      return Number.POSITIVE_INFINITY;
    default:
      return findRule(option)?.[0] ?? 0;
  }
}

function resolveOption({ family, protocol }: Socket, level: number, name: number): SocketOption {
  if (level === Level.Socket) return encodeOption(level, name);
  if (family === Family.Unix) fail('ENOTSUP');
  const isInternet = family === Family.Internet || family === Family.Internet6;
  const applies = level === Level.Ip6 ? family === Family.Internet6 : level === Level.Ip || level === protocol;
  return isInternet && applies ? encodeOption(level, name) : fail('ENOPROTOOPT');
}

/** Both forms of a timeout are kept under the older name. */
function getTimeoutOption(option: SocketOption): SocketOption {
  return option === SocketOption.ReceiveTimeout || option === SocketOption.ReceiveTimeout64
    ? SocketOption.ReceiveTimeout
    : SocketOption.SendTimeout;
}

function getWords(socket: Socket, option: SocketOption): readonly number[] {
  switch (option) {
    case SocketOption.Type:
      return [socket.type];
    case SocketOption.Domain:
      return [socket.family];
    case SocketOption.Protocol:
      return [socket.protocol];
    case SocketOption.IsListening:
      return [Number(socket.isListening)];
    case SocketOption.PeerCredentials:
      return socket.peerCredentials;
    case SocketOption.SendLowMark:
      return [1];
    case SocketOption.HeaderOptions:
      return [];
    case SocketOption.Error: {
      socket.readiness();
      const error = socket.takeError();
      return [error ? -errorResult(error) : 0];
    }
    case SocketOption.Linger:
      return socket.option(option) === NO_LINGER ? [0, 0] : [1, socket.option(option)];
    case SocketOption.ReceiveTimeout:
    case SocketOption.SendTimeout:
    case SocketOption.ReceiveTimeout64:
    case SocketOption.SendTimeout64: {
      const timeout = socket.option(getTimeoutOption(option));
      const microseconds = Number.isFinite(timeout) ? Math.round(timeout * 1000) : 0;
      const parts = [Math.floor(microseconds / 1e6), microseconds % 1e6];
      return option === getTimeoutOption(option) ? parts : parts.flatMap(wide);
    }
    case SocketOption.SendBuffer:
    case SocketOption.ReceiveBuffer:
    case SocketOption.MulticastInterface:
      return [socket.option(option)];
    default:
      return findRule(option) ? [socket.option(option)] : fail('ENOPROTOOPT');
  }
}

/** At most `length` bytes of it. */
export function getOption(socket: Socket, level: number, name: number, length: number): Uint8Array {
  const words = getWords(socket, resolveOption(socket, level, name));
  const isByte = level === Level.Ip && length > 0 && length < 4 && words[0] <= 0xff;
  return isByte ? Uint8Array.of(words[0]) : wordsToBytes(words).subarray(0, length);
}

function readValue(option: SocketOption, value: Uint8Array): number {
  const word = (index: number): number =>
    value.length < 4 * index + 4 ? fail('EINVAL') : createDataView(value).getInt32(4 * index);
  switch (option) {
    case SocketOption.SendBuffer:
    case SocketOption.ReceiveBuffer: {
      const minBytes = option === SocketOption.SendBuffer ? MIN_BUFFER_BYTES.send : MIN_BUFFER_BYTES.receive;
      return Math.max(minBytes, 2 * Math.min(word(0) >>> 0, BUFFER));
    }
    case SocketOption.Linger: {
      const seconds = word(1) >>> 0;
      return word(0) ? seconds : NO_LINGER;
    }
    case SocketOption.ReceiveTimeout:
    case SocketOption.SendTimeout:
    case SocketOption.ReceiveTimeout64:
    case SocketOption.SendTimeout64: {
      const isWide = option !== getTimeoutOption(option);
      const [seconds, microseconds] = isWide ? [fromWide(word(0), word(1) >>> 0), word(3)] : [word(0), word(1)];
      if (microseconds < 0 || microseconds >= 1e6) fail('EDOM');
      return seconds < 0 ? 0 : seconds * 1000 + microseconds / 1000 || Number.POSITIVE_INFINITY;
    }
    case SocketOption.MulticastInterface:
      // An address alone, or the second field of an `ip_mreq`.
      return word(value.length < 8 ? 0 : 1);
    default: {
      const [initial, minValue, maxValue = 0] = findRule(option) ?? fail('ENOPROTOOPT');
      const mayBeByte = levelAndName(option)[0] === Level.Ip && value.length > 0 && value.length < 4;
      const number = mayBeByte ? value[0] : word(0);
      if (minValue === undefined) return Number(number !== 0);
      if (number < minValue || number > maxValue || (option === SocketOption.TimeToLive && number === 0))
        fail('EINVAL');
      return number === -1 ? initial : number;
    }
  }
}

export function setOption(socket: Socket, level: number, name: number, value: Uint8Array): void {
  const option = resolveOption(socket, level, name);
  if (isMembership(option) && socket.isStream) fail('ENOPROTOOPT');
  const isTimeout = option === SocketOption.ReceiveTimeout64 || option === SocketOption.SendTimeout64;
  const kept = isTimeout ? getTimeoutOption(option) : option;
  const before = socket.option(kept);
  if (!isMembership(option)) socket.options.set(kept, readValue(option, value));
  try {
    socket.applyOption(option, value);
  } catch (thrown) {
    socket.options.set(kept, before);
    throw thrown;
  }
}
