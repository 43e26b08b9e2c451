/** The options of a UDP socket that Node can pass on to the host's. */
import { createDataView } from '../../common/bytes.js';
import { fail } from '../abi/errno.js';
import { SocketOption } from './abi.js';
import type { HostSetting } from './host-network.js';
import { getHostNetwork, toHost } from './internet.js';
import { ANY4, ANY6, ipFromBytes, ipText, isGroup } from './ip-address.js';
import type { PortHolder } from './ports.js';

/** Linux's limit for one socket. */
const MAX_GROUPS = 20;

/** Node names an IPv6 interface by an address with a zone. */
function getInterfaceAddress(socket: PortHolder, index: number): string {
  return toHost(socket, { ip: ANY6, port: 0, scope: index }).address;
}

export function findHostSetting(socket: PortHolder, option: SocketOption): HostSetting | undefined {
  const value = socket.option(option);
  switch (option) {
    case SocketOption.Broadcast:
      return ['setBroadcast', value !== 0];
    case SocketOption.TimeToLive:
    case SocketOption.UnicastHops:
      return ['setTTL', Math.max(1, value)];
    case SocketOption.MulticastTimeToLive:
    case SocketOption.MulticastHops:
      return ['setMulticastTTL', value];
    case SocketOption.MulticastLoop:
    case SocketOption.MulticastLoop6:
      return ['setMulticastLoopback', value !== 0];
    case SocketOption.MulticastInterface:
      return ['setMulticastInterface', ipText(ANY4 | BigInt(value >>> 0))];
    case SocketOption.MulticastInterface6:
      return ['setMulticastInterface', getInterfaceAddress(socket, value)];
    default:
      return undefined;
  }
}

/** `request` is an `ip_mreq` or an `ipv6_mreq`. `groups` has what a new socket of the host's must be told. */
export function changeMembership(
  socket: PortHolder,
  groups: Map<string, HostSetting>,
  option: SocketOption,
  request: Uint8Array,
): void {
  const joins = option === SocketOption.JoinGroup || option === SocketOption.JoinGroup6;
  const size = option === SocketOption.JoinGroup || option === SocketOption.LeaveGroup ? 4 : 16;
  if (request.length < size + 4) fail('EINVAL');
  const ip = ipFromBytes(request.subarray(0, size));
  const interfaceField = request.subarray(size, size + 4);
  if (!isGroup(ip)) fail('EINVAL');
  if (getHostNetwork(socket, 'bind', { ip, port: socket.local.port }) === undefined) fail('ENODEV');
  const names = [
    ipText(ip),
    size === 4 ? interfaceField.join('.') : getInterfaceAddress(socket, createDataView(interfaceField).getUint32(0)),
  ] as const;
  const key = names.join();
  if (groups.has(key) === joins) fail(joins ? 'EADDRINUSE' : 'EADDRNOTAVAIL');
  if (joins && groups.size === MAX_GROUPS) fail('ENOBUFS');
  const setting = [joins ? 'addMembership' : 'dropMembership', ...names] as const;
  socket.outside?.set(setting);
  if (joins) groups.set(key, setting);
  else groups.delete(key);
}
