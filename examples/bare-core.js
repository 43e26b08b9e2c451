// Runs a few instructions on a bare core, hooks them, and gives them a device.
import { Emulator } from 'e500-jit';

const program = [
  0x7c6903a6, //       mtctr r3
  0x38800060, //       li    r4,0x60
  0x3ca08000, //       lis   r5,0x8000
  0x38840001, // loop: addi  r4,r4,1
  0x98850000, //       stb   r4,0(r5)
  0x4200fff8, //       bdnz  loop
];

const emu = await Emulator.create({ cpu: 'e500v2' });
emu.memory.map(0x1000, 0x1000, 'rx');
for (const [index, word] of program.entries()) emu.memory.writeWord(0x1000 + 4 * index, word);

let printed = '';
emu.memory.mapDevice(0x80000000, {
  size: 0x1000,
  read: () => 0,
  write: (_offset, _size, value) => {
    printed += String.fromCharCode(value);
  },
});

let rounds = 0;
emu.onInstruction(() => rounds++, { start: 0x100c, end: 0x1010 });

emu.registers.pc = 0x1000;
emu.registers.gpr[3] = 26;
const stop = emu.run({ until: 0x1018, maxInstructions: 1e9 });
console.log(`${stop.reason} after ${stop.instructions} instructions and ${rounds} rounds: ${printed}`);
emu.dispose();
