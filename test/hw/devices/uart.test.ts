import { expect, test } from 'vitest';
import { Uart16550 } from '../../../src/hw/devices/uart-16550.js';
import { MILLISECOND, Rig } from './rig.js';

const [DATA, IER, IIR, LCR, MCR, LSR, MSR] = [0, 1, 2, 3, 4, 5, 6];
const FCR = IIR;

function setUp(input = '') {
  const rig = new Rig();
  const uart = new Uart16550(rig.line, rig.setInterrupt, rig.clock);
  rig.line.send(Buffer.from(input));
  const write = (register: number, value: number) => uart.write(register, 1, value);
  const poll = (times: number) => Array.from({ length: times }).some(() => uart.read(LSR) & 1);
  return { rig, uart, write, poll };
}

test('the divisor latch hides the data and interrupt enable registers', () => {
  const { rig, uart, write } = setUp();
  write(LCR, 0x83);
  write(DATA, 0xd9);
  write(IER, 0x01);
  expect([uart.read(DATA), uart.read(IER)]).toEqual([0xd9, 1]);
  write(LCR, 0x03);
  write(DATA, 0x41);
  expect([rig.output, uart.read(IER), uart.read(LSR), uart.read(MSR)]).toEqual(['A', 0, 0x60, 0xb0]);
});

test('the transmitter interrupt is cleared by reading IIR, and comes again after a write', () => {
  const { rig, uart, write } = setUp();
  write(FCR, 1);
  write(IER, 2);
  expect([rig.interrupt, uart.read(IIR), rig.interrupt, uart.read(IIR)]).toEqual([true, 0xc2, false, 0xc1]);
  write(DATA, 0x41);
  expect(rig.interrupt).toBe(true);
});

test('received data interrupts by the trigger level, and by timeout below it', () => {
  const { rig, uart, write } = setUp('abcd');
  write(FCR, 0x41);
  write(IER, 1);
  rig.wait(2 * MILLISECOND);
  expect([rig.interrupt, uart.read(IIR), uart.read(DATA), uart.read(IIR)]).toEqual([true, 0xc4, 0x61, 0xcc]);
  expect([uart.read(DATA), uart.read(DATA), uart.read(DATA), rig.interrupt]).toEqual([0x62, 0x63, 0x64, false]);
});

test('typed-ahead input survives FIFO resets, dummy reads and a reset', () => {
  const { uart, write, poll } = setUp('xy');
  uart.read(DATA);
  expect(poll(100)).toBe(true);
  write(FCR, 7);
  expect(uart.read(LSR) & 1).toBe(0);
  uart.read(DATA);
  uart.reset();
  expect([poll(100), uart.read(DATA), poll(100), uart.read(DATA), poll(100)]).toEqual([true, 0x78, true, 0x79, false]);
});

test('a guest that looks for a key between lines of output gets none for a while, but is not starved', () => {
  const { write, poll } = setUp('x');
  let lines = 0;
  for (; !poll(2); lines++) write(DATA, 0x0a);
  expect(lines).toBeGreaterThan(1000);
});

/** Serves the receive interrupt for a while. Returns what was read. */
function serve({ rig, uart, write }: ReturnType<typeof setUp>, milliseconds: number, echoes: boolean) {
  let text = '';
  for (let left = milliseconds; left > 0; left--) {
    rig.wait(MILLISECOND);
    while (rig.interrupt) {
      const byte = uart.read(DATA);
      text += String.fromCharCode(byte);
      if (echoes) write(DATA, byte);
    }
  }
  return text;
}

test.each([0, 1])('pasted text comes at 64 bytes a millisecond, whole and in order (FCR %i)', (fifoControl) => {
  const text = Array.from({ length: 20_000 }, (_, index) => index).join(' ');
  const port = setUp(text);
  port.write(FCR, fifoControl);
  port.write(IER, 1);
  expect(serve(port, Math.ceil(text.length / 64), true)).toBe(text);
});

test('input that nothing answers slows down before it fills 64 KiB, also in a restored line', () => {
  const port = setUp('x'.repeat(200_000));
  port.write(IER, 1);
  expect(serve(port, 2000, false).length).toBeLessThan(0x10000);
  port.rig.line.restore(JSON.parse(JSON.stringify(port.rig.line.save())));
  expect(serve(port, 10, false)).toHaveLength(10);
});

test('loopback returns data and modem signals, and leaves the line alone', () => {
  const { rig, uart, write } = setUp('x');
  write(MCR, 0x1a);
  write(DATA, 0x55);
  expect([uart.read(MSR), uart.read(LSR), uart.read(DATA), uart.read(LSR)]).toEqual([0x90, 0x61, 0x55, 0x60]);
  expect([rig.output, rig.line.pending]).toEqual(['', 1]);
});
