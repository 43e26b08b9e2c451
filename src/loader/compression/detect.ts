import { createDataView } from '../../common/bytes.js';

const MAGICS: readonly (readonly [method: string, magic: string])[] = [
  ['gzip', '\x1f\x8b\x08'],
  ['xz', '\xfd7zXZ\0'],
  ['bzip2', 'BZh'],
  ['lzo', '\x89LZO\0'],
  ['lz4', '\x04\x22\x4d\x18'],
  ['lz4', '\x02\x21\x4c\x18'],
  ['zstd', '\x28\xb5\x2f\xfd'],
];

export const enum LzmaHeader {
  Properties = 0,
  DictionarySize = 1,
  UnpackedSize = 5,
  Bytes = 13,
}

/** LZMA has no magic, so this asks for a header as encoders write it, which code is most unlikely to resemble. */
function looksLikeLzma(bytes: Uint8Array): boolean {
  if (bytes[LzmaHeader.Bytes] !== 0) return false;
  const properties = bytes[LzmaHeader.Properties];
  const [lc, lp, pb] = [properties % 9, Math.floor(properties / 9) % 5, Math.floor(properties / 45)];
  const dictionary = createDataView(bytes).getUint32(LzmaHeader.DictionarySize, true);
  const size = createDataView(bytes).getBigInt64(LzmaHeader.UnpackedSize, true);
  const isRound = dictionary > 0 && dictionary % 0x1000 === 0;
  return lc + lp <= 4 && pb === 2 && isRound && (size === -1n || (size > 0n && size < 1n << 38n));
}

/** The method that a file's first bytes show, or `none`. */
export function detectCompression(bytes: Uint8Array): string {
  const start = String.fromCharCode(...bytes.subarray(0, 6));
  return MAGICS.find(([, magic]) => start.startsWith(magic))?.[0] ?? (looksLikeLzma(bytes) ? 'lzma' : 'none');
}
