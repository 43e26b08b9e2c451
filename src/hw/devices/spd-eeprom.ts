import type { I2cTarget } from './i2c.js';

const EEPROM_BYTES = 256;
/** The module's description, which may not be written. The rest is the user's. */
const DESCRIPTION_BYTES = 128;
const BLANK = 0xff;

const enum Spd {
  Checksum = 63,
  PartNumber = 73,
}

const PART_NUMBER_BYTES = 18;
/** As powers of two, in bytes. */
const MIN_RANK_BYTES_LOG2 = 24;
const MAX_RANK_BYTES_LOG2 = 30;
/** Four banks, and eight bytes at each address. */
const BANK_AND_WIDTH_BITS = 5;

/**
 * The serial presence detect data (JEDEC 21-C, appendix D) of the largest unbuffered PC2700 module that is no larger than
 * `ramBytes`. Blank if even the smallest is larger.
 */
export function describeModule(ramBytes: number): Uint8Array {
  const bytes = new Uint8Array(DESCRIPTION_BYTES);
  const size = Math.floor(Math.log2(ramBytes));
  if (size < MIN_RANK_BYTES_LOG2) return bytes.fill(BLANK);
  const rank = Math.min(size, MAX_RANK_BYTES_LOG2);
  const columnBits = Math.floor((rank - BANK_AND_WIDTH_BITS - 3) / 2);
  const rowBits = rank - BANK_AND_WIDTH_BITS - columnBits;
  // The bits stand for 1 and 2 GB, and then for 16 to 512 MB.
  const density = 1 << ((rank - MIN_RANK_BYTES_LOG2 + 2) % 8);
  // biome-ignore format: a table
  bytes.set([
    // The EEPROM's sizes; DDR SDRAM; its geometry and ranks; 64 bits wide, at 2.5 V.
    DESCRIPTION_BYTES, Math.log2(EEPROM_BYTES), 0x07, rowBits, columnBits, 2 ** (size - rank), 64, 0, 0x04,
    // A cycle of 6 ns at a CAS latency of 2.5; no ECC; a refresh every 7.8 µs; chips of 8 bits.
    0x60, 0x70, 0, 0x82, 8, 0, 1,
    // Bursts of 2, 4 and 8; four banks; CAS latencies of 2 and 2.5; the other latencies and attributes.
    0x0e, 4, 0x0c, 0x01, 0x02, 0x20, 0xc0,
    // A cycle of 7.5 ns at a CAS latency of 2.
    0x75, 0x70, 0, 0,
    // tRP, tRRD and tRCD in quarters of a ns, and tRAS in ns.
    4 * 18, 4 * 12, 4 * 18, 42,
    // The size of a rank; setup and hold times.
    density, 0x75, 0x75, 0x45, 0x45, 0, 0, 0, 0, 0,
    // tRC and tRFC in ns, the longest cycle in quarters, and two skews.
    60, 72, 4 * 12, 45, 0x55,
  ]);
  bytes[Spd.Checksum] = bytes.subarray(0, Spd.Checksum).reduce((sum, byte) => sum + byte);
  const partNumber = `E500-JIT ${2 ** (size - 20)}MB`.padEnd(PART_NUMBER_BYTES);
  bytes.set(new TextEncoder().encode(partNumber), Spd.PartNumber);
  return bytes;
}

interface EepromState {
  /** What follows the description. */
  userBytes: number[];
  pointer: number;
  expectsPointer: boolean;
}

/** The EEPROM on a memory module. It keeps its contents through a reset. */
export class SpdEeprom implements I2cTarget {
  private state: EepromState = {
    userBytes: new Array<number>(EEPROM_BYTES - DESCRIPTION_BYTES).fill(BLANK),
    pointer: 0,
    expectsPointer: true,
  };

  constructor(private readonly description: Uint8Array) {}

  start(): void {
    this.state.expectsPointer = true;
  }

  read(): number {
    const address = this.advance();
    return this.description[address] ?? this.state.userBytes[address - DESCRIPTION_BYTES];
  }

  write(byte: number): void {
    const { state } = this;
    if (state.expectsPointer) {
      state.pointer = byte;
      state.expectsPointer = false;
      return;
    }
    const address = this.advance();
    if (address >= DESCRIPTION_BYTES) state.userBytes[address - DESCRIPTION_BYTES] = byte;
  }

  save(): unknown {
    return structuredClone(this.state);
  }

  restore(state: unknown): void {
    this.state = structuredClone(state) as EepromState;
  }

  private advance(): number {
    const address = this.state.pointer & (EEPROM_BYTES - 1);
    this.state.pointer = address + 1;
    return address;
  }
}
