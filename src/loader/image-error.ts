import { E500Error } from '../common/errors.js';

/** A program, image or device tree that is damaged, too large or not meant for an e500. */
export class ImageError extends E500Error {
  override readonly name: string = 'ImageError';
}

/** The most bytes that one image may place in memory, after decompression. */
export const MAX_IMAGE_BYTES = 1024 * 1024 * 1024;
