/** The layout of IPv4 packets, and their checksums. */
import { createDataView } from '../../common/bytes.js';
import { isUnicast } from './addresses.js';

export const ETHERNET_HEADER_BYTES = 14;
export const IP_HEADER_BYTES = 20;
export const MTU = 1500;
export const MAX_PACKET_BYTES = 0xffff;

export const enum Protocol {
  Icmp = 1,
  Tcp = 6,
  Udp = 17,
}

export const enum IpField {
  VersionAndLength = 0,
  TotalLength = 2,
  Id = 4,
  Fragment = 6,
  TimeToLive = 8,
  Protocol = 9,
  Checksum = 10,
  Source = 12,
  Destination = 16,
}

export const IP_VERSION = 4;
export const MORE_FRAGMENTS = 0x2000;
export const FRAGMENT_UNIT = 8;
const FRAGMENT_OFFSET = 0x1fff;

export interface Route {
  readonly protocol: Protocol;
  readonly source: number;
  readonly destination: number;
}

export interface Packet extends Route {
  readonly id: number;
  /** Where the payload lies in the whole that this is a fragment of. */
  readonly offset: number;
  readonly hasMore: boolean;
  readonly header: Uint8Array;
  readonly payload: Uint8Array;
}

/** The Internet checksum of the bytes and `start`. It is 0 if they include a right one. */
export function checksum(bytes: Uint8Array, start = 0): number {
  const view = createDataView(bytes);
  const { length } = bytes;
  // In halves, the sums of the longest packet stay small integers.
  let high = 0;
  let low = 0;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    const word = view.getInt32(at);
    high = (high + (word >>> 16)) | 0;
    low = (low + (word & 0xffff)) | 0;
  }
  let sum = start + high + low;
  for (; at < length; at++) sum += at % 2 === 0 ? bytes[at] << 8 : bytes[at];
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return sum ^ 0xffff;
}

/** That of TCP and UDP, which also covers the addresses. */
export function transportChecksum({ protocol, source, destination }: Route, bytes: Uint8Array): number {
  return checksum(bytes, protocol + source + destination + bytes.length);
}

/** Undefined if it is malformed, or from an address that no machine has. One that has none yet sends from 0. */
export function parsePacket(bytes: Uint8Array): Packet | undefined {
  if (bytes.length < IP_HEADER_BYTES || bytes[IpField.VersionAndLength] >> 4 !== IP_VERSION) return undefined;
  const view = createDataView(bytes);
  const headerBytes = 4 * (bytes[IpField.VersionAndLength] & 0xf);
  const length = view.getUint16(IpField.TotalLength);
  if (headerBytes < IP_HEADER_BYTES || length < headerBytes || length > bytes.length) return undefined;
  const header = bytes.subarray(0, headerBytes);
  const source = view.getUint32(IpField.Source);
  if (checksum(header) !== 0 || (source !== 0 && !isUnicast(source))) return undefined;
  const fragment = view.getUint16(IpField.Fragment);
  return {
    protocol: bytes[IpField.Protocol],
    source,
    destination: view.getUint32(IpField.Destination),
    id: view.getUint16(IpField.Id),
    offset: (fragment & FRAGMENT_OFFSET) * FRAGMENT_UNIT,
    hasMore: (fragment & MORE_FRAGMENTS) !== 0,
    header,
    payload: bytes.subarray(headerBytes, length),
  };
}
