import { describe, expect, test } from 'vitest';
import { swapBytes } from '../../../src/hw/devices/byte-lanes.js';
import { NetworkLine } from '../../../src/hw/devices/network-line.js';
import { VirtioNetworkCard } from '../../../src/hw/devices/virtio/network-card.js';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import { MILLISECOND, Rig } from './rig.js';

const [RECEIVE, TRANSMIT] = [0, 1];
const [NEXT, DEVICE_WRITES] = [1, 2];
const [DRIVER_OK, NEEDS_RESET] = [4, 0x40];
const [LEGACY_BAR, MODERN_BAR] = [0, 4];
const SOURCE = 2;
const BUFFER = 0x20000;
const MAC = [2, 3, 4, 5, 6, 7];

type Descriptor = [address: number, length: number, flags: number, next?: number];

/** Each queue is laid out as for a legacy driver. */
const getPart = (queue: number, part: 'table' | 'available' | 'used') =>
  0x4000 * (queue + 1) + { table: 0, available: 0x1000, used: 0x2000 }[part];

/** A driver that follows the virtio specification. */
class Driver extends Rig {
  readonly sent: Uint8Array[] = [];
  resumptions = 0;
  readonly cable = new NetworkLine(
    { connect: () => {}, send: (frame) => this.sent.push(frame), resume: () => this.resumptions++ },
    Uint8Array.from(MAC),
    () => {},
  );
  readonly card: VirtioNetworkCard = new VirtioNetworkCard(
    this.cable,
    { memory: this.memory, updateInterrupt: () => this.setInterrupt(this.card.config.assertsInterrupt) },
    SOURCE,
    this.clock,
  );
  readonly headerBytes: number;

  constructor(readonly isLegacy = false) {
    super();
    this.headerBytes = isLegacy ? 10 : 12;
    this.card.config.write(4, 4, swapBytes(7, 4));
    this.start();
  }

  start() {
    if (!this.isLegacy) for (const offset of [0x08, 0x0c]) this.put(offset, 4, 1);
    for (const queue of [RECEIVE, TRANSMIT]) {
      this.ram.fill(0, getPart(queue, 'table'), getPart(queue + 1, 'table'));
      this.put(this.isLegacy ? 0x0e : 0x16, 2, queue);
      if (this.isLegacy) this.put(0x08, 4, getPart(queue, 'table') >> 12);
      else {
        for (const [index, part] of (['table', 'available', 'used'] as const).entries()) {
          this.put(0x20 + 8 * index, 4, getPart(queue, part));
        }
        this.put(0x1c, 2, 1);
      }
    }
    this.status = DRIVER_OK;
  }

  get status() {
    return this.get(this.isLegacy ? 0x12 : 0x14, 1);
  }

  set status(value: number) {
    this.put(this.isLegacy ? 0x12 : 0x14, 1, value);
  }

  put(offset: number, size: number, value: number) {
    this.card.write(this.isLegacy ? LEGACY_BAR : MODERN_BAR, offset, size, swapBytes(value, size));
  }

  get(offset: number, size: number) {
    return swapBytes(this.card.read(this.isLegacy ? LEGACY_BAR : MODERN_BAR, offset, size), size);
  }

  store(address: number, size: number, value: number) {
    this.ram[this.isLegacy ? 'writeUIntBE' : 'writeUIntLE'](value, address, size);
  }

  load(address: number, size: number) {
    return this.ram[this.isLegacy ? 'readUIntBE' : 'readUIntLE'](address, size);
  }

  /** Posts the same chain `count` times. */
  submit(queue: number, chain: Descriptor[], count = 1) {
    chain.forEach(([address, length, flags, next], index) => {
      const at = getPart(queue, 'table') + 16 * index;
      this.store(at + (this.isLegacy ? 4 : 0), 4, address);
      this.store(at + 8, 4, length);
      this.store(at + 12, 2, flags);
      this.store(at + 14, 2, next ?? index + 1);
    });
    const index = getPart(queue, 'available') + 2;
    this.store(index, 2, (this.load(index, 2) + count) & 0xffff);
    if (!this.isLegacy) this.put(0x16, 2, queue);
    this.put(this.isLegacy ? 0x10 : 0x3000 + 4 * this.get(0x1e, 2), 2, queue);
    if (this.cable.isDue) this.cable.deliver();
  }

  arrive(frame: Uint8Array) {
    const isTaken = this.cable.receive(frame);
    if (this.cable.isDue) this.cable.deliver();
    return isTaken;
  }

  /** The length of each used buffer. */
  used(queue: number) {
    const ring = getPart(queue, 'used');
    return Array.from({ length: this.load(ring + 2, 2) }, (_, index) => this.load(ring + 8 + 8 * (index % 256), 4));
  }
}

describe.each([false, true])('legacy driver: %s', (isLegacy) => {
  test('finds the address and a link', () => {
    const driver = new Driver(isLegacy);
    const config = Array.from({ length: 8 }, (_, offset) => driver.get((isLegacy ? 0x14 : 0x2000) + offset, 1));
    expect(config).toEqual([...MAC, ...(isLegacy ? [0, 1] : [1, 0])]);
    expect(swapBytes(driver.card.config.read(0, 4), 4)).toBe(0x10001af4);
  });

  test('sends and receives scattered frames, and pads a short one', () => {
    const driver = new Driver(isLegacy);
    const { headerBytes, ram } = driver;
    const frame = new Random(1).bytes(42);
    ram.set(frame, BUFFER + headerBytes);
    driver.submit(TRANSMIT, [
      [BUFFER, 7, NEXT],
      [BUFFER + 7, headerBytes + 35, 0],
    ]);
    expect([driver.sent, driver.used(TRANSMIT), driver.get(isLegacy ? 0x13 : 0x1000, 1)]).toEqual([[frame], [0], 1]);

    ram.fill(0xee, BUFFER, BUFFER + 0x2000);
    driver.arrive(frame);
    expect([driver.interrupt, driver.card.armedSource]).toEqual([false, undefined]);
    const chain: Descriptor[] = [
      [BUFFER, headerBytes, NEXT | DEVICE_WRITES],
      [BUFFER + 0x1000, 1514, DEVICE_WRITES],
    ];
    driver.submit(RECEIVE, chain, 2);
    expect([driver.used(RECEIVE), driver.interrupt, driver.card.armedSource]).toEqual([
      [headerBytes + 60],
      true,
      SOURCE,
    ]);
    expect([...ram.subarray(BUFFER, BUFFER + 12)]).toEqual([
      ...Array(10).fill(0),
      ...(isLegacy ? [0xee, 0xee] : [1, 0]),
    ]);
    expect([...ram.subarray(BUFFER + 0x1000, BUFFER + 0x1000 + 61)]).toEqual([...frame, ...Array(18).fill(0), 0xee]);
  });
});

test('frames wait for buffers, and the network is held back until there is room', () => {
  const driver = new Driver();
  let taken = 0;
  while (driver.arrive(new Uint8Array(100 + taken))) taken++;
  driver.submit(RECEIVE, [[BUFFER, 2000, DEVICE_WRITES]], 10);
  expect([taken, driver.resumptions]).toEqual([256, 0]);
  driver.submit(RECEIVE, [[BUFFER, 2000, DEVICE_WRITES]], 246);
  expect([driver.used(RECEIVE), driver.resumptions]).toEqual([Array.from({ length: 256 }, (_, at) => 112 + at), 1]);
});

test('frames of impossible lengths are dropped, and so are those for a card that is off', () => {
  const driver = new Driver();
  for (const length of [12 + 13, 2 ** 32 - 1]) driver.submit(TRANSMIT, [[BUFFER, length, 0]]);
  expect([driver.sent, driver.used(TRANSMIT)]).toEqual([[], [0, 0]]);
  driver.arrive(new Uint8Array(61));
  driver.status = 0;
  driver.arrive(new Uint8Array(62));
  driver.start();
  driver.submit(RECEIVE, [[BUFFER, 1526, DEVICE_WRITES]], 5);
  for (const length of [0, 13, 1515, 70_000, 1514]) driver.arrive(new Uint8Array(length));
  expect([driver.used(RECEIVE), driver.status]).toEqual([[1526], DRIVER_OK]);
});

test.each<[string, number, Descriptor[]]>([
  ['a loop', TRANSMIT, [[BUFFER, 1, NEXT, 0]]],
  ['no header', TRANSMIT, [[BUFFER, 11, 0]]],
  ['a frame outside memory', TRANSMIT, [[0xffff0, 100, 0]]],
  ['a buffer outside memory', RECEIVE, [[0xffff0, 100, DEVICE_WRITES]]],
])('%s makes the card ask for a reset', (_, queue, chain) => {
  const driver = new Driver();
  driver.submit(queue, chain);
  driver.arrive(new Uint8Array(60));
  expect([driver.status, driver.sent, driver.interrupt]).toEqual([DRIVER_OK | NEEDS_RESET, [], true]);
});

test('a flood is sent in bursts, and a restored card carries on with it', () => {
  const [driver, copy] = [new Driver(), new Driver()];
  driver.submit(TRANSMIT, [[BUFFER, 0x10000, 0]], 256);
  expect(driver.sent.length).toBeLessThan(100);
  copy.ram.set(driver.ram);
  copy.card.restore(JSON.parse(JSON.stringify(driver.card.save())));
  copy.clock.restore(driver.clock.save());
  copy.wait(MILLISECOND);
  expect(driver.sent.length + copy.sent.length).toBe(256);
});

test.each(seeds(2))('random chains and registers do no harm (seed %i)', (seed) => {
  const random = new Random(seed);
  const driver = new Driver(seed % 2 === 0);
  const number = (usual: number) => (random.chance(0.9) ? random.below(usual) : random.operand());
  let received = 0;
  for (let step = 0; step < 1500; step++) {
    const chain = Array.from(
      { length: random.between(1, 4) },
      (): Descriptor => [number(0x30000), number(2000), number(4) & 0xffff, number(5) & 0xffff],
    );
    driver.submit(random.below(2), chain, number(3) & 0xffff);
    driver.arrive(new Uint8Array(random.below(1600)));
    if (random.chance(0.1)) driver.put(2 * random.below(0x1c), random.pick([2, 4]), random.operand() & 0xffff);
    received += Math.sign(driver.load(getPart(RECEIVE, 'used') + 2, 2));
    if (driver.status !== DRIVER_OK || random.chance(0.05)) {
      driver.status = 0;
      driver.start();
    }
  }
  expect(Math.min(received, driver.sent.length)).toBeGreaterThan(20);
  expect(driver.sent.filter(({ length }) => length < 14 || length > 0x10000)).toEqual([]);
  driver.status = 0;
  driver.start();
  driver.submit(TRANSMIT, [[BUFFER, 100, 0]]);
  expect(driver.sent.at(-1)).toHaveLength(100 - driver.headerBytes);
});
