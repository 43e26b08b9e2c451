import { describe, expect, test } from 'vitest';
import { Board } from '../../../src/index.js';
import { ORIGIN, smallGuest, storeCcsr } from './small-guests.js';

const INSTRUCTIONS = 20_000;
const [DECREMENTER, FIXED_INTERVAL, WATCHDOG] = [0x04400000, 0x0381e000, 0xc81e0000];

const control = (bits: number) => `li32 r3,${bits}; mtspr 340,r3`;

/** Each starts a timer at the highest rate that it has. */
const TIMERS: Record<string, string> = {
  'the decrementer': `li r3,1; mtspr 54,r3; ${control(DECREMENTER)}; li r3,1; mtspr 22,r3`,
  'the fixed-interval timer': control(FIXED_INTERVAL),
  'the watchdog': control(WATCHDOG),
  'an MPIC timer': `${storeCcsr(0x41120, 0x00010001)}; ${storeCcsr(0x60080, 0)}; ${storeCcsr(0x41110, 1)}`,
  "a device's timer": '',
};

/** The one handler acknowledges them all, counts in r20, and starts over. */
function program(start: string, loop: string) {
  const vectors = [404, 410, 411, 412].map((ivor) => `mtspr ${ivor},r3`).join('; ');
  return smallGuest(`
    lis r3,1; mtspr 63,r3; li32 r3,vector; ${vectors}; li32 r3,0x00804000; mtspr 1008,r3
    ${start}
    again: ${loop}; b again
    .org ${ORIGIN + 0x400}
    vector: addi r20,r20,1; li r3,-1; mtspr 336,r3
    li32 r4,0xe00600a0; lwz r3,0(r4); ${storeCcsr(0x600b0, 0)}; b again`);
}

async function create(timer: string, loop: string, clock: 'virtual' | 'host') {
  const kernel = program(TIMERS[timer], loop);
  const board = await Board.create({ engine: 'interpreter', memory: 4, kernel, loadAddress: ORIGIN, clock });
  const alarm = board.clock.createAlarm(() => alarm.set(0));
  if (TIMERS[timer] === '') alarm.set(0);
  return board;
}

describe.each(['virtual', 'host'] as const)('with the %s clock, the host keeps control', (clock) => {
  test.each(Object.keys(TIMERS))('of a core that runs under %s', async (timer) => {
    const board = await create(timer, 'li32 r3,0x28000; mtmsr r3', clock);
    expect(await board.runAsync({ maxInstructions: INSTRUCTIONS })).toMatchObject({ reason: 'limit' });
    expect(board.registers.gpr[20] > 0).toBe(TIMERS[timer] !== '');
    board.dispose();
  });

  test.each(Object.keys(TIMERS))('of a core that dozes, deaf to %s', async (timer) => {
    const board = await create(timer, 'lis r3,4; mtmsr r3', clock);
    const { reason } = await board.runAsync({ signal: AbortSignal.timeout(20) });
    expect(['halt', 'aborted']).toContain(reason);
    expect([board.run({ maxInstructions: INSTRUCTIONS }).instructions < INSTRUCTIONS, board.registers.gpr[20]]).toEqual(
      [true, 0],
    );
    board.dispose();
  });
});
