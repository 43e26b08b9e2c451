import { createDataView } from '../../common/bytes.js';
import { PAGE_SIZE } from '../../common/pages.js';

/** Tells files apart by a little of their contents. Nothing but speed may depend on its being unique. */
export type Fingerprint = readonly [high: number, low: number];

const SAMPLES = 64;
const SAMPLE_BYTES = 128;

function mix(hash: number, word: number, factor: number): number {
  const product = Math.imul(hash ^ word, factor);
  return product ^ (product >>> 15);
}

/** Of a file of `size` bytes, from samples of it. An ELF file's first page has its headers and its build id. */
export function computeFingerprint(size: number, samples: readonly Uint8Array[]): Fingerprint {
  let high = size;
  let low = ~size;
  for (const sample of samples) {
    const view = createDataView(sample);
    for (let at = 0; at + 4 <= sample.length; at += 4) {
      const word = view.getInt32(at);
      high = mix(high, word, 0x9e3779b1);
      low = mix(low, word, 0x85ebca6b);
    }
  }
  return [mix(high, low, 0xc2b2ae35) >>> 0, low >>> 0];
}

/** The first page and samples of the rest, since a program may have no build id. */
export function getSamples(bytes: Uint8Array): Uint8Array[] {
  const stride = Math.max(SAMPLE_BYTES, Math.floor(bytes.length / SAMPLES));
  const samples = [bytes.subarray(0, PAGE_SIZE)];
  for (let at = PAGE_SIZE; at < bytes.length; at += stride) samples.push(bytes.subarray(at, at + SAMPLE_BYTES));
  return samples;
}
