import { createDataView } from '../../common/bytes.js';
import { pooledBytes } from '../frame-pool.js';
import type { NetworkPort } from '../network.js';
import { addressBytes, BROADCAST } from './addresses.js';
import { AgeingTable } from './ageing-table.js';
import {
  checksum,
  ETHERNET_HEADER_BYTES,
  FRAGMENT_UNIT,
  IP_HEADER_BYTES,
  IP_VERSION,
  IpField,
  MORE_FRAGMENTS,
  MTU,
  type Packet,
  parsePacket,
  type Route,
} from './packets.js';
import type { NetworkSettings } from './settings.js';

const enum EthernetField {
  Destination = 0,
  Source = 6,
  Type = 12,
}

const enum EtherType {
  Ip = 0x0800,
  Arp = 0x0806,
}

const enum ArpField {
  Operation = 6,
  SenderMac = 8,
  Sender = 14,
  TargetMac = 18,
  Target = 24,
  End = 28,
}

const enum ArpOperation {
  Request = 1,
  Reply = 2,
}

const MAC_BYTES = 6;
/** Ethernet and IPv4, and the lengths of their addresses. */
const ARP_PREFIX = [0, 1, 8, 0, MAC_BYTES, 4];
const EVERYBODY = new Uint8Array(MAC_BYTES).fill(0xff);
const TIME_TO_LIVE = 64;
const MAX_HELD_FRAMES = 1024;
const MAX_UNRESOLVED_FRAMES = 64;

/** As QEMU makes them. */
function getMac(address: number): Uint8Array {
  return Uint8Array.of(0x52, 0x55, ...addressBytes(address));
}

/** Ethernet, ARP and the sending half of IP. */
export class GuestLink {
  port: NetworkPort | undefined;
  /** Frames that the port had no room for. */
  private held: Uint8Array[] = [];
  private readonly neighbours = new AgeingTable<number, Uint8Array>({ entries: 256, seconds: Infinity });
  /** Frames that wait for an answer to ARP. */
  private readonly unresolved = new AgeingTable<number, Uint8Array[]>({ entries: 16, seconds: 2 });
  private readonly mac: Uint8Array;
  private nextId = 0;

  constructor(private readonly settings: NetworkSettings) {
    this.mac = getMac(settings.gateway);
  }

  /** Whoever can wait should send nothing now. */
  get isBlocked(): boolean {
    return this.held.length > 0;
  }

  /** Serves ARP. Returns the IP packet, if the frame holds a sound one. */
  receive(frame: Uint8Array): Packet | undefined {
    if (frame.length < ETHERNET_HEADER_BYTES) return undefined;
    const type = (frame[EthernetField.Type] << 8) | frame[EthernetField.Type + 1];
    const body = frame.subarray(ETHERNET_HEADER_BYTES);
    if (type === EtherType.Arp) this.receiveArp(body);
    const packet = type === EtherType.Ip ? parsePacket(body) : undefined;
    if (packet) this.learn(packet.source, frame, EthernetField.Source);
    return packet;
  }

  /** Sends a packet, in fragments if need be. */
  send(route: Route, payload: Uint8Array): void {
    const id = this.nextId++ & 0xffff;
    for (let offset = 0; offset < payload.length; offset += MTU - IP_HEADER_BYTES) {
      const part = payload.subarray(offset, offset + MTU - IP_HEADER_BYTES);
      const frame = this.newFrame(this.mac, EtherType.Ip, IP_HEADER_BYTES + part.length);
      const header = frame.subarray(ETHERNET_HEADER_BYTES, ETHERNET_HEADER_BYTES + IP_HEADER_BYTES);
      const view = createDataView(header);
      const more = offset + part.length < payload.length ? MORE_FRAGMENTS : 0;
      header[IpField.VersionAndLength] = (IP_VERSION << 4) | (IP_HEADER_BYTES / 4);
      view.setUint16(IpField.TotalLength, IP_HEADER_BYTES + part.length);
      view.setUint16(IpField.Id, id);
      view.setUint16(IpField.Fragment, more | (offset / FRAGMENT_UNIT));
      header[IpField.TimeToLive] = TIME_TO_LIVE;
      header[IpField.Protocol] = route.protocol;
      view.setUint32(IpField.Source, route.source);
      view.setUint32(IpField.Destination, route.destination);
      view.setUint16(IpField.Checksum, checksum(header));
      frame.set(part, ETHERNET_HEADER_BYTES + IP_HEADER_BYTES);
      this.sendTo(route.destination, frame);
    }
  }

  resume(): void {
    for (const frame of this.held.splice(0)) this.put(frame);
  }

  tick(): void {
    this.neighbours.tick();
    this.unresolved.tick();
  }

  private newFrame(source: Uint8Array, type: EtherType, bodyBytes: number): Uint8Array {
    const frame = pooledBytes(ETHERNET_HEADER_BYTES + bodyBytes);
    frame.set(source, EthernetField.Source);
    frame[EthernetField.Type] = type >> 8;
    frame[EthernetField.Type + 1] = type;
    return frame;
  }

  private sendTo(address: number, frame: Uint8Array): void {
    const mac = address === BROADCAST ? EVERYBODY : this.neighbours.get(address);
    if (mac) {
      frame.set(mac, EthernetField.Destination);
      this.put(frame);
      return;
    }
    const waiting = this.unresolved.get(address) ?? this.unresolved.set(address, []);
    if (waiting.push(frame) > MAX_UNRESOLVED_FRAMES) waiting.shift();
    this.sendArp(ArpOperation.Request, this.settings.gateway, address, EVERYBODY);
  }

  private put(frame: Uint8Array): void {
    if (!this.isBlocked && (this.port?.receive(frame) ?? true)) return;
    if (this.held.length < MAX_HELD_FRAMES) this.held.push(frame);
  }

  /** The Ethernet address is in `bytes` from `at` on. */
  private learn(address: number, bytes: Uint8Array, at: number): void {
    if (address === 0 || this.neighbours.get(address)?.every((byte, index) => byte === bytes[at + index])) return;
    this.neighbours.set(address, Uint8Array.from(bytes.subarray(at, at + MAC_BYTES)));
    const waiting = this.unresolved.get(address) ?? [];
    this.unresolved.delete(address);
    for (const frame of waiting) this.sendTo(address, frame);
  }

  private receiveArp(arp: Uint8Array): void {
    if (arp.length < ArpField.End || ARP_PREFIX.some((byte, index) => arp[index] !== byte)) return;
    const view = createDataView(arp);
    const [sender, target] = [view.getUint32(ArpField.Sender), view.getUint32(ArpField.Target)];
    const isOurs = target === this.settings.gateway || target === this.settings.nameServer;
    if (isOurs && view.getUint16(ArpField.Operation) === ArpOperation.Request) {
      this.sendArp(ArpOperation.Reply, target, sender, arp.subarray(ArpField.SenderMac, ArpField.Sender));
    }
    this.learn(sender, arp, ArpField.SenderMac);
  }

  private sendArp(operation: ArpOperation, sender: number, target: number, targetMac: Uint8Array): void {
    const frame = this.newFrame(getMac(sender), EtherType.Arp, ArpField.End);
    frame.set(targetMac, EthernetField.Destination);
    const arp = frame.subarray(ETHERNET_HEADER_BYTES);
    arp.set(ARP_PREFIX);
    createDataView(arp).setUint16(ArpField.Operation, operation);
    arp.set(getMac(sender), ArpField.SenderMac);
    arp.set(addressBytes(sender), ArpField.Sender);
    if (operation === ArpOperation.Reply) arp.set(targetMac, ArpField.TargetMac);
    arp.set(addressBytes(target), ArpField.Target);
    this.put(frame);
  }
}
