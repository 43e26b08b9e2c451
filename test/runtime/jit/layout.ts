/** The address space and the register conventions of a random program. */

export const PAGE = 0x1000;
export const CODE = 0x10000;
export const CODE_PAGES = 6;
/** In paged memory, a writable second view of the code. */
export const CODE_ALIAS = 0x50000;
/** Further views for running it: where each starts, and the page that it has at each index. Some lack or swap pages. */
export const CODE_VIEWS: readonly (readonly [address: number, pages: readonly number[]])[] = [
  [0x0ff63000, [0, 1, 2, 3, 4, 5]],
  [0xb7e91000, [0, 1, 2, 3, 4, 5]],
  [0x00600000, [0, 2, 1, 3]],
  [0xffffe000, [0]],
];
export const STACK = 0x30000;
export const STACK_PAGES = 8;
export const STACK_TOP = STACK + STACK_PAGES * PAGE - 64;

export interface DataPage {
  readonly address: number;
  /** Absent for a hole. */
  readonly permissions?: string;
  readonly attributes?: number;
  readonly pagedOnly?: boolean;
}

const LITTLE_ENDIAN = 0x01;
const WRITE_THROUGH = 0x10;

/** Pairs of plain pages: around them, addresses cross nothing but a page boundary, or the sign bit as well. */
export const PLAIN_EDGES = [0x21000, 0x22000, 0x80000000];

export const DATA_PAGES: readonly DataPage[] = [
  { address: 0, permissions: 'rw' },
  { address: 0x20000, permissions: 'rw' },
  { address: 0x21000, permissions: 'rw' },
  { address: 0x22000, permissions: 'rw' },
  { address: 0x23000, permissions: 'r' },
  { address: 0x24000, permissions: 'rw' },
  { address: 0x25000 },
  { address: 0x26000, permissions: 'rw' },
  { address: 0x27000, permissions: 'rw', attributes: LITTLE_ENDIAN, pagedOnly: true },
  { address: 0x28000, permissions: 'rw', attributes: WRITE_THROUGH, pagedOnly: true },
  { address: 0x7ffff000, permissions: 'rw' },
  { address: 0x80000000, permissions: 'rw' },
  { address: 0xfffff000, permissions: 'rw', pagedOnly: true },
];

export const SP = 1;
/** Is never overwritten, only mixed with other values, so that a passing error lasts until the next comparison. */
export const CHECKSUM = 21;
/** Counts the times that self-modifying code is reached. */
export const PATCH_CLOCK = 22;
export const DEPTH = 23;
export const POINTERS = [24, 25, 26];
export const COUNTERS = [27, 28, 29];
export const TEMP = 30;
export const OTHER_TEMP = 31;
export const VALUE_REGISTERS = [0, 3, 4, 5, 6, 7, 8, 9, 10];
