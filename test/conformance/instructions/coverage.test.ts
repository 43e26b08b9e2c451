import { expect, test } from 'vitest';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { CHECKED_BY_MODEL, CHECKED_BY_QEMU, inBatches, NEEDS_A_SYSTEM, UNPRIVILEGED } from './oracles.js';

const names = (instructions: readonly Instruction[]) => instructions.map(({ mnemonic }) => mnemonic).sort();

test('every unprivileged instruction is compared with QEMU or with the model, or has tests of its own', () => {
  const compared = [CHECKED_BY_QEMU, CHECKED_BY_MODEL].flatMap(inBatches).flatMap(([, batch]) => batch);
  const rest = UNPRIVILEGED.filter((instruction) => !compared.includes(instruction));
  expect(UNPRIVILEGED).toHaveLength(442);
  // dcba is in storage.test.ts.
  expect(names(rest.filter(({ mnemonic }) => !NEEDS_A_SYSTEM.test(mnemonic)))).toEqual(['dcba']);
  expect(rest).toHaveLength(11);
});

test('the model has all of SPE and embedded floating point', () => {
  expect(names(CHECKED_BY_MODEL)).toEqual(names(UNPRIVILEGED.filter(({ match }) => match >>> 26 === 4)));
  const usesAccumulator = ({ mnemonic }: Instruction) => /^evm(?!erge)|aaw$/.test(mnemonic);
  expect(CHECKED_BY_MODEL.filter(usesAccumulator)).toHaveLength(95);
});
