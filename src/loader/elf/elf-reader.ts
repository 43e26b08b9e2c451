import { createDataView } from '../../common/bytes.js';
import { ImageError } from '../image-error.js';

/** Bounds-checked access to the big-endian contents of an ELF file. */
export class ElfReader {
  private readonly view: DataView;

  constructor(
    readonly bytes: Uint8Array,
    readonly name: string,
  ) {
    this.view = createDataView(bytes);
  }

  fail(problem: string): never {
    throw new ImageError(`${this.name}: ${problem}`);
  }

  has(offset: number, size: number): boolean {
    return size === 0 || offset + size <= this.bytes.length;
  }

  /** A view of part of the file. `what` names the part if the file is too short to hold it. */
  slice(offset: number, size: number, what: string): Uint8Array {
    if (!this.has(offset, size)) {
      this.fail(`truncated ELF file: ${what} ends at byte ${offset + size}, but the file has ${this.bytes.length}`);
    }
    return this.bytes.subarray(offset, offset + size);
  }

  u16(offset: number): number {
    return this.view.getUint16(offset);
  }

  u32(offset: number): number {
    return this.view.getUint32(offset);
  }
}

let decoder: InstanceType<typeof TextDecoder> | undefined;

/** The NUL-terminated string at `offset`; empty if the offset is outside the table. */
export function readStringAt(table: Uint8Array, offset: number, maxBytes: number = 4096): string {
  const rest = table.subarray(offset, offset + maxBytes);
  const end = rest.indexOf(0);
  decoder ??= new TextDecoder();
  return decoder.decode(end < 0 ? rest : rest.subarray(0, end));
}
