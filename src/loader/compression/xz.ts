/**
 * The `.xz` format. The library decodes LZMA2, but knows neither the PowerPC filter that Linux's build uses nor every
 * check, and stops after one stream. So it is given each block bare.
 */
import { sha256 } from '@noble/hashes/sha2';
import * as library from 'xz-decompress';
import { concatBytes, createDataView, equalBytes } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { damaged, type Packed } from './packed.js';
import { readXzBlocks, type XzBlock, XzFilter } from './xz-container.js';

// Node finds no named exports in this CommonJS package, and bundlers find no default one.
const { XzReadableStream } = (Reflect.get(library, 'default') ?? library) as typeof library;

/** 64 MiB, the most that the library takes, and what `xz -9` uses. */
const DICTIONARY_CODE = 28;
const CRC64_POLYNOMIAL = 0xc96c5795d7870f42n;

const enum Branch {
  Mask = 0xfc000003,
  AndLink = 0x48000001,
}

function littleEndian(...words: number[]): Uint8Array {
  const bytes = new Uint8Array(words.length * 4);
  for (const [index, word] of words.entries()) createDataView(bytes).setUint32(index * 4, word, true);
  return bytes;
}

const CRC64_STEPS = Array.from({ length: 256 }, (_, byte) => {
  let value = BigInt(byte);
  for (let bit = 0; bit < 8; bit++) value = (value >> 1n) ^ (value & 1n ? CRC64_POLYNOMIAL : 0n);
  return value;
});
const CRC64_LOW = Int32Array.from(CRC64_STEPS, (step) => Number(step & 0xffffffffn));
const CRC64_HIGH = Int32Array.from(CRC64_STEPS, (step) => Number(step >> 32n));

function crc64(bytes: Uint8Array): Uint8Array {
  let [low, high] = [-1, -1];
  for (let index = 0; index < bytes.length; index++) {
    const step = (low ^ bytes[index]) & 0xff;
    low = ((low >>> 8) | (high << 24)) ^ CRC64_LOW[step];
    high = (high >>> 8) ^ CRC64_HIGH[step];
  }
  return littleEndian(~low, ~high);
}

const CHECKS: Readonly<Record<number, (bytes: Uint8Array) => Uint8Array>> = {
  0: () => new Uint8Array(0),
  1: (bytes) => littleEndian(crc32(bytes)),
  4: crc64,
  10: sha256,
};

function withCrc(...bytes: number[]): Uint8Array {
  return concatBytes([Uint8Array.from(bytes), littleEndian(crc32(Uint8Array.from(bytes)))]);
}

/** The headers of a stream without checks, and of a block of plain LZMA2. */
const BARE_HEADERS = concatBytes([
  Uint8Array.from('\xfd7zXZ\0', (character) => character.charCodeAt(0)),
  withCrc(0, 0),
  withCrc(2, 0, XzFilter.Lzma2, 1, DICTIONARY_CODE, 0, 0, 0),
]);

function makeBranchesRelative(code: Uint8Array, start: number): void {
  const view = createDataView(code);
  for (let at = 0; at + 4 <= code.length; at += 4) {
    const word = view.getUint32(at);
    if ((word & Branch.Mask) === Branch.AndLink)
      view.setUint32(at, Branch.AndLink | ((word - start - at) & ~Branch.Mask));
  }
}

async function decode({ chunks }: XzBlock, into: Uint8Array): Promise<void> {
  const input = new ReadableStream<Uint8Array>({
    start(controller): void {
      controller.enqueue(concatBytes([BARE_HEADERS, chunks]));
      controller.close();
    },
  });
  const reader = new XzReadableStream(input).getReader();
  for (let filled = 0; filled < into.length; ) {
    const { value } = await reader.read();
    if (value === undefined) throw new Error('the data ends early');
    into.set(value, filled);
    filled += value.length;
  }
  // The library decodes one stream at a time, and this one has no index to end it.
  await reader.cancel();
}

export async function unxz(packed: Packed): Promise<Uint8Array> {
  const blocks = readXzBlocks(packed);
  const unpacked = new Uint8Array(blocks.reduce((sum, block) => sum + block.unpackedSize, 0));
  let filled = 0;
  for (const block of blocks) {
    const { unpackedSize, powerPcStart, checkType, check } = block;
    if (!(checkType in CHECKS)) throw damaged(packed, `an unknown kind of check, ${checkType}`);
    const part = unpacked.subarray(filled, filled + unpackedSize);
    filled += unpackedSize;
    await decode(block, part).catch(() => {
      throw damaged(packed, 'a block cannot be decoded');
    });
    if (powerPcStart !== undefined) makeBranchesRelative(part, powerPcStart);
    if (!equalBytes(CHECKS[checkType](part), check)) throw damaged(packed, 'bad checksum');
  }
  return unpacked;
}
