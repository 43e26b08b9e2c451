/** The numbers of Linux's socket calls, as on PowerPC. */

export const enum Family {
  Unspecified = 0,
  Unix = 1,
  Internet = 2,
  Internet6 = 10,
  Netlink = 16,
}

export const enum SocketType {
  Stream = 1,
  Datagram = 2,
  Raw = 3,
  Packets = 5,
  Last = 10,
  Mask = 0xf,
}

/** Protocols, which are also the levels of their options. */
export const enum Level {
  Ip = 0,
  Socket = 1,
  Tcp = 6,
  Udp = 17,
  Ip6 = 41,
  UdpLite = 136,
}

export const enum MessageFlag {
  OutOfBand = 1,
  Peek = 2,
  ControlTruncated = 8,
  Truncated = 0x20,
  DontWait = 0x40,
  WaitAll = 0x100,
  ErrorQueue = 0x2000,
  NoSignal = 0x4000,
  More = 0x8000,
  WaitForOne = 0x10000,
  CloseOnExec = 0x40000000,
}

const LEVEL_SHIFT = 16;

/** A level and a name in one number. Control messages are named in the same way. */
export const enum SocketOption {
  Socket = 1 << 16,
  /** As a control message. */
  Rights = Socket | 1,
  /** As a control message. */
  Credentials = Socket | 2,
  Debug = Socket | 1,
  ReuseAddress = Socket | 2,
  Type = Socket | 3,
  Error = Socket | 4,
  DontRoute = Socket | 5,
  Broadcast = Socket | 6,
  SendBuffer = Socket | 7,
  ReceiveBuffer = Socket | 8,
  KeepAlive = Socket | 9,
  UrgentInline = Socket | 10,
  NoChecksum = Socket | 11,
  Priority = Socket | 12,
  Linger = Socket | 13,
  ReusePort = Socket | 15,
  ReceiveLowMark = Socket | 16,
  SendLowMark = Socket | 17,
  ReceiveTimeout = Socket | 18,
  SendTimeout = Socket | 19,
  PassCredentials = Socket | 20,
  PeerCredentials = Socket | 21,
  Timestamp = Socket | 29,
  IsListening = Socket | 30,
  PassSecurity = Socket | 34,
  Protocol = Socket | 38,
  Domain = Socket | 39,
  ReceiveTimeout64 = Socket | 66,
  SendTimeout64 = Socket | 67,

  TypeOfService = 1,
  TimeToLive = 2,
  PacketInfo = 8,
  DiscoverMtu = 10,
  ReceiveErrors = 11,
  ReceiveTimeToLive = 12,
  ReceiveTypeOfService = 13,
  FreeBind = 15,
  BindWithoutPort = 24,
  MulticastInterface = 32,
  MulticastTimeToLive = 33,
  MulticastLoop = 34,
  JoinGroup = 35,
  LeaveGroup = 36,
  HeaderOptions = 4,

  Ip6 = 41 << 16,
  UnicastHops = Ip6 | 16,
  MulticastInterface6 = Ip6 | 17,
  MulticastHops = Ip6 | 18,
  MulticastLoop6 = Ip6 | 19,
  JoinGroup6 = Ip6 | 20,
  LeaveGroup6 = Ip6 | 21,
  DiscoverMtu6 = Ip6 | 23,
  ReceiveErrors6 = Ip6 | 25,
  Only6 = Ip6 | 26,
  ReceivePacketInfo6 = Ip6 | 49,
  PacketInfo6 = Ip6 | 50,
  ReceiveHopLimit = Ip6 | 51,
  HopLimit = Ip6 | 52,
  ReceiveTrafficClass = Ip6 | 66,
  TrafficClass = Ip6 | 67,

  Tcp = 6 << 16,
  NoDelay = Tcp | 1,
  SegmentSize = Tcp | 2,
  Cork = Tcp | 3,
  KeepIdle = Tcp | 4,
  KeepInterval = Tcp | 5,
  KeepCount = Tcp | 6,
  SynCount = Tcp | 7,
  DeferAccept = Tcp | 9,
  QuickAcknowledge = Tcp | 12,
  UserTimeout = Tcp | 18,
  FastOpen = Tcp | 23,
  UnsentLowMark = Tcp | 25,

  UdpLite = 136 << 16,
  SendCoverage = UdpLite | 10,
  ReceiveCoverage = UdpLite | 11,
}

const NAME_MASK = 0xffff;

/** -1 for numbers that no option has. */
export function encodeOption(level: number, name: number): number {
  return level > NAME_MASK >> 1 || name > NAME_MASK ? -1 : (level << LEVEL_SHIFT) | name;
}

export function isMembership(option: SocketOption): boolean {
  return [SocketOption.JoinGroup, SocketOption.LeaveGroup, SocketOption.JoinGroup6, SocketOption.LeaveGroup6].includes(
    option,
  );
}

export function levelAndName(option: SocketOption): [level: number, name: number] {
  return [option >> LEVEL_SHIFT, option & NAME_MASK];
}
