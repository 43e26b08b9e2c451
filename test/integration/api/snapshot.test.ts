import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Board, Snapshot } from '../../../src/index.js';
import { createScratchDirectory, guest, uBoot } from '../../support/guests.js';
import { e500 } from '../../support/linux.js';

function blankDisk(): string {
  const path = join(createScratchDirectory(), 'disk.img');
  writeFileSync(path, new Uint8Array(1 << 20));
  return path;
}

test.each([
  ['ppce500', 'ttyS0', 'logical blocks'],
  ['mpc8544ds', 'ttyS0', 'Serial: 8250'],
  ['mpc8560ads', 'ttyCPM0', 'Run /init'],
])('a snapshot of %s in mid-boot gives the same remaining output in a new process', (machine, port, until) => {
  const file = join(createScratchDirectory(), 'boot.snap');
  const drive = machine === 'ppce500' ? ['--drive', blankDisk()] : [];
  const images = ['--kernel', guest('vmlinux'), '--initrd', guest('initrd.cpio')];
  const boot = ['boot', '--machine', machine, ...images, '--append', `console=${port} -- /hello-glibc`, ...drive];
  const whole = e500(boot);
  const first = e500([...boot, '--until', until, '--save', file]);
  const rest = e500(['boot', '--restore', file, ...drive]);
  expect([first.status, rest.status, rest.stderr]).toEqual([0, 0, '']);
  expect(rest.stdout).toContain('hello from 1 argument(s)');
  expect(first.stdout + rest.stdout).toBe(whole.stdout);
});

test('U-Boot goes on from its prompt, and a wrong file or board is refused in one line', () => {
  const file = join(createScratchDirectory(), 'prompt.snap');
  expect(e500(['boot', '--bios', uBoot(), '--until', '=> ', '--save', file], ' ').status).toBe(0);
  expect(e500(['boot', '--restore', file, '--until', 'GNU ld'], 'version\n')).toMatchObject({ status: 0 });
  const refusal = (...args: string[]) => {
    const { status, stdout, stderr } = e500(['boot', ...args]);
    expect([status, stdout, stderr.split('\n').length]).toEqual([1, '', 2]);
    return stderr;
  };
  expect(refusal('--restore', file, '--memory', '128')).toMatch(
    /256 MB, but this is ppce500 with an e500v2 and 128 MB/,
  );
  expect(refusal('--restore', file, '--drive', blankDisk())).toMatch(/with no disk, but this has disks of/);
  expect(refusal('--restore', file, '--save', join(file, 'below'))).toMatch(/no such/);
  truncateSync(file, 100_000);
  expect(refusal('--restore', file)).toMatch(/prompt\.snap is truncated/);
});

test('nothing is saved if the text of --until never comes', () => {
  const file = join(createScratchDirectory(), 'never.snap');
  const { status } = e500(['boot', '--bios', uBoot(), '--until', 'never', '--timeout', '0.1', '--save', file]);
  expect([status, existsSync(file)]).toEqual([124, false]);
});

test.each([
  ['ppce500', 'ttyS0'],
  ['mpc8560ads', 'ttyCPM0'],
] as const)('a file from within the handler of an interrupt on %s opens', async (machine, port) => {
  const [kernel, initrd] = ['vmlinux', 'initrd.cpio'].map((name) => readFileSync(guest(name)));
  const board = await Board.create({ machine, memory: 64, kernel, initrd, append: `console=${port} -- /hello-glibc` });
  let output = '';
  board.console.onOutput((bytes) => {
    output += Buffer.from(bytes);
  });
  // By then the kernel has acknowledged the interrupt, and has not yet signalled its end.
  expect(board.run({ until: 'handle_fasteoi_irq', maxInstructions: 2e9 }).reason).toBe('until');
  board.restore(Snapshot.fromBytes(board.snapshot().toBytes()));
  board.run({ maxInstructions: 2e9 });
  board.dispose();
  expect(output).toContain('init: /hello-glibc status 0');
});
