/** What an Intel 28F640J3 (StrataFlash, 8 MB) says of itself. Addresses and sizes count words of 16 bits. */

export const CHIP_WORDS = 0x400000;
export const BLOCK_WORDS = 0x10000;
export const BLOCK_COUNT: number = CHIP_WORDS / BLOCK_WORDS;
export const BUFFER_WORDS = 16;

/** In each block. */
export const LOCK_STATUS_WORD = 2;
const MAKER_AND_DEVICE = [0x89, 0x17];
/** The one-time programmable words follow it. They are blank, and locked. */
const PROTECTION_LOCK_WORD = 0x80;
const PROTECTION_WORDS = 8;

const QUERY_START = 0x10;
const EXTENDED_QUERY_START = 0x31;

const text = (letters: string): number[] => [...letters].map((letter) => letter.charCodeAt(0));
const halfword = (value: number): number[] => [value & 0xff, value >> 8];

/** The Common Flash Interface's table: a byte in each word. */
// biome-ignore format: a table
const QUERY: readonly number[] = [
  ...text('QRY'),
  // Intel's extended command set, and no alternative to it.
  ...halfword(1), ...halfword(EXTENDED_QUERY_START), ...halfword(0), ...halfword(0),
  // 2.7 to 3.6 V, and no programming voltage.
  0x27, 0x36, 0, 0,
  // As powers of two: the usual times for a word and a buffer in µs and for a block in ms, and the factors to the worst.
  7, 7, 10, 0, 4, 4, 4, 0,
  // The size, a bus of 8 or 16 bits, the write buffer, and one region of equal blocks.
  Math.log2(2 * CHIP_WORDS), ...halfword(2), ...halfword(Math.log2(2 * BUFFER_WORDS)),
  1, ...halfword(BLOCK_COUNT - 1), ...halfword((2 * BLOCK_WORDS) / 256),
  ...text('PRI11'),
  // It can suspend, has lock bits that are cleared all at once, and has a protection register and a page mode.
  0xce, 0, 0, 0, 1, ...halfword(1),
  // Best at 3.3 V.
  0x33, 0,
  // One protection register, with 8 bytes for the maker and 8 for the user; pages of 8 bytes.
  1, ...halfword(PROTECTION_LOCK_WORD), 3, 3, 3, 0,
];

export function getIdentifierAt(word: number): number {
  if (word === PROTECTION_LOCK_WORD) return 0xfffc;
  if (word > PROTECTION_LOCK_WORD && word <= PROTECTION_LOCK_WORD + PROTECTION_WORDS) return 0xffff;
  return MAKER_AND_DEVICE[word] ?? 0;
}

export function getQueryAt(word: number): number {
  return MAKER_AND_DEVICE[word] ?? QUERY[word - QUERY_START] ?? 0;
}
