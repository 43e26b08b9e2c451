import { ImageError } from '../image-error.js';

/** The most bytes that the compressed data of one file may unpack to. */
export const MAX_UNPACKED_BYTES = 256 * 1024 * 1024;

export interface Packed {
  readonly data: Uint8Array;
  /** As mkimage names it, such as `none` or `gzip`. */
  readonly method: string;
  /** Starts each error message. */
  readonly name: string;
  /** The most bytes that it may unpack to. */
  readonly limit: number;
  /** A checksum around the data has shown that it is whole. */
  readonly isChecked: boolean;
}

export function damaged({ name, method }: Packed, problem: string): ImageError {
  return new ImageError(`${name}: damaged ${method} data: ${problem}`);
}

export function tooLarge({ name, method, limit }: Packed): ImageError {
  return new ImageError(`${name}: its ${method} data unpacks to more than the limit of ${limit} bytes`);
}
