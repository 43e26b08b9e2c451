/**
 * A run of accessible pages in a flat address space, such as the heap or the stack. The base is fixed and the other end
 * moves, so that a probe which is expected to fall within it needs one comparison and no look-up.
 */
export interface GuardedRange {
  /** The fixed end: the address of its first byte if it grows upwards, and else of its last. */
  readonly base: number;
  readonly isWritable: boolean;
  /** The Wasm address of a word for each `windowClass`, which holds the `getRangeLimit`. */
  readonly limits: number;
}

/** Positions in a longer range would wrap round. */
export const MAX_RANGE_BYTES: number = 2 ** 30;
const INT_MAX = 0x7fffffff;

/** Windows of up to two to the power of this many bytes share a limit. */
export function windowClass(bytes: number): number {
  return 32 - Math.clz32(bytes - 1);
}

/**
 * A probe computes a *position* that falls as the guest address rises, as Wasm addresses do. The base is where the
 * position wraps round: at `INT_MAX` as a signed number for a range that grows upwards, and at 0 for the others.
 * The direction is the one that keeps the distance from position to Wasm address below 2^31.
 */
export function growsUpwards(base: number): boolean {
  return base <= INT_MAX;
}

/** The position must be above this in a range that grows upwards, and below it in the others. */
export function getRangeLimit(base: number, rangeBytes: number, windowBytes: number): number {
  const positionCount = Math.max(0, rangeBytes - windowBytes + 1);
  return growsUpwards(base) ? INT_MAX - positionCount : positionCount;
}

/** How far the Wasm address of a window's last byte lies above the window's position. */
export function displacementIn({ base }: GuardedRange, windowBytes: number): number {
  return growsUpwards(base) ? INT_MAX - base - windowBytes + 2 : ~base;
}

/** Whether two ranges can never come to share a byte. */
export function areDisjoint(first: GuardedRange, second: GuardedRange): boolean {
  const start = ({ base }: GuardedRange): number => (growsUpwards(base) ? base : base + 1 - MAX_RANGE_BYTES);
  return Math.abs(start(first) - start(second)) >= MAX_RANGE_BYTES;
}
