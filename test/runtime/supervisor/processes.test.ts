import { expect, it } from 'vitest';
import { createEngine, type EngineOptions } from '../../../src/runtime/engine.js';
import type { Rig } from '../../support/bare-metal.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { bootSmallKernel, DATA_FRAME_COUNT, DATA_FRAMES } from './small-kernel.js';

const STEPS = 40_000;

function getOutcome(rig: Rig) {
  const words = Array.from({ length: DATA_FRAME_COUNT * 1024 }, (_, at) => rig.readWord(DATA_FRAMES + 4 * at));
  const { interruptStack } = rig.processor.interrupts;
  return {
    ...rig.processor.save(),
    memory: words.join(),
    interrupts: interruptStack.taken,
    lastInterrupt: interruptStack.at(0),
  };
}

/** The host takes every interrupt, and no translation outlives the instruction that it was looked up for. */
async function runPlainly(seed: number, placement: number): Promise<Rig> {
  const rig = bootSmallKernel(await createEngine({ engine: 'interpreter' }), seed, placement);
  for (let step = 0; step < STEPS; step++) {
    rig.processor.run(1);
    rig.processor.core.softTlb.invalidateAll();
  }
  return rig;
}

/** With no hooks, so that Wasm takes the interrupts that it can. */
async function runQuickly(options: EngineOptions, seed: number, placement: number): Promise<Rig> {
  const rig = bootSmallKernel(await createEngine(options), seed, placement);
  const { processor } = rig;
  processor.hooks.exception = undefined;
  processor.hooks.interrupt = undefined;
  const random = new Random(seed);
  while (processor.core.steps < STEPS) {
    expect(processor.run(Math.min(random.below(3000), STEPS - processor.core.steps))).toBe('budget');
    if (random.chance(0.05)) processor.restore(processor.save());
  }
  return rig;
}

it.each(seeds(4))('processes run alike with every shortcut, and from a cache (seed %i)', async (seed) => {
  const plain = await runPlainly(seed, 0);
  const kinds = new Set(plain.taken.map(({ name }) => name));
  expect([...kinds]).toEqual(expect.arrayContaining(['dataMiss', 'fetchMiss', 'systemCall', 'decrementer']));
  const cached: EngineOptions = { policy: hastyPolicy(4), store: new Map() };
  for (const options of [{ engine: 'interpreter' } as const, cached]) {
    const rig = await runQuickly(options, seed, 0);
    expect(getOutcome(rig)).toEqual(getOutcome(plain));
    rig.processor.core.dispose();
  }

  const moved = await runQuickly(cached, seed, 1);
  expect(getOutcome(moved)).toEqual(getOutcome(await runPlainly(seed, 1)));
  const { reusedRegions, regions, compiledInstructions } = moved.processor.core.statistics;
  expect(reusedRegions).toBeGreaterThan(regions / 2);
  expect(compiledInstructions).toBeGreaterThan(STEPS / 4);
});
