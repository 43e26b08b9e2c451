import { INSTRUCTIONS } from '../../../src/frontend/table/index.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { ENCODINGS } from '../../support/encodings.js';
import { findBehaviour } from '../model/index.js';

const ON_THE_CORE = new Set(ENCODINGS.map(({ mnemonic }) => mnemonic));

/** What an e500 runs in user state, less what Linux emulates. */
export const UNPRIVILEGED = INSTRUCTIONS.filter(({ mnemonic, privileged }) => ON_THE_CORE.has(mnemonic) && !privileged);

export const CHECKED_BY_MODEL = UNPRIVILEGED.filter(({ mnemonic }) => findBehaviour(mnemonic) !== undefined);

/** These mean nothing without a system around the core, and are tested with it. */
export const NEEDS_A_SYSTEM = /^(sc|m[ft]pmr|bblels|bbelr|[di]cb(tls|tstls|lc))$/;

const MISSING_IN_QEMU = /^(evdivw[su]|evm(?!erge|ra$|w[su]mia{0,2}$).*|ev(add|subf)...aaw)$/;
const WRONG_IN_QEMU = /^(evslw|evsrw[su]|evrndw|evldhx?|evlwhsplatx?|evfs(cmp|tst)..|evfsctsi|.*c[ft]sf|dcba)$/;

export const CHECKED_BY_QEMU = UNPRIVILEGED.filter(({ mnemonic }) =>
  [NEEDS_A_SYSTEM, MISSING_IN_QEMU, WRONG_IN_QEMU].every((excluded) => !excluded.test(mnemonic)),
);

/** Groups that each make one program. Absolute branches go first, where they can reach. */
export function inBatches(instructions: readonly Instruction[]): [name: string, batch: Instruction[]][] {
  const alone = instructions.filter(({ mnemonic }) => /^bcl?a$/.test(mnemonic));
  const rest = instructions.filter((instruction) => !alone.includes(instruction));
  const batches = alone.map((instruction) => [instruction]);
  while (rest.length > 0) batches.push(rest.splice(0, 12));
  return batches.map((batch) => [`${batch[0].mnemonic} to ${batch.at(-1)?.mnemonic}`, batch]);
}
