import { describe, expect, test } from 'vitest';
import { BoardHardware } from '../../../src/hw/boards/board-hardware.js';
import { type HardwareOptions, MACHINE_NAMES } from '../../../src/hw/boards/board-types.js';
import { memoryDisk } from '../../../src/hw/devices/disk.js';
import { parseTree } from '../../../src/loader/device-tree/flattened.js';
import { createEngine, type EngineName } from '../../../src/runtime/engine.js';
import { assemble } from '../../support/assemble.js';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import {
  delay,
  ECHO,
  ECHO_BY_INTERRUPT,
  mapIo,
  ORIGIN,
  onInterrupt,
  POWER_OFF,
  RESET,
  say,
  smallGuest,
} from './small-guests.js';

const PLENTY = 5e6;

async function create(engine: EngineName, body: string, options: Partial<HardwareOptions> = {}) {
  const kernel = { data: smallGuest(body) };
  const board = new BoardHardware({
    engine: await createEngine({ engine }),
    memory: 4,
    kernel,
    loadAddress: ORIGIN,
    ...options,
  });
  const printed = { text: '' };
  board.console.onOutput = (bytes) => {
    printed.text += Buffer.from(bytes);
  };
  return { board, printed };
}

describe.each(['interpreter', 'eager'] as const)('%s', (engine) => {
  test('power-off ends the run, for good', async () => {
    const { board, printed } = await create(engine, `${say('bye')}; ${POWER_OFF}`);
    expect([board.run(PLENTY), board.run(PLENTY), printed.text]).toEqual([
      { reason: 'power-off' },
      { reason: 'power-off' },
      'bye',
    ]);
  });

  test('a reset loads the image again, and leaves other memory alone', async () => {
    const count = (address: string) => `li32 r4,${address}; lbz r3,0(r4); addi r3,r3,1; stb r3,0(r4); stb r3,0(r31)`;
    const { board, printed } = await create(
      engine,
      `${count('data')}; ${count('0x8000')}; ${RESET}; data: .long 0x30000000`,
    );
    expect([board.run(PLENTY).reason, board.run(PLENTY).reason, printed.text]).toEqual([
      'reset',
      'reset',
      '1\x011\x02',
    ]);
  });

  test('a core that waits for input idles, and has halted once input has ended', async () => {
    const { board, printed } = await create(engine, ECHO_BY_INTERRUPT);
    expect(board.run(PLENTY)).toEqual({ reason: 'idle', milliseconds: Infinity });
    board.console.write('typed');
    board.console.end();
    expect([board.run(PLENTY).reason, printed.text]).toEqual(['halt', 'typed']);
  });

  test('an access that nothing answers is a bus error', async () => {
    const { board } = await create(engine, `${mapIo(2, 0x90000000, 0)}; lis r4,0x9000; lwz r3,0(r4); b .`);
    expect(board.run(PLENTY)).toMatchObject({ reason: 'checkstop', cause: expect.stringContaining('90000000') });
  });

  test("a user's device takes accesses, interrupts from a timer, and replaces code by DMA", async () => {
    const setUp = `${mapIo(2, 0x90000000, 0)}; lis r28,0x9000; bl answer; stw r3,4(r28); b go; answer: li r3,1; blr; go:`;
    const handler = `lhz r3,2(r28); stb r3,0(r31); bl answer; stw r3,4(r28); ${POWER_OFF}`;
    const { board, printed } = await create(engine, onInterrupt(7, setUp, handler));
    const line = board.interruptLine(7);
    const writes: number[] = [];
    const alarm = board.clock.createAlarm(() => {
      board.memory.write(board.core.state.lr + 8, assemble('li r3,2').bytes);
      line(true);
    });
    board.addDevice(0x90000000, {
      size: 8,
      read: (offset, size) => 0x40 + offset + size,
      write: (_offset, _size, value) => {
        writes.push(value);
        alarm.set(board.clock.now + board.clock.frequency);
      },
    });
    expect([board.run(PLENTY).reason, printed.text, writes]).toEqual(['power-off', 'D', [1, 2]]);
    expect(board.clock.now / board.clock.frequency).toBeCloseTo(1);
  });

  test('a delay loop is skipped, and overshoots by at most an eighth', async () => {
    const { board } = await create(engine, `${delay(400e6)}; ${POWER_OFF}`);
    expect(board.run(10_000).reason).toBe('power-off');
    expect(board.core.state.gpr[7]).toBeGreaterThanOrEqual(400e6);
    expect(board.core.state.gpr[7]).toBeLessThanOrEqual(450e6);
  });

  test('a loop that counts its reads of the time base sees it follow the instructions', async () => {
    const { board } = await create(
      engine,
      `li r3,4000; mtctr r3; mfspr r6,268; loop: mfspr r7,268; bdnz loop; sub r7,r7,r6; ${POWER_OFF}`,
    );
    board.run(PLENTY);
    expect(Math.abs(board.core.state.gpr[7] - 1000)).toBeLessThanOrEqual(1);
  });

  test.each([ECHO, ECHO_BY_INTERRUPT])(
    'neither slicing nor a move to another board changes a run (%#)',
    async (echo) => {
      const boards = await Promise.all([0, 1, 2].map(() => create(engine, `${delay(1e6)}; ${echo}`)));
      for (const { board } of boards) board.console.end();
      for (const { board } of boards.slice(0, 2)) board.console.write('more input than the FIFO holds.');
      const [whole, ...pair] = boards.map(({ board }) => board);
      const outcome = whole.run(PLENTY);
      let text = '';
      for (const board of pair)
        board.console.onOutput = (bytes) => {
          text += Buffer.from(bytes);
        };
      while (pair[0].run(97).reason === 'budget') {
        pair[1].restore(JSON.parse(JSON.stringify(pair[0].save())));
        pair.reverse();
      }
      expect([pair[0].run(1), text]).toEqual([outcome, 'more input than the FIFO holds.']);
      expect(pair[0].save()).toEqual(whole.save());
    },
  );
});

test('an output matcher on the console stops the guest at the last byte, across line ends', async () => {
  const { board, printed } = await create('interpreter', `${say('aaab\r\ncd')}; b .`);
  board.console.onText('aab\nc', () => board.stop());
  expect([board.run(PLENTY).reason, printed.text]).toEqual(['stop', 'aaab\r\nc']);
  expect([board.run(PLENTY).reason, printed.text]).toEqual(['halt', 'aaab\r\ncd']);
});

test("with the host's clock, a guest that polls for input lets the host sleep", async () => {
  const { board } = await create('interpreter', ECHO, { clock: 'host' });
  expect(board.run(1e9)).toMatchObject({ reason: 'idle' });
});

test("with the host's clock, a delay cannot end early", async () => {
  const { board } = await create('interpreter', `${delay(40e6)}; ${POWER_OFF}`, { clock: 'host' });
  const start = performance.now();
  while (board.run(PLENTY).reason !== 'power-off');
  // 100 ms, less the 2 ms by which guest time may lead.
  expect(performance.now() - start).toBeGreaterThan(97);
});

test('images that do not fit are named', async () => {
  const file = (name: string, megabytes: number) => ({ name, data: new Uint8Array(megabytes << 20) });
  const boot = (options: Partial<HardwareOptions>) => create('interpreter', 'b .', options);
  await expect(boot({ kernel: file('k', 4) })).rejects.toThrow(
    /^k: does not fit in 4 MB of memory: it loads at 0x10000/,
  );
  await expect(boot({ initrd: file('i', 3) })).rejects.toThrow(/^i: its 3145728 bytes do not fit in 4 MB/);
  await expect(boot({ bios: file('b', 17), loadAddress: undefined })).rejects.toThrow(/^b: .* 16 MB boot flash/);
  await expect(boot({ machine: 'mpc8560ads', memory: 2049 })).rejects.toThrow(/takes 1 to 2048 MB/);
  await expect(boot({ initrd: file('i', 2) })).resolves.toBeDefined();
});

test.each(MACHINE_NAMES)('random accesses to the devices of %s harm nothing', async (machine) => {
  const units = [
    0x3000, 0x4500, 0x8000, 0x8c20, 0x8da0, 0x40040, 0x41020, 0x41100, 0x50520, 0x60080, 0x80000, 0x88000, 0x90c00,
    0x919c0, 0x91a00, 0xe00a0,
  ];
  for (const seed of seeds(3)) {
    const random = new Random(seed);
    const { board } = await create('interpreter', 'b .', { machine, disks: [memoryDisk(new Uint8Array(4096))] });
    board.console.write(random.bytes(100));
    for (let round = 0; round < 20_000; round++) {
      const size = random.pick([1, 2, 4, 4]);
      const address = board.bus.ccsrBase + random.pick(units) + random.below(0x40 / size) * size;
      board.bus.write(address, size, random.operand() >>> (32 - 8 * size));
      const value = board.bus.read(address, size) ?? 0;
      if (!Number.isInteger(value) || value >= 2 ** (8 * size))
        expect.fail(`seed ${seed}: ${value} at ${address.toString(16)}`);
      if (round % 100 === 0) {
        board.processor.advanceTime(1e7);
        board.run(10);
      }
    }
    expect(JSON.parse(JSON.stringify(board.save()))).toEqual(board.save());
  }
});

test.each(MACHINE_NAMES)('%s has RAM to its last byte, and tells the guest so, at any size', async (machine) => {
  for (const memory of [2, 3, 17, 200, 448, 1000, 2047, 2048]) {
    const { board } = await create('interpreter', 'b .', { machine, memory });
    const tree = new Uint8Array(0x20000);
    board.memory.read(board.core.state.gpr[3], tree);
    const reg = Buffer.from(parseTree(tree).root.ensure('memory').properties.get('reg') ?? []);
    const size = memory * 2 ** 20;
    const reaches = (address: number) => board.memory.write(address, Uint8Array.of(1));
    expect([reg.readBigUInt64BE(8), reaches(size - 1), reaches(size)]).toEqual([BigInt(size), true, false]);
    board.dispose();
  }
});

test("the tree's seed is a constant with the virtual clock, and new at each reset with the host's", async () => {
  const getSeeds = async (clock: 'virtual' | 'host') => {
    const { board } = await create('interpreter', 'b .', { clock });
    return [0, 1].map(() => {
      const blob = new Uint8Array(0x20000);
      board.memory.read(board.core.state.gpr[3], blob);
      board.reset();
      return Buffer.from(parseTree(blob).root.ensure('chosen').properties.get('rng-seed') ?? []).toString('hex');
    });
  };
  const constant = [...(await getSeeds('virtual')), ...(await getSeeds('virtual'))];
  expect(constant).toEqual(Array(4).fill(expect.stringMatching(/^\w{64}$/)));
  expect(new Set([...constant, ...(await getSeeds('host'))]).size).toBe(3);
});
