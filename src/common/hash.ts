const FIRST_MULTIPLIER = 0x9e3779b1;
const SECOND_MULTIPLIER = 0x85ebca6b;

/** 64 bits, as two words. It tells accidents apart, and is no defence against forgery. */
export type Hash = readonly [number, number];

/** Every step is reversible, so a change to one word always changes the hash. */
export function hashWords(words: Int32Array, start: number, end: number, seed: Hash = [0, 0]): Hash {
  let first = seed[0] | 0;
  let second = seed[1] | 0;
  for (let i = start; i < end; i++) {
    first = Math.imul(first ^ words[i], FIRST_MULTIPLIER);
    first ^= first >>> 15;
    second = Math.imul((second + first) | 0, SECOND_MULTIPLIER);
  }
  return [first, second ^ (second >>> 16)];
}

export function hashText(text: string): Hash {
  const codes = new Int32Array(text.length);
  for (let i = 0; i < text.length; i++) codes[i] = text.charCodeAt(i);
  return hashWords(codes, 0, codes.length, [text.length, 0]);
}

export function hashName(hash: Hash): string {
  return hash.map((word) => (word >>> 0).toString(16).padStart(8, '0')).join('');
}
