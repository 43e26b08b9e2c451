import type { Disk } from '../../../hw/devices/disk.js';
import { ImageError } from '../../../loader/image-error.js';
import { errorCode, fs } from '../builtins.js';
import { fileError } from './input-file.js';

const QCOW_MAGIC = 'QFI\xfb';
const WRITE_REFUSALS = ['EACCES', 'EROFS', 'EPERM'];

/** A raw disk image. Writes go straight to the file, and a flush reaches the medium. */
export class FileDisk implements Disk {
  size: number;
  /** True if it was asked for, or if the file may not be written. */
  readonly readOnly: boolean;
  private readonly descriptor: number;

  constructor(path: string, readOnly: boolean = false) {
    [this.descriptor, this.readOnly] = open(path, readOnly);
    try {
      const status = fs.fstatSync(this.descriptor);
      if (!status.isFile()) throw new ImageError(`${path}: a disk image must be a regular file`);
      this.size = status.size;
      const magic = Buffer.alloc(QCOW_MAGIC.length);
      fs.readSync(this.descriptor, magic, 0, magic.length, 0);
      if (magic.toString('latin1') === QCOW_MAGIC) {
        throw new ImageError(`${path}: a qcow2 image; make a raw one with "qemu-img convert -O raw"`);
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  read(offset: number, into: Uint8Array): void {
    for (let done = 0; done < into.length; ) {
      const count = fs.readSync(this.descriptor, into, done, into.length - done, offset + done);
      if (count === 0) throw new Error('the disk image has shrunk');
      done += count;
    }
  }

  write(offset: number, data: Uint8Array): void {
    for (let done = 0; done < data.length; ) {
      done += fs.writeSync(this.descriptor, data, done, data.length - done, offset + done);
    }
  }

  grow(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
    this.size = size;
  }

  flush(): void {
    if (!this.readOnly) fs.fdatasyncSync(this.descriptor);
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }
}

function open(path: string, readOnly: boolean): [descriptor: number, readOnly: boolean] {
  try {
    // Without O_NONBLOCK, opening a FIFO by mistake would hang.
    const { O_RDONLY, O_RDWR, O_NONBLOCK = 0 } = fs.constants;
    return [fs.openSync(path, (readOnly ? O_RDONLY : O_RDWR) | O_NONBLOCK), readOnly];
  } catch (error) {
    if (!readOnly && WRITE_REFUSALS.includes(errorCode(error) ?? '')) return open(path, true);
    throw fileError(path, error);
  }
}
