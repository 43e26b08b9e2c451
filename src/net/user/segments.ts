/** The layout of TCP. */
import { createDataView } from '../../common/bytes.js';
import { pooledBytes } from '../frame-pool.js';
import type { AddressPair } from './addresses.js';
import type { GuestLink } from './link.js';
import { IP_HEADER_BYTES, MTU, type Packet, Protocol, transportChecksum } from './packets.js';

const HEADER_BYTES = 20;
export const MAX_SEGMENT_BYTES: number = MTU - IP_HEADER_BYTES - HEADER_BYTES;
/** What a peer takes if it does not say, and the least that it is believed. */
const SEGMENT_BYTES = { usual: 536, min: 64 };

const enum TcpField {
  SourcePort = 0,
  DestinationPort = 2,
  Sequence = 4,
  Acknowledgement = 8,
  HeaderLength = 12,
  Flags = 13,
  Window = 14,
  Checksum = 16,
}

export const enum TcpFlag {
  Fin = 0x01,
  Syn = 0x02,
  Reset = 0x04,
  Push = 0x08,
  Ack = 0x10,
}

const enum TcpOption {
  End = 0,
  Nothing = 1,
  SegmentSize = 2,
}

const SEGMENT_SIZE_OPTION = [TcpOption.SegmentSize, 4, MAX_SEGMENT_BYTES >> 8, MAX_SEGMENT_BYTES & 0xff];

export const NO_DATA: Uint8Array = new Uint8Array(0);

export interface Segment {
  readonly flow: AddressPair;
  readonly sequence: number;
  readonly acknowledgement: number;
  readonly flags: number;
  readonly window: number;
  readonly data: Uint8Array;
}

export interface GuestSegment extends Segment {
  /** The most data that the guest takes in one segment. Only a SYN says so. */
  readonly segmentBytes: number;
}

function segmentBytesIn(options: Uint8Array): number {
  for (let at = 0; at + SEGMENT_SIZE_OPTION.length <= options.length && options[at] !== TcpOption.End; ) {
    if (options[at] === TcpOption.SegmentSize) {
      return Math.max(SEGMENT_BYTES.min, Math.min(createDataView(options).getUint16(at + 2), MAX_SEGMENT_BYTES));
    }
    at += options[at] === TcpOption.Nothing ? 1 : Math.max(2, options[at + 1]);
  }
  return SEGMENT_BYTES.usual;
}

export function parseSegment(packet: Packet): GuestSegment | undefined {
  const { source, destination, payload } = packet;
  if (payload.length < HEADER_BYTES || transportChecksum(packet, payload) !== 0) return undefined;
  const headerBytes = 4 * (payload[TcpField.HeaderLength] >> 4);
  if (headerBytes < HEADER_BYTES || headerBytes > payload.length) return undefined;
  const view = createDataView(payload);
  const flags = payload[TcpField.Flags];
  const guestPort = view.getUint16(TcpField.SourcePort);
  return {
    flow: { guest: source, guestPort, remote: destination, remotePort: view.getUint16(TcpField.DestinationPort) },
    sequence: view.getUint32(TcpField.Sequence),
    acknowledgement: view.getUint32(TcpField.Acknowledgement),
    flags,
    window: view.getUint16(TcpField.Window),
    data: payload.subarray(headerBytes),
    segmentBytes: flags & TcpFlag.Syn ? segmentBytesIn(payload.subarray(HEADER_BYTES, headerBytes)) : 0,
  };
}

/** To the guest. Sequence numbers are taken modulo 2^32. */
export function sendSegment(link: GuestLink, { flow, sequence, acknowledgement, flags, window, data }: Segment): void {
  const headerBytes = HEADER_BYTES + (flags & TcpFlag.Syn ? SEGMENT_SIZE_OPTION.length : 0);
  const bytes = pooledBytes(headerBytes + data.length);
  const view = createDataView(bytes);
  view.setUint16(TcpField.SourcePort, flow.remotePort);
  view.setUint16(TcpField.DestinationPort, flow.guestPort);
  view.setUint32(TcpField.Sequence, sequence);
  view.setUint32(TcpField.Acknowledgement, acknowledgement);
  bytes[TcpField.HeaderLength] = (headerBytes / 4) << 4;
  bytes[TcpField.Flags] = flags;
  view.setUint16(TcpField.Window, window);
  if (flags & TcpFlag.Syn) bytes.set(SEGMENT_SIZE_OPTION, HEADER_BYTES);
  bytes.set(data, headerBytes);
  const route = { protocol: Protocol.Tcp, source: flow.remote, destination: flow.guest };
  view.setUint16(TcpField.Checksum, transportChecksum(route, bytes));
  link.send(route, bytes);
}

/** Answers a segment that belongs to no connection. */
export function refuseSegment(link: GuestLink, { flow, sequence, acknowledgement, flags, data }: Segment): void {
  if (flags & TcpFlag.Reset) return;
  const end = sequence + data.length + (flags & TcpFlag.Syn ? 1 : 0) + (flags & TcpFlag.Fin ? 1 : 0);
  const numbers =
    flags & TcpFlag.Ack
      ? { sequence: acknowledgement, acknowledgement: 0, flags: TcpFlag.Reset }
      : { sequence: 0, acknowledgement: end, flags: TcpFlag.Reset | TcpFlag.Ack };
  sendSegment(link, { flow, ...numbers, window: 0, data: NO_DATA });
}
