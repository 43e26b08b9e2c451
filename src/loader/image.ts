import { hex } from '../common/bytes.js';
import { ElfFile, isElf } from './elf/elf.js';
import { createSegment, type ImageContents } from './image-contents.js';
import { ImageError, MAX_IMAGE_BYTES } from './image-error.js';
import { SymbolTable } from './symbols.js';
import { readIntelHex } from './text/intel-hex.js';
import { readSRecords } from './text/s-record.js';
import { decodeText } from './text/text-records.js';
import { isUImage, readUImage } from './u-boot/uimage.js';

export type ImageFormat = 'elf' | 'uimage' | 'fit' | 's-record' | 'intel-hex' | 'raw';

/** What to put where in memory, whatever the file's format. */
export interface Image extends ImageContents {
  readonly format: ImageFormat;
  /** Empty but for ELF. Parsed on first use. */
  readonly symbols: SymbolTable;
}

export interface ImageOptions {
  /** Starts each error message. */
  readonly name?: string;
  /** Where a raw binary goes, and starts. Other formats hold their own addresses. */
  readonly loadAddress?: number;
  /** Default: what `detectFormat` says. */
  readonly format?: ImageFormat;
}

/** How much of a file is searched for a text record. */
const SNIFFED_BYTES = 0x10000;

/** A FIT counts as raw here: `openImage` knows it. */
export function detectFormat(bytes: Uint8Array): Exclude<ImageFormat, 'fit'> {
  if (isElf(bytes)) return 'elf';
  if (isUImage(bytes)) return 'uimage';
  // A record on any early line will do: a file with a bad first line must be refused, not taken for a binary.
  const [text] = decodeText(bytes.subarray(0, SNIFFED_BYTES)).split('\0', 1);
  if (/^[^\S\r\n]*S\d[\da-f]{8}/im.test(text)) return 's-record';
  return /^[^\S\r\n]*:[\da-f]{10}/im.test(text) ? 'intel-hex' : 'raw';
}

function readElfImage(bytes: Uint8Array, name: string): Image {
  const elf = new ElfFile(bytes, name);
  if (elf.type === 'object') throw new ImageError(`${name}: an object file; link it first`);
  return {
    format: 'elf',
    segments: elf.segments.map(({ physicalAddress, virtualAddress, data, memorySize }) => {
      return { address: physicalAddress, virtualAddress, data, memorySize };
    }),
    entry: elf.entry,
    get symbols(): SymbolTable {
      return elf.symbols;
    },
  };
}

function readRaw(bytes: Uint8Array, name: string, address: number | undefined): ImageContents {
  if (address === undefined) {
    throw new ImageError(`${name}: not ELF, uImage, S-record or Intel HEX; a raw binary needs a load address`);
  }
  return { segments: [createSegment(address, bytes)], entry: address };
}

const READERS = { uimage: readUImage, 's-record': readSRecords, 'intel-hex': readIntelHex, raw: readRaw };

/** Parses an image of any format, recognised by its content. Segments may be views into `bytes`. */
export function readImage(bytes: Uint8Array, options: ImageOptions = {}): Image {
  const { name = 'image', loadAddress, format = detectFormat(bytes) } = options;
  if (bytes.length === 0) throw new ImageError(`${name}: the file is empty`);
  if (format === 'fit') throw new ImageError(`${name}: a FIT, which only a board unpacks`);
  if (format === 'elf') return withinLimits(readElfImage(bytes, name), name);
  return checkedImage(format, READERS[format](bytes, name, loadAddress), name);
}

/** For the formats without symbols. */
export function checkedImage(format: ImageFormat, contents: ImageContents, name: string): Image {
  return withinLimits({ format, ...contents, symbols: new SymbolTable([]) }, name);
}

function withinLimits(image: Image, name: string): Image {
  const size = image.segments.reduce((sum, segment) => sum + segment.memorySize, 0);
  if (size === 0) throw new ImageError(`${name}: the image holds nothing to load`);
  if (size > MAX_IMAGE_BYTES)
    throw new ImageError(`${name}: needs ${size} bytes of memory; the limit is ${MAX_IMAGE_BYTES}`);
  const beyond = image.segments.find(({ address, memorySize }) => address + memorySize > 2 ** 32);
  if (beyond) throw new ImageError(`${name}: the data at ${hex(beyond.address)} ends beyond 4 GiB`);
  return image;
}

/** The physical address to start at: the entry point, or else the first byte of the file. */
export function physicalEntry({ entry, segments }: ImageContents): number {
  if (entry === undefined) return segments[0].address;
  const holder = segments.find(
    ({ virtualAddress, memorySize }) => entry >= virtualAddress && entry < virtualAddress + memorySize,
  );
  return holder ? holder.address + entry - holder.virtualAddress : entry;
}
