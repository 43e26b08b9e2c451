/** A run of guest memory, by its distance in bytes from the host end of the core's memory. */
export interface Extent {
  readonly offset: number;
  readonly size: number;
}

/** Hands out a bare core's memory, in one run where it can: compiled code is fastest over contiguous pages. */
export class FrameAllocator {
  available = 0;
  /** In order, and never touching. */
  private readonly free: Extent[] = [];

  /** `taken` must not overlap. */
  constructor(capacity: number, taken: readonly Extent[] = []) {
    let end = 0;
    for (const { offset, size } of [...taken, { offset: capacity, size: 0 }].sort((a, b) => a.offset - b.offset)) {
      if (offset > end) this.free.push({ offset: end, size: offset - end });
      this.available += offset - end;
      end = offset + size;
    }
  }

  /** `size` must be available. */
  take(size: number): Extent[] {
    const taken: Extent[] = [];
    const index = Math.max(
      0,
      this.free.findIndex((run) => run.size >= size),
    );
    for (let left = size; left > 0; ) {
      const run = this.free[index];
      const part = Math.min(left, run.size);
      taken.push({ offset: run.offset, size: part });
      if (part === run.size) this.free.splice(index, 1);
      else this.free[index] = { offset: run.offset + part, size: run.size - part };
      left -= part;
    }
    this.available -= size;
    return taken;
  }

  release({ offset, size }: Extent): void {
    const { free } = this;
    const index = free.findLastIndex((run) => run.offset < offset) + 1;
    free.splice(index, 0, { offset, size });
    for (const at of [index, index - 1]) {
      const [low, high] = [free[at], free[at + 1]];
      if (low && high?.offset === low.offset + low.size) free.splice(at, 2, { ...low, size: low.size + high.size });
    }
    this.available += size;
  }
}
