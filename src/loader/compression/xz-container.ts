/** The framing of an `.xz` file. Its chunks state their sizes, so all is known before anything is decoded. */

import { createDataView } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { alignUp } from '../../common/numbers.js';
import { ImageError } from '../image-error.js';
import { detectCompression } from './detect.js';
import { damaged, type Packed, tooLarge } from './packed.js';

export interface XzBlock {
  /** The LZMA2 chunks, with their end mark. */
  readonly chunks: Uint8Array;
  readonly unpackedSize: number;
  /** If branches were made absolute before packing, the address that the block was taken to start at. */
  readonly powerPcStart: number | undefined;
  readonly checkType: number;
  readonly check: Uint8Array;
}

const MAX_BLOCKS = 4096;
const MAGIC_BYTES = 6;
const CRC_BYTES = 4;
const FOOTER_BYTES = 12;

const enum BlockFlag {
  FilterCount = 0x03,
  HasPackedSize = 0x40,
  HasUnpackedSize = 0x80,
}

export const enum XzFilter {
  PowerPc = 0x05,
  Lzma2 = 0x21,
}

/** The first byte of an LZMA2 chunk. Those below `Packed` begin stored data, or are the end. */
const enum Chunk {
  End = 0,
  Packed = 0x80,
  WithProperties = 0xc0,
  HighSizeBits = 0x1f,
}

class XzParser {
  readonly blocks: XzBlock[] = [];
  private at = 0;
  private unpackedSize = 0;

  constructor(private readonly packed: Packed) {}

  /** Streams may be joined end to end. Anything else after one, such as the size that Linux appends, is ignored. */
  readStreams(): void {
    const { data } = this.packed;
    do {
      this.readStream();
      while (data[this.at] === 0) this.at++;
    } while (detectCompression(data.subarray(this.at)) === 'xz');
  }

  private readStream(): void {
    this.take(MAGIC_BYTES);
    const start = this.at;
    const checkType = this.take(2)[1] & 0x0f;
    this.expectCrc(start, 'the header');
    const first = this.blocks.length;
    while (this.packed.data[this.at] !== 0) this.readBlock(checkType);
    this.readIndex(this.blocks.slice(first));
    this.take(FOOTER_BYTES);
  }

  private readBlock(checkType: number): void {
    if (this.blocks.length === MAX_BLOCKS) this.refuse(`more than the limit of ${MAX_BLOCKS} blocks`);
    const start = this.at;
    const headerEnd = start + this.byte() * 4;
    const fields = this.at;
    this.at = headerEnd;
    this.expectCrc(start, "a block's header");
    this.at = fields;
    const powerPcStart = this.readFilters();
    this.at = headerEnd + CRC_BYTES;
    const unpackedSize = this.skipChunks();
    const chunks = this.packed.data.subarray(headerEnd + CRC_BYTES, this.at);
    this.at = alignUp(this.at, 4);
    const check = this.take(checkType === 0 ? 0 : 4 << Math.floor((checkType - 1) / 3));
    this.blocks.push({ chunks, unpackedSize, powerPcStart, checkType, check });
  }

  private readFilters(): number | undefined {
    const flags = this.byte();
    if (flags & BlockFlag.HasPackedSize) this.number();
    if (flags & BlockFlag.HasUnpackedSize) this.number();
    const filters = Array.from({ length: (flags & BlockFlag.FilterCount) + 1 }, () => {
      return { id: this.number(), properties: this.take(this.number()) };
    });
    const ids = `${filters.map(({ id }) => id)}`;
    if (ids === `${XzFilter.Lzma2}`) return undefined;
    if (ids !== `${[XzFilter.PowerPc, XzFilter.Lzma2]}`) this.refuse('a filter other than --powerpc and --lzma2');
    const [{ properties }] = filters;
    return properties.length === 4 ? createDataView(properties).getUint32(0, true) : 0;
  }

  /** Returns the size that they unpack to. */
  private skipChunks(): number {
    const before = this.unpackedSize;
    for (let control = this.byte(); control !== Chunk.End; control = this.byte()) {
      const size = this.chunkSize();
      const isPacked = control >= Chunk.Packed;
      this.unpackedSize += isPacked ? ((control & Chunk.HighSizeBits) << 16) + size : size;
      if (this.unpackedSize > this.packed.limit) throw tooLarge(this.packed);
      this.take(isPacked ? this.chunkSize() + (control >= Chunk.WithProperties ? 1 : 0) : size);
    }
    return this.unpackedSize - before;
  }

  private readIndex(blocks: readonly XzBlock[]): void {
    const start = this.at++;
    const agrees = ({ unpackedSize }: XzBlock): boolean => this.number() > 0 && this.number() === unpackedSize;
    if (this.number() !== blocks.length || !blocks.every(agrees)) throw damaged(this.packed, 'the index is wrong');
    this.at = alignUp(this.at, 4);
    this.expectCrc(start, 'the index');
  }

  private refuse(what: string): never {
    throw new ImageError(`${this.packed.name}: its xz data has ${what}`);
  }

  private expectCrc(start: number, part: string): void {
    const covered = this.packed.data.subarray(start, this.at);
    if (createDataView(this.take(CRC_BYTES)).getUint32(0, true) === crc32(covered)) return;
    throw damaged(this.packed, `bad checksum of ${part}`);
  }

  private take(count: number): Uint8Array {
    if (this.at + count > this.packed.data.length) throw damaged(this.packed, 'it is cut short');
    this.at += count;
    return this.packed.data.subarray(this.at - count, this.at);
  }

  private byte(): number {
    return this.take(1)[0];
  }

  private chunkSize(): number {
    return (this.byte() << 8) + this.byte() + 1;
  }

  /** Seven bits to a byte, the lowest first. */
  private number(): number {
    for (let value = 0, scale = 1; scale < 2 ** 63; scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw damaged(this.packed, 'a number has no end');
  }
}

export function readXzBlocks(packed: Packed): XzBlock[] {
  const parser = new XzParser(packed);
  parser.readStreams();
  return parser.blocks;
}
