import { PAGE_SIZE, PAGES_PER_SPACE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import { flatFrame, type HostMemory } from '../../runtime/mmu/host-memory.js';
import { type PageSource, UNKNOWN_CONTENTS } from './page-source.js';

/** What is known of a frame, beside its page's bits of `Access`. */
const enum Frame {
  Permissions = 7,
  /** It holds its page. Only then may the core have it in the software TLB, or have compiled code from it. */
  Present = 8,
  /** It may hold something other than zeros. */
  Used = 16,
}

const BLOCK_SHIFT = 8;
const BLOCK_PAGES = 1 << BLOCK_SHIFT;
const BLOCK_MASK = BLOCK_PAGES - 1;

/** The records of neighbouring frames. Most of an address space needs none. */
class FrameBlock {
  readonly flags = new Uint8Array(BLOCK_PAGES);
  /** The page of a file that each frame is a true copy of, as `PageSource.getContents` numbers it. */
  readonly contents = new Float64Array(BLOCK_PAGES);
}

/**
 * What the frames of a core hold, by the numbers of their pages. That outlasts mappings and processes, so that a page of
 * a file which is mapped at the same address again need not be read again.
 */
export class FrameTable {
  presentCount = 0;
  /** The most that the count has been. */
  peakCount = 0;
  private readonly blocks = new Array<FrameBlock | undefined>(PAGES_PER_SPACE >> BLOCK_SHIFT).fill(undefined);

  constructor(private readonly memory: HostMemory) {}

  isPresent(page: number): boolean {
    return (this.getFlags(page) & Frame.Present) !== 0;
  }

  /** Whether a page is present, and has these permissions. */
  allows(page: number, access: number): boolean {
    return (this.getFlags(page) & (Frame.Present | access)) === (Frame.Present | access);
  }

  /** Of a page that is present. */
  getPermissions(page: number): number {
    return this.getFlags(page) & Frame.Permissions;
  }

  getContents(page: number): number {
    return this.blocks[page >> BLOCK_SHIFT]?.contents[page & BLOCK_MASK] ?? UNKNOWN_CONTENTS;
  }

  /** The present pages of a range, in order. */
  presentWithin(first: number, end: number): number[] {
    const found: number[] = [];
    for (let page = first; page < end; ) {
      const flags = this.blocks[page >> BLOCK_SHIFT]?.flags;
      const stop = Math.min(end, (page | BLOCK_MASK) + 1);
      for (; flags !== undefined && page < stop; page++) if (flags[page & BLOCK_MASK] & Frame.Present) found.push(page);
      page = stop;
    }
    return found;
  }

  /** Makes a page present as its frame is. One that can be written is no longer known to be its file's. */
  admit(page: number, permissions: number): void {
    const { flags, contents } = this.getBlock(page);
    if ((flags[page & BLOCK_MASK] & Frame.Present) === 0)
      this.peakCount = Math.max(this.peakCount, ++this.presentCount);
    flags[page & BLOCK_MASK] = Frame.Used | Frame.Present | permissions;
    if (permissions & Access.Write) contents[page & BLOCK_MASK] = UNKNOWN_CONTENTS;
  }

  evictPage(page: number): void {
    if (this.isPresent(page)) this.presentCount--;
    this.getBlock(page).flags[page & BLOCK_MASK] &= Frame.Used;
  }

  onWrite(page: number): void {
    this.getBlock(page).contents[page & BLOCK_MASK] = UNKNOWN_CONTENTS;
  }

  zero(page: number): void {
    if ((this.getFlags(page) & Frame.Used) === 0) return;
    this.onWrite(page);
    this.memory.zeroFrame(flatFrame(page * PAGE_SIZE));
  }

  /** Loads page `index` of `source`, whose contents id is `contentsId`. False if the source has no such page. */
  fill(page: number, source: PageSource, index: number, contentsId: number): boolean {
    const { flags, contents } = this.getBlock(page);
    const at = page & BLOCK_MASK;
    if (contentsId !== UNKNOWN_CONTENTS && contents[at] === contentsId) return true;
    flags[at] |= Frame.Used;
    contents[at] = UNKNOWN_CONTENTS;
    const frame = flatFrame(page * PAGE_SIZE);
    const bytes = this.memory.bytes.subarray(frame, frame + PAGE_SIZE);
    if (!source.load(index, bytes)) return false;
    bytes.reverse();
    contents[at] = contentsId;
    return true;
  }

  /** In the guest's order. */
  read(page: number): Uint8Array {
    const bytes = new Uint8Array(PAGE_SIZE);
    this.memory.read(flatFrame(page * PAGE_SIZE) + PAGE_SIZE, bytes);
    return bytes;
  }

  private getFlags(page: number): number {
    return this.blocks[page >> BLOCK_SHIFT]?.flags[page & BLOCK_MASK] ?? 0;
  }

  private getBlock(page: number): FrameBlock {
    this.blocks[page >> BLOCK_SHIFT] ??= new FrameBlock();
    return this.blocks[page >> BLOCK_SHIFT] as FrameBlock;
  }
}
