import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LinuxProcess, type LinuxProcessOptions, MemoryError, StateError } from '../../src/index.js';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf, ENTRY } from '../support/linux.js';
import { at, ENGINE_NAMES, ENGINES } from './rig.js';

const BUFFER = ENTRY + 0x1000;
const EXIT = 'li r0,1; sc';
const [ENOENT, EROFS] = [2, 30];

async function start(source: string, options: Partial<LinuxProcessOptions> = {}) {
  let output = '';
  const stdout = (bytes: Uint8Array) => {
    output += Buffer.from(bytes);
  };
  const guest = await LinuxProcess.create({ engine: 'interpreter', program: assembleElf(source), stdout, ...options });
  return { guest, output: () => output };
}

const ECHO = `li r0,3; li r3,0; li32 r4,${BUFFER}; li r5,99; sc; mr r5,r3; li r0,4; li r3,1; sc; ${EXIT}`;

test('takes input and gives output and a status', async () => {
  const { guest, output } = await start(ECHO, { stdin: 'héllo' });
  expect([guest.run(), output()]).toEqual([{ reason: 'exit', status: 6, instructions: 12 }, 'héllo']);
});

test('is idle until input comes, for which an asynchronous run waits', async () => {
  let typed: Uint8Array | undefined;
  const { guest, output } = await start(ECHO, { stdin: (into) => typed && Buffer.from(typed).copy(into) });
  expect(guest.run()).toEqual({ reason: 'idle', instructions: 6 });
  expect((await guest.runAsync({ signal: AbortSignal.timeout(5) })).reason).toBe('aborted');
  setTimeout(() => {
    typed = Buffer.from('late');
  }, 5);
  expect([await guest.runAsync(), output()]).toEqual([{ reason: 'exit', status: 4, instructions: 6 }, 'late']);
  expect(() => guest.call(ENTRY)).toThrow(StateError);
});

test('has no file of the host but those it is granted, and those read-only by default', async () => {
  const host = createScratchDirectory();
  writeFileSync(join(host, 'old'), '');
  const open = async (path: string, flags: number, directories?: LinuxProcessOptions['directories']) => {
    const { guest } = await start(`li r0,5; li32 r3,${BUFFER}; li r4,${flags}; li r5,0x1a4; sc; ${EXIT}`, {
      directories,
    });
    guest.memory.write(BUFFER, Buffer.from(path));
    const stop = guest.run();
    guest.dispose();
    return stop.reason === 'exit' && stop.status;
  };
  const [CREATE, DESCRIPTOR] = [0o101, 3];
  expect(await open(join(host, 'old'), 0)).toBe(ENOENT);
  expect(await open('/data/old', 0, [{ host, guest: '/data' }])).toBe(DESCRIPTOR);
  expect(await open('/data/new', CREATE, [{ host, guest: '/data' }])).toBe(EROFS);
  expect(readdirSync(host)).toEqual(['old']);
  expect(await open('/data/new', CREATE, [{ host, guest: '/data', writable: true }])).toBe(DESCRIPTOR);
});

test.each(ENGINE_NAMES)('hooks follow a fork, and may replace a system call (%s)', async (engine) => {
  const source = `li r0,2; sc; li r3,500; mtctr r3; loop: li r0,20; sc; add r20,r20,r3; bdnz loop; mr r3,r20; ${EXIT}`;
  const { guest } = await start(source, ENGINES[engine]);
  const sums: number[] = [];
  guest.onSystemCall(({ name }) => (name === 'getpid' ? 3 : undefined));
  guest.onInstruction(() => sums.push(guest.registers.gpr[20]), at(ENTRY + 4 * 8));
  expect(guest.run()).toEqual({ reason: 'exit', status: 1500 & 0xff, instructions: 2 + 2 * (2 + 2000 + 3) });
  expect(sums).toEqual([1500, 1500]);
});

test('memory can be changed under it, and a fault says where it was', async () => {
  const { guest } = await start('lis r4,0x5000; loop: stw r4,0(r4); b loop');
  guest.memory.map(0x50000000, 0x1000, 'rw');
  expect(() => guest.memory.map(0xc0000000, 0x1000, 'rw')).toThrow(MemoryError);
  guest.run({ maxInstructions: 99 });
  guest.memory.protect(0x50000000, 0x1000, 'r');
  expect(guest.run()).toMatchObject({
    reason: 'signal',
    signal: 11,
    fault: { kind: 'protection', pc: ENTRY + 4, address: 0x50000000, access: 'write' },
  });
  expect(guest.memory.readWord(0x50000000)).toBe(0x50000000);
});

test('is ended by a signal', async () => {
  const { guest } = await start('loop: b loop');
  setTimeout(() => guest.kill('SIGTERM'), 1);
  expect(await guest.runAsync()).toMatchObject({ reason: 'signal', signal: 15 });
});
