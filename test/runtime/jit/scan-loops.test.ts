import { describe, expect, test } from 'vitest';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { observeCore } from './lock-step.js';

const CODE = 0x10000;
const PAGE = 0x1000;
const [FIRST, SECOND] = [0x20000, 0x30000];
/** No other byte of the data is 0 or this. */
const SOUGHT = 0x80;

/** Each has code that comes before it. They read from r3 and r4; r5 and CTR count, as does `bc`, and r6 is sought. */
const SCANS: [before: string, loop: string][] = [
  ['', 'lbzu 7,1(3); cmpwi 7,0; bne loop'],
  ['', 'lbzu 7,1(3); cmpw 6,7; bc 0,2,loop'],
  ['extsb 6,6', 'lbzu 7,1(3); extsb. 7,7; beq end; cmpw 7,6; bne loop'],
  ['', 'lhau 7,2(3); cmpwi 7,0; bne loop'],
  ['', 'lwz 7,0(3); xor. 8,7,6; beq end; lwz 7,4(3); addi 3,3,8; cmpwi 7,0; bne loop'],
  ['', 'lbzu 7,1(3); lbzu 8,1(4); cmplw 7,8; bc 8,2,loop'],
  ['', 'lbzu 7,1(3); lbzu 8,1(4); cmpwi 1,7,0; subf. 9,8,7; beq 1,end; beq loop'],
  ['li 9,0', 'lwzx 7,3,9; lwzx 8,4,9; xor. 7,7,8; bne end; addi 9,9,4; cmplw 9,5; blt loop'],
  ['', 'lhz 7,2(3); lhz 8,4(4); cmpw 7,8; bne end; lhzu 7,6(3); lhzu 8,8(4); addi 4,4,-2; cmpw 7,8; bc 8,2,loop'],
  ['lwz 7,0(3); lwz 8,0(4)', 'cmpw 7,8; lwzu 7,4(3); lwzu 8,4(4); bc 8,2,loop'],
  ['li 7,0; li 8,0', 'cmpw 7,8; lwzu 7,4(3); lwzu 8,4(4); bc 8,2,loop'],
];

const LOOKALIKES = [
  'lbzu 7,1(3); add 9,9,7; cmpwi 7,0; bc 0,2,loop',
  'lbzu 7,1(3); cmplwi 7,0; bc 8,1,loop',
  'lbzu 7,1(3); cmpw 7,3; bc 0,2,loop',
  'lwzu 7,4(3); extsb. 7,7; bc 0,2,loop',
  'lwzu 7,1(3); cmpwi 7,0; bc 0,2,loop',
  'lbzu 7,1(3); lbzu 8,1(4); extsb 8,8; cmpw 7,8; bc 8,2,loop',
  'lbzu 7,1(3); lbzu 8,1(4); cmpwi 7,0; beq end; cmpwi 8,0; bc 0,2,loop',
  'lbzu 7,1(3); lbz 8,1(4); cmpw 7,8; bne end; lbzu 8,1(4); lbz 9,1(3); lbz 10,1(4); cmpw 9,8; bc 8,2,loop',
];

describe.for(['flat', 'paged'])('in %s memory', (memory) => {
  // Side exits must not have the loop compiled again, with instruction flags and so without its bulk form.
  const policy = hastyPolicy(8, { exitsPerInstruction: 1e9, exitsBeforeDeoptimising: 1e9 });

  /** Runs the loop under both engines over many lengths, edges and budgets. Returns whether it had a bulk form. */
  async function compareEngines(before: string, loop: string): Promise<boolean> {
    const random = new Random(loop);
    const dumps = [];
    const machines = [
      await BareCore.create({ engine: 'interpreter', memory }),
      await BareCore.create({ engine: 'jit', policy, memory, dump: { write: (text) => dumps.push(text) } }),
    ];
    for (const machine of machines) {
      machine.load(assemble(`mtctr 5; ${before}; b loop; loop: ${loop}; end: trap`, CODE));
      // Pages that are mapped in this order do not follow each other in Wasm memory.
      for (const page of [FIRST + PAGE, SECOND, FIRST, SECOND + PAGE]) machine.map(page, PAGE, 'rw');
    }
    for (let round = 0; round < 300; round++) {
      // The first rounds make the profile, in which even the lookalikes run long.
      const isPlain = round < 3;
      const text = new Uint8Array(900).map(() => (isPlain ? 0x41 : random.pick([1, 0x7f, 0x81, 0xff, 0x41])));
      const texts = [text, text.slice()];
      const stopIndex = isPlain ? 800 : random.below(random.pick([20, 300, 900]));
      for (const each of random.pick([texts, [texts[0]], [texts[1]]]))
        each.fill(random.pick([0, SOUGHT]), stopIndex, stopIndex + random.pick([1, 2, 4, 8]));
      const offsets = texts.map(() =>
        isPlain ? 16 : random.pick([16, PAGE, 2 * PAGE]) - 1 - random.below(16 * random.pick([1, 30])),
      );
      const starts = [FIRST, SECOND].map((base, i) => base + Math.abs(offsets[i]));
      const count = isPlain ? 150 : random.between(1, 400);
      const sought = random.pick([SOUGHT, SOUGHT, 0x80808080, 0x141]);
      const budget = isPlain || random.chance(0.7) ? 1e6 : random.between(1, 1500);
      const [expected, actual] = machines.map((machine) => {
        starts.forEach((start, i) => {
          machine.write(start, texts[i].subarray(0, 2 * PAGE - Math.abs(offsets[i])));
        });
        const skew = loop.includes('lhz 8,4(4)') ? 2 : 0;
        machine.state.gpr.set([starts[0], starts[1] - skew, count, sought], 3);
        machine.state.pc = CODE;
        return [machine.run(budget), observeCore(machine.core)];
      });
      expect(actual, `round ${round}`).toEqual(expected);
    }
    expect(machines[1].core.statistics.compiledInstructions).toBeGreaterThan(5000);
    for (const machine of machines) machine.dispose();
    // Nothing else in these regions reads a doubleword other than as a slot.
    return dumps.some((text) => /i64 = load\b/.test(text));
  }

  test.for(SCANS)('"%s; %s" has an exact bulk form', async ([before, loop]) => {
    expect(await compareEngines(before, loop)).toBe(true);
  });

  test.for(LOOKALIKES)('"%s" has none', async (loop) => {
    expect(await compareEngines('', loop)).toBe(false);
  });
});
