/** The kernel's structures are nearly all runs of 32-bit words, so that is how they are built and taken apart. */

const TWO_32 = 2 ** 32;

/** A 64-bit field as its two words. */
export function wide(value: number | bigint): [high: number, low: number] {
  if (typeof value === 'number') return [Math.floor(value / TWO_32) >>> 0, value >>> 0];
  return [Number(BigInt.asUintN(32, value >> 32n)), Number(BigInt.asUintN(32, value))];
}

/** A signed 64-bit field, rounded if it exceeds 53 bits. */
export function fromWide(high: number, low: number): number {
  return (high | 0) * TWO_32 + low;
}

export function bigFromWide(high: number, low: number): bigint {
  return (BigInt(high) << 32n) | BigInt(low);
}

export function zeros(count: number): number[] {
  return new Array<number>(count).fill(0);
}

export function wordsToBytes(words: ArrayLike<number>): Uint8Array {
  const view = new DataView(new ArrayBuffer(words.length * 4));
  for (let index = 0; index < words.length; index++) view.setUint32(index * 4, words[index]);
  return new Uint8Array(view.buffer);
}
