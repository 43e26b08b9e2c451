/** Intel's command set, with the codes that U-Boot's and Linux's drivers use, on both halves of the bus. */
import { expect, test } from 'vitest';
import { FlashBank } from '../../../src/hw/devices/flash/bank.js';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import { MILLISECOND, Rig } from './rig.js';

const BLOCK = 0x40000;
const both = (value: number) => value * 0x10001;

class FlashRig extends Rig {
  readonly cells = Buffer.alloc(16 << 20, 0xff);
  isMapped = true;
  isFull = false;
  readonly bank = new FlashBank(
    {
      read: (offset, into) => into.set(this.part(offset, into.length)),
      write: (offset, data) => {
        if (!this.isFull) this.part(offset, data.length).set(data);
        return !this.isFull;
      },
      setMapped: (isMapped) => {
        this.isMapped = isMapped;
      },
    },
    this.clock,
  );

  read(offset: number, size = 4) {
    return this.bank.read(offset, size) >>> 0;
  }

  /** Gives what a read then does. */
  command(offset: number, ...codes: number[]) {
    for (const code of codes) this.bank.write(offset, 4, both(code));
    return this.read(offset);
  }

  program(offset: number, value: number) {
    this.command(offset, 0x40);
    this.bank.write(offset, 4, value);
    return this.read(offset);
  }

  writeBuffer(offsets: number[], confirmation = 0xd0) {
    this.command(offsets[0], 0xe8, offsets.length - 1);
    for (const offset of offsets) this.bank.write(offset, 4, offset);
    return this.command(offsets[0], confirmation);
  }

  private part(offset: number, length: number) {
    if (offset < 0 || offset + length > this.cells.length) throw new Error(`${offset} is outside the flash`);
    return this.cells.subarray(offset, offset + length);
  }
}

test('it names itself, and describes 64 blocks in two chips of 8 MB', () => {
  const rig = new FlashRig();
  expect([rig.command(0, 0x90), rig.read(4), rig.read(6, 2), rig.read(7, 1)]).toEqual([
    both(0x89),
    both(0x17),
    0x17,
    0x17,
  ]);
  rig.command(0x55 * 4, 0x98);
  const table = (start: number, length: number) =>
    Buffer.from(Array.from({ length }, (_, index) => rig.read(4 * (start + index)) / both(1))).toString('hex');
  expect([table(0x10, 7), table(0x27, 10), table(0x31, 5)]).toEqual([
    '51525901003100',
    '1702000500013f000002',
    '5052493131',
  ]);
  expect(rig.command(0x40, 0xff)).toBe(0xffffffff);
});

test('programming only clears bits, and erasing sets one block after a while', () => {
  const rig = new FlashRig();
  for (const offset of [BLOCK - 4, BLOCK, 2 * BLOCK - 4, 2 * BLOCK]) rig.program(offset, 0x12345678);
  expect([rig.program(BLOCK, 0xff00ffff), rig.command(BLOCK, 0xff)]).toEqual([both(0x80), 0x12005678]);
  expect([rig.read(BLOCK - 1, 4), rig.read(BLOCK + 1, 2)]).toEqual([0x78120056, 0x0056]);
  expect(rig.command(BLOCK + 8, 0x20, 0xd0, 0xff)).toBe(0);
  rig.wait(MILLISECOND);
  expect(rig.read(0)).toBe(both(0x80));
  const words = [BLOCK - 4, BLOCK, 2 * BLOCK - 4, 2 * BLOCK].map((offset) => rig.command(offset, 0xff));
  expect(words).toEqual([0x12345678, 0xffffffff, 0xffffffff, 0x12345678]);
});

test('each chip obeys its own half of the bus', () => {
  const rig = new FlashRig();
  rig.bank.write(2, 2, 0x40);
  rig.bank.write(2, 2, 0xbeef);
  expect([rig.read(0), rig.command(0, 0xff)]).toEqual([0xffff0080, 0xffffbeef]);
});

test('the write buffer is programmed once it is confirmed', () => {
  const rig = new FlashRig();
  const offsets = Array.from({ length: 16 }, (_, index) => 0x1000 + 4 * index);
  expect(rig.writeBuffer(offsets)).toBe(both(0x80));
  expect([...offsets, 0x1040].map((offset) => rig.command(offset, 0xff))).toEqual([...offsets, 0xffffffff]);
});

test.each([
  ['an erase without its confirmation', (rig: FlashRig) => rig.command(0, 0x20, 0xff)],
  ['a buffer without its confirmation', (rig: FlashRig) => rig.writeBuffer([0, 4], 0xff)],
  ['a buffer that is too long', (rig: FlashRig) => rig.command(0, 0xe8, 16)],
  ['a write outside the buffer', (rig: FlashRig) => rig.writeBuffer([0, 0x100, 4])],
  ['a buffer across two blocks', (rig: FlashRig) => rig.writeBuffer([BLOCK - 4, BLOCK])],
])('%s is an error, which lasts until it is cleared', (_, action) => {
  const rig = new FlashRig();
  expect([action(rig), rig.command(0, 0xff, 0x70), rig.command(0, 0x50)]).toEqual([0xb0, 0xb0, 0x80].map(both));
  expect(rig.cells.subarray(0, 2 * BLOCK).equals(Buffer.alloc(2 * BLOCK, 0xff))).toBe(true);
});

test('a lock keeps a block as it is, through a reset, until all locks are cleared', () => {
  const rig = new FlashRig();
  rig.program(BLOCK, 7);
  rig.command(BLOCK, 0x60, 0x01);
  rig.bank.reset();
  expect([rig.command(8, 0x90), rig.read(BLOCK + 8)]).toEqual([0, both(1)]);
  expect([rig.program(BLOCK, 0), rig.command(BLOCK, 0x50, 0x20, 0xd0)]).toEqual([both(0x92), both(0xa2)]);
  expect(rig.command(BLOCK, 0x50, 0xff)).toBe(7);
  rig.command(0, 0x60, 0xd0);
  expect([rig.program(BLOCK, 0), rig.command(BLOCK, 0xff)]).toEqual([both(0x80), 0]);
});

test('a change that cannot be kept is reported', () => {
  const rig = new FlashRig();
  rig.isFull = true;
  expect([rig.program(0, 0), rig.command(0, 0xff)]).toEqual([both(0x90), 0xffffffff]);
});

test('it stops being memory at a command, and is memory again once the array is in use', () => {
  const rig = new FlashRig();
  rig.command(0, 0x70);
  for (let count = 0; count < 100; count++) rig.read(0);
  expect(rig.isMapped).toBe(false);
  rig.command(0, 0xff);
  for (let count = 0; count < 100; count++) rig.read(0);
  expect(rig.isMapped).toBe(true);
});

test.each(seeds(3))('under any accesses it keeps within its cells, and a restored one agrees (seed %i)', (seed) => {
  const [rig, copy] = [new FlashRig(), new FlashRig()];
  const random = new Random(seed);
  const codes = [0x40, 0xe8, 0xd0, 0x20, 0x60, 0x01, 0x03, 0x50, 0x90, 0x98, 0xff];
  for (let count = 0; count < 3000; count++) {
    const size = random.pick([1, 2, 4, 4, 4, 4]);
    const offset = random.pick([0, BLOCK - 8, rig.cells.length - 16]) + random.pick([0, 4, 8, 12, random.below(13)]);
    const value = (random.chance(0.9) ? both(random.pick(codes)) : random.word()) >>> (32 - 8 * size);
    copy.bank.restore(JSON.parse(JSON.stringify(rig.bank.save())));
    const [first, second] = [rig, copy].map((each) => {
      each.bank.write(offset, size, value);
      each.wait(MILLISECOND / 10);
      return `${each.read(offset, size)} ${each.isMapped}`;
    });
    if (first !== second) expect.fail(`access ${count}: ${first}, but ${second}`);
  }
  expect(copy.cells.equals(rig.cells)).toBe(true);
});
