import { concatBytes, createDataView } from '../../common/bytes.js';
import type { GuestLink } from './link.js';
import { checksum, type Packet, Protocol } from './packets.js';

const enum IcmpType {
  EchoReply = 0,
  Unreachable = 3,
  EchoRequest = 8,
}

export const enum Unreachable {
  Host = 1,
  Port = 3,
}

const HEADER_BYTES = 8;
const CHECKSUM_FIELD = 2;
/** How much of its payload a complaint quotes of a packet. */
const QUOTED_BYTES = 8;

function send(link: GuestLink, source: number, destination: number, message: Uint8Array): void {
  createDataView(message).setUint16(CHECKSUM_FIELD, checksum(message));
  link.send({ protocol: Protocol.Icmp, source, destination }, message);
}

export function answerEcho(link: GuestLink, { source, destination, payload }: Packet): void {
  if (payload.length < HEADER_BYTES || payload[0] !== IcmpType.EchoRequest || checksum(payload) !== 0) return;
  send(link, destination, source, concatBytes([Uint8Array.of(IcmpType.EchoReply, 0, 0, 0), payload.subarray(4)]));
}

/** Returns a function that tells the sender that the packet has not got through. It holds on to little of it. */
export function complaintAbout(link: GuestLink, from: number, packet: Packet, code: Unreachable): () => void {
  const { source, header, payload } = packet;
  const message = concatBytes([new Uint8Array(HEADER_BYTES), header, payload.subarray(0, QUOTED_BYTES)]);
  message.set([IcmpType.Unreachable, code]);
  return () => send(link, from, source, message);
}
