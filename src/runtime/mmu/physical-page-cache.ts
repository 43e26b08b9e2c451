import { PHYSICAL_PAGE_CACHE, PHYSICAL_PAGE_ENTRY_BYTES, PHYSICAL_PAGE_SLOTS } from '../../common/memory-map.js';
import { PAGE_SHIFT, PAGE_SIZE, PAGES_PER_SPACE } from '../../common/pages.js';
import type { HostMemory } from './host-memory.js';

/** An entry of the cache, which the low bits of the physical page number index. */
export const enum PhysicalPageEntry {
  /** Byte offsets: the page's number plus one, and its frame. */
  Page = 0,
  Frame = 4,
  /** A bit of the latter. */
  IsWritable = 1,
}

function getWordIndex(slot: number, field: PhysicalPageEntry): number {
  return (PHYSICAL_PAGE_CACHE + slot * PHYSICAL_PAGE_ENTRY_BYTES + field) >> 2;
}

/** What the host has found at physical pages, with which Wasm enters them in the software TLB after a TLB miss. */
export class PhysicalPageCache {
  private isEmpty = true;
  /** For each frame, the only slot that may call it writable. */
  private readonly slots = new Uint16Array(PAGES_PER_SPACE);

  constructor(private readonly memory: HostMemory) {}

  /** `isWritable` says that nobody needs to hear of writes to the frame. */
  add(physical: number, frame: number, isWritable: boolean): void {
    const page = physical / PAGE_SIZE;
    const slot = page % PHYSICAL_PAGE_SLOTS;
    this.protect(frame);
    this.slots[frame >>> PAGE_SHIFT] = slot;
    this.memory.words[getWordIndex(slot, PhysicalPageEntry.Page)] = page + 1;
    this.memory.words[getWordIndex(slot, PhysicalPageEntry.Frame)] =
      frame | (isWritable ? PhysicalPageEntry.IsWritable : 0);
    this.isEmpty = false;
  }

  protect(frame: number): void {
    const { words } = this.memory;
    const at = getWordIndex(this.slots[frame >>> PAGE_SHIFT], PhysicalPageEntry.Frame);
    if (words[at] === (frame | PhysicalPageEntry.IsWritable)) words[at] = frame;
  }

  clear(): void {
    if (!this.isEmpty) this.memory.zero(PHYSICAL_PAGE_CACHE, PHYSICAL_PAGE_SLOTS * PHYSICAL_PAGE_ENTRY_BYTES);
    this.isEmpty = true;
  }
}
