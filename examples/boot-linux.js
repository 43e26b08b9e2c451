// Boots Linux, takes a snapshot as it starts init, and runs the rest twice.
// Usage: node boot-linux.js KERNEL INITRD [COMMAND-LINE]
import { readFileSync } from 'node:fs';
import { Board } from 'e500-jit';

const [kernel, initrd, append = 'console=ttyS0'] = process.argv.slice(2);
const board = await Board.create({ kernel: readFileSync(kernel), initrd: readFileSync(initrd), append });

const removeHook = board.console.onText('as init process\n', () => board.stop());
const boot = await board.runAsync();
removeHook();
console.log(`${boot.reason} after ${boot.instructions} instructions, in ${board.describeAddress(board.registers.pc)}`);

const atInit = board.snapshot();
board.console.onOutput((bytes) => process.stdout.write(bytes));
board.console.end();
for (const round of [1, 2]) {
  board.restore(atInit);
  const stop = await board.runAsync();
  console.log(`round ${round}: ${stop.reason} after ${stop.instructions} instructions`);
}
board.dispose();
