import type * as Os from 'node:os';
import { countSectors, type Disk, readSectors, SECTOR_BYTES } from '../../../hw/devices/disk.js';
import { fs, requireBuiltin } from '../builtins.js';
import { FileDisk } from './file-disk.js';
import { creationError } from './input-file.js';

const CHUNK_BYTES = 0x10000;

/** It has no name once it is open, so nothing is left of it however the process ends. */
function namelessFile(): FileDisk {
  const prefix = `${requireBuiltin<typeof Os>('node:os').tmpdir()}/e500-scratch-`;
  try {
    const directory = fs.mkdtempSync(prefix);
    try {
      fs.writeFileSync(`${directory}/disk`, '');
      return new FileDisk(`${directory}/disk`);
    } finally {
      fs.rmSync(directory, { recursive: true, force: true });
    }
  } catch (error) {
    throw creationError(prefix, error);
  }
}

/** A disk whose writes go to a temporary file, chunk by chunk, and never to the disk beneath it. */
export class ScratchDisk implements Disk {
  size: number;
  private readonly copies = namelessFile();
  /** Where each chunk that has been written lies in `copies`, by its offset on the disk. */
  private readonly copyOffsets = new Map<number, number>();

  constructor(private readonly base: Disk) {
    this.size = base.size;
  }

  read(offset: number, into: Uint8Array): void {
    forEachChunk(offset, into, (chunk, within, part) => {
      const copyOffset = this.copyOffsets.get(chunk);
      if (copyOffset === undefined) readSectors(this.base, chunk + within, part);
      else this.copies.read(copyOffset + within, part);
    });
  }

  write(offset: number, data: Uint8Array): void {
    forEachChunk(offset, data, (chunk, within, part) => this.copies.write(this.obtainCopy(chunk) + within, part));
  }

  grow(): void {
    this.size = countSectors(this.size) * SECTOR_BYTES;
  }

  private obtainCopy(chunk: number): number {
    let copyOffset = this.copyOffsets.get(chunk);
    if (copyOffset === undefined) {
      const contents = new Uint8Array(CHUNK_BYTES);
      readSectors(this.base, chunk, contents);
      copyOffset = this.copyOffsets.size * CHUNK_BYTES;
      this.copies.write(copyOffset, contents);
      this.copyOffsets.set(chunk, copyOffset);
    }
    return copyOffset;
  }
}

function forEachChunk(
  offset: number,
  bytes: Uint8Array,
  visit: (chunk: number, within: number, part: Uint8Array) => void,
): void {
  for (let done = 0; done < bytes.length; ) {
    const within = (offset + done) % CHUNK_BYTES;
    const part = bytes.subarray(done, done + CHUNK_BYTES - within);
    visit(offset + done - within, within, part);
    done += part.length;
  }
}
