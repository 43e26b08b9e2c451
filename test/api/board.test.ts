import { expect, test } from 'vitest';
import { MemoryError } from '../../src/index.js';
import { assemble } from '../support/assemble.js';
import { DEVICE_ADDRESS, toyBoard } from './toy-board.js';

test("a user's device feeds the guest, whose console and memory the caller sees", async () => {
  const { board, print } = await toyBoard();
  board.console.onText('def', () => board.stop());
  expect(print(1e6)).toBe('abcdef');
  expect([board.memory.readWord(0x2000), board.physicalMemory.readWord(0x2000)]).toEqual([5, 5]);
  expect(() => board.memory.read(DEVICE_ADDRESS, 4)).toThrow(MemoryError);
  expect(() => board.physicalMemory.read(4 << 20, 1)).toThrow(MemoryError);
  expect(print(12)).toBe('gh');
});

test("a device's timer interrupts the core through the MPIC", async () => {
  const { board } = await toyBoard();
  const line = board.interruptLine(5);
  const { clock, registers } = board;
  // Source 5 at priority 8, level-sensitive and active high, to core 0, whose task priority is then lowered.
  const writes = [
    [0xe00500a0, 0x00c80005],
    [0xe00500b0, 1],
    [0xe0060080, 0],
  ];
  const stwBlr = Uint8Array.of(0x90, 0x83, 0, 0, 0x4e, 0x80, 0, 0x20);
  board.physicalMemory.write(0x3000, stwBlr);
  for (const args of writes) board.call(0x3000, args);
  registers.msr = 0x8000;
  const due = clock.now + 1000;
  clock.createAlarm(() => line(true)).set(due);
  const seen: unknown[] = [];
  board.onInterrupt((name) => {
    seen.push([name, clock.now]);
    board.stop();
  });
  expect(await board.runAsync({ maxInstructions: 1e6 })).toEqual({ reason: 'stopped', instructions: 1000 });
  expect(seen).toEqual([['external', due]]);
});

test.each([
  ['onSystemCall', 'sc'],
  ['onIllegalInstruction', '.long 0'],
  ['onFault', 'lwz r4,0(r6)'],
  ['onInterrupt', 'sc'],
] as const)('%s hears of the next interrupt, even if it is added in the middle of a run', async (name, cause) => {
  const { board } = await toyBoard();
  // Every vector is at 0, and its handler goes back to the start.
  board.physicalMemory.write(0, assemble('ba 0x3000').bytes);
  board.physicalMemory.write(0x3000, assemble(`lis r6,0x5000; addi r3,r3,1; stb r3,0(r9); ${cause}`, 0x3000).bytes);
  board.run({ maxInstructions: 4 });
  board.registers.pc = 0x3000;
  board.registers.gpr[3] = 96;
  const heard: number[] = [];
  board.console.onText('abc', () =>
    board[name](() => {
      heard.push(board.registers.gpr[3]);
      board.stop();
    }),
  );
  board.run({ maxInstructions: 1000 });
  expect(heard).toEqual(['c'.charCodeAt(0)]);
});
