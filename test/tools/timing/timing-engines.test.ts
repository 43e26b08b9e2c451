import { expect, test } from 'vitest';
import { createEngine, type EngineOptions, type SliceObserver } from '../../../src/runtime/engine.js';
import { TimingModel } from '../../../src/tools/timing/timing-model.js';
import { generateProgram } from '../../runtime/jit/generator.js';
import { Host } from '../../runtime/jit/host.js';
import { observeCore } from '../../runtime/jit/lock-step.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';

const SLICES = 25;

async function run(seed: number, options: EngineOptions, cutsEveryStep = false) {
  const setting = { paged: seed % 2 === 0, supervisor: seed % 4 === 0, linuxEmulation: seed % 4 === 1 };
  const model = new TimingModel();
  const cutter: SliceObserver = { maxSliceSteps: 1, beginSlice: () => model.estimate, endSlice: () => {} };
  const observers = cutsEveryStep ? [model, cutter] : [model];
  const engine = await createEngine({ traced: true, observers, ...options });
  const host = new Host(engine, seed, setting, generateProgram(new Random(seed), setting));
  for (let slice = 0; slice < SLICES; slice++) host.advance();
  const result = { estimate: model.estimate, state: observeCore(host.machine.core) };
  host.machine.dispose();
  return result;
}

test.each(seeds(6))('random program %i takes the same cycles however it is run', async (seed) => {
  const expected = await run(seed, { engine: 'interpreter' });
  expect(expected.estimate.cycles).toBeGreaterThanOrEqual(Number(expected.state.instructions) / 2);
  expect((await run(seed, { engine: 'interpreter', traced: false })).state).toEqual(expected.state);
  expect(await run(seed, { engine: 'interpreter' }, true)).toEqual(expected);
  expect(await run(seed, { engine: 'jit', policy: hastyPolicy(4) })).toEqual(expected);
});
