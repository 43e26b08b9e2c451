import { describe, expect, onTestFinished, test } from 'vitest';
import { Board, type Crash } from '../../../src/index.js';
import { assemble } from '../../support/assemble.js';
import { delay, mapIo, ORIGIN, onInterrupt } from './small-guests.js';

const HANDLER = ORIGIN + 0x400;
const IVORS = { machineCheck: 401, dsi: 402, isi: 403, alignment: 405, program: 406, sc: 408, dec: 410, dataMiss: 413 };
const PLENTY = 60e6;
const setSpr = (spr: number, value: number | string) => `li32 r3,${value}; mtspr ${spr},r3`;
const setMsr = (value: number) => `li32 r3,${value}; mtmsr r3`;
const vector = (ivor: number, label = 'handler') => `${setSpr(63, ORIGIN)}; ${setSpr(ivor, label)}`;
const ALL_VECTORS = [...Object.values(IVORS), 414, 528].map((ivor) => vector(ivor)).join('\n');
const STEP_OVER = 'mfspr r20,26; addi r20,r20,4; mtspr 26,r20; rfi';
/** Every 100 ticks. */
const TICKS = `${setSpr(54, 100)}; ${setSpr(22, 100)}; ${setSpr(340, 0x04400000)}`;
const ACKNOWLEDGE_TICK = 'lis r20,0x800; mtspr 336,r20';

/** Each has the label `bad` at the instruction that is to be named. */
const FAULTS: [name: string, body: string, first: object, hint: RegExp][] = [
  [
    'the FPU',
    'bad: fadd 1,2,3',
    { interrupt: 'program', esr: 0x8000000, instruction: 'fadd    f1,f2,f3' },
    /-msoft-float$/m,
  ],
  ['a trap', 'bad: trap', { interrupt: 'program', esr: 0x2000000 }, /assertion/],
  [
    'privilege',
    `${setMsr(0x4000)}; bad: mfmsr r3`,
    { interrupt: 'program', esr: 0x4000000, msr: 0x4000 },
    /privileged/,
  ],
  ['SPE', 'bad: evaddw r1,r2,r3', { interrupt: 'spe-unavailable', esr: 0x80 }, /MSR\[SPE\]/],
  [
    'an unmapped store',
    'lis r3,0xdead; bad: stw r3,8(r3)',
    { interrupt: 'data-tlb-miss', dear: 0xdead0008, esr: 0x800000, instruction: 'stw     r3,8(r3)' },
    /no TLB entry maps the write to 0xdead0008$/m,
  ],
  ['the unmapped CCSR', 'lis r3,0xe000; bad: lbz r3,0x4500(r3)', { dear: 0xe0004500, esr: 0 }, /physical 0xfe0000000/],
  ['misalignment', 'li r3,2; bad: lwarx r4,0,r3', { interrupt: 'alignment', dear: 2 }, /alignment/],
  [
    'a bus error',
    `${mapIo(1, 0xe0000000, 0)}; ${setMsr(0x1000)}; lis r3,0xe000; bad: stb r3,0x4500(r3)`,
    { interrupt: 'machine-check' },
    /nothing answers at physical address 0xe0004500.*MAS7 must be 0xf/,
  ],
  ['sc', 'bad: sc', { interrupt: 'system-call', instruction: 'sc' }, /e500 run/],
];

describe.each(['interpreter', 'jit'] as const)('with the %s', (engine) => {
  async function start(body: string, handler = '', options = {}) {
    const { bytes, labels } = assemble(`${body}\n${handler && `.org ${HANDLER}; handler: ${handler}`}`, ORIGIN);
    const board = await Board.create({ engine, memory: 4, kernel: bytes, loadAddress: ORIGIN, ...options });
    onTestFinished(() => board.dispose());
    board.console.end();
    const seen: Crash[] = [];
    board.onCrash((crash) => {
      seen.push(crash);
      if (crash.kind === 'storm') board.stop();
    });
    return { board, labels, seen, run: (maxInstructions?: number) => board.run({ maxInstructions }).reason };
  }

  test.each(FAULTS)('a halt in the handler of %s names its instruction', async (_, body, first, hint) => {
    const { board, labels, seen, run } = await start(`${ALL_VECTORS}; ${body}`, 'b spin; nop; spin: b .');
    expect([run(), run()]).toEqual(['halt', 'halt']);
    expect(seen).toMatchObject([{ kind: 'halt', first: { ...first, pc: labels.bad } }]);
    expect(seen[0].hints.join('\n')).toMatch(hint);
    expect(board.crash).toEqual(seen[0]);
  });

  test.each([FAULTS[0], FAULTS[4], FAULTS[8]])(
    'so does the storm after %s without handlers',
    async (_, body, first) => {
      const { labels, seen, run } = await start(body);
      expect(run()).toBe('stopped');
      expect(seen).toMatchObject([{ kind: 'storm', first: { ...first, pc: labels.bad } }]);
      expect(seen[0].description).toMatch(/then: +program at 0x0: .*no handler: IVPR and IVOR\d+ are 0\n$/s);
    },
  );

  test('a wild call into unmapped vectors gives its target and LR', async () => {
    const { labels, seen, run } = await start(`${setSpr(63, 0xfff00000)}; ${setSpr(9, 0x70000000)}; bctrl; after: nop`);
    run();
    const first = { interrupt: 'instruction-tlb-miss', pc: 0x70000000, instruction: undefined, lr: labels.after };
    expect(seen).toMatchObject([{ kind: 'storm', first, hints: [/LR/, /0xfff00000, where there is no code/] }]);
  });

  test('a handler that faults on its own stack is not taken for the cause', async () => {
    const { labels, seen, run } = await start(
      `${ALL_VECTORS}; lis r1,0x7000; bad: trap`,
      'mfcr r0; stwu r0,-16(r1); rfi',
    );
    run();
    expect(seen).toMatchObject([{ kind: 'storm', first: { interrupt: 'program', pc: labels.bad } }]);
  });

  test.each([
    ['a fault', 'bad: trap', 'program', /without removing the cause/],
    ['a timer', `${TICKS}; wrteei 1; bad: b bad`, 'decrementer', /without writing TSR\[DIS\]/],
  ])('a handler that returns from %s in vain is a storm', async (_, body, interrupt, hint) => {
    const { labels, seen, run } = await start(`${ALL_VECTORS}; ${body}`, `addi r9,r9,1; ${'nop;'.repeat(50)} rfi`);
    expect(run(PLENTY)).toBe('stopped');
    expect(seen).toMatchObject([{ kind: 'storm', first: { interrupt, pc: labels.bad } }]);
    expect(seen[0].description).toMatch(hint);
  });

  test('what has been handled is not named, before the fault or inside its handler', async () => {
    const setUp = [
      vector(IVORS.dataMiss),
      vector(IVORS.program, 'skip'),
      vector(IVORS.sc, 'back'),
      vector(IVORS.dec, 'tick'),
    ];
    const body = `${setUp.join(';')}; ${TICKS}; wrteei 1; ${setSpr(9, 50_000)}
      loop: trap; sc; bdnz loop; lis r3,0x7000; bad: lwz r3,0(r3)`;
    const handlers = `sc; trap; b .; .org 0x10410; skip: ${STEP_OVER}; back: rfi; .org 0x10430; tick: ${ACKNOWLEDGE_TICK}; rfi`;
    const { labels, seen, run } = await start(body, handlers);
    expect(run()).toBe('halt');
    expect(seen).toMatchObject([{ kind: 'halt', first: { interrupt: 'data-tlb-miss', pc: labels.bad } }]);
    expect(seen[0].description).not.toContain('then:');
  });

  test.each([
    ['a loop whose instruction is emulated', 'loop: fadd 1,2,3; b loop', `${'nop;'.repeat(50)} ${STEP_OVER}`, 'limit'],
    ['a loop of calls', 'loop: sc; b loop', `${'nop;'.repeat(50)} rfi`, 'limit'],
    ['a halt after a handled fault', 'trap; b .', STEP_OVER, 'halt'],
    ['a halt that a system call asks for', 'sc', 'li r3,0; b .', 'halt'],
    ['a handler that leaves without rfi', 'trap; away: b .', 'wrteei 1; b away', 'halt'],
    [
      'a doze between ticks',
      `${TICKS}; ${setSpr(1008, 0x804000)}; li32 r3,0x48000; doze: mtmsr r3; b doze`,
      `${ACKNOWLEDGE_TICK}; li r20,300; mtctr r20; work: bdnz work; rfi`,
      'limit',
    ],
  ])('%s is no crash', async (_, body, handler, reason) => {
    const { board, seen, run } = await start(`${ALL_VECTORS}; ${body}`, handler);
    expect([run(20e6), seen, board.crash]).toEqual([reason, [], undefined]);
  });

  test('output by interrupt that starves the program is no crash', async () => {
    const print = 'li r3,2; stb r3,1(r31); li r20,300; mtctr r20; work: bdnz work; stb r3,0(r31)';
    const console = `${mapIo(1, 0xe0000000, 0xf)}; li32 r31,0xe0004500`;
    const { seen, run } = await start(`${console}; ${onInterrupt(42, 'li r3,2; stb r3,1(r31)', print)}`);
    expect([run(20e6), seen]).toEqual(['limit', []]);
  });

  test('a handler that blinks for ever is on record, but no event', async () => {
    const { board, labels, seen, run } = await start(`${ALL_VECTORS}; bad: trap`, `${delay(1e5)}; b handler`);
    run(1000);
    expect(board.crash).toBeUndefined();
    run(100_000);
    expect([board.crash, seen]).toMatchObject([{ kind: 'stuck', first: { pc: labels.bad } }, []]);
  });

  test('a checkstop is on record, with the fault that led to it', async () => {
    const busError = `${mapIo(1, 0x90000000, 0)}; lis r3,0x9000; load: lwz r3,0(r3)`;
    for (const [body, handler, label] of [
      [busError, '', 'load'],
      [`${ALL_VECTORS}; bad: trap`, busError, 'bad'],
    ]) {
      const { labels, seen, run } = await start(body, handler);
      expect([run(), run(), seen]).toMatchObject([
        'checkstop',
        'checkstop',
        [{ kind: 'checkstop', first: { pc: labels[label] } }],
      ]);
    }
  });

  test('a reset and a restore end the record, and the crash is seen anew', async () => {
    const { board, seen, run } = await start(`${ALL_VECTORS}; trap`, 'b .');
    const atStart = board.snapshot();
    for (const again of [() => board.restore(atStart), () => board.reset()]) {
      run();
      again();
      expect(board.crash).toBeUndefined();
    }
    expect(seen).toEqual([seen[0], seen[0]]);
  });

  test('a halt in a handler is seen before the watchdog resets the board', async () => {
    const { seen, run } = await start(`${ALL_VECTORS}; ${setSpr(340, 0x20120000)}; trap`, 'b .');
    expect([run(), seen]).toMatchObject(['reset', [{ kind: 'halt' }]]);
  });
});
