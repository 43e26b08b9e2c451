/** Room for short-lived frames and packets. A buffer for each would cost more than filling it. */
const SLAB_BYTES = 128 * 1024;
const ALIGNMENT = 8;

let slab = new ArrayBuffer(0);
let used = 0;

/** Zeros that are nobody else's. They share their `buffer`, so they must not be handed to a user. */
export function pooledBytes(length: number): Uint8Array {
  if (used + length > slab.byteLength) {
    slab = new ArrayBuffer(Math.max(SLAB_BYTES, length));
    used = 0;
  }
  const bytes = new Uint8Array(slab, used, length);
  used += (length + ALIGNMENT - 1) & -ALIGNMENT;
  return bytes;
}
