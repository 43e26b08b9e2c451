/** Reads what `readImage` does, and the formats whose decoders are loaded on demand. */

import { detectCompression } from './compression/detect.js';
import { MAX_UNPACKED_BYTES } from './compression/packed.js';
import { unpack } from './compression/unpack.js';
import { isTree, parseTree } from './device-tree/flattened.js';
import { checkedImage, detectFormat, type Image, type ImageOptions, readImage } from './image.js';
import { ImageError, MAX_IMAGE_BYTES } from './image-error.js';
import { openUImage } from './u-boot/uimage.js';

/** A tree that is too damaged to tell counts as one, so that reading it names the damage. */
export function isFit(bytes: Uint8Array): boolean {
  try {
    return isTree(bytes) && parseTree(bytes, '', MAX_IMAGE_BYTES).root.child('images') !== undefined;
  } catch (error) {
    if (error instanceof ImageError) return true;
    throw error;
  }
}

/** The contents of a file that is compressed as a whole; any other file as it is. */
export function unpackFile(data: Uint8Array, name: string): Promise<Uint8Array> {
  return unpack({ data, name, method: detectCompression(data), limit: MAX_UNPACKED_BYTES, isChecked: false });
}

/** `configuration` chooses one of a FIT's, in place of its default. */
export async function openImage(bytes: Uint8Array, options: ImageOptions = {}, configuration?: string): Promise<Image> {
  const { name = 'image', format = isFit(bytes) ? 'fit' : detectFormat(bytes) } = options;
  if (format === 'fit') {
    const { readFit } = await import('./u-boot/fit.js');
    return checkedImage(format, await readFit(bytes, name, configuration), name);
  }
  if (configuration !== undefined) throw new ImageError(`${name}: only a FIT has configurations`);
  if (format === 'uimage') return checkedImage(format, await openUImage(bytes, name), name);
  return readImage(bytes, { ...options, format });
}
