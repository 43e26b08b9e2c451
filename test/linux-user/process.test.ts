import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { getSyscallTable } from '../../src/linux-user/syscalls/dispatch.js';
import { assembleElf, ENTRY, runGuest, startGuest } from '../support/linux.js';
import { systemCaller } from '../support/system-caller.js';

const EXIT = 'li r0,234; sc';
const [SIGILL, SIGTRAP, SIGBUS, SIGSEGV, SIGTERM] = [4, 5, 7, 11, 15];

describe.each(['interpreter', 'eager'] as const)('under the %s engine', (engine) => {
  const getOutcome = async (source: string, strict = false) =>
    (await runGuest(assembleElf(source), { engine, strict })).outcome;

  it('runs exactly as many instructions as it is asked to, across system calls', async () => {
    const { guest } = await startGuest(assembleElf('again: addi r20,r20,1; li r0,20; sc; b again'), { engine });
    for (const count of [1, 2, 997, 3000]) expect(guest.run(count)).toEqual({ reason: 'limit' });
    expect([guest.statistics.instructions, guest.core.state.gpr[20], guest.core.state.pc]).toEqual([4000, 1000, ENTRY]);
  });

  it.each([
    ['.long 0', SIGILL],
    ['mfmsr r3', SIGILL],
    ['tw 31,r0,r0', SIGTRAP],
    ['lwz r3,0(r0)', SIGSEGV],
    ['li r3,-4; stw r3,0(r3)', SIGSEGV],
    ['addi r3,r1,1; lwarx r3,r0,r3', SIGBUS],
  ])('ends "%s" with signal %i', async (source, signal) => {
    expect(await getOutcome(source)).toMatchObject({ reason: 'signal', signal });
  });

  it('starts with SPEFSCR at 0', async () => {
    expect(await getOutcome(`mfspr r3,512; cntlzw r3,r3; ${EXIT}`)).toEqual({ reason: 'exit', status: 32 });
  });

  it.each([
    [
      'a misaligned SPE access',
      'li r4,77; evmergelo r4,r4,r4; addi r5,r1,-63; evstdd r4,0(r5); lwz r3,0(r5)',
      77,
      SIGBUS,
    ],
    ['a misaligned stmw', 'li r31,78; stmw r30,-62(r1); lwz r3,-58(r1)', 78, SIGBUS],
    ['mftb', 'again: .long 0x7c8c42e6; .long 0x7cac42e6; cmpw r4,r5; beq again; li r3,79', 79, SIGILL],
    ['a read of PVR', 'mfspr r3,287; rlwinm r3,r3,16,24,31', 0x21, SIGILL],
  ])('emulates %s unless it is strict', async (_, source, status, signal) => {
    expect(await getOutcome(`${source}; ${EXIT}`)).toEqual({ reason: 'exit', status });
    expect(await getOutcome(`${source}; ${EXIT}`, true)).toMatchObject({ reason: 'signal', signal });
  });

  it('has a time base that advances', async () => {
    const source = `mfspr r4,268; again: mfspr r5,268; cmpw r4,r5; beq again; li r3,0; ${EXIT}`;
    expect(await getOutcome(source)).toEqual({ reason: 'exit', status: 0 });
  });

  it('lets a hook answer a system call, stop the run, or throw', async () => {
    const { guest } = await startGuest(assembleElf(`li r0,20; sc; ${EXIT}`), { engine });
    guest.hooks.systemCall = () => {
      throw new Error('from the hook');
    };
    expect(() => guest.run()).toThrow('from the hook');
    guest.hooks.systemCall = ({ name }) => {
      if (name !== 'getpid') return undefined;
      guest.stop();
      return 42;
    };
    expect(guest.run()).toEqual({ reason: 'stopped' });
    expect(guest.core.state.pc).toBe(ENTRY + 8);
    expect(guest.run()).toEqual({ reason: 'exit', status: 42 });
  });

  it('lets a hook deal with a fault', async () => {
    const { guest } = await startGuest(assembleElf(`lis r4,0x2000; lwz r3,0(r4); ${EXIT}`), { engine });
    guest.hooks.exception = () => {
      guest.space.map(0x20000000, 0x1000, 1);
      return true;
    };
    expect(guest.run()).toEqual({ reason: 'exit', status: 0 });
  });
});

it('gives the program its arguments, environment and auxiliary vector', async () => {
  const { guest, memory } = await systemCaller({ args: ['name', 'ärg'], environment: ['A=b'] });
  const stack = guest.core.state.gpr[1];
  const [count, name, arg, endOfArgs, variable, endOfVariables, ...rest] = memory.words(stack, 50);
  expect([stack % 16, count, endOfArgs, endOfVariables]).toEqual([0, 2, 0, 0]);
  expect([name, arg, variable].map((address) => memory.string(address))).toEqual(['name', 'ärg', 'A=b']);
  const auxiliary = (type: number) => rest[rest.findIndex((word, index) => index % 2 === 0 && word === type) + 1];
  expect([3, 6, 9, 19].map(auxiliary)).toEqual([0x10000034, 4096, ENTRY, 32]);
});

it('returns while the guest waits for input, and goes on when there is some', async () => {
  let input: number | undefined;
  const stdin = { read: (into: Uint8Array) => (input === undefined ? undefined : into.fill(input).length) };
  const source = `li r0,3; li r3,0; mr r4,r1; li r5,1; sc; lbz r3,0(r1); ${EXIT}`;
  const { guest } = await startGuest(assembleElf(source), { streams: [stdin] });
  expect(guest.run()).toEqual({ reason: 'blocked', deadlocked: false });
  input = 99;
  await guest.idle();
  expect(guest.run()).toEqual({ reason: 'exit', status: 99 });
});

it('reports a wait that only a signal can end', async () => {
  const { guest } = await startGuest(assembleElf('li r0,29; sc'));
  expect(guest.run()).toEqual({ reason: 'blocked', deadlocked: true });
  guest.kill(SIGTERM);
  expect(guest.run()).toMatchObject({ reason: 'signal', signal: SIGTERM });
});

it('bounds the processes and the memory of a guest', async () => {
  const forkForEver = `li r20,0; again: li r0,2; sc; bso done; cmpwi r3,0; beq child; addi r20,r20,1; b again
    child: li r0,29; sc
    done: mr r3,r20; ${EXIT}`;
  expect((await runGuest(assembleElf(forkForEver), { processLimit: 4 })).outcome).toEqual({
    reason: 'exit',
    status: 3,
  });
  const { call } = await systemCaller({ memoryLimit: 16 << 20 });
  expect(call(192, 0, 9 << 20, 3, 0x22)).toBe(-12);
  expect(call(192, 0, 7 << 20, 3, 0x22)).toBeGreaterThan(0);
});

it('answers ENOSYS to a system call that it does not have', async () => {
  const { call } = await systemCaller();
  expect([call(26), call(9999), call(-1)]).toEqual([-38, -38, -38]);
});

it('has exactly the system calls that the manual lists', () => {
  const manual = readFileSync(new URL('../../docs/linux.md', import.meta.url), 'utf8');
  const rows = manual.split('## System calls')[1].split('\n## ')[0].match(/^\|.*/gm) ?? [];
  const listed = rows.flatMap((row) => [...row.matchAll(/`(\w+)`/g)].map(([, name]) => name));
  expect(listed.sort()).toEqual([...getSyscallTable().values()].map(([, name]) => name).sort());
});
