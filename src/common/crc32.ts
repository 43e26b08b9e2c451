import { createDataView } from './bytes.js';

const REVERSED_POLYNOMIAL = 0xedb88320;
/** Bytes in one step. */
const STRIDE = 8;

let table: Int32Array | undefined;

/** Entry `256 * n + byte` is the remainder of that byte with `n` zero bytes after it. */
function makeTable(): Int32Array {
  const entries = new Int32Array(256 * STRIDE);
  for (let index = 0; index < entries.length; index++) {
    let value = index < 256 ? index : entries[index - 256];
    for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? REVERSED_POLYNOMIAL : 0);
    entries[index] = value;
  }
  return entries;
}

/** The remainder of a little-endian word with `zeros` zero bytes after it. */
function updateRemainder(steps: Int32Array, word: number, zeros: number): number {
  const at = 256 * zeros;
  return (
    steps[at + 768 + (word & 0xff)] ^
    steps[at + 512 + ((word >>> 8) & 0xff)] ^
    steps[at + 256 + ((word >>> 16) & 0xff)] ^
    steps[at + (word >>> 24)]
  );
}

/** The CRC-32 of zlib and Ethernet. Pass an earlier result as `previous` to continue it. */
export function crc32(bytes: Uint8Array, previous: number = 0): number {
  table ??= makeTable();
  const steps = table;
  const view = createDataView(bytes);
  let crc = ~previous;
  let index = 0;
  for (const last = bytes.length - STRIDE; index <= last; index += STRIDE) {
    const first = updateRemainder(steps, crc ^ view.getInt32(index, true), 4);
    crc = first ^ updateRemainder(steps, view.getInt32(index + 4, true), 0);
  }
  for (; index < bytes.length; index++) crc = (crc >>> 8) ^ steps[(crc ^ bytes[index]) & 0xff];
  return ~crc >>> 0;
}
