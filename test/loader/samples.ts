/** Small files made by objcopy, mkimage and dtc, and a builder of ELF files. */
import { crc32 } from '../../src/common/crc32.js';

export const PAYLOAD = new TextEncoder().encode('e500 image fixture: forty bytes of data.');

/** At 0x1234fff0, which is also the entry point. */
export const S_RECORDS = `S0090000662E73726563B5
S3151234FFF06535303020696D61676520666978747548
S3151235000072653A20666F72747920627974657320D7
S30D123500106F6620646174612EDE
S7051234FFF0C5
`;

export const INTEL_HEX = `:020000041234B4
:10FFF0006535303020696D61676520666978747594
:020000041235B3
:1000000072653A20666F7274792062797465732024
:080010006F6620646174612E2B
:040000051234FFF0C2
:00000001FF
`;

/** At 0x1fff0, with segment records. */
export const SEGMENTED_HEX = `:020000021000EC
:10FFF0006535303020696D61676520666978747594
:020000022000DC
:1000000072653A20666F7274792062797465732024
:080010006F6620646174612E2B
:040000031000FFF0FA
:00000001FF
`;

const base64 = (text: string) => new Uint8Array(Buffer.from(text, 'base64'));

/** Loaded at 0x100000 and entered at 0x100004. */
export const UIMAGE = base64(
  'JwUZVlbm+EEAAAAAAAAAKAAQAAAAEAAEznO5SQUHAgAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAGU1MDAgaW1hZ2UgZml4dHVyZTogZm9ydHkgYnl0ZXMgb2YgZGF0YS4=',
);
export const GZIP_UIMAGE = base64(
  'JwUZVrbX2TYAAAAAAAAAPAAQAAAAEAAEqhmvjQUHAgEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAB+LCAAAAAAAAgNLNTUwUMjMTUxPVUjLrCgpLUq1UkjLLyqpVEiqLEktVshPU0hJLEnUAwBJuXPOKAAAAA==',
);

/** `/memreserve/ 0x100000000 0x2000; / { model = "a", "bc"; empty; soc@10 { reg = <1 0xffffffff>; mac = [01 02 03]; }; };` */
export const TREE_BLOB = base64(
  '0A3+7QAAAMAAAABIAAAArAAAACgAAAARAAAAEAAAAAAAAAAUAAAAZAAAAAEAAAAAAAAAAAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAQAAAAAAAAADAAAABQAAAABhAGJjAAAAAAAAAAMAAAAAAAAABgAAAAFzb2NAMTAAAAAAAAMAAAAIAAAADAAAAAH/////AAAAAwAAAAMAAAAQAQIDAAAAAAIAAAACAAAACW1vZGVsAGVtcHR5AHJlZwBtYWMA',
);

/** An executable with one segment, linked at 0xc0001000 for physical 0x1000, and two symbols. */
export function sampleElf(): Buffer {
  const words = (...values: number[]) =>
    Buffer.from(values.map((v) => v.toString(16).padStart(8, '0')).join(''), 'hex');
  const names = Buffer.from('\0start\0table\0\0\0\0');
  const symbols = words(0, 0, 0, 0, 1, 0xc0001004, 8, 0x12000001, 7, 0xc0001010, 16, 0x01000001);
  const dataAt = 84;
  const symbolsAt = dataAt + PAYLOAD.length;
  const namesAt = symbolsAt + symbols.length;
  return Buffer.concat([
    words(0x7f454c46, 0x01020100, 0, 0, 0x00020014, 1, 0xc0001004, 52, namesAt + names.length, 0),
    words(0x00340020, 0x00010028, 0x00030002),
    words(1, dataAt, 0xc0001000, 0x1000, PAYLOAD.length, 0x100, 5, 4),
    PAYLOAD,
    symbols,
    names,
    Buffer.alloc(40),
    words(0, 2, 0, 0, symbolsAt, symbols.length, 2, 0, 4, 16),
    words(0, 3, 0, 0, namesAt, names.length, 0, 0, 1, 0),
  ]);
}

/** Other data behind the header of `UIMAGE`, with some of the header's bytes changed. */
export function uImage(data: Uint8Array, changes: Record<number, number>): Buffer {
  const header = Object.assign(Buffer.from(UIMAGE.subarray(0, 64)), changes);
  header.writeUInt32BE(data.length, 12);
  header.writeUInt32BE(crc32(data), 24);
  header.writeUInt32BE(crc32(header.fill(0, 4, 8)), 4);
  return Buffer.concat([header, data]);
}
