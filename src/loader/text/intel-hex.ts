import { bigEndian } from '../../common/bytes.js';
import type { ImageContents } from '../image-contents.js';
import { RecordReader } from './text-records.js';

const enum RecordType {
  Data,
  End,
  SegmentBase,
  SegmentEntry,
  LinearBase,
  LinearEntry,
}

/** By record type; a data record has any length. */
const DATA_LENGTHS = [undefined, 0, 2, 4, 2, 4];
/** The count, the address, the type and the checksum. */
const OVERHEAD_BYTES = 5;
const SEGMENT_BYTES = 0x10000;
const PARAGRAPH_BYTES = 16;

/** Reads Intel HEX. Several files may be joined end to end. */
export function readIntelHex(bytes: Uint8Array, name: string): ImageContents {
  const reader: RecordReader = new RecordReader(bytes, name);
  let entry: number | undefined;
  let base = 0;
  let isSegmented = false;
  let type: number | undefined;
  for (const line of reader.lines()) {
    if (line[0] !== ':') reader.fail('not an Intel HEX record');
    const record = reader.record(line.slice(1), OVERHEAD_BYTES, 0);
    const data = record.subarray(4);
    type = record[3];
    if (type > RecordType.LinearEntry) reader.fail(`unknown record type ${type}`);
    if (data.length !== (DATA_LENGTHS[type] ?? data.length)) reader.fail(`wrong length for a record of type ${type}`);
    if (type === RecordType.Data) {
      const offset = bigEndian(record.subarray(1, 3));
      // Under a segment base, addresses wrap within the segment.
      const room = isSegmented ? SEGMENT_BYTES - offset : data.length;
      reader.addData(base + offset, data.subarray(0, room));
      reader.addData(base, data.subarray(room));
    } else if (type === RecordType.SegmentEntry) {
      entry = bigEndian(data.subarray(0, 2)) * PARAGRAPH_BYTES + bigEndian(data.subarray(2));
    } else if (type === RecordType.LinearEntry) {
      entry = bigEndian(data);
    } else {
      isSegmented = type === RecordType.SegmentBase;
      base = bigEndian(data) * (isSegmented ? PARAGRAPH_BYTES : SEGMENT_BYTES);
    }
  }
  if (type !== RecordType.End) reader.fail('truncated Intel HEX file: it ends without an end-of-file record');
  return { segments: reader.segments, entry };
}
