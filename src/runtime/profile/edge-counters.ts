import {
  EDGE_COUNTERS,
  EDGE_LINE_SHIFT,
  EDGE_LIST,
  FULL_EDGE_LIST_LENGTH,
  MAX_EDGE_LIST_LENGTH,
  TOUCHED_EDGE_LINES,
} from '../../common/memory-map.js';
import type { Interpreter } from '../interpreter/interpreter.js';
import type { HostMemory } from '../mmu/host-memory.js';

/** For each count, the bit of AFL's bucket: 1, 2, 3, 4 to 7, 8 to 15, 16 to 31, 32 to 127, and more. */
const BUCKETS = new Uint8Array(256).map((_, count) => {
  const bucket = [1, 2, 3, 4, 8, 16, 32, 128].findLastIndex((minCount) => count >= minCount);
  return bucket < 0 ? 0 : 1 << bucket;
});

/** The host's view of one core's edge map (frontend/edge-map.ts). */
export class EdgeCounters {
  readonly counters: Uint8Array;
  private readonly touched: Uint8Array;
  private readonly list: Int32Array;
  private readonly listEdges: (lines: number) => number;

  constructor(
    { memory, interpreter }: { readonly memory: HostMemory; readonly interpreter: Interpreter },
    size: number,
  ) {
    const { buffer } = memory.wasm;
    this.counters = new Uint8Array(buffer, EDGE_COUNTERS, size);
    this.touched = new Uint8Array(buffer, TOUCHED_EDGE_LINES, size >> EDGE_LINE_SHIFT);
    this.list = new Int32Array(buffer, EDGE_LIST, MAX_EDGE_LIST_LENGTH);
    this.listEdges = interpreter.exports.listEdges;
  }

  clear(): void {
    this.counters.fill(0);
    this.touched.fill(0);
  }

  /** Sets the bit of each counter's bucket in `seen`, and empties the map. Returns how many bits were new. */
  collect(seen: Uint8Array): number {
    let news = 0;
    this.drain((index, count) => {
      if ((seen[index] & BUCKETS[count]) !== 0) return;
      seen[index] |= BUCKETS[count];
      news++;
    });
    return news;
  }

  /** Adds the counts to another map's, and empties this one. */
  moveTo({ counters, touched }: EdgeCounters): void {
    this.drain((index, count) => {
      counters[index] = ((counters[index] + count - 1) % 255) + 1;
      touched[index >> EDGE_LINE_SHIFT] = 1;
    });
  }

  private drain(visit: (index: number, count: number) => void): void {
    const { list } = this;
    let length: number;
    do {
      length = this.listEdges(this.touched.length);
      for (let at = 0; at < length; at++) visit(list[at] >> 8, list[at] & 0xff);
    } while (length >= FULL_EDGE_LIST_LENGTH);
  }
}
