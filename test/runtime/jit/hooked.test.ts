import { expect, test } from 'vitest';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { checkProgram } from './check-program.js';

test('hooks and coverage see the same of random programs in compiled code', { timeout: 0 }, async () => {
  let [all, compiled] = [0, 0];
  for (const seed of seeds(16, 9_500_000)) {
    const statistics = await checkProgram(seed, { engine: { policy: hastyPolicy(4) }, slices: 30, hooked: true });
    all += statistics.instructions;
    compiled += statistics.compiledInstructions;
  }
  expect(compiled / all).toBeGreaterThan(0.3);
});
