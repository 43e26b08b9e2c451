import { describe, test } from 'vitest';
import { TEST_ENGINES } from '../../support/bare-core.js';
import { modelRecords } from './model-results.js';
import { getOperandSource } from './operands.js';
import { CHECKED_BY_MODEL, inBatches } from './oracles.js';
import { buildProgram, expectSameRecords, runOnCore } from './trial-program.js';
import { createTrials } from './trials.js';

describe('SPE and embedded floating point agree with the model under both engines', () => {
  test.for(inBatches(CHECKED_BY_MODEL))('%s', async ([, batch]) => {
    const program = buildProgram(createTrials(batch, { getOperandSource, misaligns: true }));
    const expected = modelRecords(program.trials);
    for (const engine of TEST_ENGINES) {
      expectSameRecords(engine, program, await runOnCore(program, { engine }), expected);
    }
  });
});
