/** Chooses a decoder. Those for LZMA and xz are loaded only when they are needed. */
import { ImageError } from '../image-error.js';
import { detectCompression } from './detect.js';
import { gunzip } from './gzip.js';
import type { Packed } from './packed.js';

/** For the methods whose decoders are always at hand. */
export function unpackNow(packed: Packed): Uint8Array {
  const { data, method, name } = packed;
  if (method === 'none') return data;
  if (method === 'gzip') return gunzip(packed);
  const remedy = ['lzma', 'xz'].includes(method) ? 'only a board unpacks that' : 'only gzip, LZMA and xz are supported';
  throw new ImageError(`${name}: compressed with ${method}; ${remedy}`);
}

export async function unpack(packed: Packed): Promise<Uint8Array> {
  const { data, method } = packed;
  // mkimage has no name for xz, so vendors label it lzma.
  if (method === 'xz' || (method === 'lzma' && detectCompression(data) === 'xz')) {
    return (await import('./xz.js')).unxz(packed);
  }
  return method === 'lzma' ? (await import('./lzma.js')).unlzma(packed) : unpackNow(packed);
}
