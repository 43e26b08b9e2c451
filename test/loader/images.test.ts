import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MAX_UNPACKED_BYTES } from '../../src/loader/compression/packed.js';
import { ElfFile } from '../../src/loader/elf/elf.js';
import { physicalEntry, readImage } from '../../src/loader/image.js';
import { unwrapRamdisk } from '../../src/loader/u-boot/uimage.js';
import { GZIP_UIMAGE, INTEL_HEX, PAYLOAD, S_RECORDS, SEGMENTED_HEX, sampleElf, UIMAGE, uImage } from './samples.js';

function contents(file: string | Uint8Array, loadAddress?: number) {
  const { format, entry, segments } = readImage(Buffer.from(file), { name: 'f', loadAddress });
  return { format, entry, segments: segments.map(({ address, data }) => [address, Uint8Array.from(data)]) };
}

describe('ELF', () => {
  test('gives segments, the physical entry point and symbols', () => {
    const image = readImage(sampleElf());
    expect(image.segments).toMatchObject([{ address: 0x1000, virtualAddress: 0xc0001000, memorySize: 0x100 }]);
    expect(Uint8Array.from(image.segments[0].data)).toEqual(PAYLOAD);
    expect(physicalEntry(image)).toBe(0x1004);
    expect(image.symbols.byName('table')).toMatchObject({ address: 0xc0001010, kind: 'object', global: false });
    const described = [0xc0001000, 0xc0001004, 0xc0001008, 0xc000100c].map((at) => image.symbols.describe(at));
    expect(described).toEqual([undefined, 'start', 'start+0x4', undefined]);
  });

  test.each([
    ['64-bit', { 4: 2, 19: 21 }, /a 64-bit PowerPC program/],
    ['little-endian', { 5: 1, 18: 20, 19: 0 }, /a little-endian PowerPC program/],
    ['x86-64', { 4: 2, 5: 1, 18: 62, 19: 0 }, /a program for x86-64/],
    ['unknown', { 19: 199 }, /ELF machine 199/],
    ['VLE', { 76: 0x10 }, /VLE/],
    ['core dump', { 17: 4 }, /not a program/],
    ['huge', { 60: 0, 72: 0xf0 }, /the limit is/],
    ['wrapping', { 72: 0x40 }, /beyond 4 GiB/],
    ['many-headed', { 44: 0xff }, /program headers; the limit/],
  ])('names a %s file', (_, changes, message) => {
    expect(() => new ElfFile(Object.assign(sampleElf(), changes), 'f')).toThrow(message);
  });

  test.each([10, 60, 100])('names a file that is cut at byte %i', (length) => {
    expect(() => new ElfFile(sampleElf().subarray(0, length), 'f')).toThrow(/^f: truncated ELF file/);
  });
});

describe('uImage', () => {
  test.each([UIMAGE, GZIP_UIMAGE].map((file) => [file]))('loads, plain and gzip (%#)', (file) => {
    expect(contents(file)).toEqual({ format: 'uimage', entry: 0x100004, segments: [[0x100000, PAYLOAD]] });
  });

  test.each([
    [Object.assign(UIMAGE.slice(), { 17: 1 }), /bad header checksum/],
    [Object.assign(UIMAGE.slice(), { 70: 1 }), /bad data checksum/],
    [UIMAGE.subarray(0, 80), /truncated uImage: 16 of 40/],
    [uImage(PAYLOAD, { 29: 2 }), /for ARM/],
    [uImage(PAYLOAD, { 30: 6 }), /holds a script/],
    [uImage(PAYLOAD, { 31: 2 }), /bzip2; only gzip/],
    [uImage(PAYLOAD, { 31: 1 }), /damaged gzip/],
    [uImage(gzipSync(PAYLOAD).subarray(0, 40), { 31: 1 }), /damaged gzip/],
  ])('refuses a bad one (%#)', (file, message) => {
    expect(() => contents(file)).toThrow(message);
  });

  test.each([
    [MAX_UNPACKED_BYTES + 1, /more than the limit/],
    [100, /more than the 100 bytes that it claims/],
  ])('does not unpack beyond a claimed size of %i', (size, message) => {
    const packed = gzipSync(Buffer.alloc(1 << 20));
    packed.writeUInt32LE(size, packed.length - 4);
    expect(() => contents(uImage(packed, { 31: 1 }))).toThrow(message);
  });

  test('a RAM disk loses its header', () => {
    expect(Uint8Array.from(unwrapRamdisk(uImage(PAYLOAD, { 30: 3, 31: 1 }), 'f'))).toEqual(PAYLOAD);
  });
});

describe.each([
  ['s-record', S_RECORDS, 0x1234fff0],
  ['intel-hex', INTEL_HEX, 0x1234fff0],
  ['intel-hex', SEGMENTED_HEX, 0x1fff0],
])('%s (%#)', (format, text, address) => {
  test.each<[string, string | Uint8Array]>([
    ['as written', text],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['with CR', text.replaceAll('\n', '\r')],
    ['with a byte-order mark', `\ufeff${text}`],
    ['in lower case', text.toLowerCase()],
    ['with blank lines and spaces', `\n\n${text.replaceAll('\n', ' \n\t\n ')}`],
    ['after many blank lines', `${'\r\n'.repeat(5000)}${text}`],
    ['without a last newline', text.trim()],
    ['with Ctrl-Z at the end', `${text}\x1a`],
    ['in UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['in UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('loads %s', (_, file) => {
    expect(contents(file)).toEqual({ format, entry: address, segments: [[address, PAYLOAD]] });
  });

  test.each([
    ['a bad checksum', `\r\n${text.replace('6535', '6536')}`, /^f: line 3: bad checksum/],
    ['a bad digit', text.replace('6535', '65G5'), /^f: line 2: "G5" is not/],
    ['a short line', text.replace('6535', '65'), /^f: line 2: the record has \d+ digits/],
    ['a title', `firmware 1.0\n${text}`, /^f: line 1: not an/],
    ['a missing end', text.replace(/.*\n$/, ''), /truncated/],
  ])('names %s, even when given a load address', (_, file, message) => {
    expect(() => contents(file, 0)).toThrow(message);
  });
});

test('a wrong S-record count is refused', () => {
  expect(contents(S_RECORDS.replace('S7', 'S5030003F9\nS7')).segments).toHaveLength(1);
  expect(() => contents(S_RECORDS.replace('S7', 'S5030004F8\nS7'))).toThrow(/line 5: the file counts 4/);
});

test('a raw binary needs a load address, and must fit below 4 GiB', () => {
  expect(contents(PAYLOAD, 0x2000)).toEqual({ format: 'raw', entry: 0x2000, segments: [[0x2000, PAYLOAD]] });
  expect(() => contents(PAYLOAD)).toThrow(/needs a load address/);
  expect(() => contents(PAYLOAD, 0xfffffff0)).toThrow(/beyond 4 GiB/);
  expect(() => contents('', 0)).toThrow(/empty/);
});
