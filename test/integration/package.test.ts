import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { demoPicture } from '../support/demo-picture.js';
import { runTool } from '../support/guests.js';
import { runCommand } from '../support/linux.js';
import { CHECKOUT, installAsProject, packedProject } from '../support/packed.js';

const USE_LIBRARY = `import { Emulator } from 'e500-jit';
const emu = await Emulator.create();
emu.memory.map(0x1000, 0x1000, 'rwx');
emu.memory.write(0x1000, Uint8Array.of(0x38, 0x60, 0, 42));
emu.registers.pc = 0x1000;
emu.run({ until: 0x1004 });
process.stdout.write(String(emu.registers.gpr[3]));`;

let picture = '';
beforeAll(() => {
  picture = demoPicture();
});

test.each([
  ['a tarball', packedProject],
  ['a git URL', () => installAsProject(`git+${pathToFileURL(CHECKOUT)}`)],
])('installed from %s, the demo runs on compiled code and the library loads', (_, install) => {
  const cwd = install();
  const { status, stdout, stderr } = runCommand(join(cwd, 'node_modules/.bin/e500'), ['demo', '--stats']);
  expect(stdout.slice(0, picture.length)).toBe(picture);
  expect(stdout.slice(picture.length)).toMatch(/^\n\d+ million e500 instructions in [\d.]+ s: \d+ MIPS\n$/);
  expect(stderr).toMatch(/^regions +[1-9]/m);
  expect(status).toBe(0);
  expect(`${runTool(process.execPath, ['--input-type=module'], { cwd, input: USE_LIBRARY })}`).toBe('42');
});
