import type { Core } from '../../runtime/core.js';
import type { Disk } from '../devices/disk.js';
import type { FlashContents } from '../devices/flash/bank.js';

/** The boot flash ends at 4 GiB, so that its last word is the reset vector. */
export const FLASH_BYTES = 0x1000000;
export const FLASH_BASE: number = 2 ** 32 - FLASH_BYTES;

export const ERASED = 0xff;

/** An erased flash takes no memory. One that is `programmed` holds the board's images, until the guest has `changed` it. */
export const FLASH_CONDITIONS = ['absent', 'erased', 'programmed', 'changed'] as const;

export type FlashCondition = (typeof FLASH_CONDITIONS)[number];

export function isInMemory(condition: FlashCondition): boolean {
  return condition === 'programmed' || condition === 'changed';
}

/** What the boot flash holds, kept in the core's memory so that code runs from it as from RAM. */
export class BootFlash implements FlashContents {
  condition: FlashCondition = 'absent';
  /** Gets every change that the guest makes. */
  private image: Disk | undefined;
  private isMapped = true;

  constructor(
    private readonly core: () => Core,
    /** How many bytes of the core's memory come before it. */
    readonly start: number,
    /** Hears that `isMemory` has changed. */
    private readonly onRemap: () => void,
  ) {}

  /** Whether the core may read it without the bus. */
  get isMemory(): boolean {
    return this.isMapped && isInMemory(this.condition);
  }

  get hasImage(): boolean {
    return this.image !== undefined;
  }

  /** Takes its contents from an image of its own size, and keeps that up to date. */
  attach(image: Disk): void {
    const bytes = new Uint8Array(FLASH_BYTES);
    image.read(0, bytes);
    if (new Int32Array(bytes.buffer).some((word) => word !== -1)) this.load(0, bytes, FLASH_BYTES);
    this.image = image;
  }

  /** Puts `data`, and then zeros up to `size` bytes, into a flash that the guest has not changed. */
  load(offset: number, data: Uint8Array, size: number): void {
    if (this.condition === 'changed') return;
    this.allocate();
    this.fill(offset + data.length, size - data.length, 0);
    this.core().writeHost(this.getHostEnd(offset), data);
  }

  read(offset: number, into: Uint8Array): void {
    if (isInMemory(this.condition)) this.core().memory.read(this.getHostEnd(offset), into);
    else into.fill(ERASED);
  }

  write(offset: number, data: Uint8Array): boolean {
    if (this.image?.readOnly) return false;
    try {
      this.image?.write(offset, data);
    } catch {
      return false;
    }
    this.allocate();
    this.condition = 'changed';
    this.core().writeHost(this.getHostEnd(offset), data);
    return true;
  }

  setMapped(isMapped: boolean): void {
    if (isMapped === this.isMapped) return;
    this.isMapped = isMapped;
    this.onRemap();
  }

  /** The Wasm address just above a byte. */
  getHostEnd(offset: number): number {
    return this.core().memory.hostEnd - this.start - offset;
  }

  private allocate(): void {
    if (isInMemory(this.condition)) return;
    this.condition = 'programmed';
    this.fill(0, FLASH_BYTES, ERASED);
  }

  private fill(offset: number, length: number, byte: number): void {
    const hostEnd = this.getHostEnd(offset);
    this.core().onHostWrite(hostEnd, length);
    this.core().memory.bytes.fill(byte, hostEnd - length, hostEnd);
  }
}
