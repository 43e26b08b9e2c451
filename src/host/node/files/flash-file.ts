import { ERASED, FLASH_BYTES } from '../../../hw/boards/boot-flash.js';
import type { Disk } from '../../../hw/devices/disk.js';
import { endsWithResetVector } from '../../../loader/flash-dump.js';
import { detectFormat } from '../../../loader/image.js';
import { ImageError } from '../../../loader/image-error.js';
import { fs } from '../builtins.js';
import { FileDisk } from './file-disk.js';
import { fileError } from './input-file.js';
import { replaceFile } from './replace-file.js';

/**
 * A flash dump that is changed in place. A short one is the end of the flash; the first write before its start puts a
 * whole dump in its place, at one stroke.
 */
export class FlashFile implements Disk {
  readonly size: number = FLASH_BYTES;
  private file: FileDisk;

  constructor(
    private readonly path: string,
    /** Hears of a write that has failed, since firmware may well ignore that. */
    private readonly onError?: (error: Error) => void,
  ) {
    if (fs.existsSync(path) && !fs.statSync(path).isFile()) {
      throw new ImageError(`${path}: a flash image must be a regular file`);
    }
    this.file = new FileDisk(path);
    try {
      this.check();
    } catch (error) {
      this.file.close();
      throw error;
    }
  }

  read(offset: number, into: Uint8Array): void {
    const missing = Math.max(0, this.start - offset);
    into.fill(ERASED, 0, missing);
    this.file.read(offset + missing - this.start, into.subarray(missing));
  }

  write(offset: number, data: Uint8Array): void {
    try {
      if (offset < this.start) this.extend();
      this.file.write(offset - this.start, data);
    } catch (error) {
      this.onError?.(fileError(this.path, error) as Error);
      throw error;
    }
  }

  close(): void {
    this.file.close();
  }

  private get start(): number {
    return FLASH_BYTES - this.file.size;
  }

  private check(): void {
    const { path, file } = this;
    if (file.readOnly) throw new ImageError(`${path}: may not be written; give it as the firmware instead`);
    if (this.start < 0) throw new ImageError(`${path}: its ${file.size} bytes do not fit in the 16 MB boot flash`);
    if (this.start === 0) return;
    const bytes = new Uint8Array(file.size);
    file.read(0, bytes);
    const format = endsWithResetVector(bytes) ? 'raw' : detectFormat(bytes);
    if (format !== 'raw') throw new ImageError(`${path}: a flash image is a raw dump, and this is in ${format} format`);
  }

  private extend(): void {
    const whole = new Uint8Array(FLASH_BYTES);
    this.read(0, whole);
    replaceFile(this.path, whole);
    const replacement = new FileDisk(this.path);
    this.file.close();
    this.file = replacement;
  }
}
