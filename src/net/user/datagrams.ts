/** The layout of UDP. */
import { createDataView } from '../../common/bytes.js';
import type { AddressPair } from './addresses.js';
import type { GuestLink } from './link.js';
import { IP_HEADER_BYTES, MAX_PACKET_BYTES, type Packet, Protocol, transportChecksum } from './packets.js';

export const UDP_HEADER_BYTES = 8;

const enum UdpField {
  SourcePort = 0,
  DestinationPort = 2,
  Length = 4,
  Checksum = 6,
}

const NO_CHECKSUM = 0;

export interface Datagram {
  readonly flow: AddressPair;
  readonly data: Uint8Array;
}

export function parseDatagram(packet: Packet): Datagram | undefined {
  const { source, destination, payload } = packet;
  if (payload.length < UDP_HEADER_BYTES) return undefined;
  const view = createDataView(payload);
  const length = view.getUint16(UdpField.Length);
  if (length < UDP_HEADER_BYTES || length > payload.length) return undefined;
  const hasChecksum = view.getUint16(UdpField.Checksum) !== NO_CHECKSUM;
  if (hasChecksum && transportChecksum(packet, payload.subarray(0, length)) !== 0) return undefined;
  const [guestPort, remotePort] = [view.getUint16(UdpField.SourcePort), view.getUint16(UdpField.DestinationPort)];
  const flow = { guest: source, guestPort, remote: destination, remotePort };
  return { flow, data: payload.subarray(UDP_HEADER_BYTES, length) };
}

/** To the guest. */
export function sendDatagram(link: GuestLink, flow: AddressPair, data: Uint8Array): void {
  if (IP_HEADER_BYTES + UDP_HEADER_BYTES + data.length > MAX_PACKET_BYTES) return;
  const bytes = new Uint8Array(UDP_HEADER_BYTES + data.length);
  const view = createDataView(bytes);
  view.setUint16(UdpField.SourcePort, flow.remotePort);
  view.setUint16(UdpField.DestinationPort, flow.guestPort);
  view.setUint16(UdpField.Length, bytes.length);
  bytes.set(data, UDP_HEADER_BYTES);
  const route = { protocol: Protocol.Udp, source: flow.remote, destination: flow.guest };
  // All ones is the other way to write zero.
  view.setUint16(UdpField.Checksum, transportChecksum(route, bytes) || 0xffff);
  link.send(route, bytes);
}
