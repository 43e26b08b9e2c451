/** Accesses of 1, 2 or 4 bytes to 32-bit registers. The low two bits of the offset choose the bytes. */
import { swapWord } from '../../common/numbers.js';

function getShift(offset: number, size: number): number {
  return 8 * Math.max(0, 4 - size - (offset & 3));
}

function getMask(size: number): number {
  return -1 >>> (32 - 8 * size);
}

/** The part of a big-endian register that an access reads. */
export function extractLanes(register: number, offset: number, size: number): number {
  return ((register >>> getShift(offset, size)) & getMask(size)) >>> 0;
}

/** A big-endian register after an access has written part of it. */
export function mergeLanes(register: number, offset: number, size: number, value: number): number {
  const shift = getShift(offset, size);
  return ((register & ~(getMask(size) << shift)) | ((value & getMask(size)) << shift)) >>> 0;
}

/** Converts a value of `size` bytes between big-endian and little-endian. */
export function swapBytes(value: number, size: number): number {
  return swapWord(value) >>> (32 - 8 * size);
}

/** The value of an unassigned read on a bus with pull-ups. */
export function allOnes(size: number): number {
  return getMask(size);
}
