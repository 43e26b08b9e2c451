import { expect, test } from 'vitest';
import { State } from '../../../src/frontend/state-layout.js';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { hastyPolicy } from '../../support/policy.js';

test('a loop that keeps changing the rounding mode stays in compiled code', async () => {
  // Adding 2^52 while rounding down, and taking it off again, is how a C library does `floor`.
  const program = assemble(
    `      mtctr r5
     loop: mtfsfi 7,3; fadd f3,f1,f2; fsub f3,f3,f2; mtfsfi 7,0; fadd f4,f4,f3; bdnz loop; trap`,
    0x10000,
  );
  const machine = await BareCore.create({ engine: 'jit', policy: hastyPolicy(8), linuxEmulation: true });
  machine.load(program);
  const fpr = new Float64Array(machine.core.memory.wasm.buffer, State.Fpr, 32);
  fpr.set([2.75, 2 ** 52], 1);
  machine.state.gpr[5] = 50_000;
  machine.run();
  const { instructions, compiledInstructions } = machine.core.statistics;
  expect(fpr[4]).toBe(100_000);
  expect(compiledInstructions / instructions).toBeGreaterThan(0.99);
});
