import type { PathLike } from 'node:fs';
import { ESCAPED_BYTE, encodeText } from '../../../linux-user/abi/text.js';

/** Node encodes a string quicker than we do, but knows nothing of the escapes for bytes that are not UTF-8. */
export function forNode(path: string): PathLike {
  return ESCAPED_BYTE.test(path) ? Buffer.from(encodeText(path)) : path;
}
