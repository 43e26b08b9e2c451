// The browser build runs anywhere, and spares Node the loading of worker_threads.
import { Gunzip } from 'fflate/browser';
import { createDataView } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { damaged, type Packed } from './packed.js';

/** Deflate grows data at most about 1,000 times, so this bounds how far one step overshoots the limit. */
const STEP_BYTES = 16 * 1024;
const MAGIC = 0x1f8b;
/** The CRC and the size of the unpacked data. */
const TRAILER_BYTES = 8;

export function gunzip(packed: Packed): Uint8Array {
  const { data, limit } = packed;
  const trailer = data.length - TRAILER_BYTES;
  if (trailer < 0 || createDataView(data).getUint16(0) !== MAGIC) throw damaged(packed, 'it has no gzip header');
  const size = createDataView(data).getUint32(trailer + 4, true);
  if (size > limit) throw damaged(packed, `it is cut short, or its ${size} bytes are more than the limit of ${limit}`);
  const unpacked = new Uint8Array(size);
  let filled = 0;
  const stream = new Gunzip((part) => {
    if (filled + part.length > size) throw new Error(`it unpacks to more than the ${size} bytes that it claims`);
    unpacked.set(part, filled);
    filled += part.length;
  });
  try {
    for (let at = 0; at < data.length; at += STEP_BYTES) {
      stream.push(data.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= data.length);
    }
  } catch (error) {
    throw damaged(packed, (error as Error).message);
  }
  if (filled < size || createDataView(data).getUint32(trailer, true) !== crc32(unpacked))
    throw damaged(packed, 'bad checksum');
  return unpacked;
}
