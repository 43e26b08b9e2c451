import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FileDisk } from '../../../src/host/node/files/file-disk.js';
import { swapBytes } from '../../../src/hw/devices/byte-lanes.js';
import { type Disk, memoryDisk } from '../../../src/hw/devices/disk.js';
import { PciHostBridge } from '../../../src/hw/devices/pci/host-bridge.js';
import { VirtioBlockCard } from '../../../src/hw/devices/virtio/block-card.js';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import { scratchFile } from '../boards/boot-command.js';
import { MILLISECOND, Rig } from './rig.js';

const [TABLE, AVAILABLE, USED, HEADER, STATUS, BUFFER] = [0x1000, 0x2000, 0x3000, 0x4000, 0x4100, 0x5000];
const [READ, WRITE, FLUSH] = [0, 1, 4];
const [NEXT, DEVICE_WRITES] = [1, 2];
const [MEMORY_WINDOW, IO_WINDOW] = [0xc0000000, 0xe1000000];
const NEEDS_RESET = 0x40;

type Descriptor = [address: number, length: number, flags: number, next?: number];

/** A driver that follows the virtio specification, through the bridge. */
class Driver extends Rig {
  readonly bridge = new PciHostBridge(0x30, this.memory);
  private submitted = 0;

  constructor(
    disk: Disk,
    readonly isLegacy = false,
    features = 1 << 9,
  ) {
    super();
    this.bridge.plug(1, this.setInterrupt, (slot) => new VirtioBlockCard(disk, slot, this.clock));
    const windows = {
      3104: 0xc0000,
      3112: 0xc0000,
      3120: 0x8004401c,
      3144: 0xe1000,
      3152: 0x8008800f,
    };
    for (const [offset, value] of Object.entries(windows)) this.bridge.write(Number(offset), 4, value);
    this.configure(1, 0x10, 0x1000);
    this.configure(1, 0x20, MEMORY_WINDOW);
    this.configure(1, 0x04, 7);
    if (isLegacy) {
      this.put(0x04, 4, features);
      this.put(0x08, 4, TABLE >> 12);
      return;
    }
    const settings = [
      [0x0c, features],
      [0x08, 1],
      [0x0c, 1],
      [0x20, TABLE],
      [0x28, AVAILABLE],
      [0x30, USED],
    ];
    for (const [offset, value] of settings) this.put(offset, 4, value);
    this.put(0x1c, 2, 1);
  }

  configure(slot: number, register: number, value?: number) {
    this.bridge.write(0, 4, 0x80000000 + (slot << 11) + register);
    if (value !== undefined) this.bridge.write(4, 4, swapBytes(value, 4));
    return swapBytes(this.bridge.read(4, 4), 4);
  }

  private get base() {
    return this.isLegacy ? IO_WINDOW + 0x1000 : MEMORY_WINDOW;
  }

  put(offset: number, size: number, value: number) {
    this.bridge.writeOutbound(this.base + offset, size, swapBytes(value, size));
  }

  byte(offset: number) {
    return this.bridge.readOutbound(this.base + offset, 1) ?? 0;
  }

  store(address: number, size: number, value: number) {
    const bytes = Buffer.from(
      BigInt(value)
        .toString(16)
        .padStart(2 * size, '0'),
      'hex',
    );
    this.ram.set(this.isLegacy ? bytes : bytes.reverse(), address);
  }

  submit(chain: Descriptor[], count = 1) {
    chain.forEach(([address, length, flags, next], index) => {
      const at = TABLE + 16 * index;
      this.store(at, 8, address);
      this.store(at + 8, 4, length);
      this.store(at + 12, 2, flags);
      this.store(at + 14, 2, next ?? index + 1);
    });
    this.submitted += count;
    this.store(AVAILABLE + 2, 2, this.submitted & 0xffff);
    this.put(this.isLegacy ? 0x10 : 0x3000, 2, 0);
  }

  /** Returns the status byte. */
  request(type: number, sector: number, ...lengths: number[]) {
    this.store(HEADER, 4, type);
    this.store(HEADER + 8, 8, sector);
    this.ram[STATUS] = 0xee;
    const flags = NEXT | (type === READ ? DEVICE_WRITES : 0);
    const data = lengths.map((length, index): Descriptor => [BUFFER + index * 0x1000, length, flags]);
    this.submit([[HEADER, 16, NEXT], ...data, [STATUS, 1, DEVICE_WRITES]]);
    return this.ram[STATUS];
  }
}

const blankDisk = () => memoryDisk(new Uint8Array(8 * 512));

test('configuration space identifies the cards and sizes their ranges', () => {
  const driver = new Driver(blankDisk());
  expect([0, 1, 2].map((slot) => driver.configure(slot, 0))).toEqual([0x00301957, 0x10011af4, 0xffffffff]);
  expect([0x10, 0x20].map((bar) => driver.configure(1, bar, 0xffffffff))).toEqual([0xffffff81, 0xffffc000]);
  expect([driver.bridge.readOutbound(MEMORY_WINDOW, 2), driver.bridge.readOutbound(0xb0000000, 2)]).toEqual([
    0xffff,
    undefined,
  ]);
});

describe.each([false, true])('legacy driver: %s', (isLegacy) => {
  test('reads and writes scattered buffers, and interrupts until the ISR is read', () => {
    const bytes = new Random(1).bytes(8 * 512);
    const original = bytes.slice();
    const driver = new Driver(memoryDisk(bytes), isLegacy);
    expect(driver.byte(isLegacy ? 0x14 + 7 : 0x2000), 'capacity').toBe(8);
    expect(driver.request(READ, 2, 100, 924)).toBe(0);
    expect(driver.ram.readUInt32BE(USED + 8)).toBe(isLegacy ? 1025 : swapBytes(1025, 4));
    expect([driver.interrupt, driver.byte(isLegacy ? 0x13 : 0x1000), driver.interrupt]).toEqual([true, 1, false]);
    expect(driver.request(WRITE, 6, 100, 924)).toBe(0);
    expect(bytes.subarray(6 * 512)).toEqual(original.subarray(2 * 512, 4 * 512));
  });
});

test('addresses are physical, wherever an inbound window would take them', () => {
  const bytes = new Random(2).bytes(512);
  const driver = new Driver(memoryDisk(bytes));
  // Window 1 takes the first 2 GiB of the bus to 0x80000.
  driver.bridge.write(0xde0, 4, 0x80);
  driver.bridge.write(0xdf0, 4, 0xa0f5501e);
  expect(driver.request(READ, 0, 512)).toBe(0);
  expect(driver.ram.subarray(BUFFER, BUFFER + 512).equals(bytes)).toBe(true);
});

describe.each([1, 511, 513, 1500])('a disk of %i bytes', (size) => {
  const sectors = Math.ceil(size / 512);
  const padded = (bytes: Uint8Array) => Buffer.concat([bytes], 512 * sectors);

  test('is read and written to its last byte, and refuses what has no room', () => {
    const bytes = new Random(size).bytes(size);
    const driver = new Driver(memoryDisk(bytes));
    const buffer = driver.ram.subarray(BUFFER, BUFFER + 512 * sectors).fill(0xee);
    expect([driver.byte(0x2000), driver.request(READ, 0, buffer.length), buffer]).toEqual([sectors, 0, padded(bytes)]);
    buffer.fill(7, 0, size);
    expect([driver.request(WRITE, 0, buffer.length), padded(bytes)]).toEqual([0, buffer]);
    buffer.fill(8);
    expect([driver.request(WRITE, 0, buffer.length), driver.request(READ, sectors, 512)]).toEqual([1, 1]);
  });

  test('grows, if it is a file, only to keep what is written beyond its end', () => {
    const path = scratchFile('disk', new Uint8Array(size));
    const disk = new FileDisk(path);
    onTestFinished(() => disk.close());
    const driver = new Driver(disk);
    const buffer = driver.ram.subarray(BUFFER, BUFFER + 512 * sectors).fill(7, 0, size);
    expect([driver.request(WRITE, 0, buffer.length), readFileSync(path)]).toEqual([0, Buffer.alloc(size, 7)]);
    buffer.fill(8);
    expect([driver.request(WRITE, 0, buffer.length), readFileSync(path)]).toEqual([0, buffer]);
    buffer.fill(0);
    expect([driver.request(READ, 0, buffer.length), buffer.at(-1)]).toEqual([0, 8]);
  });
});

test('a flush reaches the disk, and so does every write of a driver that cannot flush', () => {
  const log: string[] = [];
  const disk = { ...blankDisk(), write: () => log.push('write'), flush: () => log.push('flush') };
  const driver = new Driver(disk);
  driver.request(WRITE, 0, 512);
  driver.request(WRITE, 1, 512);
  driver.request(FLUSH, 0);
  new Driver(disk, false, 0).request(WRITE, 0, 512);
  expect(log).toEqual(['write', 'write', 'flush', 'write', 'flush']);
});

test('bad requests and failing disks give an error status', () => {
  const driver = new Driver(blankDisk());
  const requests = [
    [READ, 7, 1024],
    [WRITE, 2 ** 62, 512],
    [READ, 0, 100],
    [READ, 0, 0xfffffe00],
    [99, 0, 512],
  ];
  expect(requests.map(([type, sector, length]) => driver.request(type, sector, length))).toEqual([1, 1, 1, 1, 2]);
  expect(new Driver({ ...blankDisk(), readOnly: true }).request(WRITE, 0, 512)).toBe(1);
  const full = {
    ...blankDisk(),
    write: () => {
      throw new Error('no space left');
    },
  };
  expect(new Driver(full).request(WRITE, 0, 512)).toBe(1);
});

test.each<[string, Descriptor[], number?]>([
  ['a loop', [[HEADER, 16, NEXT, 0]]],
  ['a link out of the table', [[HEADER, 16, NEXT, 300]]],
  [
    'a buffer outside memory',
    [
      [2 ** 40, 16, NEXT],
      [STATUS, 1, DEVICE_WRITES],
    ],
  ],
  ['no status', [[HEADER, 16, 0]]],
  ['an indirect table', [[HEADER, 16, 4]]],
  [
    'too many requests',
    [
      [HEADER, 16, NEXT],
      [STATUS, 1, DEVICE_WRITES],
    ],
    257,
  ],
])('after %s the device asks for a reset', (_, chain, count) => {
  const driver = new Driver(blankDisk());
  driver.submit(chain, count);
  expect(driver.byte(0x14)).toBe(NEEDS_RESET);
  driver.put(0x14, 1, 0);
  expect([driver.byte(0x14), driver.interrupt]).toEqual([0, false]);
});

test('a queue full of large requests is served in bursts', () => {
  const driver = new Driver({ size: 2 ** 40, read() {}, write() {} });
  driver.submit(
    [
      [HEADER, 16, NEXT],
      [0x10000, 0x80001, DEVICE_WRITES],
    ],
    200,
  );
  expect(driver.ram.readUInt16LE(USED + 2)).toBeLessThan(200);
  driver.wait(20 * MILLISECOND);
  expect(driver.ram.readUInt16LE(USED + 2)).toBe(200);
});

test('random chains never take the disk out of its bounds', () => {
  let accesses = 0;
  const check = (offset: number, { length }: Uint8Array) => {
    accesses += offset >= 0 && offset + length <= 4096 ? 1 : Number.NaN;
  };
  for (const seed of seeds(300)) {
    const random = new Random(seed);
    const often = (usual: number) => (random.chance(0.8) ? usual : random.operand());
    const driver = new Driver({ size: 4096, read: check, write: check }, random.chance(0.5));
    driver.store(HEADER, 4, often(random.below(2)));
    driver.store(HEADER + 8, 8, often(random.below(9)));
    const chain: Descriptor[] = [
      [HEADER, 16, NEXT],
      [BUFFER, 1024, NEXT | random.below(4)],
      [STATUS, 1, DEVICE_WRITES],
    ];
    driver.submit(
      chain.map(([at, length, flags], index) => [often(at), often(length), often(flags) & 7, often(index + 1) & 3]),
    );
  }
  expect(accesses).toBeGreaterThan(0);
});
