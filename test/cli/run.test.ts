import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf, e500 } from '../support/linux.js';

const directory = createScratchDirectory();

function file(name: string, contents: Uint8Array | string): string {
  writeFileSync(join(directory, name), contents);
  return join(directory, name);
}

function patched(offset: number, ...bytes: number[]): Uint8Array {
  const program = assembleElf('sc');
  program.set(bytes, offset);
  return program;
}

/** Copies its input to its output, and exits with its argument count. */
const cat = file(
  'cat',
  assembleElf(`lwz r20,0(r1); addi r21,r1,-4096
    again: li r0,3; li r3,0; mr r4,r21; li r5,4096; sc; or. r5,r3,r3; beq done; li r0,4; li r3,1; sc; b again
    done: mr r3,r20; li r0,234; sc`),
);

it("gives the guest our streams and the arguments after the program's name, and exits with its status", () => {
  const input = 'many lines\n'.repeat(50_000);
  expect(e500(['run', cat, '--stats', '-x'], input)).toEqual({ status: 3, stdout: input, stderr: '' });
});

it('traces system calls', () => {
  const lines = e500(['run', '--strace', cat], 'hi\n').stderr.replace(/^\d+ /gm, '').replace(/0x\w+/g, 'ADDRESS');
  expect(lines).toBe(
    'read(0, ADDRESS, 4096) = 3\nwrite(1, "hi\\n", 3) = 3\nread(0, ADDRESS, 4096) = 0\nexit_group(1) = ?\n',
  );
});

it('prints statistics', () => {
  const { stderr } = e500(['run', '--stats', '--engine=interpreter', cat]);
  expect(stderr).toMatch(
    /^instructions +12\ntime .*\nspeed .* MIPS\ncompiled +0\.00%\nregions +0\ncompile time +0 ms\nreused +0 regions\ntranslated +0 instructions, 0 distinct\n$/,
  );
});

it('dumps the region at an address', () => {
  const { stderr } = e500(['run', '--engine', 'eager', '--dump-region', '0x10000054', cat]);
  expect(stderr).toContain('(func');
});

it('reports a fault, and exits with 128 plus the signal', () => {
  const { status, stderr } = e500(['run', '--cpu', 'e500v1', file('double', assembleElf('efdadd r3,r4,r5'))]);
  expect(status).toBe(132);
  expect(stderr).toMatch(/double: killed by SIGILL: illegal instruction\n {2}pc 0x10000054: efdadd +r3,r4,r5\n/);
});

it.each([
  ['a missing file', join(directory, 'missing'), /no such file/],
  ['a directory', directory, /a directory/],
  ['an empty file', file('empty', ''), /empty/],
  ['a script', file('script', '#!/bin/sh\n'), /not an ELF file/],
  ['a truncated file', file('short', assembleElf('sc').subarray(0, 70)), /truncated/],
  ['an ARM program', file('arm', patched(18, 0, 40)), /ARM/],
  ['an object file', file('object', patched(16, 0, 1)), /linked first/],
  ['a kernel', file('kernel', patched(60, 0xc0)), /e500 boot/],
])('refuses %s in one line', (_, path, message) => {
  const { status, stderr } = e500(['run', path]);
  expect(status).toBe(1);
  expect(stderr).toMatch(/^e500: [^\n]+\n$/);
  expect(stderr).toMatch(message);
});

it.each([
  [[], /no command/],
  [['fly'], /unknown command "fly"/],
  [['run'], /no program/],
  [['run', '--fast', cat], /unknown option --fast/],
  [['run', '--cpu'], /--cpu needs a value/],
  [['run', '--cpu', 'e600', cat], /one of e500v1, e500v2/],
  [['run', '--stats=1', cat], /takes no value/],
  [['run', '--dump-region', 'nowhere', cat], /"nowhere" is not/],
])('explains the mistake in %j', (args, message) => {
  expect(e500(args)).toEqual({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});

it('has help and a version', () => {
  expect(e500(['--help']).stdout).toMatch(/^ {2}run /m);
  expect(e500(['run', '--help']).stdout).toMatch(/not a sandbox.*-L, --sysroot DIR/s);
  expect(e500(['--version']).stdout).toMatch(/^e500-jit \d+\.\d+\.\d+\n$/);
});

it('refuses an unknown pass as a mistake in the command line', () => {
  const { status, stderr } = e500(['run', '--disable-pass', 'magic', cat]);
  expect(status).toBe(2);
  expect(stderr).toMatch(/^e500: --disable-pass: there is no pass "magic"; the passes are inline, .*\n$/);
});
