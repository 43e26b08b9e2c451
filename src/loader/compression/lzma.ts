/** The `.lzma` format. The library trusts a header, so it is given one that keeps it within the limit. */
import { decompress } from 'lzma1';
import { createDataView } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { LzmaHeader } from './detect.js';
import { damaged, type Packed, tooLarge } from './packed.js';

/** The data then ends with a marker. */
const UNKNOWN_SIZE = 2n ** 64n - 1n;
/** Data of unknown size shows that it is too large only by being decoded, which must not take long. */
export const MAX_UNSIZED_BYTES = 64 * 1024 * 1024;
const MIN_DICTIONARY_BYTES = 0x1000;
const PADDING_BYTES = 8;

function decode(packed: Packed, size: number, paddingBytes: number): Uint8Array {
  const input = new Uint8Array(packed.data.length + paddingBytes);
  input.set(packed.data);
  const header = createDataView(input);
  const dictionary = Math.min(header.getUint32(LzmaHeader.DictionarySize, true), size);
  header.setUint32(LzmaHeader.DictionarySize, Math.max(dictionary, MIN_DICTIONARY_BYTES), true);
  header.setBigUint64(LzmaHeader.UnpackedSize, BigInt(size), true);
  try {
    return decompress(input);
  } catch (error) {
    throw damaged(packed, (error as Error).message);
  }
}

/** The library reads on past the end of its input. Only if that is cut short does what follows make a difference. */
function expectWhole(packed: Packed, unpacked: Uint8Array, size: number): void {
  if (packed.isChecked || crc32(decode(packed, size, PADDING_BYTES)) === crc32(unpacked)) return;
  throw damaged(packed, 'it is cut short');
}

export function unlzma(packed: Packed): Uint8Array {
  if (packed.data.length <= LzmaHeader.Bytes) throw damaged(packed, 'it is cut short');
  const stated = createDataView(packed.data).getBigUint64(LzmaHeader.UnpackedSize, true);
  if (stated === UNKNOWN_SIZE) {
    const limit = Math.min(packed.limit, MAX_UNSIZED_BYTES);
    const unpacked = decode(packed, limit + 1, 0);
    if (unpacked.length <= limit) return unpacked;
    throw damaged(packed, `it is cut short, or unpacks to more than the limit of ${limit} bytes`);
  }
  const size = Number(stated);
  if (size > packed.limit) throw tooLarge(packed);
  const unpacked = decode(packed, size, 0);
  if (unpacked.length !== size) throw damaged(packed, `it does not unpack to the ${size} bytes that it claims`);
  expectWhole(packed, unpacked, size);
  return unpacked;
}
