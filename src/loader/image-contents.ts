/** `data`, followed by zeros up to `memorySize`. */
export interface ImageSegment {
  /** Where a loader puts it: the physical address. */
  readonly address: number;
  /** Where its code expects to run. Only in an ELF file can this differ from `address`. */
  readonly virtualAddress: number;
  readonly data: Uint8Array;
  readonly memorySize: number;
}

export interface ImageContents {
  /** In the order of the file, which is the order to load them in. */
  readonly segments: readonly ImageSegment[];
  /** A virtual address; undefined if the file names none. */
  readonly entry: number | undefined;
  /** What a FIT or a multi-file uImage brings for its kernel. */
  readonly initrd?: Uint8Array;
  readonly deviceTree?: Uint8Array;
}

export function createSegment(address: number, data: Uint8Array): ImageSegment {
  return { address, virtualAddress: address, data, memorySize: data.length };
}
