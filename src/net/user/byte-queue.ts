/** Bytes in one piece, added at the end and dropped from the start. */
export class ByteQueue {
  private bytes = new Uint8Array(0);
  private start = 0;
  private end = 0;

  get length(): number {
    return this.end - this.start;
  }

  append(data: Uint8Array): void {
    if (this.end + data.length > this.bytes.length) this.makeRoom(this.length + data.length);
    this.bytes.set(data, this.end);
    this.end += data.length;
  }

  /** Good until the next `append`. */
  view(offset: number, length: number): Uint8Array {
    return this.bytes.subarray(this.start + offset, this.start + offset + length);
  }

  drop(length: number): void {
    this.start += Math.min(length, this.length);
  }

  /** A copy of all, which leaves the queue empty. */
  takeAll(): Uint8Array {
    const all = this.bytes.slice(this.start, this.end);
    this.start = 0;
    this.end = 0;
    return all;
  }

  /** Leaves a third or more free, so that each byte is moved only a few times. */
  private makeRoom(needed: number): void {
    const { bytes, start, end } = this;
    if (1.5 * needed <= bytes.length) {
      bytes.copyWithin(0, start, end);
    } else {
      this.bytes = new Uint8Array(2 * needed);
      this.bytes.set(bytes.subarray(start, end));
    }
    this.start = 0;
    this.end = end - start;
  }
}
