import { bigEndian } from '../../common/bytes.js';
import type { ImageContents } from '../image-contents.js';
import { RecordReader } from './text-records.js';

interface RecordType {
  readonly kind: 'header' | 'data' | 'count' | 'entry';
  readonly addressBytes: number;
}

const RECORD_TYPES: Readonly<Record<string, RecordType>> = {
  S0: { kind: 'header', addressBytes: 2 },
  S1: { kind: 'data', addressBytes: 2 },
  S2: { kind: 'data', addressBytes: 3 },
  S3: { kind: 'data', addressBytes: 4 },
  S5: { kind: 'count', addressBytes: 2 },
  S6: { kind: 'count', addressBytes: 3 },
  S7: { kind: 'entry', addressBytes: 4 },
  S8: { kind: 'entry', addressBytes: 3 },
  S9: { kind: 'entry', addressBytes: 2 },
};

/** Reads Motorola S-records. Several files may be joined end to end. */
export function readSRecords(bytes: Uint8Array, name: string): ImageContents {
  const reader: RecordReader = new RecordReader(bytes, name);
  let entry: number | undefined;
  let dataRecords = 0;
  let isComplete = false;
  for (const line of reader.lines()) {
    const { kind, addressBytes } = RECORD_TYPES[line.slice(0, 2).toUpperCase()] ?? reader.fail('not an S-record');
    const fields = reader.record(line.slice(2), 1, 0xff).subarray(1);
    if (fields.length < addressBytes) reader.fail('the record is too short for its address');
    const address = bigEndian(fields.subarray(0, addressBytes));
    if (kind === 'data') {
      reader.addData(address, fields.subarray(addressBytes));
      dataRecords++;
    } else if (kind === 'count') {
      if (address !== dataRecords) reader.fail(`the file counts ${address} data records, but has ${dataRecords}`);
    } else {
      // Tools write 0 for "no entry point".
      if (kind === 'entry' && address !== 0) entry = address;
      dataRecords = 0;
    }
    isComplete = kind === 'count' || kind === 'entry';
  }
  if (!isComplete) reader.fail('truncated S-record file: it ends without a count or termination record (S5 to S9)');
  return { segments: reader.segments, entry };
}
