import { createDataView } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { alignUp } from '../../common/numbers.js';
import { MAX_UNPACKED_BYTES, type Packed } from '../compression/packed.js';
import { unpack, unpackNow } from '../compression/unpack.js';
import { isTree } from '../device-tree/flattened.js';
import { createSegment, type ImageContents } from '../image-contents.js';
import { ImageError } from '../image-error.js';

const MAGIC = 0x27051956;
const HEADER_BYTES = 64;

const enum Header {
  HeaderCrc = 4,
  DataSize = 12,
  LoadAddress = 16,
  Entry = 20,
  DataCrc = 24,
  Architecture = 29,
  Type = 30,
  Compression = 31,
}

const ARCHITECTURE_POWERPC = 7;
const ARCHITECTURES: Readonly<Record<number, string>> = {
  2: 'ARM',
  3: 'x86',
  5: 'MIPS',
  6: '64-bit MIPS',
  22: 'AArch64',
  24: 'x86-64',
  26: 'RISC-V',
};
const TYPE_RAMDISK = 3;
const TYPE_MULTI = 4;
/** A stand-alone program, a kernel, a kernel with its files, and firmware. */
const RUNNABLE_TYPES = [1, 2, TYPE_MULTI, 5];
const OTHER_TYPES: Readonly<Record<number, string>> = {
  3: 'a RAM disk',
  6: 'a script',
  7: 'a file system',
  8: 'a device tree',
};
const COMPRESSIONS = ['none', 'gzip', 'bzip2', 'lzma', 'lzo', 'lz4', 'zstd'];
/** A kernel, a RAM disk and a device tree. */
const MAX_PARTS = 3;

/** U-Boot itself starts with the same magic, and then has its version where a header has a checksum, a date and a size. */
export function isUImage(bytes: Uint8Array): boolean {
  if (bytes.length < 4 || createDataView(bytes).getUint32(0) !== MAGIC) return false;
  return !/^[ -~]{12}$/.test(String.fromCharCode(...bytes.subarray(Header.HeaderCrc, Header.LoadAddress)));
}

/** The data after the header, with both checksums verified. */
function payload(bytes: Uint8Array, name: string): Uint8Array {
  if (bytes.length < HEADER_BYTES) throw new ImageError(`${name}: truncated uImage: the header is incomplete`);
  const view = createDataView(bytes);
  const header = Uint8Array.from(bytes.subarray(0, HEADER_BYTES)).fill(0, Header.HeaderCrc, Header.HeaderCrc + 4);
  if (crc32(header) !== view.getUint32(Header.HeaderCrc)) {
    throw new ImageError(`${name}: damaged uImage: bad header checksum`);
  }
  const size = view.getUint32(Header.DataSize);
  const data = bytes.subarray(HEADER_BYTES, HEADER_BYTES + size);
  if (data.length < size) throw new ImageError(`${name}: truncated uImage: ${data.length} of ${size} bytes of data`);
  if (crc32(data) !== view.getUint32(Header.DataCrc))
    throw new ImageError(`${name}: damaged uImage: bad data checksum`);
  return data;
}

/** The files of a multi-file image follow a list of their sizes, which ends with 0. Each is padded to whole words. */
function splitParts(data: Uint8Array, name: string): Uint8Array[] {
  const sizes: number[] = [];
  for (let at = 0; at + 4 <= data.length && createDataView(data).getUint32(at) !== 0; at += 4) {
    if (sizes.push(createDataView(data).getUint32(at)) > MAX_PARTS) {
      throw new ImageError(`${name}: the uImage holds more files than a kernel, a RAM disk and a device tree`);
    }
  }
  if (sizes.length === 0) throw new ImageError(`${name}: the multi-file uImage holds no files`);
  let end = (sizes.length + 1) * 4;
  return sizes.map((size, index) => {
    const start = alignUp(end, 4);
    end = start + size;
    if (end > data.length) throw new ImageError(`${name}: damaged uImage: file ${index} ends beyond its data`);
    return data.subarray(start, end);
  });
}

/** The program as it is stored, and the files that come with it. */
function readParts(bytes: Uint8Array, name: string): [program: Packed, ...others: Uint8Array[]] {
  const data = payload(bytes, name);
  const architecture = bytes[Header.Architecture];
  if (architecture !== ARCHITECTURE_POWERPC) {
    const target = ARCHITECTURES[architecture] ?? `architecture ${architecture}`;
    throw new ImageError(`${name}: a uImage for ${target}, not for PowerPC`);
  }
  const type = bytes[Header.Type];
  if (!RUNNABLE_TYPES.includes(type)) {
    throw new ImageError(`${name}: the uImage holds ${OTHER_TYPES[type] ?? `data of type ${type}`}, not a program`);
  }
  const method = COMPRESSIONS[bytes[Header.Compression]] ?? 'an unknown method';
  const [program, ...others] = type === TYPE_MULTI ? splitParts(data, name) : [data];
  return [{ data: program, method, name, limit: MAX_UNPACKED_BYTES, isChecked: true }, ...others];
}

function getContents(bytes: Uint8Array, program: Uint8Array, others: readonly Uint8Array[]): ImageContents {
  const view = createDataView(bytes);
  const [initrd, deviceTree] = others.length === 1 && isTree(others[0]) ? [undefined, others[0]] : others;
  const segments = [createSegment(view.getUint32(Header.LoadAddress), program)];
  return { segments, entry: view.getUint32(Header.Entry), initrd, deviceTree };
}

/** Reads a program in U-Boot's legacy format, plain or gzip. */
export function readUImage(bytes: Uint8Array, name: string): ImageContents {
  const [program, ...others] = readParts(bytes, name);
  return getContents(bytes, unpackNow(program), others);
}

/** The same for any compression. */
export async function openUImage(bytes: Uint8Array, name: string): Promise<ImageContents> {
  const [program, ...others] = readParts(bytes, name);
  return getContents(bytes, await unpack(program), others);
}

/** An initrd without its uImage header, if it has one. The kernel does the unpacking. */
export function unwrapRamdisk(bytes: Uint8Array, name: string): Uint8Array {
  return isUImage(bytes) && bytes[Header.Type] === TYPE_RAMDISK ? payload(bytes, name) : bytes;
}
