import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ElfFile } from '../../../src/loader/elf/elf.js';
import { boot, SYSTEM_COMMAND, scratchFile, startBoot } from '../../hw/boards/boot-command.js';
import { compileStock, guest, makeInitrd, runTool } from '../../support/guests.js';
import { Random } from '../../support/random.js';
import { convert, ext2Disk, here, kernelUImage, makeFit } from './image-tools.js';

const PROGRAMS = '/zlib:1 /js:1 /sql:1 /float:1 /hello-glibc';

function linux(machine: string, initrd: string, programs: string, kernel = guest('vmlinux')) {
  const append = `console=${machine === 'mpc8560ads' ? 'ttyCPM0' : 'ttyS0'} -- ${programs}`;
  return ['--machine', machine, '--kernel', kernel, '--initrd', initrd, '--append', append];
}

/** What init and its programs printed. */
function userOutput(console: string) {
  const lines = console.replaceAll('\r', '').replace(/\[ *\d+\.\d+\] .*\n/g, '');
  return /init: started\n.*init: done\n/s.exec(lines)?.[0] ?? console;
}

function underQemu(programs: string) {
  const board = '-M ppce500 -cpu e500v2 -m 256 -nographic -nic none -no-reboot'.split(' ');
  const images = ['-kernel', guest('vmlinux'), '-initrd', guest('initrd.cpio')];
  return userOutput(
    String(runTool('qemu-system-ppc', [...board, ...images, '-append', `console=ttyS0 -- ${programs}`])),
  );
}

let expected: string;
let checks: string;

beforeAll(() => {
  expected = underQemu(PROGRAMS);
  expect(expected).toContain('init: /float status 0');
  checks = makeInitrd({ check: compileStock(here('programs/board-check.c'), ['-static']) });
});

test.each(['ppce500', 'mpc8544ds'])(
  'the reference programs print on %s what they print under QEMU',
  async (machine) => {
    const { status, stdout, stderr } = await boot([
      ...linux(machine, guest('initrd.cpio'), PROGRAMS),
      '--fail-on-crash',
    ]);
    expect([userOutput(stdout), status, stderr]).toEqual([expected, 0, '']);
  },
);

test.each([
  ["Linux's own", () => ['--dtb', guest('mpc8560ads.dtb')]],
  ['the generated', () => []],
])('mpc8560ads runs Linux with %s device tree', async (_, dtb) => {
  const args = linux('mpc8560ads', guest('initrd.cpio'), '/zlib:1 /hello-glibc');
  const { status, stdout, stderr } = await boot([...args, ...dtb(), '--memory', '128']);
  expect(stderr).toBe('');
  expect(stdout).toMatch(/MPC8560ADS e500 .*Memory: \d+K\/131072K/s);
  expect([userOutput(stdout), status]).toEqual([expected.replace(/js .*\/float status 0\n/s, ''), 0]);
});

test.each([
  ['ppce500', '--cpu', 'e500v1'],
  ['ppce500', '--memory', '1024'],
  ['mpc8544ds', '--memory', '20'],
])('Linux boots on %s with %s %s', async (machine, ...options) => {
  const { status, stdout } = await boot([...linux(machine, guest('initrd.cpio'), '/hello-glibc'), ...options]);
  expect([userOutput(stdout), status]).toEqual([expected.replace(/zlib .*\/float status 0\n/s, ''), 0]);
});

test.each([
  ['ppce500', 37],
  ['ppce500', 448],
  ['ppce500', 2500],
  ['mpc8544ds', 63],
  ['mpc8544ds', 1000],
  ['mpc8544ds', 3072],
  ['mpc8560ads', 200],
  ['mpc8560ads', 1999],
])('on %s with %i MB Linux reads a disk to its last byte', async (machine, megabytes) => {
  await expectWholeDisk([...linux(machine, checks, '/check:raw'), '--memory', `${megabytes}`]);
});

test.each(['mpc8544ds', 'mpc8560ads'])("Linux's own tree gives %s a console and a disk", async (machine) => {
  const images = ['--kernel', guest('vmlinux'), '--initrd', checks, '--dtb', guest(`${machine}.dtb`)];
  await expectWholeDisk(['--machine', machine, ...images, '--append', '-- /check:raw', '--memory', '448']);
});

test("Linux's handler names the cause of a machine check", async () => {
  // Without the tree's word for a flash, the board does not know to disable it.
  const tree = scratchFile('flash.dtb', readFileSync(guest('mpc8544ds.dtb')));
  const properties = { compatible: 'direct-mapped', device_type: 'rom', 'probe-type': 'CFI' };
  for (const entry of Object.entries(properties)) runTool('fdtput', ['-ts', tree, '/localbus/nor@0,0', ...entry]);
  const images = ['--kernel', guest('vmlinux'), '--dtb', tree];
  const { stdout } = await boot(['--machine', 'mpc8544ds', ...images, '--until', 'Kernel panic']);
  expect(stdout).toMatch(/Machine check in kernel mode.*Bus - (Read|Write) Data Bus Error/s);
});

async function expectWholeDisk(args: string[]) {
  const bytes = new Random(1).bytes(100_000);
  const padded = Buffer.concat([bytes], 196 * 512);
  const sum = padded.reduce((total, byte) => (Math.imul(total, 31) + byte) >>> 0, 0);
  const { status, stdout } = await boot([...args, '--drive', scratchFile('disk', bytes)]);
  expect(stdout).toContain(`${padded.length} bytes, sum ${sum}\n`);
  expect(status).toBe(0);
}

test("e500-system boots a FIT with QEMU's options, a seed, and a disk that it leaves alone", async () => {
  const binary = readFileSync(convert(guest('vmlinux'), 'binary'));
  // Whatever the kernel's configuration, it is to count the seed.
  const { symbols } = new ElfFile(readFileSync(guest('vmlinux')));
  const [start, trust] = ['_stext', 'trust_bootloader'].map((name) => symbols.byName(name)?.address ?? Number.NaN);
  binary.writeUInt8(1, trust - start);
  const images = {
    kernel: {
      data: runTool('xz', ['-0', '-c', scratchFile('k', binary)]),
      compression: 'lzma',
      properties: 'type = "kernel"; load = <0>; entry = <0>;',
    },
    initrd: { data: readFileSync(checks), properties: 'type = "ramdisk";' },
  };
  const disk = ext2Disk();
  const before = readFileSync(disk);
  const board = `-M mpc8544ds -m 1G -nographic -icount shift=0 -snapshot -drive file=${disk},if=virtio`.split(' ');
  const append = 'console=ttyS0 -- /check:disk';
  const { status, stdout, stderr } = await boot(
    [...board, '-kernel', makeFit(images), '-append', append],
    '',
    SYSTEM_COMMAND,
  );
  expect(stdout).toContain('[    0.000000] random: crng init done');
  expect(stdout).toMatch(/Memory: \d+K\/1048576K.*read back 100000 words/s);
  expect([status, stderr, readFileSync(disk).equals(before)]).toEqual([0, '', true]);
});

const WORDS = Buffer.from(Uint32Array.from({ length: 100_000 }, (_, index) => index).buffer).swap32();
const wordsOn = (disk: string) => runTool('debugfs', ['-R', 'cat /words', disk]).equals(WORDS);

test.each(['ppce500', 'mpc8544ds', 'mpc8560ads'])(
  'on %s Linux writes and re-reads ext2, and loses no typed-ahead input',
  async (machine) => {
    const disk = ext2Disk();
    const input = `${'nineteen characters\n'.repeat(5000)}end\n`;
    const { status, stdout } = await boot(
      [...linux(machine, checks, '/check:input /check:disk'), '--drive', disk],
      input,
    );
    expect(stdout).toContain('read 100000 bytes\n');
    expect(stdout).toContain('read back 100000 words\ninit: /check status 0');
    expect([status, wordsOn(disk)]).toEqual([0, true]);
    runTool('e2fsck', ['-fn', disk]);
  },
);

test('a flushed write survives our being killed', async () => {
  const disk = ext2Disk();
  const { child, printed, ended } = startBoot([...linux('ppce500', checks, '/check:flush'), '--drive', disk]);
  await printed('flushed');
  child.kill('SIGKILL');
  await ended;
  expect(wordsOn(disk)).toBe(true);
});

test('a run repeats exactly under either engine, skips an hour of sleep, and reboots from a uImage', async () => {
  const args = linux('ppce500', checks, '/check:sleep /check:reboot', kernelUImage(guest('vmlinux')));
  const [first, second] = await Promise.all(
    ['jit', 'interpreter'].map((engine) =>
      boot([...args, '--engine', engine, '--until', 'Restarting system\n[    0.000000] random: crng']),
    ),
  );
  expect(first.stdout).toMatch(/\[ 360\d\.\d+\] reboot: Restarting system/);
  expect([first.status, second]).toEqual([0, first]);
});
