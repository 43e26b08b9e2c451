/** Every option and enumerated value of a release must stay accepted. The library refuses those that it does not know. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Board, demoProgram, Emulator, LinuxProcess, type Machine, UserNetwork } from '../../src/index.js';
import { TREE_BLOB } from '../loader/samples.js';
import { createScratchDirectory } from '../support/guests.js';
import { ENGINES, FIT, HALT_PROGRAM, MAC_ADDRESS, MACHINES, PVR_BY_CPU, USER_NETWORK_OPTIONS } from './inputs.js';

const BLR = Uint8Array.of(0x4e, 0x80, 0, 0x20);
const RANGE = { start: 0, end: 0x2000 };
const ignore = () => {};

async function disposeAfterTest<Type extends Machine>(creation: Promise<Type>): Promise<Type> {
  const machine = await creation;
  onTestFinished(() => machine.dispose());
  return machine;
}

const createEmulator = (options = {}) => disposeAfterTest(Emulator.create({ memoryLimit: 1, ...options }));
const createProcess = (options = {}) => disposeAfterTest(LinuxProcess.create({ program: demoProgram(), ...options }));
const createBoard = (options = {}) => disposeAfterTest(Board.create({ memory: 16, ...options }));

describe.each([
  ['a bare core', createEmulator],
  ['a process', createProcess],
  ['a board', createBoard],
])('%s', (_, createMachine) => {
  test.each(Object.entries(PVR_BY_CPU))('takes the cpu %s', async (cpu, pvr) => {
    expect((await createMachine({ cpu })).registers.readSpr('PVR')).toBe(pvr);
  });

  test.each(ENGINES)('takes the engine %s', async (engine) => {
    expect((await createMachine({ engine })).statistics.instructions).toBe(0);
  });

  test('takes cache, timing and profile in each form', async () => {
    for (const options of [
      { cache: new Map(), timing: true },
      { cache: createScratchDirectory(), timing: { memoryLatency: 50 } },
    ]) {
      const { timing, profile } = await createMachine({ ...options, profile: true });
      expect([timing.cycles, profile.functions]).toEqual([0, []]);
    }
  });
});

describe('a bare core', () => {
  test.each([
    ['stop', 'fault'],
    ['interrupt', 'limit'],
  ])('takes exceptions: %s', async (exceptions, reason) => {
    const emulator = await createEmulator({ exceptions });
    // An illegal instruction, and a handler at every vector.
    emulator.load(Uint8Array.of(...HALT_PROGRAM, 0, 0, 0, 0), { loadAddress: 0 });
    emulator.registers.pc = 4;
    expect(emulator.run({ maxInstructions: 2 }).reason).toBe(reason);
  });

  test('takes the options of each method that runs it', async () => {
    const emulator = await createEmulator();
    emulator.load(BLR, { loadAddress: 0x1000 });
    expect(emulator.call(0x1000, [7n], { maxInstructions: 10, wide: true })).toBe(7n);
    expect(emulator.run({ until: 0x1000, maxInstructions: 1 }).reason).toBe('until');
    const signal = AbortSignal.abort();
    expect((await emulator.runAsync({ until: 0, maxInstructions: 1, signal })).reason).toBe('aborted');
    expect((await emulator.debug({ port: 0, wait: false, onListening: ignore, signal })).reason).toBe('aborted');
  });

  // biome-ignore format: a table
  test.each([
    'onInstruction', 'onBlock', 'onRead', 'onWrite', 'onSystemCall', 'onIllegalInstruction', 'onFault', 'onInterrupt',
  ] as const)('takes a range for %s', async (method) => {
    expect((await createEmulator())[method](ignore, RANGE)).toBeTypeOf('function');
  });

  test('takes the options of recordCoverage', async () => {
    expect((await createEmulator()).recordCoverage({ size: 1024, range: RANGE }).map).toHaveLength(1024);
  });

  test.each(['external', 'critical', 'machine-check', 'debug'] as const)('has the interrupt line %s', async (line) => {
    const emulator = await createEmulator();
    expect(() => emulator.setInterruptLine(line, true)).not.toThrow();
  });

  test('takes every set of permissions', async () => {
    const { memory } = await createEmulator();
    memory.map(0, 0x1000, 'rwx');
    for (const permissions of ['', 'r', 'w', 'x', 'rw', 'rx', 'wx', 'rwx'] as const) {
      memory.protect(0, 0x1000, permissions);
      expect(memory.ranges).toEqual([{ address: 0, size: 0x1000, permissions }]);
    }
  });

  // Assignability, which the test of the declarations relies on, ignores whether a property has a setter.
  test('has a setter for each register', async () => {
    const { registers } = await createEmulator();
    const values = { pc: 4, msr: 0x8000, cr: 1, xer: 2, lr: 3, ctr: 5, acc: 6n, spefscr: 1 };
    expect(Object.assign(registers, values)).toMatchObject(values);
  });

  test('takes every name of an SPR', async () => {
    const { registers } = await createEmulator();
    const names = `XER LR CTR SPEFSCR USPRG0 PVR SVR PIR ESR DEAR MCSR MCAR MCARU IVPR TBL TBU ATBL ATBU DEC DECAR TCR
      TSR MMUCSR0 MMUCFG DBSR BUCSR BBEAR BBTAR TLB0CFG TLB1CFG HID0 HID1 SRR0 SRR1 CSRR0 CSRR1 MCSRR0 MCSRR1 L1CFG0
      L1CFG1 L1CSR0 L1CSR1 PID0 PID1 PID2 DBCR0 DBCR1 DBCR2 IAC1 IAC2 DAC1 DAC2 MAS0 MAS1 MAS2 MAS3 MAS4 MAS6 MAS7
      SPRG0 SPRG1 SPRG2 SPRG3 SPRG4 SPRG5 SPRG6 SPRG7 IVOR0 IVOR1 IVOR2 IVOR3 IVOR4 IVOR5 IVOR6 IVOR8 IVOR10 IVOR11
      IVOR12 IVOR13 IVOR14 IVOR15 IVOR32 IVOR33 IVOR34 IVOR35`;
    for (const name of names.split(/\s+/)) expect(registers.readSpr(name as 'LR'), name).toBeTypeOf('number');
  });
});

test.each([
  ['text and a boolean', { stdin: 'text', hostNetwork: false }, 'SIGTERM'],
  ['bytes', { stdin: BLR, hostNetwork: true }, 'SIGTERM'],
  ['functions', { stdin: () => 0, hostNetwork: () => false }, 15],
] as const)('a process takes its options, with %s for stdin and hostNetwork', async (_, options, signal) => {
  const guest = await createProcess({
    ...options,
    ...{ name: 'demo', args: ['a'], env: { A: 'b', B: undefined }, cwd: '/', sysroot: '/root', strict: true },
    ...{ stdout: ignore, stderr: ignore, memoryLimit: 64, processLimit: 1, stackSize: 0x10000 },
    directories: [{ host: createScratchDirectory(), guest: '/root', writable: true }],
  });
  guest.kill(signal, { all: true });
  expect(guest.run()).toMatchObject({ reason: 'signal', signal: 15 });
});

describe('a board', () => {
  const createStorage = (size: number) => ({ size, read: ignore, write: ignore, flush: ignore, grow: ignore });

  test.each(MACHINES)('takes the options of %s', async (machine) => {
    const board = await createBoard({
      ...{ machine, clock: 'virtual', kernel: { name: 'blr', data: BLR }, loadAddress: 0x1000 },
      ...{ initrd: BLR, dtb: TREE_BLOB, append: 'quiet', mac: MAC_ADDRESS },
      disks: [{ ...createStorage(512), readOnly: true }],
      network: { connect: ignore, send: ignore, resume: ignore, disconnect: ignore },
    });
    expect([board.snapshot().machine, board.registers.pc]).toEqual([machine, 0x1000]);
  });

  test('takes bios, fitConfiguration, a disk of bytes and the host clock', async () => {
    const board = await createBoard({
      bios: FIT,
      fitConfiguration: 'second',
      disks: [new Uint8Array(512)],
      clock: 'host',
    });
    expect(board.registers.pc).toBe(0x2000);
  });

  test('takes flash in each form', async () => {
    const path = join(createScratchDirectory(), 'flash.img');
    writeFileSync(path, HALT_PROGRAM);
    for (const flash of [path, new Uint8Array(2 ** 24), createStorage(2 ** 24)]) {
      expect((await createBoard({ machine: 'mpc8560ads', flash })).registers.pc).toBe(0xfffffffc);
    }
  });
});

test('a user-mode network takes its options', async () => {
  const network = await UserNetwork.create({ ...USER_NETWORK_OPTIONS, tftp: createScratchDirectory() });
  onTestFinished(() => network.close());
  expect(network.forwards).toMatchObject([
    { protocol: 'tcp', hostAddress: '127.0.0.1', guestAddress: '10.1.2.20', guestPort: 22 },
    { protocol: 'udp', hostAddress: '127.0.0.1', guestAddress: '10.1.2.21', guestPort: 53 },
    { protocol: 'tcp', guestPort: 80 },
  ]);
});
