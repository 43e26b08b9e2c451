/** The reference kernel as a user of the supervisor half of the core. */

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterEach, describe, expect, it } from 'vitest';
import { GUEST_MEMORY_START } from '../../src/common/memory-map.js';
import { BoardHardware } from '../../src/hw/boards/board-hardware.js';
import { createEngine, type EngineName, type EngineOptions } from '../../src/runtime/engine.js';
import { compileStock, guest, makeInitrd } from '../support/guests.js';
import { secondTierPolicy } from '../support/policy.js';

const MAX_STEPS = 5e9;
const boards: BoardHardware[] = [];

afterEach(() => {
  for (const board of boards.splice(0)) board.dispose();
});

async function switchOn(options: EngineOptions, initrd: string, programs: string) {
  const board = new BoardHardware({
    engine: await createEngine(options),
    memory: 64,
    kernel: { name: 'vmlinux', data: readFileSync(guest('vmlinux')) },
    initrd: { name: initrd, data: readFileSync(initrd) },
    append: `console=ttyS0 -- ${programs}`,
  });
  boards.push(board);
  const session = { board, output: '' };
  board.console.onOutput = (bytes) => {
    session.output += Buffer.from(bytes).toString().replaceAll('\r', '');
  };
  return session;
}

/** Lets the compiler's results in between slices. */
const breathe = () => new Promise((resolve) => setImmediate(resolve));

/** What one of guests/src prints under Linux. */
async function runUnderLinux(engine: EngineName, name: string, argument = ''): Promise<string> {
  const initrd = makeInitrd({ [name]: compileStock(`guests/src/${name}.c`, ['-static']) });
  const session = await switchOn({ engine }, initrd, `/${name}:${argument}`);
  while (session.board.run(1e7).reason === 'budget' && session.board.core.steps < MAX_STEPS) await breathe();
  expect(session.output).toContain(`init: /${name} status 0\n`);
  return session.output;
}

/** Returns the JIT's statistics. */
async function bootInLockStep(store: Map<string, Uint8Array>) {
  // Compiling on the running thread makes the compiled share the same on any machine.
  const sessions = [];
  for (const engine of ['interpreter', 'jit'] as const)
    sessions.push(
      await switchOn({ engine, policy: secondTierPolicy(128, 2 ** 20), store }, guest('initrd.cpio'), '/hello-glibc'),
    );
  const [interpreted, compiled] = sessions.map(({ board }) => board);
  const digest = ({ core: { memory } }: BoardHardware) =>
    createHash('md5').update(memory.bytes.subarray(GUEST_MEMORY_START)).digest('hex');
  let outcome: string;
  do {
    outcome = interpreted.run(100_003).reason;
    expect(compiled.run(100_003).reason).toBe(outcome);
    const states = [compiled.save(), interpreted.save()];
    if (JSON.stringify(states[0]) !== JSON.stringify(states[1])) expect(states[0]).toEqual(states[1]);
  } while (outcome === 'budget' && interpreted.core.steps < MAX_STEPS);
  expect(outcome).toBe('power-off');
  expect(digest(compiled)).toBe(digest(interpreted));
  expect(sessions[1].output).toBe(sessions[0].output);
  expect(sessions[1].output).toContain('init: done');
  expect(compiled.core.statistics.compiledInstructions).toBeGreaterThan(compiled.core.steps / 2);
  compiled.core.saveTranslations();
  return compiled.core.statistics;
}

it('keeps the interpreter and the JIT in lock step from reset to power-off, and again from a filled cache with the second tier', async () => {
  const store = new Map();
  const cold = await bootInLockStep(store);
  const cached = await bootInLockStep(store);
  expect(cached.reusedRegions).toBeGreaterThan(cold.regions / 2);
});

/** What spe-slices.c should print. Process 1 rounds toward zero. */
function expectedSpeLine(id: number, passes: number): string {
  const hex = (value: number) => (value >>> 0).toString(16).padStart(8, '0');
  const [n, step] = [BigInt(passes), BigInt(id + 3)];
  const sumOfSquares = BigInt.asUintN(64, (step * step * n * (n + 1n) * (2n * n + 1n)) / 6n);
  const sum = new Float32Array(1);
  const bits = new Uint32Array(sum.buffer);
  for (let pass = 0; pass < passes; pass++) {
    const exact = sum[0] + Math.fround(0.1);
    sum[0] = exact;
    if (id === 1 && sum[0] > exact) bits[0]--;
  }
  return `spe ${id}: upper ${hex(passes * (id + 3))} acc ${sumOfSquares.toString(16).padStart(16, '0')} sum ${hex(bits[0])}`;
}

describe.each(['interpreter', 'jit'] as const)('Linux under the %s', (engine) => {
  it('time-slices two SPE programs', async () => {
    const passes = 8_000_000;
    const output = await runUnderLinux(engine, 'spe-slices', String(passes));
    for (const id of [0, 1]) {
      const [, line, preemptions] = new RegExp(`(spe ${id}: .*) preempted (\\d+)`).exec(output) ?? [];
      expect(line).toBe(expectedSpeLine(id, passes));
      expect(Number(preemptions)).toBeGreaterThan(0);
    }
  });

  it('counts a known loop through perf_event_open', async () => {
    const output = await runUnderLinux(engine, 'count-loop', '100000');
    expect(output).toContain('instructions 400000\nsampled 400000\nbranches 100000\nloads 100000\n');
  });

  it('single-steps a child and stops it at a watchpoint', async () => {
    // The steps are those seen under QEMU: Linux passes over the instruction after a system call.
    expect(await runUnderLinux(engine, 'single-step')).toContain(
      'stepped to 1 2 3 2 3 4 6 7 9\nwatchpoint at the store\n',
    );
  });
});
