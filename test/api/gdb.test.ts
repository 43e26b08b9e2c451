import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { LinuxProcess, type Machine } from '../../src/index.js';
import { MachineTarget } from '../../src/tools/gdb/machine-target.js';
import { GdbStub } from '../../src/tools/gdb/stub.js';
import { assembleElf } from '../support/linux.js';
import { Random } from '../support/random.js';
import { DATA, ENGINE_NAMES, start, startHot } from './rig.js';
import { toyBoard } from './toy-board.js';

const LOOP = `li32 r9,${DATA}; loop: addi r3,r3,1; store: stw r3,0(r9); load: lwz r4,8(r9); b loop`;
/** In the order of the target description. */
const REGISTER = { pc: '20', ev3h: '29', acc: '46' };

const hex = (value: number) => value.toString(16);

function framed(text: string): string {
  const sum = Buffer.from(text, 'latin1').reduce((total, byte) => total + byte, 0);
  return `$${text}#${hex(sum & 0xff).padStart(2, '0')}`;
}

/** A stub with no socket. */
function attach(machine: Machine) {
  let received = '';
  const stub = new GdbStub(new MachineTarget(machine, machine.control), (bytes) => {
    received += Buffer.from(bytes).toString('latin1');
  });
  const send = (raw: string) => {
    received = '';
    stub.receive(Buffer.from(raw, 'latin1'));
    return received;
  };
  const reply = async () => {
    while (!/#..$/.test(received)) await new Promise(setImmediate);
    const text = received.slice(received.indexOf('$') + 1, -3);
    expect(received.replace(/^\+/, '')).toBe(framed(text));
    return text;
  };
  const ask = (text: string) => {
    send(framed(text));
    return reply();
  };
  return { stub, send, reply, ask };
}

describe.each(ENGINE_NAMES)('on hot code (%s)', (engine) => {
  test('breakpoints, steps, watchpoints and interruption work, and the guest cannot tell', async () => {
    const { emu, labels } = await startHot(engine, LOOP);
    const { ask, send, reply } = attach(emu);
    expect(await ask(`Z0,${hex(labels.load)},4`)).toBe('OK');
    expect([await ask('c'), emu.registers.pc]).toEqual(['T05thread:1;', labels.load]);
    await ask(`z0,${hex(labels.load)},4`);
    expect([await ask('vCont;s:1;c'), emu.registers.pc]).toEqual(['T05thread:1;', labels.load + 4]);

    await ask(`Z2,${hex(DATA + 2)},2`);
    expect([await ask('c'), emu.registers.pc]).toEqual([`T05watch:${hex(DATA + 2)};thread:1;`, labels.store]);
    expect(emu.memory.readWord(DATA)).toBe(emu.registers.gpr[3] - 1);
    await ask(`z2,${hex(DATA + 2)},2`);
    await ask(`Z3,${hex(DATA + 8)},4`);
    expect([await ask('c'), emu.registers.pc]).toEqual([`T05rwatch:${hex(DATA + 8)};thread:1;`, labels.load]);
    await ask(`z3,${hex(DATA + 8)},4`);

    send(framed('c'));
    send('\x03');
    expect(await reply()).toBe('T02thread:1;');
    expect(emu.registers.readSpr('ATBL')).toBe(emu.statistics.instructions);
  });
});

test('reads and writes registers and memory', async () => {
  const { emu } = await start('interpreter', LOOP);
  const { ask } = attach(emu);
  for (const packet of [`P${REGISTER.ev3h}=01020304`, `P${REGISTER.acc}=8000000000000001`, 'P3=fffffffe']) {
    expect(await ask(packet)).toBe('OK');
  }
  expect([emu.registers.gprHigh[3], emu.registers.acc, emu.registers.gpr[3]]).toEqual([
    0x01020304,
    2n ** 63n + 1n,
    2 ** 32 - 2,
  ]);
  expect([await ask(`p${REGISTER.pc}`), await ask(`P${REGISTER.pc}=00000002`)]).toEqual(['00010000', 'E16']);
  expect(await ask(`G${await ask('g')}`)).toBe('OK');
  expect(await ask(`X${hex(DATA + 0xfffd)},3:}\x03}]\xff`)).toBe('OK');
  expect([await ask(`m${hex(DATA + 0xfffc)},100`), await ask('m0,4')]).toEqual(['00237dff', 'E0e']);
  expect([await ask(`M${hex(DATA + 0xffff)},2:0000`), emu.memory.read(DATA + 0xffff, 1)[0]]).toEqual(['E0e', 0xff]);
});

test('refuses a wrong checksum and a packet that is too long, and sends a reply again', async () => {
  const { send } = attach((await start('interpreter', LOOP)).emu);
  expect([send('$g#00'), send(framed('q'.repeat(0x4001))), send(framed('qNothing'))]).toEqual(['-', '-', '+$#00']);
  expect(send('-')).toBe('$#00');
});

test("shows a process's signal first, and delivers it when told to", async () => {
  const guest = await LinuxProcess.create({ engine: 'interpreter', program: assembleElf('nop; lwz r3,0(r0)') });
  const { ask, stub } = attach(guest);
  expect([await ask('c'), await ask('c'), await ask('C0b')]).toEqual(['T0bthread:1;', 'T0bthread:1;', 'X0b']);
  expect(await stub.ended).toBe('ended');
});

test('listens on loopback, and runs on when GDB goes away', async () => {
  const { emu } = await start('interpreter', 'li r3,5; sc');
  const onListening = vi.fn();
  const session = emu.debug({ port: 0, onListening });
  await vi.waitUntil(() => onListening.mock.calls.length, 60_000);
  const [[port]] = onListening.mock.calls;
  await expect((await start('interpreter', 'nop')).emu.debug({ port })).rejects.toThrow(
    `127.0.0.1:${port}: the port is in use`,
  );
  const socket = connect(port, '127.0.0.1');
  socket.write(framed('Z0,10004,4'));
  await once(socket, 'data');
  expect(emu.statistics.instructions).toBe(0);
  socket.destroy();
  expect(await session).toEqual({ reason: 'system-call', instructions: 2 });
  expect((await emu.debug({ port: 0, signal: AbortSignal.timeout(5) })).reason).toBe('aborted');
});

test.each(['core', 'process', 'board'] as const)('fuzzed packets for a %s get replies and do no harm', async (kind) => {
  const create = {
    core: async () => (await start('interpreter', LOOP)).emu,
    process: () => LinuxProcess.create({ engine: 'interpreter', program: assembleElf('loop: addi r3,r3,1; b loop') }),
    board: async () => (await toyBoard()).board,
  }[kind];
  const random = new Random(kind);
  const field = () =>
    random.pick([
      hex(random.operand()),
      hex(random.below(200)),
      hex(DATA + random.below(64)),
      'f'.repeat(random.below(300)),
      '-1',
    ]);
  const templates =
    'g G% p% P%=% P%=@ m%,% M%,4:@ M%,%:% X%,%:% Z0,%,4 z0,%,4 Z2,%,% Z4,%,% z2,%,% Z%,%,% s s% S0b c C% vCont;s:% Hg% ? qXfer:features:read:target.xml:%,% qXfer:auxv:read::%,% qSupported:%'.split(
      ' ',
    );
  let answered = 0;
  for (let session = 0; session < 10; session++) {
    const machine = await create();
    const { stub, send, reply } = attach(machine);
    let isOver = false;
    const ended = stub.ended.finally(() => {
      isOver = true;
    });
    for (let round = 0; round < 200 && !isOver; round++) {
      if (random.chance(0.1)) send(`${Buffer.from(random.bytes(40)).toString('latin1').replaceAll('#', '')}`);
      const filled = random.pick(templates).replace(/%/g, field).replace('@', hex(random.operand()).padStart(8, '0'));
      const text = random.chance(0.2) ? filled.slice(0, random.below(filled.length)) : filled;
      const answer = send(framed(text));
      // Only a guest that now runs gives no answer at once.
      if (answer === '+') send('\x03');
      expect((await reply()).length).toBeLessThanOrEqual(0x4000);
      answered++;
    }
    stub.finish('killed');
    await ended;
    machine.dispose();
  }
  expect(answered).toBeGreaterThan(200);
});
