import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Board, Emulator, Snapshot, SnapshotError } from '../../src/index.js';
import { encode } from '../support/assemble.js';
import { createScratchDirectory } from '../support/guests.js';
import { Random } from '../support/random.js';
import { CODE, DATA, ENGINE_NAMES, start, startHot } from './rig.js';
import { sealed, withDescription } from './snapshot-files.js';
import { toyBoard } from './toy-board.js';

/** Scatters a pseudo-random sequence over all of DATA, and keeps a sum beside its own code. */
const SCATTER = `
  li32 r9,${DATA}; li32 r10,${CODE + 0x800}
  loop: mulli r3,r3,1597; addi r3,r3,12345; rlwinm r4,r3,20,16,29; lwzx r5,r9,r4; add r5,r5,r3; stwx r5,r9,r4
  evaddw r6,r6,r5; stw r6,0(r10); b loop`;

function getState(emu: Emulator) {
  const { gpr, gprHigh, pc, cr } = emu.registers;
  const memory = emu.memory.ranges.map((range) => [range, crc32(emu.memory.read(range.address, range.size))]);
  return { gpr: [...gpr], gprHigh: [...gprHigh], pc, cr, time: emu.registers.readSpr('TBL'), memory };
}

describe.each(ENGINE_NAMES)('%s', (engine) => {
  test('any of several snapshots brings back its moment, whatever happened since', async () => {
    const { emu, labels } = await startHot(engine, SCATTER);
    const random = new Random('history');
    const taken = [{ snapshot: emu.snapshot(), state: getState(emu) }];
    const spare = 0x900000;
    for (let round = 0; round < 200; round++) {
      random.pick([
        () => emu.run({ maxInstructions: random.below(3000) }),
        () => emu.memory.write(DATA + random.below(0xe000), random.bytes(random.below(0x2000))),
        () => emu.memory.writeWord(labels.loop + 4, encode('addi', 3, 3, random.below(999))),
        () => {
          if (emu.memory.ranges.length > 2) return emu.memory.unmap(spare, 0x2000);
          emu.memory.map(spare, 0x2000, 'r');
          expect(emu.memory.readWord(spare + 0x1000)).toBe(0);
          emu.memory.writeWord(spare + 0x1000, round + 1);
        },
        () => taken.push({ snapshot: emu.snapshot(), state: getState(emu) }),
        () => {
          const { snapshot, state } = random.pick(taken);
          emu.restore(snapshot);
          expect(getState(emu)).toEqual(state);
        },
      ])();
    }
    const { snapshot } = taken[taken.length - 1];
    const other = await Emulator.create({ engine: 'interpreter' });
    other.restore(Snapshot.fromBytes(snapshot.toBytes()));
    emu.restore(snapshot);
    for (const each of [emu, other]) each.run({ maxInstructions: 10_000 });
    expect(getState(emu)).toEqual(getState(other));
  });

  test('a reset for each test case keeps the compiled code', async () => {
    const { emu } = await startHot(engine, SCATTER);
    const snapshot = emu.snapshot();
    const runCases = (count: number) => {
      const sums = new Set<number>();
      for (let round = 0; round < count; round++) {
        emu.restore(snapshot);
        emu.run({ maxInstructions: 900 });
        sums.add(emu.registers.gpr[6]);
      }
      expect(sums.size).toBe(1);
      return emu.statistics.regions;
    };
    const regions = runCases(100);
    expect(runCases(300)).toBeLessThanOrEqual(regions + 2);
  });
});

test('a board goes on from a file with its devices as they were', async () => {
  const [first, second] = [await toyBoard(), await toyBoard()];
  expect(first.print(4 + 6 * 5)).toBe('abcde');
  const path = join(createScratchDirectory(), 'board.snap');
  await first.board.snapshot().save(path);
  second.print(1000);
  second.board.restore(await Snapshot.load(path));
  expect([second.print(18), second.board.physicalMemory.readWord(0x2000)]).toEqual(['fgh', 8]);
});

describe('files of version 1 still load', () => {
  const fixture = (name: string) => Snapshot.fromBytes(readFileSync(new URL(`../fixtures/${name}`, import.meta.url)));

  test('of a core that has added 1 to 40 of the numbers up to 100', async () => {
    const emu = await Emulator.create({ engine: 'interpreter' });
    emu.restore(fixture('core-v1.snap'));
    expect([emu.registers.gpr[3], emu.registers.gprHigh[7], emu.registers.readSpr('SPRG2')]).toEqual([820, 7, 22]);
    expect(emu.run()).toEqual({ reason: 'system-call', instructions: 3 * 60 + 1 });
    expect(emu.registers.gpr[3]).toBe(5050);
  });

  test('of a board that has printed five letters', async () => {
    const { board, print } = await toyBoard();
    board.restore(fixture('board-v1.snap'));
    expect(print(18)).toBe('fgh');
  });
});

describe('refusals', () => {
  test('a damaged file', async () => {
    const file = Buffer.from((await start('interpreter', SCATTER)).emu.snapshot().toBytes());
    const patched = (offset: number, value: number) => {
      const copy = Buffer.from(file);
      copy.writeUInt32BE(value, offset);
      return copy;
    };
    const cases = [
      [Buffer.from('\x7fELF'), /not an e500-jit snapshot/],
      [file.subarray(0, 12), /truncated/],
      [file.subarray(0, -1), /truncated/],
      [patched(8, 3), /version 3; this release reads versions 1 to 2/],
      [patched(8, 0), /version 0; /],
      [patched(16, 0xffffffff), /impossible sizes/],
      [patched(file.length - 100, 1), /checksum is wrong/],
      [withDescription(file, () => '{'), /not JSON/],
    ] as const;
    for (const [bytes, message] of cases) expect(() => Snapshot.fromBytes(bytes)).toThrow(message);
    await expect(Snapshot.load(join(createScratchDirectory(), 'none'))).rejects.toThrow(SnapshotError);
  });

  test('a snapshot of another machine, which leaves this one as it was', async () => {
    const { board, print } = await toyBoard();
    const bare = await Board.create({ engine: 'interpreter', memory: 4 });
    const { emu } = await start('interpreter', 'nop');
    emu.memory.mapDevice(0x2000, { size: 0x1000, read: () => 0, write() {} });
    const fresh = await Emulator.create({ engine: 'interpreter' });
    expect(() => fresh.restore(emu.snapshot())).toThrow(/needs a device of 4096 bytes at 0x2000/);
    expect(fresh.memory.ranges).toEqual([]);
    const badDevice = withDescription(board.snapshot().toBytes(), (text) =>
      text.replace('"devices":[0]', '"devices":[""]'),
    );
    print(4 + 6 * 2);
    const cases = [
      [emu.snapshot(), /is of a bare e500v2, but this is ppce500/],
      [(await toyBoard({ memory: 8 })).board.snapshot(), /8 MB, but this is .* 4 MB/],
      [(await toyBoard({ disks: [new Uint8Array(512)] })).board.snapshot(), /disks of 512 bytes, but this has no disk/],
      [bare.snapshot(), /no added device, but this has a device of 4 bytes at 0xd0000000/],
      [Snapshot.fromBytes(badDevice), /cannot be restored: not a count/],
    ] as const;
    for (const [snapshot, message] of cases) expect(() => board.restore(snapshot)).toThrow(message);
    expect(print(12)).toBe('cd');
  });

  test('a file that cannot be written, which leaves nothing behind', async () => {
    const directory = createScratchDirectory();
    const snapshot = (await start('interpreter', 'nop')).emu.snapshot();
    mkdirSync(join(directory, 'directory'));
    writeFileSync(join(directory, 'old'), 'old');
    await expect(snapshot.save(join(directory, 'directory'))).rejects.toThrow(/not a regular file/);
    await expect(snapshot.save(join(directory, 'none/file'))).rejects.toThrow(/no such directory/);
    await snapshot.save(join(directory, 'old'));
    expect(readdirSync(directory)).toEqual(['directory', 'old']);
    expect(readFileSync(join(directory, 'old')).equals(snapshot.toBytes())).toBe(true);
  });
});

const ODD_VALUES = [
  '0',
  '1',
  '-1',
  '0.5',
  '4096',
  '65536',
  '4294967295',
  '1e15',
  '1e400',
  'null',
  'true',
  '""',
  '[]',
  '{}',
];

test('a snapshot fits a disk that has since grown to the end of its last sector, and no other', async () => {
  const withDisk = async (size: number) => (await toyBoard({ disks: [new Uint8Array(size)] })).board;
  const saved = await withDisk(1000);
  saved.run({ maxInstructions: 5 });
  const [grown, other] = [await withDisk(1024), await withDisk(1001)];
  grown.restore(saved.snapshot());
  expect(grown.registers.pc).toBe(saved.registers.pc);
  expect(() => other.restore(saved.snapshot())).toThrow(/disks of 1000 bytes, but this has disks of 1001/);
});

test.each(['core', 'board'] as const)('a fuzzed file of a %s is refused, or runs', async (kind) => {
  const disks = [new Uint8Array(4096)];
  const machine = kind === 'core' ? (await start('interpreter', SCATTER)).emu : (await toyBoard({ disks })).board;
  machine.run({ maxInstructions: 5 });
  const file = machine.snapshot().toBytes();
  const random = new Random(kind);
  const changeValue = (text: string) => {
    // Most values are zeros in the TLBs; those that follow a key, or start a list, are the ones that differ in kind.
    const values = [...text.matchAll(/(?<=[:[])(-?\d+|true|false|null|"[^"]*"(?!:)|\[[^[\]{}]*\])|(?<=,)[1-9]\d*/g)];
    const { index, 0: old } = random.pick(values);
    return text.slice(0, index) + random.pick(ODD_VALUES) + text.slice(index + old.length);
  };
  const changeByte = () => {
    const copy = Buffer.from(file);
    copy[random.pick([random.below(24), 24 + copy.readUInt32BE(12) + random.below(16), random.below(copy.length)])] =
      random.word();
    return sealed(copy);
  };
  let accepted = 0;
  for (let round = 0; round < 1000; round++) {
    const bytes = random.chance(0.8) ? withDescription(file, changeValue) : changeByte();
    try {
      machine.restore(Snapshot.fromBytes(bytes));
    } catch (error) {
      expect(error).toBeInstanceOf(SnapshotError);
      continue;
    }
    accepted++;
    expect(machine.run({ maxInstructions: 200 }).instructions).toBeLessThanOrEqual(200);
  }
  expect(accepted).toBeGreaterThan(100);
  expect(accepted).toBeLessThan(900);
});
