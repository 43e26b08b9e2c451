import { describe, expect, test } from 'vitest';
import type { TimingEstimate } from '../../../src/index.js';
import { TimingModel } from '../../../src/tools/timing/timing-model.js';
import { assemble } from '../../support/assemble.js';
import { BareCore, TEST_ENGINES } from '../../support/bare-core.js';

const DATA = 0x100000;
const LATENCY = 40;

describe.each(TEST_ENGINES)('the timing model (%s)', (engine) => {
  /** What one more pass of a loop adds, once the caches and the predictor have settled. r3 points to itself. */
  async function perPass(body: string, setUp = '', passes = 16): Promise<TimingEstimate> {
    const model = new TimingModel(LATENCY);
    const machine = await BareCore.create({ engine, traced: true, observers: [model] });
    machine.map(DATA, 0x20000, 'rw');
    machine.load(
      assemble(`li32 r3,${DATA}; stw r3,0(r3); ${setUp}; loop: mtctr r31; top: ${body}; bdnz top; sc; b loop`),
    );
    const run = (count: number) => {
      const before = model.estimate;
      machine.state.gpr[31] = count;
      expect(machine.run()?.kind).toBe('system-call');
      return difference(model.estimate, before, 1);
    };
    run(passes);
    run(passes);
    const short = run(passes);
    const result = difference(run(2 * passes), short, passes);
    machine.dispose();
    return result;
  }

  /** The cycles of one more copy of `text` in a long run of them. */
  async function getCycles(text: string, setUp = ''): Promise<number> {
    const [few, many] = [await perPass(`${text};`.repeat(8), setUp), await perPass(`${text};`.repeat(16), setUp)];
    return (many.cycles - few.cycles) / 8;
  }

  const ONES = 'li32 r5,0x3f800000; evmergelo r5,r5,r5; evor r4,r5,r5';

  test.each([
    ['dependent adds', 'add r4,r4,r5', '', 1],
    ['independent adds', 'add r4,r6,r7', '', 0.5],
    ['a chain through the carry', 'adde r4,r6,r7', '', 1],
    ['dependent loads', 'lwz r3,0(r3)', '', 3],
    ['a load and its use', 'lwz r4,0(r3); addi r3,r4,0', '', 4],
    ['independent loads', 'lwz r4,0(r3)', '', 1],
    ['stores', 'stw r4,4(r3)', '', 1],
    ['a load beside an add', 'lwz r4,0(r3); add r5,r6,r7', '', 1],
    ['an update form, which is dispatched alone', 'lwzu r4,0(r3); add r5,r6,r7', '', 2],
    ['stmw of four registers', 'stmw r28,16(r3)', '', 4],
    ['dependent multiplies', 'mullw r4,r4,r5', '', 4],
    ['independent multiplies', 'mullw r4,r6,r7', '', 1],
    ['accumulation', 'evmhessfaaw r4,r6,r7', '', 1],
    ['SPE adds, which have one unit', 'evaddw r4,r6,r7', '', 1],
    // An SPE add cannot leave the second entry, and an add in the oldest takes SU1 although SU2 is idle.
    ['two SPE adds and two adds', 'evaddw r4,r6,r7; evaddw r5,r6,r7; add r8,r6,r7; add r9,r6,r7', '', 3],
    ['an SPE add beside an add', 'add r5,r6,r7; evaddw r4,r6,r7', '', 1],
    ['mfcr, which has one unit', 'mfcr r4', '', 1],
    ['mtcrf, which has one unit', 'mtcrf 1,r4', '', 1],
    ['dependent loads across a doubleword boundary', 'lwz r3,13(r3)', 'stw r3,13(r3)', 4],
    ['single-precision adds', 'efsadd r4,r4,r5', ONES, 4],
    ['double-precision adds', 'efdadd r4,r4,r5', ONES, 6],
    ['single-precision divides', 'efsdiv r6,r4,r5', ONES, 29],
    ['double-precision divides', 'efddiv r6,r4,r5', ONES, 32],
    ['a divide by zero', 'divw r4,r5,r6', 'li r5,999', 4],
    ['a divide of 8 bits', 'divw r4,r5,r6', 'li r5,-255; li r6,3', 11],
    ['a divide of 16 bits', 'divw r4,r5,r6', 'li r5,256; li r6,3', 19],
    ['a divide of 32 bits', 'divwu r4,r5,r6', 'li r5,-255; li r6,3', 35],
    ['multiplies beside a divide', 'divw r4,r5,r6; mullw r7,r7,r6; mullw r7,r7,r6', 'li r5,9; li r6,3', 11],
    ['branches that are not taken', 'beq .+8', '', 1],
    ['predicted taken branches', 'b .+8; nop', '', 1],
    ['isync, which fetches again', 'isync', '', 1 + 5],
  ])('%s', async (_, text, setUp, cycles) => {
    expect(await getCycles(text, setUp)).toBe(cycles);
  });

  test.each([
    ['lwz', 4],
    ['stw', 4],
    ['lha', 2],
    ['sth', 2],
    ['lbz', 1],
  ])('%s takes three cycles where it crosses a doubleword boundary', async (mnemonic, size) => {
    for (const offset of [12, 13, 14, 15]) {
      const { cycles } = await perPass(`${mnemonic} r4,${offset}(r3);`.repeat(4));
      expect(cycles, `offset ${offset}`).toBe(4 * (offset + size > 16 ? 3 : 1));
    }
  });

  test('the same code is slower only on the passes on which its load is split', async () => {
    const { cycles } = await perPass('lwzx r5,r3,r4; add r4,r4,r5; xori r4,r4,6', 'li r4,8');
    expect(cycles).toBe(3 + 1 + 1 + 1 / 2);
  });

  test('the instruction after a mispredicted branch executes five cycles after it', async () => {
    // The return goes to each caller in turn, and there is no return stack. Two calls, two returns, b and bdnz.
    const calls = await perPass('bl leaf; bl leaf; b on; leaf: blr; on:');
    expect(calls).toMatchObject({ branches: 6, mispredictions: 2, cycles: 4 + 2 * 5 });
  });

  test('a branch that is taken three times in four is mispredicted once in four', async () => {
    const { mispredictions } = await perPass('addi r4,r4,1; andi. r0,r4,3; bne .+8; nop');
    expect(mispredictions).toBe(1 / 4);
  });

  test('five branches do not fit in the four ways of a set', async () => {
    const chain = (count: number) => `b .+512; ${'nop;'.repeat(127)}`.repeat(count);
    expect((await perPass(`${chain(4)} nop`)).mispredictions).toBe(0);
    expect((await perPass(`${chain(5)} nop`)).mispredictions).toBe(5);
  });

  /** Loads in a chain, `stride` bytes apart, around `bytes` of memory. */
  function chase(stride: number, bytes: number): Promise<TimingEstimate> {
    const body = `lwzx r5,r3,r4; add r4,r4,r5; addi r4,r4,${stride}; and r4,r4,r6`;
    return perPass(body, `stw r0,0(r3); li32 r6,${bytes - 1}`, (4 * bytes) / stride);
  }

  test('32 KB of data hit, and twice as much miss on every line', async () => {
    expect(await chase(32, 0x8000)).toMatchObject({ dataMisses: 0, cycles: 6 });
    expect(await chase(32, 0x10000)).toMatchObject({ dataMisses: 1, cycles: 6 + LATENCY });
    expect(await chase(8, 0x10000)).toMatchObject({ dataMisses: 1 / 4, cycles: 6 + LATENCY / 4 });
  });

  test('a set holds eight lines', async () => {
    expect((await chase(0x1000, 0x8000)).dataMisses).toBe(0);
    expect((await chase(0x1000, 0x10000)).dataMisses).toBe(1);
  });

  /** Loads from lines of one set, by number. */
  const loads = (...lines: number[]) => lines.map((line) => `li32 r4,${line * 0x1000 + 64}; lwzx r5,r3,r4;`).join('');
  const flushAll = Array.from({ length: 9 }, (_, line) => `li32 r4,${line * 0x1000 + 64}; dcbf r3,r4;`).join('');

  // Ways 0 to 7 are filled in order, and one is used again. After way 1, for one, the root of the tree points to ways
  // 4 to 7, of which 4 is the older of the older pair. True LRU would replace way 0.
  test.each([
    [1, 4],
    [3, 4],
    [4, 0],
  ])('after a hit in way %i, pseudo-LRU replaces way %i', async (used, victim) => {
    const replace = flushAll + loads(0, 1, 2, 3, 4, 5, 6, 7, used, 8);
    const survivors = [0, 1, 2, 3, 4, 5, 6, 7].filter((way) => way !== victim);
    expect((await perPass(`${replace} ${loads(...survivors)} nop`)).dataMisses).toBe(9);
    expect((await perPass(`${replace} ${loads(victim)} nop`)).dataMisses).toBe(10);
  });

  test.each(['dcbf', 'dcbst'])('%s empties a line, and dcbt fills one without waiting', async (flush) => {
    const flushed = await perPass(`${flush} 0,r3; lwz r3,0(r3)`);
    const touched = await perPass(`${flush} 0,r3; dcbt 0,0,r3; lwz r3,0(r3)`);
    expect(flushed).toMatchObject({ dataMisses: 1, cycles: 1 + 3 + LATENCY });
    expect(touched).toMatchObject({ dataMisses: 1, cycles: 2 + 3 });
  });

  test('code that overflows a set of the instruction cache misses', async () => {
    // Each hop is to the same set, a page on. The pages lie before the loop, which bdnz could not span.
    const pages = (count: number) =>
      `b loop; nop; nop; nop; nop; far: ${`b .+4096; ${'.long 0;'.repeat(1023)}`.repeat(count - 1)} b on; ${'nop;'.repeat(16)} nop`;
    expect((await perPass('b far; on: nop', pages(8))).instructionMisses).toBe(0);
    expect((await perPass('b far; on: nop', pages(16))).instructionMisses).toBe(16);
  });
});

function difference(a: TimingEstimate, b: TimingEstimate, divisor: number): TimingEstimate {
  const keys = Object.keys(a) as (keyof TimingEstimate)[];
  return Object.fromEntries(keys.map((key) => [key, (a[key] - b[key]) / divisor])) as unknown as TimingEstimate;
}
