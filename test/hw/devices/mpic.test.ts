import { expect, test } from 'vitest';
import { Mpic } from '../../../src/hw/devices/mpic.js';
import { Rig } from './rig.js';

const [TASK_PRIORITY, ACKNOWLEDGE, END] = [0x20080, 0x200a0, 0x200b0];
const [COUNT, BASE, TIMER_VECTOR] = [0x1100, 0x1110, 0x1120];
const getVector = (source: number) => 0x10000 + 0x20 * source;
/** At 25 MHz. */
const TICK = 40;

function setUp() {
  const rig = new Rig();
  const critical: boolean[] = [];
  const outputs = { external: rig.setInterrupt, critical: (level: boolean) => critical.push(level), resetCore() {} };
  const mpic = new Mpic({ revision: 0, features: 0, timerFrequency: 25e6 }, outputs, rig.clock);
  const read = (offset: number) => mpic.read(offset, 4);
  const write = (offset: number, value: number) => mpic.write(offset, 4, value);
  const enable = (source: number, priority: number) => write(getVector(source), (priority << 16) | source);
  return { rig, mpic, critical, read, write, enable };
}

test("registers reset as QEMU's do", () => {
  const { read } = setUp();
  const offsets = [0x10a0, 0x10e0, BASE, TIMER_VECTOR, 0x1130, getVector(0), getVector(42), TASK_PRIORITY];
  expect(offsets.map(read)).toEqual([0x80000000, 0xffff, 0x80000000, 0x80000000, 1, 0x80000000, 0x80800000, 15]);
});

test('a source needs a priority above the task priority', () => {
  const { rig, mpic, read, write, enable } = setUp();
  enable(42, 5);
  mpic.line(42)(true);
  write(TASK_PRIORITY, 5);
  expect([rig.interrupt, read(ACKNOWLEDGE)]).toEqual([false, 0xffff]);
  write(TASK_PRIORITY, 4);
  expect([rig.interrupt, read(ACKNOWLEDGE), rig.interrupt]).toEqual([true, 42, false]);
  write(END, 0);
  expect(rig.interrupt, 'the level is still high').toBe(true);
  mpic.line(42)(false);
  expect(rig.interrupt).toBe(false);
});

test('edges are served once each, highest priority first, and nest', () => {
  const { rig, mpic, read, write, enable } = setUp();
  const pulse = (source: number) => [true, false].map(mpic.line(source));
  write(TASK_PRIORITY, 0);
  for (const [source, priority] of [
    [1, 3],
    [2, 3],
    [3, 9],
  ])
    enable(source, priority);
  pulse(2);
  pulse(1);
  expect([read(ACKNOWLEDGE), rig.interrupt]).toEqual([1, false]);
  pulse(3);
  expect([rig.interrupt, read(ACKNOWLEDGE), read(getVector(3))]).toEqual([true, 3, 0x40090003]);
  write(END, 0);
  expect(rig.interrupt).toBe(false);
  write(END, 0);
  expect(read(ACKNOWLEDGE)).toBe(2);
  write(END, 0);
  expect(rig.interrupt).toBe(false);
});

test('a source can go to the critical input, and the core can interrupt itself', () => {
  const { rig, mpic, critical, read, write, enable } = setUp();
  write(TASK_PRIORITY, 0);
  enable(42, 1);
  write(getVector(42) + 0x10, 0x40000000);
  mpic.line(42)(true);
  expect([critical.at(-1), rig.interrupt]).toEqual([true, false]);
  write(0x10b0, 0x00020077);
  write(0x50, 1);
  expect(read(ACKNOWLEDGE)).toBe(0x77);
});

test('a timer counts down, interrupts at zero, reloads and toggles', () => {
  const { rig, read, write } = setUp();
  write(TASK_PRIORITY, 0);
  write(TIMER_VECTOR, 0x00010055);
  write(BASE, 1000);
  rig.wait(999 * TICK);
  expect([read(COUNT), rig.interrupt]).toEqual([1, false]);
  rig.wait(TICK);
  expect([rig.interrupt, read(COUNT)]).toEqual([true, 0x80000000 + 1000]);
  rig.wait(3250 * TICK);
  expect(read(ACKNOWLEDGE)).toBe(0x55);
  write(END, 0);
  expect([read(COUNT), rig.interrupt]).toEqual([750, false]);
  write(BASE, 0x80000000 + 1000);
  rig.wait(5000 * TICK);
  expect([read(COUNT), rig.interrupt]).toEqual([750, false]);
});
