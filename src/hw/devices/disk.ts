export const SECTOR_BYTES = 512;

/**
 * The storage behind a block device. Offsets are multiples of 512, and so are lengths, but where they end at `size`.
 * Nothing beyond `size` is read or written.
 */
export interface Disk {
  /** In bytes. The guest sees a last part of less than a sector filled up with zeros. */
  readonly size: number;
  readonly readOnly?: boolean;
  /** An exception from any of these reaches the guest as an I/O error. */
  read(offset: number, into: Uint8Array): void;
  write(offset: number, data: Uint8Array): void;
  /** Returns once all earlier writes are durable. */
  flush?(): void;
  /** Raises `size` to the end of its last sector. Without this, writing other than zeros there is an I/O error. */
  grow?(size: number): void;
}

export function countSectors(bytes: number): number {
  return Math.ceil(bytes / SECTOR_BYTES);
}

export function readSectors(disk: Disk, offset: number, into: Uint8Array): void {
  const present = into.subarray(0, disk.size - offset);
  disk.read(offset, present);
  into.fill(0, present.length);
}

/** Throws if some of the data has nowhere to go. */
export function writeSectors(disk: Disk, offset: number, data: Uint8Array): void {
  const overflows = (): boolean => data.subarray(disk.size - offset).some((byte) => byte !== 0);
  if (overflows()) disk.grow?.(offset + data.length);
  disk.write(offset, data.subarray(0, disk.size - offset));
  if (overflows()) throw new Error('the disk ends within this sector');
}

/** A disk that reads and changes `bytes` in place. */
export function memoryDisk(bytes: Uint8Array): Disk {
  return {
    size: bytes.length,
    read: (offset, into) => into.set(bytes.subarray(offset, offset + into.length)),
    write: (offset, data) => bytes.set(data, offset),
  };
}
