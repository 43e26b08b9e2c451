import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { boot } from '../../hw/boards/boot-command.js';
import { guest, runTool, uBoot } from '../../support/guests.js';
import { ext2Disk, kernelUImage } from './image-tools.js';

let uImage: string;

beforeAll(() => {
  uImage = kernelUImage(guest('vmlinux'));
});

function gzipCrc(file: string) {
  const packed = runTool('gzip', ['-c', file]);
  return packed
    .readUInt32LE(packed.length - 8)
    .toString(16)
    .padStart(8, '0');
}

/** The first key stops the autoboot. */
const typed = (...commands: string[]) => `\n${commands.join('\n')}\n`;

test.each(['ppce500', 'mpc8544ds'])(
  'U-Boot on %s runs typed-ahead commands and reads a virtio disk',
  async (machine) => {
    const file = guest('js.elf');
    const input = typed(
      'version',
      'bdinfo',
      'virtio scan',
      'ext2load virtio 0 2000000 js',
      'md 2000000 40',
      'crc32 2000000 $filesize',
      'date',
      'date 022913452024.00',
      'reset',
    );
    const { status, stdout } = await boot(
      ['--machine', machine, '--bios', uBoot(), '--drive', ext2Disk({ js: file }), '--no-reboot'],
      input,
    );
    expect(stdout).toMatch(/=> version\nU-Boot 20/);
    expect(stdout).toContain('-> size     = 0x10000000');
    expect(stdout).toContain(`${readFileSync(file).length} bytes read`);
    expect(stdout).toContain('02000000: 7f454c46 01020100');
    expect(stdout).toContain(`==> ${gzipCrc(file)}`);
    expect(stdout).toMatch(/Date: 2020-01-01 \(Wednesday\).*Date: 2024-02-29 \(Thursday\) +Time: 13:45:00/s);
    expect(status).toBe(0);
  },
);

test('bootm starts Linux from the disk, which is also its root', async () => {
  const disk = ext2Disk({ uImage, init: guest('init.elf'), hello: guest('hello-glibc.elf') });
  const input = typed(
    'virtio scan',
    'ext2load virtio 0 2000000 uImage',
    'setenv bootargs console=ttyS0 root=/dev/vda rw init=/init -- /hello',
    'bootm 2000000 - $fdtcontroladdr',
  );
  const { status, stdout, stderr } = await boot(['--bios', uBoot(), '--drive', disk], input);
  expect(stderr).toBe('');
  expect(stdout).toContain('hello from 1 argument(s), 1.414214\ninit: /hello status 0');
  expect(status).toBe(0);
});

test('left alone, U-Boot boots the --kernel that was put in memory for it', async () => {
  const { status, stderr } = await boot(['--bios', uBoot(), '--kernel', uImage, '--until', 'Linux version']);
  expect([status, stderr]).toEqual([0, '']);
});
