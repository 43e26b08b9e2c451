export const MEGABYTE: number = 2 ** 20;
/** The size of the effective address space. */
export const ADDRESS_SPACE: number = 2 ** 32;
/** The size of the e500v2's physical address space. */
export const PHYSICAL_LIMIT: number = 2 ** 36;

/** Works on addresses that are wider than JavaScript's bit operations. */
export function alignDown(value: number, unit: number): number {
  return Math.floor(value / unit) * unit;
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

/** Converts a word between big-endian and little-endian. The result is signed. */
export function swapWord(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}
