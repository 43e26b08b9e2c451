import { describe, expect, test } from 'vitest';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { generateBulkLoops } from './bulk-loops.js';
import { checkProgram } from './check-program.js';
import { observeCore } from './lock-step.js';

const CODE = 0x10000;
const PAGE = 0x1000;
const [FROM, TO] = [0x20000, 0x30000];

test.for([
  ['a profile', 16, { engine: 'jit', policy: hastyPolicy(8) }],
  ['no promotion or folding', 2, { engine: 'jit', policy: hastyPolicy(8), disabledPasses: ['promote', 'fold'] }],
] as const)(
  'loops that copy and fill run as they do in the interpreter, with %s',
  { timeout: 0 },
  async ([, count, engine]) => {
    let compiled = 0;
    for (const seed of seeds(count, count * 1000))
      compiled += (await checkProgram(seed, { engine, slices: 120 }, generateBulkLoops)).compiledInstructions;
    expect(compiled).toBeGreaterThan(count * 1000);
  },
);

const SHIFTS = 'li 9,8; li 10,24';
const merge = (first: number, second: number) => `slw 11,${first},9; srw 12,${second},10; or 11,11,12`;

/** Each has code that comes before it, and goes from r4 to r3 in the direction given. */
const COPIES: [before: string, loop: string, direction: number][] = [
  ['', 'lbzu 7,1(4); stbu 7,1(3)', 1],
  ['', 'lhzu 7,-2(4); sthu 7,-2(3)', -1],
  ['', 'lwz 7,8(4); stw 7,8(3); lwz 7,4(4); stw 7,4(3); lwzu 7,12(4); stwu 7,12(3)', 1],
  ['', 'lwz 7,-8(4); stw 7,-8(3); lwz 7,-4(4); stw 7,-4(3); lwzu 7,-12(4); stwu 7,-12(3)', -1],
  ['lwz 7,0(4)', 'lwzu 8,4(4); stwu 7,4(3); mr 7,8', 1],
  ['lwz 7,0(4)', 'stwu 7,-4(3); lwzu 7,-4(4)', -1],
  ['li 7,-1', 'lwzu 8,4(4); stwu 7,4(3); mr 7,8', 1],
  [`${SHIFTS}; lwz 7,0(4)`, `lwzu 8,4(4); ${merge(7, 8)}; stwu 11,4(3); mr 7,8`, 1],
  [`${SHIFTS}; lwz 7,0(4)`, `lwzu 8,-4(4); ${merge(8, 7)}; stwu 11,-4(3); mr 7,8`, -1],
  [
    '',
    `dcbz 0,3; ${[0, 4, 8, 12, 16, 20, 24, 28].map((at) => `lwz 7,${at}(4); stw 7,${at}(3)`).join('; ')}; addi 3,3,32; addi 4,4,32`,
    1,
  ],
  ['', 'dcbz 0,3; addi 3,3,32', 1],
];

describe.for(['flat', 'paged'])('in %s memory', (memory) => {
  const ITERATIONS = 60;
  const WRITE_THROUGH = 0x10;
  // Side exits must not have the loop compiled again, with instruction flags and so without its bulk form.
  const policy = hastyPolicy(8, { exitsPerInstruction: 1e9, exitsBeforeDeoptimising: 1e9 });

  test.for(COPIES)('"%s; %s" is exact at every overlap and edge', async ([before, loop, direction]) => {
    const random = new Random(loop);
    const bytes = new Uint8Array(2 * PAGE).map(() => random.below(256));
    const machines = [
      await BareCore.create({ engine: 'interpreter', memory }),
      await BareCore.create({ engine: 'jit', policy, memory }),
    ];
    for (const machine of machines) {
      machine.load(assemble(`li 5,${ITERATIONS}; mtctr 5; ${before}; loop: ${loop}; bdnz loop; trap`, CODE));
      machine.map(FROM, 2 * PAGE, 'rw');
      machine.map(TO, PAGE, 'rw');
      machine.map(TO + PAGE, PAGE, 'rw', memory === 'paged' ? WRITE_THROUGH : 0);
    }
    const check = (to: number, from: number) => {
      const [expected, actual] = machines.map((machine) => {
        for (const address of [FROM, TO]) machine.write(address, bytes);
        machine.state.gpr.set([to, from], 3);
        machine.state.pc = CODE;
        const stop = machine.run();
        const pages = [FROM, TO].map((address) => Buffer.from(machine.read(address, 2 * PAGE)).toString('latin1'));
        return JSON.stringify([stop, observeCore(machine.core), pages], (_, part) =>
          typeof part === 'bigint' ? `${part}` : part,
        );
      });
      expect(actual === expected, `from ${from.toString(16)} to ${to.toString(16)}`).toBe(true);
    };
    for (let distance = -70; distance <= 70; distance++) check(FROM + PAGE, FROM + PAGE + distance);
    const edge = direction > 0 ? FROM + 2 * PAGE : FROM;
    for (let room = 32; room < 64; room++) {
      check(TO + PAGE - 256, edge - direction * room);
      check(edge - direction * room, TO + PAGE);
    }
    check(TO + PAGE - 256, FROM + PAGE);
    expect(machines[1].core.statistics.compiledInstructions).toBeGreaterThan(100 * ITERATIONS);
    for (const machine of machines) machine.dispose();
  });
});

describe('the compiled code has a bulk form', () => {
  async function hasBulkForm(loop: string, options = {}): Promise<boolean> {
    const dumps = [];
    const dump = { write: (text) => dumps.push(text) };
    const machine = await BareCore.create({ engine: 'jit', policy: hastyPolicy(8), dump, ...options });
    machine.load(assemble(`li 5,100; mtctr 5; loop: ${loop}; trap`, CODE));
    for (const address of [FROM, TO]) machine.map(address - PAGE, 2 * PAGE, 'rw');
    for (let run = 0; run < 10; run++) {
      machine.state.gpr.set([TO, FROM, 0, TO + 400], 3);
      machine.state.pc = CODE;
      expect(machine.run()).toMatchObject({ kind: 'trap' });
    }
    expect(dumps).not.toEqual([]);
    // Nothing else in these regions writes Wasm memory other than as a slot or through a probe.
    return dumps.some((text) => /^\s*store\b/m.test(text));
  }
  const BYTE_COPY = 'lbzu 7,1(4); stbu 7,1(3); bdnz loop';

  test.for([
    BYTE_COPY,
    'lhzu 7,-2(4); sthu 7,-2(3); addic. 5,5,-1; bgt loop',
    'lwz 7,0(4); lwz 8,4(4); addi 4,4,8; stw 8,4(3); stw 7,0(3); addi 3,3,8; cmplw 3,6; blt loop',
    'lbzx 7,4,5; stbx 7,3,5; addi 5,5,-1; cmpwi 5,0; bne loop',
    'stw 7,0(3); lwzu 7,4(4); addi 3,3,4; bdnz loop',
    'lwzu 8,4(4); slw 7,7,9; srw 0,8,10; or 7,7,0; stwu 7,4(3); mr 7,8; bdnz loop',
    'stwu 4,4(3); cmpw 3,6; bne loop',
    'dcbz 0,3; addi 3,3,32; bdnz loop',
  ])('of %s', async (loop) => expect(await hasBulkForm(loop)).toBe(true));

  test.for([
    'lbzu 7,1(4); addi 7,7,1; stbu 7,1(3); bdnz loop',
    'lbzu 7,1(4); stbu 7,1(3); add 8,8,7; bdnz loop',
    'stwu 4,8(3); bdnz loop',
  ])('but not of %s', async (loop) => expect(await hasBulkForm(loop)).toBe(false));

  test('unless the pass is off', async () => {
    expect(await hasBulkForm(BYTE_COPY, { disabledPasses: ['bulk-loops'] })).toBe(false);
  });
});
