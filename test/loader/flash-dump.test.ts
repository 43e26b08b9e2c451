import { expect, test } from 'vitest';
import { planBoot } from '../../src/hw/boards/boot-plan.js';
import { MPC8560ADS } from '../../src/hw/boards/mpc8560ads.js';
import { detectFormat } from '../../src/loader/image.js';
import { S_RECORDS, sampleElf, TREE_BLOB, UIMAGE } from './samples.js';

const U_BOOT_START = Buffer.from('\x27\x05\x19\x56U-Boot 2017.01 (Jan 09 2017 - 12:00:00)\0');

function flash(start: Uint8Array, lastWord = 0x4bfff004) {
  const data = Buffer.alloc(0x2000, 0xff);
  data.set(start);
  data.writeUInt32BE(lastWord, data.length - 4);
  return data;
}

const plan = (data: Uint8Array) => planBoot(MPC8560ADS, 1 << 26, { bios: { data } });

test.each([
  ['U-Boot', U_BOOT_START],
  ['a uImage', UIMAGE],
  ['a device tree', TREE_BLOB],
  ['an ELF file', sampleElf()],
  ['S-records', Buffer.from(S_RECORDS)],
])('a flash that starts with %s loads as a dump', (_, start) => {
  const data = flash(start);
  expect(plan(data)?.program.segments).toMatchObject([{ address: 0xffffe000, data }]);
  expect(plan(data)?.direct).toBeUndefined();
});

test('U-Boot is raw wherever it goes, and a padded uImage is still a uImage', () => {
  expect(detectFormat(U_BOOT_START)).toBe('raw');
  expect(plan(flash(UIMAGE, 0xffffffff))?.direct?.entry).toBe(0x100004);
});
