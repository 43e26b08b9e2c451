import { expect, test } from 'vitest';
import { crc32 } from '../../src/common/crc32.js';
import { planBoot } from '../../src/hw/boards/boot-plan.js';
import { MPC8560ADS } from '../../src/hw/boards/mpc8560ads.js';
import { flattenTree } from '../../src/loader/device-tree/flattened.js';
import { readImage } from '../../src/loader/image.js';
import { ImageError } from '../../src/loader/image-error.js';
import { seeds } from '../support/effort.js';
import { Random } from '../support/random.js';
import { GZIP_UIMAGE, INTEL_HEX, S_RECORDS, SEGMENTED_HEX, sampleElf, TREE_BLOB, UIMAGE } from './samples.js';

function mutate(random: Random, original: Uint8Array | string): Buffer {
  const bytes = Buffer.from(original);
  for (let edits = random.between(1, 3); edits > 0; edits--) {
    const at = random.below(bytes.length - 3);
    if (typeof original === 'string') bytes.write(random.pick([...'0123456789AF:S\n ']), at);
    else if (random.chance(0.5)) bytes.writeUInt32BE(random.operand(), at & ~3);
    else bytes[at] ^= 1 << random.below(8);
  }
  return random.chance(0.1) ? bytes.subarray(0, random.below(bytes.length)) : bytes;
}

/** Makes the checksums right again, so that the damage reaches the code behind them. */
function resealUImage(bytes: Buffer): Buffer {
  if (bytes.length < 64) return bytes;
  bytes.writeUInt32BE(crc32(bytes.subarray(64)), 24);
  bytes.writeUInt32BE(crc32(bytes.fill(0, 4, 8).subarray(0, 64)), 4);
  return bytes;
}

function resealRecords(bytes: Buffer): Buffer {
  const text = bytes.toString().replace(/^(S\d|:)((?:[\dA-F]{2})+)[\dA-F]{2}$/gm, (_, mark, digits) => {
    const sum = Buffer.from(digits, 'hex').reduce((total, byte) => total + byte, mark === ':' ? 0 : 1);
    return `${mark}${digits}${Buffer.of(-sum).toString('hex')}`;
  });
  return Buffer.from(text);
}

function load(bytes: Uint8Array) {
  const image = readImage(bytes);
  image.symbols.describe(image.entry ?? 0);
  for (const { address, data, memorySize } of image.segments) {
    expect(data.length <= memorySize && address + memorySize <= 2 ** 32).toBe(true);
  }
}

function bootWithTree(data: Uint8Array) {
  planBoot(MPC8560ADS, 1 << 24, { kernel: { data: UIMAGE }, dtb: { data } });
}

const BOARD_TREE = flattenTree({ root: MPC8560ADS.describe(), reservations: [] });

test.each<[string, Uint8Array | string, (bytes: Buffer) => void]>([
  ['ELF', sampleElf(), load],
  ['uImage', UIMAGE, (bytes) => load(resealUImage(bytes))],
  ['gzip uImage', GZIP_UIMAGE, (bytes) => load(resealUImage(bytes))],
  ['S-record', S_RECORDS, (bytes) => load(resealRecords(bytes))],
  ['Intel HEX', INTEL_HEX + SEGMENTED_HEX, (bytes) => load(resealRecords(bytes))],
  ['small device tree', TREE_BLOB, bootWithTree],
  ['board device tree', BOARD_TREE, bootWithTree],
])('a damaged %s loads, or is refused in one line', (_, sample, parse) => {
  let refused = 0;
  for (const seed of seeds(600)) {
    try {
      parse(mutate(new Random(seed), sample));
    } catch (error) {
      expect(error, `seed ${seed}`).toBeInstanceOf(ImageError);
      expect((error as Error).message).not.toContain('\n');
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(0);
});
