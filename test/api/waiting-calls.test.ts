import { expect, test } from 'vitest';
import { LinuxProcess } from '../../src/index.js';
import { DEFAULT_HOST } from '../../src/linux-user/host.js';
import { UserMemory } from '../../src/linux-user/mm/user-memory.js';
import { assembleElf, ENTRY, startGuest } from '../support/linux.js';

const BUFFER = ENTRY + 0x1000;
const [TWICE, STORE] = [ENTRY + 4, ENTRY + 12];
const EXIT = 'li r0,234; sc';
const READ = `li r0,3; li r3,0; li32 r4,${BUFFER}; li r5,99; sc`;
const EAGAIN = 11;

/** A process that has run until it waits. It has two functions, and reads what is pushed to `typed`. */
async function waitingIn(source: string) {
  const typed: string[] = [];
  const guest = await LinuxProcess.create({
    engine: 'interpreter',
    program: assembleElf(`b main; add r3,r3,r3; blr; stw r4,0(r3); blr; main: ${source}; ${EXIT}`),
    stdin: (into) => (typed.length > 0 ? Buffer.from(typed.shift() as string).copy(into) : undefined),
  });
  expect(guest.run().reason).toBe('idle');
  return { guest, typed };
}

test('a read goes on waiting after calls, and takes no input meanwhile', async () => {
  const { guest, typed } = await waitingIn(READ);
  expect([guest.call(TWICE, [21]), guest.run({ until: guest.registers.pc }).reason]).toEqual([42, 'idle']);
  typed.push('seven!!');
  expect([guest.call(TWICE, [4]), guest.call(TWICE, [5]), typed]).toEqual([8, 10, ['seven!!']]);
  expect(guest.run()).toMatchObject({ reason: 'exit', status: 7 });
});

test('a call whose arguments are changed is made anew', async () => {
  const { guest, typed } = await waitingIn(READ);
  guest.registers.gpr[5] = 2;
  typed.push('seven!!');
  expect(guest.run()).toMatchObject({ reason: 'exit', status: 2 });
});

test('moving the PC gives the call up', async () => {
  const { guest, typed } = await waitingIn(`${READ}; b .; li r3,9`);
  guest.registers.pc += 4;
  typed.push('unread');
  expect([guest.run(), typed]).toMatchObject([{ reason: 'exit', status: 9 }, ['unread']]);
});

test('a futex is compared again after a call', async () => {
  const { guest } = await waitingIn(`li r0,221; li32 r3,${BUFFER}; li r4,0; li r5,0; li r6,0; sc`);
  guest.call(STORE, [BUFFER, 0]);
  expect(guest.run().reason).toBe('idle');
  guest.call(STORE, [BUFFER, 1]);
  expect(guest.run()).toMatchObject({ reason: 'exit', status: EAGAIN });
});

test('a function is called in a thread that is alive, though another ran last', async () => {
  const startThread = 'li r0,120; li32 r3,0x10f00; li r4,0; sc; cmpwi r3,0; bne parent; li r0,1; sc';
  const { guest } = await waitingIn(`${startThread}; parent: ${READ}`);
  expect(guest.call(TWICE, [21])).toBe(42);
});

test('a sleep keeps its deadline', async () => {
  let now = 0;
  const source = `b main; b .; main: li r0,162; li32 r3,${BUFFER}; li r4,0; sc; ${EXIT}`;
  const { guest } = await startGuest(assembleElf(source), { host: { ...DEFAULT_HOST, now: () => now } });
  new UserMemory(guest.space).writeWords(BUFFER, [10, 0]);
  expect(guest.run().reason).toBe('blocked');
  const { state } = guest.core;
  const { pc } = state;
  state.pc = ENTRY + 4;
  now = 9000;
  expect(guest.run(100).reason).toBe('limit');
  state.pc = pc;
  expect(guest.run().reason).toBe('blocked');
  now = 10_000;
  expect(guest.run()).toEqual({ reason: 'exit', status: 0 });
});
