import { describe, expect, test } from 'vitest';
import { ArgumentError, LinuxProcess, StateError } from '../../src/index.js';
import { assembleElf } from '../support/linux.js';
import { at, ENGINE_NAMES, start, startHot } from './rig.js';

/** A round is 17 instructions. `inner` is taken 3 times in it and passed once, and `odd` is taken every other round. */
const ROUNDS = `
  loop: li r4,4; mtctr r4
  again: addi r5,r5,1
  inner: bdnz again
  addi r3,r3,1; andi. r0,r3,1
  odd: bne skip
  skip: bl leaf
  after: nop; b loop
  leaf: blr`;

const getCounts = (map: Uint8Array) => [...map].filter(Boolean).sort((a, b) => a - b);

test('collecting takes every count of a map that thousands of edges have filled', async () => {
  const { emu } = await start(
    'interpreter',
    Array.from({ length: 5000 }, (_, n) => `b to${n}; to${n}: nop`).join('\n'),
  );
  const coverage = emu.recordCoverage({ size: 8192 });
  emu.run({ maxInstructions: 10_000 });
  const counts = coverage.map.slice();
  expect(counts.reduce((sum, count) => sum + count)).toBe(5000);
  const seen = new Uint8Array(8192);
  expect(coverage.collect(seen)).toBe(getCounts(counts).length);
  expect(seen).toEqual(counts.map((count) => [0, 1, 2, 4][count] ?? 8));
  expect(getCounts(coverage.map)).toEqual([]);
});

describe.each(ENGINE_NAMES)('%s', (engine) => {
  async function atLoop() {
    const { emu, labels } = await startHot(engine, ROUNDS);
    emu.run({ until: labels.loop });
    return { emu, labels };
  }

  test('each edge has a count, until the recording is removed', async () => {
    const { emu } = await atLoop();
    const coverage = emu.recordCoverage();
    expect(coverage.map).toHaveLength(65_536);
    emu.run({ maxInstructions: 17 * 80 });
    // Both ways of `odd` lead to the same instruction, and so are one edge.
    expect(getCounts(coverage.map)).toEqual([80, 80, 80, 80, 80, 240]);
    emu.run({ maxInstructions: 17 * 6 });
    expect(getCounts(coverage.map)).toEqual([3, 86, 86, 86, 86, 86]);
    coverage.clear();
    coverage.remove();
    emu.run({ maxInstructions: 1000 });
    expect(getCounts(coverage.map)).toEqual([]);
  });

  test('a range leaves other branches out, and collecting finds new buckets', async () => {
    const { emu, labels } = await atLoop();
    const coverage = emu.recordCoverage({ size: 4096, range: at(labels.inner) });
    const seen = new Uint8Array(4096);
    const news = [1, 1, 2, 5, 4].map((rounds) => {
      emu.run({ maxInstructions: 17 * rounds });
      return coverage.collect(seen);
    });
    expect(news).toEqual([2, 0, 2, 2, 0]);
    expect(getCounts(seen)).toEqual([0b1011, 0b11100]);
    expect(getCounts(coverage.map)).toEqual([]);
  });

  test('a block hook is called after each branch, from compiled code too', async () => {
    const { emu, labels } = await atLoop();
    const blocks: number[] = [];
    emu.onBlock((address) => blocks.push(address));
    const before = emu.statistics.compiledInstructions;
    for (let slice = 0; slice < 17; slice++) emu.run({ maxInstructions: 1000 });
    const { loop, again, inner, skip, leaf, after } = labels;
    expect(blocks).toEqual(
      Array(1000)
        .fill([loop, again, again, again, inner + 4, skip, leaf, after])
        .flat(),
    );
    expect(emu.statistics.compiledInstructions - before).toBeGreaterThanOrEqual(engine === 'jit' ? 12_000 : 0);
  });
});

test("a forked child's edges are in the map", async () => {
  const program = assembleElf(
    'li r0,2; sc; cmpwi r3,0; bne wait; li r4,100; mtctr r4; bdnz .; wait: li r0,1; li r3,0; sc',
  );
  const guest = await LinuxProcess.create({ program });
  const coverage = guest.recordCoverage();
  expect(await guest.runAsync()).toMatchObject({ reason: 'exit' });
  expect(getCounts(coverage.map)).toEqual([1, 1, 1, 99]);
});

test('bad options and a second recording are refused', async () => {
  const { emu } = await start('interpreter', 'nop');
  for (const size of [1000, 128, 2 ** 21]) expect(() => emu.recordCoverage({ size })).toThrow(ArgumentError);
  const coverage = emu.recordCoverage();
  expect(() => coverage.collect(new Uint8Array(10))).toThrow('65536 bytes');
  expect(() => emu.recordCoverage()).toThrow(StateError);
  coverage.remove();
  expect(emu.recordCoverage({ size: 256 }).map).toHaveLength(256);
});
