import { describe, expect, test } from 'vitest';
import { PASS_NAMES } from '../../../src/ir/pass-names.js';
import type { EngineOptions } from '../../../src/runtime/engine.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { checkProgram } from './check-program.js';

const profiled = (runs: number): EngineOptions => ({ engine: 'jit', policy: hastyPolicy(runs) });

const CONFIGURATIONS: [name: string, seeds: number, engine: EngineOptions][] = [
  ['eager', 8, { engine: 'eager' }],
  ['a short profile', 8, profiled(1)],
  ['a longer profile', 20, profiled(8)],
  ['a tiny code cache', 4, { engine: 'jit', policy: hastyPolicy(4, { codeCacheSize: 150 }) }],
  ['no passes', 4, { ...profiled(4), disabledPasses: PASS_NAMES }],
  ...PASS_NAMES.map((pass): [string, number, EngineOptions] => [
    `no ${pass}`,
    2,
    { ...profiled(4), disabledPasses: [pass] },
  ]),
];

describe('random programs run as they do in the interpreter', () => {
  for (const [index, [name, count, engine]] of CONFIGURATIONS.entries()) {
    test(`with ${name}`, { timeout: 0 }, async () => {
      let [all, compiled] = [0, 0];
      for (const seed of seeds(count, index * 100_000)) {
        const statistics = await checkProgram(seed, { engine, slices: 40 }).catch((error) => {
          expect.soft(error.message).toBe('');
        });
        all += statistics?.instructions ?? 0;
        compiled += statistics?.compiledInstructions ?? 0;
      }
      expect(compiled / all).toBeGreaterThan(0.1);
    });
  }
});
