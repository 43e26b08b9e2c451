/**
 * The software TLB that a `probe` consults: one entry for each 4 KiB page of the guest's address space.
 * Guest memory is stored byte-reversed, so the byte at `address` lies at `hostBase - address` in Wasm memory.
 */

/** Byte offsets of the 32-bit fields of an entry. */
export const enum SoftTlbEntry {
  /** Reads that start in this page and stay below this address may proceed; 0 allows none. */
  ReadLimit = 0,
  WriteLimit = 4,
  HostBase = 8,
  /** Address of the page's code record; 0 until the page may be fetched from. */
  Code = 12,
}

/** The host base of every page in a flat address space. */
export const FLAT_HOST_BASE = -1;
