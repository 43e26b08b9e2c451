import { createDataView } from '../../../common/bytes.js';
import { countSectors, type Disk, readSectors, SECTOR_BYTES, writeSectors } from '../disk.js';
import type { Agreement } from './pci-card.js';
import { BrokenQueue, MAX_QUEUE_SIZE, type VirtioRequest } from './virtqueue.js';

const enum Feature {
  SegmentLimit = 1 << 2,
  ReadOnly = 1 << 5,
  BlockSize = 1 << 6,
  Flush = 1 << 9,
}

const enum RequestType {
  Read = 0,
  Write = 1,
  Flush = 4,
  GetId = 8,
}

const enum Status {
  Ok,
  IoError,
  Unsupported,
}

const HEADER_BYTES = 16;
const ID_BYTES = 20;
const CONFIG_BYTES = 24;
/** The header and the status take a descriptor each. */
const MAX_SEGMENTS = MAX_QUEUE_SIZE - 2;
const CHUNK_BYTES = 256 * 1024;

/** The requests of a virtio block device, apart from how they reach it. */
export class VirtioBlock {
  /** The low 32 feature bits. */
  readonly features: number;
  private readonly sectors: number;

  /** A request for more than `maxRequestBytes` fails, which bounds the time that one can take. */
  constructor(
    private readonly disk: Disk,
    private readonly maxRequestBytes: number,
  ) {
    this.sectors = countSectors(disk.size);
    this.features = Feature.SegmentLimit | Feature.BlockSize | Feature.Flush | (disk.readOnly ? Feature.ReadOnly : 0);
  }

  config(littleEndian: boolean): Uint8Array {
    const view = new DataView(new ArrayBuffer(CONFIG_BYTES));
    view.setBigUint64(0, BigInt(this.sectors), littleEndian);
    view.setUint32(12, MAX_SEGMENTS, littleEndian);
    view.setUint32(20, SECTOR_BYTES, littleEndian);
    return new Uint8Array(view.buffer);
  }

  serve(request: VirtioRequest, agreement: Agreement): void {
    const { input, output } = request;
    if (output.remaining === 0) throw new BrokenQueue('a request has no room for its status');
    const header = new Uint8Array(HEADER_BYTES);
    input.read(header);
    const type = createDataView(header).getUint32(0, agreement.littleEndian);
    const sector = Number(createDataView(header).getBigUint64(8, agreement.littleEndian));
    let status: Status;
    try {
      status = this.perform(request, type, sector, (agreement.features & Feature.Flush) === 0);
    } catch (error) {
      if (error instanceof BrokenQueue) throw error;
      status = Status.IoError;
    }
    output.skip(output.remaining - 1);
    output.write(Uint8Array.of(status));
  }

  /** A driver that knows no flush command relies on each write being durable: `writeThrough`. */
  private perform({ input, output }: VirtioRequest, type: number, sector: number, writeThrough: boolean): Status {
    const { disk } = this;
    switch (type) {
      case RequestType.Read:
        return this.transfer(sector, output.remaining - 1, (offset, chunk) => {
          readSectors(disk, offset, chunk);
          output.write(chunk);
        });
      case RequestType.Write: {
        if (disk.readOnly) return Status.IoError;
        const status = this.transfer(sector, input.remaining, (offset, chunk) => {
          input.read(chunk);
          writeSectors(disk, offset, chunk);
        });
        if (writeThrough) disk.flush?.();
        return status;
      }
      case RequestType.Flush:
        disk.flush?.();
        return Status.Ok;
      case RequestType.GetId:
        output.write(new Uint8Array(Math.min(ID_BYTES, output.remaining - 1)));
        return Status.Ok;
      default:
        return Status.Unsupported;
    }
  }

  private transfer(sector: number, length: number, move: (offset: number, chunk: Uint8Array) => void): Status {
    const isOnDisk = length % SECTOR_BYTES === 0 && sector + length / SECTOR_BYTES <= this.sectors;
    if (!isOnDisk || length > this.maxRequestBytes) return Status.IoError;
    const buffer = new Uint8Array(Math.min(length, CHUNK_BYTES));
    for (let done = 0; done < length; done += CHUNK_BYTES) {
      move(sector * SECTOR_BYTES + done, buffer.subarray(0, length - done));
    }
    return Status.Ok;
  }
}
