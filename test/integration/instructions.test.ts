import { describe, test } from 'vitest';
import { modelRecords } from '../conformance/instructions/model-results.js';
import { getOrdinaryOperandSource } from '../conformance/instructions/operands.js';
import { CHECKED_BY_MODEL, CHECKED_BY_QEMU, inBatches } from '../conformance/instructions/oracles.js';
import { LINUX_PROCESS, runOnQemu } from '../conformance/instructions/qemu.js';
import { AT, RECORD_BYTES } from '../conformance/instructions/records.js';
import { buildProgram, expectSameRecords, runOnCore } from '../conformance/instructions/trial-program.js';
import { createTrials } from '../conformance/instructions/trials.js';
import { TEST_ENGINES } from '../support/bare-core.js';

const options = { getOperandSource: getOrdinaryOperandSource, misaligns: false };

describe('instructions agree with qemu-ppc', () => {
  test.for(inBatches(CHECKED_BY_QEMU))('%s', async ([, batch]) => {
    const program = buildProgram(createTrials(batch, options), LINUX_PROCESS);
    const expected = runOnQemu(program);
    // model.test.ts compiles what the model has, and the model is compared with QEMU below.
    const isModelled = batch.every((row) => CHECKED_BY_MODEL.includes(row));
    for (const engine of isModelled ? TEST_ENGINES.slice(0, 1) : TEST_ENGINES) {
      expectSameRecords(engine, program, await runOnCore(program, { engine }), expected);
    }
  });
});

describe('the model agrees with qemu-ppc where QEMU is right', () => {
  test.for(inBatches(CHECKED_BY_MODEL.filter((row) => CHECKED_BY_QEMU.includes(row))))('%s', ([, batch]) => {
    const program = buildProgram(createTrials(batch, options), LINUX_PROCESS);
    const records = modelRecords(program.trials);
    // QEMU never changes SPEFSCR.
    for (let at = AT.spefscr; at < records.length; at += RECORD_BYTES) records.fill(0, at, at + 4);
    expectSameRecords('the model', program, records, runOnQemu(program));
  });
});
