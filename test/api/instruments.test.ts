import { describe, expect, test } from 'vitest';
import { ArgumentError, Board, demoProgram, Emulator, LinuxProcess, StateError } from '../../src/index.js';
import { assemble } from '../support/assemble.js';
import { CODE, DATA, ENGINE_NAMES, start } from './rig.js';

/** Loads from r4 lines at r3, each after the one before. */
const WALK = 'mtctr r4; loop: lwz r5,0(r3); add r3,r3,r5; addi r3,r3,32; bdnz loop; blr';

describe.each(ENGINE_NAMES)('timing and profiling (%s)', (engine) => {
  test('a cold call pays the latency for each line, and a warm one for none', async () => {
    const cycles: number[] = [];
    for (const memoryLatency of [20, 50]) {
      const { emu } = await start(engine, WALK, { timing: { memoryLatency } });
      emu.call(CODE, [DATA, 100]);
      const cold = emu.timing;
      expect(cold).toMatchObject({ dataMisses: 100, instructionMisses: 1, branches: 101, mispredictions: 2 });
      emu.call(CODE, [DATA, 100]);
      expect(emu.timing).toMatchObject({ dataMisses: 100, instructionMisses: 1, branches: 202 });
      cycles.push(emu.timing.cycles);
    }
    expect(cycles[1] - cycles[0]).toBe(101 * 30);
  });

  test('reading the figures in hooks, and restoring, do not disturb them', async () => {
    const run = async (reads: boolean) => {
      const { emu } = await start(engine, WALK, { timing: true });
      const snapshot = emu.snapshot();
      const seen: number[] = [];
      if (reads) emu.onInstruction(() => seen.push(emu.timing.cycles));
      if (reads) emu.onRead(() => seen.push(emu.timing.cycles), { start: DATA + 640, end: DATA + 1280 });
      emu.call(CODE, [DATA, 500]);
      if (reads) emu.restore(snapshot);
      expect(seen).toEqual(seen.toSorted((a, b) => a - b));
      return emu.timing;
    };
    expect(await run(true)).toEqual(await run(false));
  });

  test("a bare core's performance monitor counts the model's misses", async () => {
    const source = `lis r6,41; mtpmr 144,r6; ${WALK.replace('blr', 'mfpmr r3,16; blr')}`;
    const { emu } = await start(engine, source, { timing: true });
    expect(emu.call(CODE, [DATA, 70])).toBe(70);
  });

  test('a profile shares the instructions between code ranges', async () => {
    const source = `mtctr r3; one: bdnz one; b far; ${'nop;'.repeat(1024)} far: mtctr r4; two: bdnz two; blr`;
    const { emu } = await start(engine, source, { profile: true });
    emu.call(CODE, [10_000, 30_000]);
    const { functions, stacks } = emu.profile;
    expect(functions.map(({ name, instructions, cycles }) => [name, Math.round(instructions / 1000), cycles])).toEqual([
      ['page 0x11000', 30, 0],
      ['page 0x10000', 10, 0],
    ]);
    expect(stacks.map(({ stack }) => stack)).toEqual([['page 0x10000'], ['page 0x11000']]);
  });
});

test('a board and a process are timed and profiled too', async () => {
  const options = { timing: true, profile: true };
  const kernel = assemble('top: mullw r4,r4,r5; b top', 0x100000).bytes;
  const board = await Board.create({ ...options, kernel, loadAddress: 0x100000 });
  const guest = await LinuxProcess.create({ ...options, program: demoProgram() });
  for (const machine of [board, guest]) {
    machine.run({ maxInstructions: 20_000 });
    const { cycles } = machine.timing;
    expect(cycles).toBeGreaterThan(machine.statistics.instructions / 2);
    expect(machine.profile.stacks.reduce((sum, each) => sum + each.cycles, 0) / cycles).toBeCloseTo(1, 1);
  }
  expect(board.timing.cycles / 10_000).toBeCloseTo(4, 1);
});

test('results need their option, and a living machine', async () => {
  const plain = await Emulator.create({ timing: false });
  expect(() => plain.timing).toThrow(new StateError('the machine was created without the option "timing"'));
  expect(() => plain.profile).toThrow('without the option "profile"');
  const timed = await Emulator.create({ timing: {} });
  expect(timed.timing.cycles).toBe(0);
  timed.dispose();
  expect(() => timed.timing).toThrow('disposed of');
});

test.each([
  [{ timing: 1 }, 'timing must be a boolean or an object, not 1'],
  [{ timing: null }, 'timing must be an object'],
  [{ timing: { latency: 5 } }, 'timing has no "latency"'],
  [{ timing: { memoryLatency: 1001 } }, 'memoryLatency must be a whole number from 0 to'],
  [{ profile: 'out.json' }, 'profile must be a boolean'],
])('%j is refused', async (options, message) => {
  const created = Emulator.create(options as never);
  await expect(created).rejects.toThrow(ArgumentError);
  await expect(created).rejects.toThrow(message);
});
