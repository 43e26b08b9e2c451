/** A guest page: the smallest that the e500's MMU has, and the unit of the software TLB. */
export const PAGE_SHIFT = 12;
export const PAGE_SIZE: number = 1 << PAGE_SHIFT;
export const PAGE_OFFSET_MASK: number = PAGE_SIZE - 1;
export const PAGE_WORDS: number = PAGE_SIZE / 4;
export const PAGES_PER_SPACE: number = 2 ** (32 - PAGE_SHIFT);

/** The unit in which Wasm memories are sized. */
export const WASM_PAGE_SIZE = 0x10000;
