import { GUEST_MEMORY_LIMIT, GUEST_MEMORY_START } from '../../common/memory-map.js';
import { PAGE_SIZE, WASM_PAGE_SIZE } from '../../common/pages.js';

/** Below so many bytes a loop beats making views. */
const SHORT_READ = 32;
const SHORT_WRITE = 200;

/**
 * The Wasm memory of one core. Guest bytes are stored in reverse order, which turns each big-endian access into one
 * plain little-endian Wasm access. A run of guest bytes is named by its `hostEnd`: the Wasm address just above its first
 * byte. For offset `o` into a page that is `frame + PAGE_SIZE - o`.
 */
export class HostMemory {
  readonly wasm: WebAssembly.Memory;
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  /** Guest memory is the range from `GUEST_MEMORY_START` to here. */
  readonly hostEnd: number;

  /**
   * No other thread ever sees a memory that `isShared`. But V8 counts all 4 GiB of another flat one as garbage to come,
   * and answers with a full collection, of some 10 ms. Nor does it hurry to free a shared one, so those are for keeping.
   */
  constructor(
    guestBytes: number,
    readonly isShared: boolean = false,
  ) {
    if (guestBytes > GUEST_MEMORY_LIMIT) throw new RangeError(`guest memory is limited to ${GUEST_MEMORY_LIMIT} bytes`);
    const pages = Math.ceil((GUEST_MEMORY_START + guestBytes) / WASM_PAGE_SIZE);
    this.wasm = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: isShared });
    this.hostEnd = pages * WASM_PAGE_SIZE;
    this.bytes = new Uint8Array(this.wasm.buffer);
    this.words = new Int32Array(this.wasm.buffer);
    this.view = new DataView(this.wasm.buffer);
  }

  /** Copies guest bytes out, in guest order. */
  read(hostEnd: number, into: Uint8Array): void {
    const { length } = into;
    if (length < SHORT_READ) {
      for (let i = 0; i < length; i++) into[i] = this.bytes[hostEnd - 1 - i];
    } else {
      into.set(this.bytes.subarray(hostEnd - length, hostEnd));
      into.reverse();
    }
  }

  /** Copies guest bytes in. Use `Core.writeHost` for memory that code may have run from. */
  write(hostEnd: number, data: Uint8Array): void {
    const { length } = data;
    if (length < SHORT_WRITE) {
      const { view, bytes } = this;
      let i = 0;
      for (; i + 4 <= length; i += 4)
        view.setInt32(hostEnd - 4 - i, (data[i] << 24) | (data[i + 1] << 16) | (data[i + 2] << 8) | data[i + 3], true);
      for (; i < length; i++) bytes[hostEnd - 1 - i] = data[i];
    } else {
      const target = this.bytes.subarray(hostEnd - length, hostEnd);
      target.set(data);
      target.reverse();
    }
  }

  /** Reads a big-endian value of 1, 2 or 4 bytes, zero-extended. */
  readValue(hostEnd: number, size: number): number {
    if (size === 4) return this.view.getUint32(hostEnd - 4, true);
    return size === 2 ? this.view.getUint16(hostEnd - 2, true) : this.bytes[hostEnd - 1];
  }

  writeValue(hostEnd: number, size: number, value: number): void {
    if (size === 4) this.view.setUint32(hostEnd - 4, value, true);
    else if (size === 2) this.view.setUint16(hostEnd - 2, value, true);
    else this.bytes[hostEnd - 1] = value;
  }

  isFrameZero(frame: number): boolean {
    const { words } = this;
    for (let i = frame >>> 2, end = i + PAGE_SIZE / 4; i < end; i += 4) {
      if ((words[i] | words[i + 1] | words[i + 2] | words[i + 3]) !== 0) return false;
    }
    return true;
  }

  /** Both are multiples of 4. In a shared memory, filling words is four times as fast as filling bytes. */
  zero(start: number, bytes: number): void {
    this.words.fill(0, start >>> 2, (start >>> 2) + (bytes >>> 2));
  }

  /** Leaves an untouched frame untouched, so that the host need not find memory for it. */
  zeroFrame(frame: number): void {
    if (!this.isFrameZero(frame)) this.zero(frame, PAGE_SIZE);
  }
}

/** The frame of the page at `address` in a flat address space. */
export function flatFrame(address: number): number {
  return (~address & -PAGE_SIZE) >>> 0;
}

/** The frame that holds the byte just below `hostEnd`. */
export function frameBelow(hostEnd: number): number {
  return ((hostEnd - 1) & -PAGE_SIZE) >>> 0;
}
