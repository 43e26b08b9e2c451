import { expect, test } from 'vitest';
import { startTimingWorker } from '../../../src/host/node/workers/timing-thread.js';
import { Cell } from '../../../src/tools/timing/layout.js';
import { type ModelSetup, Stages } from '../../../src/tools/timing/stages.js';
import { type ModelTuning, TimingModel } from '../../../src/tools/timing/timing-model.js';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';

const DATA = 0x100000;
/** Random branches, misses and split accesses, in short blocks and in one with many lines and accesses. */
const PROGRAM = assemble(`li32 r3,${DATA}; li32 r7,1664525; li r4,1
  top: mullw r4,r4,r7; addi r4,r4,12345; srwi r5,r4,16; lwzx r6,r3,r5; andis. r0,r4,0x300; beq top
  andis. r0,r4,0x7000; bne top; add r8,r3,r5; ${'lwzu r6,61(r8); add r9,r9,r6;'.repeat(40)} b top`);

async function createCore(model: TimingModel): Promise<BareCore> {
  const machine = await BareCore.create({ engine: 'interpreter', traced: true, observers: [model] });
  machine.map(DATA, 0x20000, 'rw');
  machine.load(PROGRAM);
  return machine;
}

async function estimateCycles(tuning: ModelTuning, runs = 4, steps = 250_000) {
  const model = new TimingModel(40, tuning);
  const { core } = await createCore(model);
  for (let run = 0; run < runs; run++) core.run(steps);
  return model.estimate;
}

const alone = await estimateCycles({});

test('a worker that never comes changes nothing', async () => {
  let starts = 0;
  expect(await estimateCycles({ worker: { batches: 1, start: () => starts++ } })).toEqual(alone);
  expect(starts).toBe(1);
});

test('a worker takes over batches, and ends when there are no more', async () => {
  let observed!: Stages;
  const start = (setup: ModelSetup) => {
    observed = new Stages(setup);
    startTimingWorker(setup);
  };
  const model = new TimingModel(40, { worker: { batches: 2, start } });
  const { core } = await createCore(model);
  core.run(500_000);
  await expect.poll(() => observed.backlog, { timeout: 60_000, interval: 1 }).toBe(0);
  core.run(500_000);
  expect(model.estimate).toEqual(alone);
  await expect.poll(() => observed.load(Cell.HasWorker), { timeout: 60_000 }).toBe(0);
});

test('a worker that fails within a batch is an error, not a hang', async () => {
  const start = (setup: ModelSetup) => {
    const stages = new Stages(setup);
    stages.simulator.makeRoom = () => {
      throw new Error('out of memory');
    };
    expect(() => stages.runDataStage() && stages.runBlockStage()).toThrow('out of memory');
  };
  await expect(estimateCycles({ worker: { batches: 1, start } })).rejects.toThrow('the timing model has failed');
});

test('emptying the catalogue at every slice changes nothing', async () => {
  expect(await estimateCycles({ catalogueBytes: 0 }, 10, 5000)).toEqual(await estimateCycles({}, 1, 50_000));
});

test('cores that run alternately each have their own caches, predictor and pipeline', async () => {
  const model = new TimingModel(40, {});
  const machines = [await createCore(model), await createCore(model)];
  for (let slice = 0; slice < 100; slice++) machines[slice % 2].core.run(1000);
  const one = await estimateCycles({}, 1, 50_000);
  expect(model.estimate).toEqual(Object.fromEntries(Object.entries(one).map(([key, value]) => [key, 2 * value])));
});
