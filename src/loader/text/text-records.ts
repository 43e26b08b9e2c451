/** What Motorola S-records and Intel HEX share: lines of hexadecimal bytes that add up to runs of memory. */
import { hex } from '../../common/bytes.js';
import { createSegment, type ImageSegment } from '../image-contents.js';
import { ImageError } from '../image-error.js';

const MAX_TEXT_BYTES = 256 * 1024 * 1024;
/** The most separate runs of memory in one file. */
const MAX_TEXT_SEGMENTS = 65536;

/** Decodes as the byte-order mark says, and drops the mark. Without one, the zeros of UTF-16 give it away. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    return new TextDecoder('utf-16le').decode(bytes);
  }
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  return new TextDecoder(isBigEndian ? 'utf-16be' : 'utf-8').decode(bytes);
}

/** The character that DOS tools end a file with. */
const END_OF_FILE = '\x1a';

function digitValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const letter = (code | 0x20) - 0x61;
  return letter >= 0 && letter < 6 ? letter + 10 : Number.NaN;
}

/** Walks the lines of one file, and gathers the data of its records. */
export class RecordReader {
  private readonly text: string;
  private lineNumber = 0;
  private readonly data: Uint8Array;
  private dataLength = 0;
  private readonly runs: { address: number; start: number; length: number }[] = [];

  constructor(
    bytes: Uint8Array,
    private readonly name: string,
  ) {
    if (bytes.length > MAX_TEXT_BYTES) {
      throw new ImageError(`${name}: ${bytes.length} bytes; the limit for a text image is ${MAX_TEXT_BYTES}`);
    }
    this.text = decodeText(bytes);
    this.data = new Uint8Array(this.text.length >> 1);
  }

  fail(problem: string): never {
    throw new ImageError(`${this.name}: line ${this.lineNumber}: ${problem}`);
  }

  /** The lines that are not blank, trimmed. */
  *lines(): Generator<string> {
    for (const [line] of this.text.matchAll(/[^\r\n]*(?:\r{0,2}\n|\r)|[^\r\n]+/g)) {
      this.lineNumber++;
      const trimmed = line.replaceAll(END_OF_FILE, '').trim();
      if (trimmed !== '') yield trimmed;
    }
  }

  /**
   * The bytes of a record, less its checksum. The first counts them, but for `uncounted` others, and with the
   * checksum they all add up to `total`, modulo 256.
   */
  record(digits: string, uncounted: number, total: number): Uint8Array {
    const bytes = new Uint8Array(digits.length >> 1);
    let sum = 0;
    for (let index = 0; index < bytes.length; index++) {
      const byte = digitValue(digits.charCodeAt(2 * index)) * 16 + digitValue(digits.charCodeAt(2 * index + 1));
      if (Number.isNaN(byte)) this.fail(`${JSON.stringify(digits.substr(2 * index, 2))} is not a hexadecimal byte`);
      bytes[index] = byte;
      sum += byte;
    }
    const expected = 2 * ((bytes[0] ?? 0) + uncounted);
    if (digits.length !== expected) this.fail(`the record has ${digits.length} digits, but its count says ${expected}`);
    const checksum = bytes[bytes.length - 1];
    const right = (total - sum + checksum) & 0xff;
    if (checksum !== right) this.fail(`bad checksum: found ${hex(checksum)}, expected ${hex(right)}`);
    return bytes.subarray(0, -1);
  }

  addData(address: number, data: Uint8Array): void {
    if (data.length === 0) return;
    if (address + data.length > 2 ** 32) this.fail('the data ends beyond 4 GiB');
    const last = this.runs.at(-1);
    if (last && last.address + last.length === address) last.length += data.length;
    else if (this.runs.length < MAX_TEXT_SEGMENTS)
      this.runs.push({ address, start: this.dataLength, length: data.length });
    else this.fail(`more than the limit of ${MAX_TEXT_SEGMENTS} separate runs of data`);
    this.data.set(data, this.dataLength);
    this.dataLength += data.length;
  }

  get segments(): ImageSegment[] {
    return this.runs.map(({ address, start, length }) =>
      createSegment(address, this.data.subarray(start, start + length)),
    );
  }
}
