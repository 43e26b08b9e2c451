/** Frames as the RFCs lay them out. This shares no code with the network that it talks to. */
import { expect } from 'vitest';

export const GUEST = '10.0.2.15';
export const GATEWAY = '10.0.2.2';
export const NAME_SERVER = '10.0.2.3';
export const GUEST_MAC = Buffer.from('525400123456', 'hex');
export const [ICMP, TCP, UDP] = [1, 6, 17];
export const [FIN, SYN, RST, PSH, ACK] = [1, 2, 4, 8, 16];

type Part = Uint8Array | readonly number[] | string;

export const join = (...parts: Part[]) => Buffer.concat(parts.map((part) => Buffer.from(part as string)));
export const u16 = (value: number) => [(value >> 8) & 255, value & 255];
export const u32 = (value: number) => [...u16(value >>> 16), ...u16(value)];
export const ip = (text: string) => text.split('.').map(Number);
export const zeros = (length: number) => Buffer.alloc(length);

export function sum(bytes: Uint8Array) {
  let total = 0;
  for (let at = 0; at < bytes.length; at += 2) {
    total += bytes[at] * 256 + (bytes[at + 1] ?? 0);
    if (total > 0xffff) total -= 0xffff;
  }
  return ~total & 0xffff;
}

export function summed(bytes: Buffer, at: number, prefix: Part = []) {
  bytes.writeUInt16BE(sum(join(prefix, bytes)), at);
  return bytes;
}

export const pseudoHeader = (from: string, to: string, protocol: number, length: number) =>
  join(ip(from), ip(to), [0, protocol], u16(length));

export const ethernet = (type: number, body: Part) => join(Buffer.alloc(6, 255), GUEST_MAC, u16(type), body);

export const arp = (operation: number, target: string, sender = GUEST) =>
  ethernet(0x806, join([0, 1, 8, 0, 6, 4, 0, operation], GUEST_MAC, ip(sender), zeros(6), ip(target)));

export function packet(protocol: number, to: string, payload: Uint8Array, { from = GUEST, fragment = 0, id = 1 } = {}) {
  const fields = join([0x45, 0], u16(20 + payload.length), u16(id), u16(fragment), [64, protocol, 0, 0]);
  return ethernet(0x800, join(summed(join(fields, ip(from), ip(to)), 10), payload));
}

export function datagram(to: string, port: number, data: Part, { from = GUEST, fromPort = 4000 } = {}) {
  const { length } = join(zeros(8), data);
  return summed(join(u16(fromPort), u16(port), u16(length), [0, 0], data), 6, pseudoHeader(from, to, UDP, length));
}

export const udp = (...args: Parameters<typeof datagram>) => packet(UDP, args[0], datagram(...args), args[3]);

export interface TcpFields {
  to?: string;
  port: number;
  fromPort?: number;
  seq: number;
  ack?: number;
  flags: number;
  window?: number;
  options?: readonly number[];
  data?: Part;
}

export function tcp(fields: TcpFields) {
  const { to = GATEWAY, port, fromPort = 4000, seq, ack = 0, flags, window = 0xffff, options = [], data = [] } = fields;
  const rest = join([(5 + options.length / 4) << 4, flags], u16(window), zeros(4), options, data);
  const segment = join(u16(fromPort), u16(port), u32(seq), u32(ack), rest);
  return packet(TCP, to, summed(segment, 16, pseudoHeader(GUEST, to, TCP, segment.length)));
}

export function dhcp(options: readonly number[], { client = 1, address = '0.0.0.0' } = {}) {
  const fixed = join([1, 1, 6, 0], u32(0xfeedf00d), zeros(4), ip(address), zeros(12), [2, 0, 0, 0, 0, client]);
  const message = join(fixed, zeros(236 - fixed.length), [99, 130, 83, 99], options, [255]);
  return udp('255.255.255.255', 67, message, { from: address, fromPort: 68 });
}

/** Takes an IP frame apart, and checks its checksums. The fields of a protocol mean nothing under another. */
export function read(bytes: Uint8Array) {
  const frame = Buffer.from(bytes);
  const [from, to] = [26, 30].map((at) => frame.subarray(at, at + 4).join('.'));
  const [protocol, fragment] = [frame[23], frame.readUInt16BE(20)];
  const payload = frame.subarray(34, 14 + frame.readUInt16BE(16));
  const prefix = protocol === ICMP ? [] : pseudoHeader(from, to, protocol, payload.length);
  const isSound = sum(frame.subarray(14, 34)) === 0 && (fragment !== 0 || sum(join(prefix, payload)) === 0);
  if (!isSound || frame.readUInt16BE(12) !== 0x800 || frame.length > 1514) expect.fail(frame.toString('hex'));
  const header = join(payload.subarray(0, 20), zeros(20));
  return {
    ...{ from, to, protocol, fragment, payload },
    fromPort: header.readUInt16BE(0),
    port: header.readUInt16BE(2),
    seq: header.readUInt32BE(4),
    ack: header.readUInt32BE(8),
    flags: header[13],
    window: header.readUInt16BE(14),
    data: payload.subarray(protocol === TCP ? 4 * (header[12] >> 4) : 8),
  };
}

export type Received = ReturnType<typeof read>;
