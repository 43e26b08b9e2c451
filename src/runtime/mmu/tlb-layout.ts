/** The TLBs lie in Wasm memory, so that the interpreter's module can take a miss and carry out tlbwe by itself. */

import { TID_COUNT, TLB_ZONE_BYTES } from '../../common/memory-map.js';
import { PAGE_SHIFT } from '../../common/pages.js';

export const PID_MASK: number = TID_COUNT - 1;
export const PAGE_NUMBER_BITS: number = 32 - PAGE_SHIFT;
/** The tag of an invalid entry, which no look-up has. */
export const NO_TAG = -1;
/** TLB1 is indexed by zones of 16 MiB, so that a look-up visits only the entries near its address. */
export const ZONE_SHIFT: number = Math.log2(TLB_ZONE_BYTES) - PAGE_SHIFT;

/** Byte offsets of the 32-bit fields of an entry. */
export const enum TlbField {
  Tag = 0,
  Mas1 = 4,
  Mas2 = 8,
  Mas3 = 12,
  Mas7 = 16,
  /** Non-zero if the software TLB may hold something that came from the entry. */
  Cached = 20,
  /** While its process is not running: a bit for each mode that had its page for data, and a code record plus its mode. */
  DataModes = 24,
  Code = 28,
}
