/** A TSEC with a cable, and what a driver does with it. The numbers are those that Linux's and U-Boot's drivers use. */
import { NetworkLine } from '../../../src/hw/devices/network-line.js';
import { EthernetPhy } from '../../../src/hw/devices/tsec/phy.js';
import { TsecController } from '../../../src/hw/devices/tsec/tsec.js';
import { Rig } from './rig.js';

// biome-ignore format: a table
export const REGISTERS = {
  IEVENT: 0x10, IMASK: 0x14, EDIS: 0x18, ECNTRL: 0x20, MINFLR: 0x24, DMACTRL: 0x2c, TBIPA: 0x30,
  TSTAT: 0x104, TXIC: 0x110, TBPTR: 0x184, TBASE: 0x204,
  RCTRL: 0x300, RSTAT: 0x304, RXIC: 0x310, MRBLR: 0x340, RBPTR: 0x384, RBASE: 0x404,
  MACCFG1: 0x500, MACCFG2: 0x504, MAXFRM: 0x510, MIIMCOM: 0x524, MIIMADD: 0x528, MIIMCON: 0x52c, MIIMSTAT: 0x530,
  MACSTNADDR1: 0x540, MACSTNADDR2: 0x544, RBYT: 0x69c, RPKT: 0x6a0, RDRP: 0x6dc, TPKT: 0x6e4, CAR1: 0x730,
};

export type RegisterName = keyof typeof REGISTERS;

export const STATION = [0x12, 0x34, 0x56, 0x78, 0xab, 0xcd];
export const [TX_RING, RX_RING, TX_BUFFERS, RX_BUFFERS] = [0x1000, 0x2000, 0x10000, 0x40000];
export const RING_LENGTH = 4;
const BUFFER_STRIDE = 0x4000;
const WRAP = 0x2000;

export class TsecRig extends Rig {
  readonly sent: Buffer[] = [];
  readonly lines = { transmit: false, receive: false, error: false, phy: false };
  readonly cable: NetworkLine;
  readonly tsec: TsecController;

  constructor(isPlugged = true) {
    super();
    const network = { connect() {}, send: (frame: Uint8Array) => void this.sent.push(Buffer.from(frame)) };
    this.cable = new NetworkLine(network, Uint8Array.from(STATION), () => {});
    const phy: EthernetPhy = new EthernetPhy(isPlugged, () => {
      this.lines.phy = phy.isInterrupting;
    });
    const names = ['transmit', 'receive', 'error'] as const;
    const getLine = (source: number) => (level: boolean) => {
      this.lines[names[source]] = level;
    };
    const { memory, clock, cable } = this;
    const sources = { transmit: 0, receive: 1, error: 2 };
    this.tsec = new TsecController({ memory, clock, cable, sources, getLine, phy, managed: [phy] });
  }

  get(name: RegisterName) {
    return this.tsec.read(REGISTERS[name], 4);
  }

  set(values: Partial<Record<RegisterName, number>>) {
    for (const [name, value] of Object.entries(values)) this.tsec.write(REGISTERS[name as RegisterName], 4, value);
    this.settle();
    return this;
  }

  start() {
    for (let index = 0; index < RING_LENGTH; index++) this.postBuffer(index);
    this.set({ MACSTNADDR1: 0xcdab7856, MACSTNADDR2: 0x34120000, MACCFG2: 0x7205, ECNTRL: 0x1000, TBIPA: 0x1f });
    return this.set({ TBASE: TX_RING, RBASE: RX_RING, MRBLR: 1536, DMACTRL: 0xc3, IMASK: 0xffffffff, MACCFG1: 5 });
  }

  describe(ring: number, index: number, flags: number, length: number, buffer: number) {
    const address = ring + 8 * index;
    this.ram.writeUInt16BE(flags | (index === RING_LENGTH - 1 ? WRAP : 0), address);
    this.ram.writeUInt16BE(length, address + 2);
    this.ram.writeUInt32BE(buffer, address + 4);
  }

  /** Its flags, without the one for wrapping, and its length. */
  descriptor(ring: number, index: number) {
    return [this.ram.readUInt16BE(ring + 8 * index) & ~WRAP, this.ram.readUInt16BE(ring + 8 * index + 2)];
  }

  postBuffer(index: number) {
    this.describe(RX_RING, index, 0x9000, 0, RX_BUFFERS + index * BUFFER_STRIDE);
  }

  receivedBytes(index: number, length = this.descriptor(RX_RING, index)[1]) {
    return this.ram.subarray(RX_BUFFERS + index * BUFFER_STRIDE).subarray(0, length);
  }

  /** By default the buffer is a whole frame, and interrupts. */
  queue(index: number, data: Uint8Array, flags = 0x9800) {
    this.ram.set(data, TX_BUFFERS + index * BUFFER_STRIDE);
    this.describe(TX_RING, index, flags, data.length, TX_BUFFERS + index * BUFFER_STRIDE);
    return this;
  }

  kick() {
    return this.set({ TSTAT: 0x80000000 });
  }

  arrive(...frames: Uint8Array[]) {
    for (const frame of frames) this.cable.receive(frame);
    this.settle();
  }

  override wait(nanoseconds: number) {
    for (const end = this.time + nanoseconds; this.time < end; this.settle()) {
      super.wait(Math.min(end, this.clock.next) - this.time);
    }
  }

  readPhy(register: number, address = 0) {
    return this.set({ MIIMADD: (address << 8) | register, MIIMCOM: 0 })
      .set({ MIIMCOM: 1 })
      .get('MIIMSTAT');
  }

  writePhy(register: number, value: number) {
    this.set({ MIIMADD: register, MIIMCON: value });
  }

  private settle() {
    if (this.cable.isDue) this.cable.deliver();
  }
}
