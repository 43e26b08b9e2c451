/** The 36-bit physical address space, as a board presents it to its `Processor`. */
export interface PhysicalBus {
  /**
   * The frame (see `PageMapping`) of the 4 KiB page at this page-aligned address, or `NO_FRAME` if it is not memory.
   * Answers are cached until `Processor.busChanged`.
   */
  getFrameAt(physical: number): number;
  /** Whether writes to a page that has a frame go to `write` instead, as for ROM and flash. */
  isRom(physical: number): boolean;
  /** `size` is 1, 2 or 4, and the value is big-endian. `undefined` is a bus error. */
  read(physical: number, size: number): number | undefined;
  /** `false` is a bus error. */
  write(physical: number, size: number, value: number): boolean;
}
