import { PAGE_ATTRIBUTES, SOFT_TLB_REVISION, USED_MODES } from '../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT, PAGE_SIZE, PAGES_PER_SPACE } from '../../common/pages.js';
import { getSoftTlbEntryAddress, PageAttribute } from '../../frontend/state-layout.js';
import { SoftTlbEntry } from '../../ir/soft-tlb-entry.js';
import { Access } from '../core-callbacks.js';
import type { HostMemory } from './host-memory.js';
import type { PhysicalPageCache } from './physical-page-cache.js';

const ENTRY_WORDS = 4;
const READ_LIMIT = SoftTlbEntry.ReadLimit / 4;
const WRITE_LIMIT = SoftTlbEntry.WriteLimit / 4;
const HOST_BASE = SoftTlbEntry.HostBase / 4;
const CODE = SoftTlbEntry.Code / 4;
const FIRST_ENTRY_WORD = getSoftTlbEntryAddress(0, 0) / 4;
/** A limit at the very top of the address space would wrap to 0, so data in the last page takes the slow path. */
const LAST_PAGE = PAGES_PER_SPACE - 1;

/**
 * The software TLB: a cache of `CoreCallbacks.translate` that translated code reads directly (ir/soft-tlb-entry.ts).
 * It has an entry for every page of every mode, so nothing is ever displaced. Whoever changes a mapping invalidates it.
 */
export class SoftTlb {
  /** Called after a page's entry has come to allow or to forbid reading or writing. */
  onChange: ((address: number, access: Access, isAllowed: boolean) => void) | undefined;
  /** Set by a TLB, whose refills in Wasm use it. */
  physicalPageCache: PhysicalPageCache | undefined;
  /** Called when no code record that was in the software TLB may be put back there. */
  onForgetCode: (() => void) | undefined;
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  /** Entries that may be non-empty, as `mode * PAGES_PER_SPACE + page`. */
  private filled: number[] = [];
  /** For each frame, whether some entry may allow writing to it. */
  private readonly mayBeWritable = new Uint8Array(PAGES_PER_SPACE);

  constructor(
    memory: HostMemory,
    /** Called whenever an access may have stopped being allowed. */
    private readonly onRevoke?: () => void,
  ) {
    this.words = memory.words;
    this.bytes = memory.bytes;
  }

  /** Changes whenever a translation may have. */
  get revision(): number {
    return this.words[SOFT_TLB_REVISION / 4];
  }

  /** Lets translated code make the accesses in `allowed` to a page. */
  fillData(mode: number, address: number, frame: number, allowed: number, attributes: number): void {
    const page = address >>> PAGE_SHIFT;
    if (page === LAST_PAGE) return;
    const index = this.list(mode, page);
    this.bytes[PAGE_ATTRIBUTES + index] = PageAttribute.Listed | attributes;
    const entry = FIRST_ENTRY_WORD + index * ENTRY_WORDS;
    this.words[entry + HOST_BASE] = frame + PAGE_OFFSET_MASK + page * PAGE_SIZE;
    this.setLimit(entry, page, READ_LIMIT, (allowed & Access.Read) !== 0);
    this.setLimit(entry, page, WRITE_LIMIT, (allowed & Access.Write) !== 0);
    if (allowed & Access.Write) this.mayBeWritable[frame >>> PAGE_SHIFT] = 1;
  }

  fillCode(mode: number, address: number, record: number): void {
    this.words[FIRST_ENTRY_WORD + this.list(mode, address >>> PAGE_SHIFT) * ENTRY_WORDS + CODE] = record;
  }

  /** Whether translated code may make this access to the page already. */
  allows(mode: number, address: number, access: Access): boolean {
    const limit = access === Access.Write ? WRITE_LIMIT : READ_LIMIT;
    return this.words[getSoftTlbEntryAddress(mode, address) / 4 + limit] !== 0;
  }

  codeRecord(mode: number, address: number): number {
    return this.words[getSoftTlbEntryAddress(mode, address) / 4 + CODE];
  }

  /** Forgets a code record, wherever it is. */
  forgetCode(record: number): void {
    const { words } = this;
    for (const index of this.filled) {
      const at = FIRST_ENTRY_WORD + index * ENTRY_WORDS + CODE;
      if (words[at] === record) words[at] = 0;
    }
  }

  /** Forgets, in every mode, the pages that overlap `length` bytes at `address`. */
  invalidate(address: number, length: number): void {
    this.words[SOFT_TLB_REVISION / 4]++;
    this.onRevoke?.();
    const first = address >>> PAGE_SHIFT;
    const last = Math.min(LAST_PAGE, Math.floor(((address >>> 0) + length - 1) / PAGE_SIZE));
    if (last - first > this.filled.length) {
      for (const index of this.filled) {
        const page = index & LAST_PAGE;
        if (page >= first && page <= last) this.clear(index);
      }
      return;
    }
    for (let page = first; page <= last; page++) this.clearInAllModes(page);
  }

  invalidateAll(): void {
    this.words[SOFT_TLB_REVISION / 4]++;
    this.onRevoke?.();
    for (const index of this.filled) {
      this.clear(index);
      this.bytes[PAGE_ATTRIBUTES + index] = 0;
    }
    this.filled = [];
    this.physicalPageCache?.clear();
    this.onForgetCode?.();
  }

  /** Makes writes to the page with this number take the slow path, in every mode. */
  forbidWriting(page: number): void {
    this.onRevoke?.();
    for (let modes = this.words[USED_MODES / 4], index = page; modes !== 0; modes >>= 1, index += PAGES_PER_SPACE) {
      if ((modes & 1) === 0 || this.bytes[PAGE_ATTRIBUTES + index] === 0) continue;
      this.setLimit(FIRST_ENTRY_WORD + index * ENTRY_WORDS, page, WRITE_LIMIT, false);
      this.bytes[PAGE_ATTRIBUTES + index] &= ~PageAttribute.WritableAroundCode;
    }
  }

  /** These frames have come to hold code: through whichever mapping, they may now be written only around that. */
  protect(frames: ReadonlySet<number>): void {
    const { words, mayBeWritable } = this;
    let isAnyWritable = 0;
    for (const frame of frames) {
      this.physicalPageCache?.protect(frame);
      isAnyWritable |= mayBeWritable[frame >>> PAGE_SHIFT];
      mayBeWritable[frame >>> PAGE_SHIFT] = 0;
    }
    if (!isAnyWritable) return;
    for (const index of this.filled) {
      const entry = FIRST_ENTRY_WORD + index * ENTRY_WORDS;
      if (words[entry + WRITE_LIMIT] === 0) continue;
      const page = index & LAST_PAGE;
      const frame = (words[entry + HOST_BASE] - page * PAGE_SIZE - PAGE_OFFSET_MASK) >>> 0;
      if (!frames.has(frame)) continue;
      this.setLimit(entry, page, WRITE_LIMIT, false);
      this.bytes[PAGE_ATTRIBUTES + index] |= PageAttribute.WritableAroundCode;
      this.onRevoke?.();
    }
  }

  private list(mode: number, page: number): number {
    const index = mode * PAGES_PER_SPACE + page;
    if (this.bytes[PAGE_ATTRIBUTES + index] === 0) {
      this.bytes[PAGE_ATTRIBUTES + index] = PageAttribute.Listed;
      this.filled.push(index);
      this.words[USED_MODES / 4] |= 1 << mode;
    }
    return index;
  }

  private clearInAllModes(page: number): void {
    for (let modes = this.words[USED_MODES / 4], index = page; modes !== 0; modes >>= 1, index += PAGES_PER_SPACE) {
      if ((modes & 1) !== 0 && this.bytes[PAGE_ATTRIBUTES + index] !== 0) this.clear(index);
    }
  }

  private clear(index: number): void {
    const entry = FIRST_ENTRY_WORD + index * ENTRY_WORDS;
    const page = index & LAST_PAGE;
    this.setLimit(entry, page, READ_LIMIT, false);
    this.setLimit(entry, page, WRITE_LIMIT, false);
    this.words[entry + CODE] = 0;
  }

  /** A page's limit reaches into the next page when the two are adjacent in Wasm memory as well. */
  private setLimit(entry: number, page: number, limit: number, allowed: boolean): void {
    const { words } = this;
    const end = (page + 1) << PAGE_SHIFT;
    const hostBase = words[entry + HOST_BASE];
    const next = entry + ENTRY_WORDS;
    if (allowed) {
      const joinsNext = words[next + limit] !== 0 && words[next + HOST_BASE] === hostBase;
      words[entry + limit] = joinsNext ? end + PAGE_SIZE : end;
    } else if (words[entry + limit] !== 0) {
      words[entry + limit] = 0;
    } else {
      return;
    }
    const previous = entry - ENTRY_WORDS;
    if (page > 0 && words[previous + limit] !== 0) {
      words[previous + limit] = allowed && words[previous + HOST_BASE] === hostBase ? end : end - PAGE_SIZE;
    }
    this.onChange?.(page * PAGE_SIZE, limit === WRITE_LIMIT ? Access.Write : Access.Read, allowed);
  }
}
