import { FIELDS, fieldMask } from '../../../src/frontend/table/fields.js';
import { INSTRUCTIONS } from '../../../src/frontend/table/index.js';
import { Assembler, encode } from '../../support/assemble.js';
import type { Random } from '../../support/random.js';

const SYSTEM = INSTRUCTIONS.filter(({ privileged, flow }) => privileged || flow === 'host');
const STORAGE = INSTRUCTIONS.filter(({ operands }) => operands.includes('rA0') || operands.includes('d'));
const BRANCHES = INSTRUCTIONS.filter(({ flow }) => flow.startsWith('branch'));
/** Most SPRs lie in these ranges. */
const SPR_RANGES = [
  [0, 63],
  [256, 287],
  [304, 340],
  [400, 415],
  [512, 531],
  [569, 573],
  [624, 634],
  [1008, 1015],
  [0, 1023],
];
const PMR_NUMBERS = [0, 16, 17, 128, 144, 145, 272, 273, 384, 400];

/** Any 32 bits; or, since few of those decode, a row of the table with any bits in its fields. */
function randomWord(random: Random): number {
  const register = random.below(32);
  const [first, last] = random.pick(SPR_RANGES);
  const ofRow = (rows: typeof INSTRUCTIONS) => {
    const { match, mask, operands } = random.pick(rows);
    let word = match | (random.word() & ~mask);
    for (const name of operands.filter((operand) => /^(LI|BD|d)$/.test(operand) && random.chance(0.9))) {
      const field = fieldMask(FIELDS[name]);
      word = (word & ~field) | ((random.between(-4, 12) * 4) & field);
    }
    return random.chance(0.03) ? word ^ (1 << random.below(32)) : word;
  };
  const choose = random.weighted<() => number>([
    [3, () => random.word()],
    [10, () => ofRow(INSTRUCTIONS)],
    [4, () => ofRow(STORAGE)],
    [2, () => ofRow(SYSTEM)],
    [1, () => ofRow(BRANCHES)],
    [2, () => encode('mtspr', random.between(first, last), register)],
    [1, () => encode('mfspr', register, random.between(first, last))],
    [0.3, () => encode('mtpmr', random.pick(PMR_NUMBERS), register)],
  ]);
  return choose() >>> 0;
}

/** Puts addresses and other values in the registers, and then runs into random words. */
export function randomWords(random: Random, origin: number, address: () => number) {
  const code = new Assembler(origin);
  for (let register = 0; register < 32; register++) {
    code.emit('li32', register, random.pick([address(), address(), random.below(64), random.operand()]));
  }
  const start = code.here;
  for (let count = 0; count < 96; count++) code.emit('.long', randomWord(random));
  const { words } = code.emit('b', origin).finish();
  return {
    origin,
    words,
    entries: [origin, start, start + 128, start + 256],
    patches: [{ address: start, word: encode('addi', 3, 3, 0) }],
  };
}
