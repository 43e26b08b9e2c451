/** Byte offsets within a code record, which holds the profile and the region entries of one code page. */
export const enum CodeRecord {
  /** For each word of the page, 32 bits: how often the interpreter has started a block there, and the other bits of `CountWord`. */
  Counts = 0,
  /** For each word, 16 bits: the region that starts there, or 0. */
  Regions = 0x1000,
  /** The Wasm address of the page's first word. */
  FirstWord = 0x1800,
  /** Non-zero if the host supplies each instruction word, and so sees it before it runs. */
  HostFetches = 0x1804,
  /**
   * For each word, twice 32 bits. For a branch: how often the interpreter has passed it and has taken it. For a load or
   * store: the highest address that it has had, and the complement of the lowest.
   */
  Outcomes = 0x2000,
}
