/** Internet addresses. Each is held as 128 bits, with IPv4's in their mapped form. */
import { createDataView } from '../../common/bytes.js';
import { fail } from '../abi/errno.js';
import { Family } from './abi.js';

export interface IpEndpoint {
  readonly ip: bigint;
  readonly port: number;
  /** The interface of a link-local address. */
  readonly scope?: number;
}

export const ANY6 = 0n;
export const LOOPBACK6 = 1n;
export const ANY4 = 0xffff_0000_0000n;
export const LOOPBACK4 = 0xffff_7f00_0001n;
export const BROADCAST = 0xffff_ffff_ffffn;

/** Offsets in `sockaddr_in` and `sockaddr_in6`. */
const enum Field {
  Port = 2,
  Ip4 = 4,
  Size4 = 16,
  Ip6 = 8,
  Scope = 24,
  Size6 = 28,
}

export function isVersion4(ip: bigint): boolean {
  return ip >> 32n === ANY4 >> 32n;
}

export function isAny(ip: bigint): boolean {
  return ip === ANY4 || ip === ANY6;
}

export function isLoopback(ip: bigint): boolean {
  return ip === LOOPBACK6 || ip >> 24n === LOOPBACK4 >> 24n;
}

/** A multicast address, or the broadcast one. */
export function isGroup(ip: bigint): boolean {
  return ip >> 120n === 0xffn || ip >> 28n === 0xffffen || ip === BROADCAST;
}

export function loopbackLike(ip: bigint): bigint {
  return isVersion4(ip) ? LOOPBACK4 : LOOPBACK6;
}

/** From 4 bytes or 16. */
export function ipFromBytes(bytes: Uint8Array): bigint {
  return bytes.reduce((ip, byte) => (ip << 8n) | BigInt(byte), bytes.length === 4 ? ANY4 >> 32n : 0n);
}

export function ipBytes(ip: bigint, length: number = isVersion4(ip) ? 4 : 16): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => Number((ip >> BigInt(8 * (length - 1 - index))) & 0xffn));
}

/** In the usual short form. */
export function ipText(ip: bigint): string {
  const bytes = ipBytes(ip);
  if (isVersion4(ip)) return bytes.join('.');
  const text = Array.from({ length: 8 }, (_, group) =>
    createDataView(bytes)
      .getUint16(2 * group)
      .toString(16),
  ).join(':');
  const [longestZeroRun] = [...text.matchAll(/(?:^|:)0(?::0)+(?::|$)/g)].sort(
    (one, other) => other[0].replaceAll(':', '').length - one[0].replaceAll(':', '').length,
  );
  return longestZeroRun
    ? `${text.slice(0, longestZeroRun.index)}::${text.slice(longestZeroRun.index + longestZeroRun[0].length)}`
    : text;
}

/** The text must be a valid address. A zone is ignored. */
export function ipFromText(text: string): bigint {
  const parseBytes = (groups: string): number[] =>
    groups.split(':').flatMap((group) => {
      if (group.includes('.')) return group.split('.').map(Number);
      const value = Number.parseInt(group, 16);
      return group === '' ? [] : [value >> 8, value & 0xff];
    });
  const [head, tail] = text.replace(/%.*/, '').split('::').map(parseBytes);
  const gap = tail ? [...new Uint8Array(16 - head.length - tail.length), ...tail] : [];
  return ipFromBytes(Uint8Array.from([...head, ...gap]));
}

export function getFamily(address: Uint8Array): Family {
  return address.length < 2 ? fail('EINVAL') : createDataView(address).getUint16(0);
}

/** Reads a `sockaddr`, which must be of `family`. */
export function readEndpoint(address: Uint8Array, family: Family): IpEndpoint {
  if (address.length < (family === Family.Internet ? Field.Size4 : Field.Scope)) fail('EINVAL');
  if (getFamily(address) !== family) fail('EAFNOSUPPORT');
  const view = createDataView(address);
  const port = view.getUint16(Field.Port);
  if (family === Family.Internet) return { ip: ipFromBytes(address.subarray(Field.Ip4, Field.Ip4 + 4)), port };
  const scope = address.length < Field.Size6 ? 0 : view.getUint32(Field.Scope);
  return { ip: ipFromBytes(address.subarray(Field.Ip6, Field.Scope)), port, scope };
}

export function endpointBytes({ ip, port, scope = 0 }: IpEndpoint, family: Family): Uint8Array {
  const isSix = family === Family.Internet6;
  const address = new Uint8Array(isSix ? Field.Size6 : Field.Size4);
  const view = createDataView(address);
  view.setUint16(0, family);
  view.setUint16(Field.Port, port);
  address.set(ipBytes(ip, isSix ? 16 : 4), isSix ? Field.Ip6 : Field.Ip4);
  if (isSix) view.setUint32(Field.Scope, scope);
  return address;
}
