import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { explainUnknownCommand } from '../../src/cli/command-hints.js';
import { translateQemuUser } from '../../src/cli/qemu/user.js';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf, e500, runCommand, USER_COMMAND } from '../support/linux.js';

function program(source: string): string {
  const path = join(createScratchDirectory(), 'program');
  writeFileSync(path, assembleElf(source));
  return path;
}

const EXIT = 'li r0,234; sc';
const version = program(`mfspr r3,287; rlwinm r3,r3,16,24,31; ${EXIT}`);

it("runs the core that QEMU's name stands for", () => {
  expect(runCommand(USER_COMMAND, ['-cpu', 'MPC8560', version]).status).toBe(0x20);
  expect(runCommand(USER_COMMAND, ['-cpu', 'mpc8544e_v11', version]).status).toBe(0x21);
});

it("refuses a question about the program's parent, but does not deny that it exists", () => {
  const EPERM = 1;
  expect(e500(['run', program(`li r0,64; sc; li r0,157; sc; ${EXIT}`)]).status).toBe(EPERM);
});

it('waits for GDB as e500 run does', () => {
  expect(translateQemuUser(['-g', '1234', 'a', '-g'], { QEMU_GDB: '1' })).toEqual({
    args: ['run', '--raise', '--gdb=1234', '--', 'a', '-g'],
  });
});

it.each([
  [[], {}, /no program given/],
  [['-L'], {}, /-L needs a value/],
  [['-fast', 'a'], {}, /unknown option -fast/],
  [['-constructor', 'a'], {}, /unknown option -constructor/],
  [['-cpu', '7400', 'a'], {}, /-cpu: "7400" is no e500/],
  [['a'], { QEMU_CPU: 'e500mc' }, /QEMU_CPU: "e500mc" is no e500v1 or e500v2/],
  [['-E', 'A=1,2', 'a'], {}, /-E: "2" is not NAME=VALUE/],
  [['-U', 'A=1', 'a'], {}, /-U: "A=1" is not the name/],
  [['-d', 'strace,in_asm', 'a'], {}, /-d in_asm is not supported/],
  [['-plugin', 'x.so', 'a'], {}, /-plugin is not supported/],
  [['a'], { QEMU_TRACE: 'x' }, /QEMU_TRACE is not supported/],
])('refuses %j with %j by name', (args, environment, message) => {
  expect(() => translateQemuUser(args, environment)).toThrow(message);
});

it.each([
  [['-x'], /unknown option -x/],
  [['-s', '8X'], /stack's size .* not "8X"/],
  [['-s', '0'], /stack's size/],
  [['-seed', 'x'], /seed must be/],
  [['-r', 'x'.repeat(65)], /release must be at most 64/],
  [['-g', '/tmp/socket'], /gdb must be a number/],
])('gives one line and status 2 for %j', (args, message) => {
  const { status, stderr } = runCommand(USER_COMMAND, [...args, version]);
  expect([status, stderr.split('\n').length]).toEqual([2, 2]);
  expect(stderr).toMatch(message);
});

it('has help and a version', () => {
  expect(runCommand(USER_COMMAND, ['-h']).stdout).toMatch(/^ {2}-L DIR +QEMU_LD_PREFIX /m);
  expect(runCommand(USER_COMMAND, ['--version']).stdout).toMatch(/^e500-user version \d+\.\d+\.\d+\n$/);
  expect(translateQemuUser(['-cpu', 'help'], {})).toEqual({ text: expect.stringMatching(/^mpc8548 +e500v2$/m) });
});

it.each([
  [['-L', '/root', './a', '-m', 'x y'], "type: e500-user -L /root ./a -m 'x y'"],
  [['-strace', './a'], 'type: e500-user -strace ./a'],
  [['-M', 'ppce500', '-kernel', 'k'], 'type: e500-system -M ppce500 -kernel k'],
  [['-cpu', 'e500v2', '-s', '-nographic'], 'type: e500-system -cpu e500v2 -s -nographic'],
  [['--stats', 'run'], 'a command must come before --stats'],
  [['./hello', 'world'], 'type: e500 run ./hello world'],
  [[version], `type: e500 run ${version}`],
])('says what to type in place of e500 %j', (args, advice) => {
  expect(explainUnknownCommand(args)).toContain(advice);
});

it("points from a command's unknown option to the command that takes QEMU's", () => {
  expect(e500(['run', '-cpu', 'e500v2', version]).stderr).toMatch(/-cpu; type --cpu, or use e500-user/);
  expect(e500(['boot', '-nographic']).stderr).toMatch(/-nographic; try --help, or use e500-system/);
});

it('names the system calls that it lacks', () => {
  const { stderr } = e500(['run', '--strace', program(`li r0,26; sc; li r0,999; sc; ${EXIT}`)]);
  expect(stderr).toMatch(/ ptrace\(.*\) = -1 ENOSYS\n\d+ syscall_999\(.*\) = -1 ENOSYS\n/);
});
