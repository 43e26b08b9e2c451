import { describe, expect, test } from 'vitest';
import { createEngine } from '../../../src/runtime/engine.js';
import { seeds } from '../../support/effort.js';
import type { Random } from '../../support/random.js';
import { checkProgram } from './check-program.js';
import { CODE, DATA_PAGES, PAGE } from './layout.js';
import { findDivergence } from './lock-step.js';
import { ProcessorHost } from './processor-host.js';
import { randomWords } from './random-words.js';

describe('random words harm no host, and do the same under both engines', () => {
  test.for(seeds(4))('on a bare core, seed %i', async (seed) => {
    const generate = (random: Random) =>
      randomWords(
        random,
        CODE + PAGE - 0x180,
        () => (random.pick(DATA_PAGES).address + random.between(-8, 8) * 4) >>> 0,
      );
    const { regions } = await checkProgram(seed, { engine: { engine: 'eager' }, slices: 12 }, generate);
    expect(regions).toBeGreaterThan(0);
  });

  describe.for(['user', 'supervisor'])('in %s state', (privilege) => {
    test.for(seeds(4))('seed %i', async (seed) => {
      const reference = new ProcessorHost(await createEngine({ engine: 'interpreter' }), seed, privilege === 'user');
      const candidate = new ProcessorHost(await createEngine({ engine: 'eager' }), seed, privilege === 'user');
      expect(findDivergence(reference, candidate, 30)).toBeUndefined();
      expect(candidate.processor.core.statistics.regions).toBeGreaterThan(0);
    });
  });
});
