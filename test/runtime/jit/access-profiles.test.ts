import { describe, expect, test } from 'vitest';
import { getMmuMode } from '../../../src/frontend/state-layout.js';
import { Access } from '../../../src/runtime/core-callbacks.js';
import { assemble, bytesOfWords } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { hastyPolicy } from '../../support/policy.js';

const CODE = 0x10000;
const PAGE = 0x1000;
const PAGES = 4;
const ITERATIONS = 200;

/** Adds the words at r4 and r4 + 20 to r3 and stores the sum at r4 + 8, r5 times; r4 moves by r6 each time. */
const PROGRAM = assemble(
  `     mtctr r5
  loop: lwz r7,0(r4); lwz r8,20(r4); add r3,r3,r7; add r3,r3,r8
  keep: stw r3,8(r4); add r4,r4,r6; bdnz loop; trap`,
  CODE,
);
const { loop, keep } = PROGRAM.labels;

/** Guarded ranges grow upwards below 2^31 and downwards above it. */
const STARTS = [0x20000000, 0x7fffd000, 0xa0000000];
const VARIANTS = STARTS.flatMap((start) => ['flat', 'paged'].map((memory) => ({ start, memory })));

describe.for(VARIANTS)('code that has only met the $memory pages at $start', ({ start, memory }) => {
  const end = start + PAGES * PAGE;

  async function warmedUp() {
    const machine = await BareCore.create({ engine: 'jit', policy: hastyPolicy(8), memory });
    machine.load(PROGRAM);
    machine.map(start, PAGES * PAGE, 'rw');
    const run = (address: number, iterationCount = 1, step = 0) => {
      machine.state.gpr.set([0, address, iterationCount, step], 3);
      machine.state.pc = CODE;
      return machine.run();
    };
    for (let page = 0; page < PAGES; page++) machine.core.data.prefill(start + page * PAGE, machine.state.msr);
    for (let i = 0; i < 20; i++) run(start + PAGE, ITERATIONS);
    expect(machine.core.statistics.compiledInstructions).toBeGreaterThan(20 * ITERATIONS);
    return { machine, run };
  }

  test('faults at the first byte beyond either end, and not before', async () => {
    const { run } = await warmedUp();
    expect(run(start + 40, 41, -1)).toMatchObject({ kind: 'trap' });
    expect(run(start + 40, 42, -1)).toMatchObject({ kind: 'unmapped', pc: loop, address: start - 1 });
    expect(run(end - 64, 41, 1)).toMatchObject({ kind: 'trap' });
    expect(run(end - 64, 42, 1)).toMatchObject({ kind: 'unmapped', pc: loop + 4, address: end });
  });

  test('notices a page that is unmapped or made read-only, and its return', async () => {
    const { machine, run } = await warmedUp();
    machine.map(start + PAGE, PAGE, 'r');
    expect(run(start + PAGE, ITERATIONS)).toMatchObject({ kind: 'protection', access: Access.Write, pc: keep });
    machine.unmap(start + PAGE, PAGE);
    expect(run(start + PAGE, ITERATIONS)).toMatchObject({ kind: 'unmapped', access: Access.Read, pc: loop });
    machine.map(start + PAGE, PAGE, 'rw');
    machine.write(start + PAGE, bytesOfWords([3]));
    expect(run(start + PAGE, ITERATIONS)).toMatchObject({ kind: 'trap' });
    expect(machine.readWord(start + PAGE + 8)).toBe(3 * ITERATIONS);
  });

  test('reads an object that straddles two pages, or lies somewhere else', async () => {
    const { machine, run } = await warmedUp();
    // In paged memory, mapping these backwards leaves their frames out of order.
    for (const page of [0x50001000, 0x50000000]) machine.map(page, PAGE, 'rw');
    for (const object of [0x50000100, 0x50000ff0]) {
      machine.write(object, bytesOfWords([1, 0, 0, 0, 0, 10]));
      expect(run(object, 50 * ITERATIONS)).toMatchObject({ kind: 'trap' });
      expect(machine.readWord(object + 8)).toBe(11 * 50 * ITERATIONS);
    }
  });

  test('does not store past a watchpoint', async () => {
    const { machine, run } = await warmedUp();
    let hits = 0;
    const first = start + PAGE + 8;
    machine.core.addWatchpoint({ first, last: first, accesses: Access.Write, callback: () => hits++ });
    run(start + PAGE, ITERATIONS);
    expect(hits).toBe(ITERATIONS);
  });
});

test('a flat check falls within a guarded range that the heap can outgrow', async () => {
  const dumps = [];
  const machine = await BareCore.create({
    engine: 'jit',
    policy: hastyPolicy(8),
    dump: { write: (text) => dumps.push(text) },
  });
  machine.load(PROGRAM);
  const heap = 0x20000000;
  machine.map(heap, PAGE, 'rw');
  machine.onException = ({ kind, address }) => (kind === 'trap' ? machine.core.stop() : machine.map(address, 1, 'rw'));
  machine.state.gpr.set([0, heap, 100_000, 32], 3);
  machine.run();
  const { instructions, compiledInstructions } = machine.core.statistics;
  expect(dumps[0]).toContain('in the range at 0x20000000');
  expect(compiledInstructions / instructions).toBeGreaterThan(0.9);
});

test('a load sees a store through a pointer that has left the heap for the stack', async () => {
  const [heap, stack, other] = [0x20000000, 0xbffff000, 0x70000000];
  // The first use of r4 has been to several guarded ranges, and the second only to the heap.
  const program = assemble(
    `loop: stw r6,0(r4); stw r3,8(r1); cmpwi r7,0; beq skip; stw r5,0(r4); lwz r8,8(r1); skip: sc; b loop`,
    0x10000,
  );
  const machine = await BareCore.create({ engine: 'jit', policy: hastyPolicy(8) });
  machine.load(program);
  for (const address of [heap, stack, other]) machine.map(address, 0x1000, 'rw');
  const { gpr } = machine.state;
  [gpr[1], gpr[3], gpr[5]] = [stack + 0x800, 3, 5];
  const round = (pointer: number, stores: number) => {
    [gpr[4], gpr[7]] = [pointer, stores];
    machine.run();
    return gpr[8];
  };
  for (let iteration = 0; iteration < 500; iteration++) [round(other, 0), round(heap, 1)];
  expect(machine.core.statistics.compiledInstructions).toBeGreaterThan(1000);
  expect([round(heap, 1), round(gpr[1] + 8, 1)]).toEqual([3, 5]);
});

test('a guarded range of constants leaves out most of the code before them, and a load that strays there still works', async () => {
  const [image, constants] = [0x20000000, 0x20200000];
  const program = assemble('loop: lwz r3,0(r4); sc; b loop', CODE);
  const machine = await BareCore.create({ engine: 'jit', policy: hastyPolicy(8) });
  machine.load(program);
  machine.map(image, constants + PAGE - image, 'r');
  machine.write(image, bytesOfWords([7]));
  const load = (address: number) => {
    machine.state.gpr[4] = address;
    machine.run();
    return machine.state.gpr[3];
  };
  for (let iteration = 0; iteration < 200; iteration++) load(constants);
  expect(machine.core.statistics.compiledInstructions).toBeGreaterThan(100);
  expect(machine.core.softTlb.allows(getMmuMode(machine.state.msr), image + 256 * PAGE, Access.Read)).toBe(false);
  expect(load(image)).toBe(7);
});
