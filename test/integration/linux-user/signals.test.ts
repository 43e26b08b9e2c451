import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { boot } from '../../hw/boards/boot-command.js';
import { compileStock, guest, makeInitrd } from '../../support/guests.js';
import { e500 } from '../../support/linux.js';

function compile(name: string): string {
  return compileStock(fileURLToPath(new URL(`programs/${name}`, import.meta.url)), ['-w', '-static']);
}

test.each(['interpreter', 'jit'])('no rate of signals stops a program (%s)', (engine) => {
  const { status, stdout } = e500(['run', '--engine', engine, compile('storms.c')]);
  expect(stdout).toMatch(/^(.* = 0\n){14}backlog = 500\n$/);
  expect(status).toBe(0);
});

test('the floating-point exception mode has the effect that it has under Linux', async () => {
  const program = compile('float-modes.c');
  const images = ['--kernel', guest('vmlinux'), '--initrd', makeInitrd({ program })];
  const { stdout } = await boot([...images, '--append', 'console=ttyS0 quiet -- /program']);
  const expected = /init: started\n(.*)init: \/program status 0/s.exec(stdout)?.[1];
  expect(expected).toContain('divide(ONE, 0, ERROR_TRAPS) = 7f800000, code 3 1');
  for (const engine of ['interpreter', 'eager'])
    expect(e500(['run', '--engine', engine, program]).stdout).toBe(expected);
});
