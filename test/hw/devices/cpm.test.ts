import { expect, test } from 'vitest';
import { Cpm2 } from '../../../src/hw/devices/cpm/cpm2.js';
import { MILLISECOND, Rig } from './rig.js';

const [RX_RING, TX_RING, PARAMETERS] = [0x100, 0x200, 0x8000];
const [VECTOR, MASK, COMMAND, MODE, EVENTS, EVENT_MASK] = [0x10c04, 0x10c20, 0x119c0, 0x11a00, 0x11a10, 0x11a14];
const SCC1_COMMAND = 0x00810000;

function setUp() {
  const rig = new Rig();
  const { line, setInterrupt, memory, clock } = rig;
  const cpm = new Cpm2({ console: line, interrupt: setInterrupt, memory, clock, base: () => 0xe0080000 });
  const describe = (at: number, status: number, length: number, buffer: number) => {
    cpm.write(at + 4, 4, buffer);
    cpm.write(at, 4, status * 0x10000 + length);
  };
  cpm.write(PARAMETERS, 4, (RX_RING << 16) | TX_RING);
  cpm.write(PARAMETERS + 6, 2, 4);
  cpm.write(COMMAND, 4, SCC1_COMMAND);
  cpm.write(MODE, 4, 0x00028034);
  return { rig, cpm, describe };
}

test('transmits round its ring, unless it is stopped', () => {
  const { rig, cpm, describe } = setUp();
  rig.ram.write('abcde');
  describe(TX_RING + 8, 0xa000, 1, 2);
  expect(rig.output).toBe('');
  describe(TX_RING, 0x9000, 2, 0);
  expect([rig.output, cpm.read(TX_RING, 2), cpm.read(EVENTS, 2)]).toEqual(['abc', 0x1000, 2]);
  cpm.write(COMMAND, 4, SCC1_COMMAND | 5);
  describe(TX_RING, 0x8000, 2, 3);
  expect([rig.output, cpm.read(COMMAND, 4) & 0x10000]).toEqual(['abc', 0]);
  cpm.write(COMMAND, 4, SCC1_COMMAND | 6);
  expect(rig.output).toBe('abcde');
});

test('receives with interrupts, and holds input back while the ring is full', () => {
  const { rig, cpm, describe } = setUp();
  rig.line.send(Buffer.from('hello!'));
  describe(RX_RING, 0xb000, 0, 0x40);
  cpm.write(EVENT_MASK, 2, 1);
  rig.wait(5 * MILLISECOND);
  expect([rig.ram.toString('latin1', 0x40, 0x45), cpm.read(RX_RING, 4), rig.interrupt]).toEqual([
    'hell\0',
    0x30000004,
    false,
  ]);
  cpm.write(MASK, 4, 0x00800000);
  expect([rig.interrupt, cpm.read(VECTOR, 1) >> 2]).toEqual([true, 40]);
  cpm.write(EVENTS, 2, 1);
  expect([rig.interrupt, cpm.read(VECTOR, 4)]).toEqual([false, 0]);
  describe(RX_RING, 0xb000, 0, 0x44);
  rig.wait(5 * MILLISECOND);
  expect([rig.ram.toString('latin1', 0x40, 0x46), rig.interrupt]).toEqual(['hello!', true]);
});

test('a long chain of full buffers goes out a burst at a time', () => {
  const { rig, describe } = setUp();
  for (let index = 9; index >= 0; index--) describe(TX_RING + 8 * index, 0x8000, 0xffff, 0);
  expect(rig.output.length).toBe(0xffff);
  rig.wait(20 * MILLISECOND);
  expect(rig.output.length).toBe(10 * 0xffff);
});

test('pasted text fills several small buffers at once', () => {
  const { rig, cpm, describe } = setUp();
  rig.line.send(Buffer.from('three buffers'));
  for (let index = 0; index < 3; index++) describe(RX_RING + 8 * index, 0x9000, 0, 0x40 + 4 * index);
  cpm.write(EVENT_MASK, 2, 1);
  rig.wait(MILLISECOND);
  expect([rig.ram.toString('latin1', 0x40, 0x4d), rig.line.pending]).toEqual(['three buffer\0', 1]);
});
