import type { Clock, Device } from '../device.js';
import { BLANK_WORD, type CellChange, type ChipState, FlashChip } from './chip.js';
import { CHIP_WORDS } from './identity.js';

/** The bytes of a flash, as the core sees them. */
export interface FlashContents {
  read(offset: number, into: Uint8Array): void;
  /** False, with nothing changed, if the change could not be kept. */
  write(offset: number, data: Uint8Array): boolean;
  /** Lets the core read them as memory, or makes every access come to the device. */
  setMapped(isMapped: boolean): void;
}

interface BankState {
  readonly chips: readonly ChipState[];
  readonly readsUntilMapped: number;
}

const CHIP_BYTES = 2;
const BUS_BYTES = 4;
const BLANK_BYTE = 0xff;
/** Drivers return to the array after every word, and mapping it costs as much as this many reads through the device. */
const READS_BEFORE_MAPPING = 64;

function getChipIndex(offset: number): number {
  return (offset >> 1) & 1;
}

/** Applies a change to the chip on one half of the bus. Returns whether that made a difference. */
function applyTo(bytes: Uint8Array, chip: number, { count, values }: CellChange): boolean {
  let differences = 0;
  for (let index = 0, at = chip * CHIP_BYTES; index < count; index++, at += BUS_BYTES) {
    const old = (bytes[at] << 8) | bytes[at + 1];
    const value = values ? old & values[index] : BLANK_WORD;
    bytes[at] = value >> 8;
    bytes[at + 1] = value;
    differences |= old ^ value;
  }
  return differences !== 0;
}

/** Two flash chips side by side on a bus of 32 bits. Each obeys the commands on its own half. */
export class FlashBank implements Device {
  readonly size: number = CHIP_WORDS * BUS_BYTES;
  private readonly chips: readonly FlashChip[];
  private readsUntilMapped = 0;
  private readonly halfword = new Uint8Array(CHIP_BYTES);

  constructor(
    private readonly contents: FlashContents,
    clock: Clock,
  ) {
    this.chips = [new FlashChip(clock), new FlashChip(clock)];
  }

  read(offset: number, size: number): number {
    let value = 0;
    for (let at = offset, end = offset + size; at < end; ) {
      const halfword = this.readChip(at & -CHIP_BYTES);
      const isWhole = (at & 1) === 0 && at + CHIP_BYTES <= end;
      value = isWhole ? (value << 16) | halfword : (value << 8) | (at & 1 ? halfword & 0xff : halfword >> 8);
      at += isWhole ? CHIP_BYTES : 1;
    }
    if (this.readsUntilMapped > 0 && this.readsArray) this.waitForReads(this.readsUntilMapped - 1);
    return value;
  }

  /** A chip that is given one byte sees ones in the other. */
  write(offset: number, size: number, value: number): void {
    const end = offset + size;
    const getByteAt = (at: number): number =>
      at >= offset && at < end ? (value >>> (8 * (end - 1 - at))) & 0xff : BLANK_BYTE;
    // The two chips' changes are nearly always to the same words, and are then made as one.
    let changes: CellChange[] = [];
    for (let at = offset & -CHIP_BYTES; at < end; at += CHIP_BYTES) {
      const change = this.chips[getChipIndex(at)].write(at >> 2, (getByteAt(at) << 8) | getByteAt(at + 1));
      if (change === undefined) continue;
      if (changes.some((other) => other.firstWord !== change.firstWord || other.count !== change.count)) {
        this.commit(changes);
        changes = [];
      }
      changes[getChipIndex(at)] = change;
    }
    this.commit(changes);
    if (!this.readsArray) this.waitForReads(READS_BEFORE_MAPPING);
  }

  reset(): void {
    for (const chip of this.chips) chip.reset();
    this.waitForReads(0);
  }

  save(): unknown {
    const { chips, readsUntilMapped } = this;
    return { chips: chips.map(({ state }) => structuredClone(state)), readsUntilMapped } satisfies BankState;
  }

  restore(saved: unknown): void {
    const { chips, readsUntilMapped } = saved as BankState;
    this.chips.forEach((chip, index) => {
      chip.state = structuredClone(chips[index]);
    });
    this.waitForReads(readsUntilMapped);
  }

  private get readsArray(): boolean {
    return this.chips[0].readsArray && this.chips[1].readsArray;
  }

  private readChip(offset: number): number {
    const { halfword } = this;
    const chip = this.chips[getChipIndex(offset)];
    if (!chip.readsArray) return chip.read(offset >> 2);
    this.contents.read(offset, halfword);
    return (halfword[0] << 8) | halfword[1];
  }

  /** `changes` are to the same words, and have a hole for a chip without one. */
  private commit(changes: readonly CellChange[]): void {
    const last = changes.at(-1);
    if (last === undefined) return;
    const bytes = new Uint8Array(last.count * BUS_BYTES);
    this.contents.read(last.firstWord * BUS_BYTES, bytes);
    const differs = changes.map((change, chip) => applyTo(bytes, chip, change)).includes(true);
    if (!differs || this.contents.write(last.firstWord * BUS_BYTES, bytes)) return;
    changes.forEach((change, chip) => {
      this.chips[chip].recordFailure(change);
    });
  }

  private waitForReads(count: number): void {
    this.readsUntilMapped = count;
    this.contents.setMapped(count <= 0);
  }
}
