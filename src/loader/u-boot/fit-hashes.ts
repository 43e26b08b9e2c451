import { md5, sha1 } from '@noble/hashes/legacy';
import { sha256, sha384, sha512 } from '@noble/hashes/sha2';
import { crc32 } from '../../common/crc32.js';

const CCITT_POLYNOMIAL = 0x1021;

function crc16(bytes: Uint8Array): number {
  let crc = 0;
  for (let index = 0; index < bytes.length; index++) {
    crc ^= bytes[index] << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (-(crc >> 15) & CCITT_POLYNOMIAL)) & 0xffff;
  }
  return crc;
}

function bigEndianBytes(value: number, count: number): Uint8Array {
  return Uint8Array.from({ length: count }, (_, index) => value >>> (8 * (count - 1 - index)));
}

/** By the `algo` of a FIT's hash node. */
export const FIT_HASHES: ReadonlyMap<string, (bytes: Uint8Array) => Uint8Array> = new Map(
  Object.entries({
    'crc16-ccitt': (bytes: Uint8Array) => bigEndianBytes(crc16(bytes), 2),
    crc32: (bytes: Uint8Array) => bigEndianBytes(crc32(bytes), 4),
    md5,
    sha1,
    sha256,
    sha384,
    sha512,
  }),
);
