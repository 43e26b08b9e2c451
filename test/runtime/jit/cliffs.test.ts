/** Code on which a JIT easily wastes its work. The measures are counts, so they are the same on any machine. */
import { expect, test, vi } from 'vitest';
import { DEFAULT_POLICY } from '../../../src/runtime/jit/policy.js';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';

const DATA = 0x400000;
const policy = {
  ...DEFAULT_POLICY,
  compilesSynchronously: true,
  reportsBeforeStart: 0,
  reportsPerBatch: 0,
  initialBudgetFraction: 1,
};
const each = (count: number, text: (index: number) => string) =>
  Array.from({ length: count }, (_, i) => text(i)).join('\n');

async function start(source: string, memory: 'flat' | 'paged' = 'flat') {
  const machine = await BareCore.create({ engine: 'jit', policy, memory });
  machine.load(assemble(source, 0x10000));
  machine.map(DATA, 0x1000, 'rw');
  return machine;
}

/** The share of the next steps that runs compiled. */
function compiledShare({ core }: BareCore) {
  const before = core.statistics.compiledInstructions;
  core.run(1e6);
  return (core.statistics.compiledInstructions - before) / 1e6;
}

test('a lazy binder that ran once for each function is not copied into every caller', async () => {
  const functions = 30;
  const machine = await start(`
    lis r30,${DATA >>> 16}
    ${each(functions, (i) => `li32 r4,bind${i}; stw r4,${4 * i}(r30)`)}
    loop: ${each(functions, (i) => `bl stub${i}`)}
    b loop
    ${each(functions, (i) => `stub${i}: lwz r11,${4 * i}(r30); mtctr r11; bctr`)}
    ${each(functions, (i) => `bind${i}: li r5,${4 * i}; li32 r6,function${i}; b resolve`)}
    resolve: stwx r6,r30,r5; ${each(50, () => 'addi r7,r7,1')}; mtctr r6; bctr
    ${each(functions, (i) => `function${i}: ${each(60, () => 'addi r3,r3,1')}; blr`)}`);
  machine.run(3e7);
  const { translatedInstructions, distinctInstructions } = machine.core.statistics;
  expect(translatedInstructions).toBeLessThan(1.5 * distinctInstructions);
  expect(compiledShare(machine)).toBeGreaterThan(0.99);
});

test('threaded code is compiled about once, and entered at any handler', async () => {
  const handlers = 64;
  const next = `mulli r4,r4,4093; addi r4,r4,1; rlwinm r5,r4,8,24,29; lwzx r5,r30,r5; mtctr r5; bctr`;
  const machine = await start(`
    li32 r30,table; ${next}
    ${each(handlers, (i) => `handler${i}: ${each(10, () => 'addi r3,r3,1')}; ${next}`)}
    table: ${each(handlers, (i) => `.long handler${i}`)}`);
  for (let slice = 0; slice < 2000; slice++) machine.run(10_007);
  expect(machine.core.statistics.translatedInstructions).toBeLessThan(1.2 * handlers * 16);
  expect(compiledShare(machine)).toBeGreaterThan(0.99);
});

test.for(['flat', 'paged'] as const)('a store beside compiled code does not need the host: %s', async (memory) => {
  const machine = await start(
    'li32 r5,count; loop: lwz r3,0(r5); addi r3,r3,1; stw r3,0(r5); b loop; count: .long 0',
    memory,
  );
  machine.run(1_000_002);
  const transfer = vi.spyOn(machine.core.data, 'transfer');
  expect(compiledShare(machine)).toBeGreaterThan(0.99);
  expect(transfer).not.toHaveBeenCalled();
  expect(machine.readWord(0x10018)).toBe(500_000);
});
