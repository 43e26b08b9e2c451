import { PAGE_SHIFT, PAGE_SIZE, PAGE_WORDS } from '../../common/pages.js';
import type { Core } from '../../runtime/core.js';
import { DirtyPageLog } from '../../runtime/mmu/dirty-page-log.js';
import { frameHolds, rewriteFrame, ZERO_PAGE } from '../../runtime/mmu/frame-copies.js';
import { flatFrame } from '../../runtime/mmu/host-memory.js';
import type { FrameTable } from './frames.js';
import type { MappingList, PageRun } from './mapping-list.js';

/** By page. Any other page is as its mapping would give it: zeros, or its file's. The copies never change. */
export type PageCopies = Map<number, Int32Array>;

/** Saves and restores the private pages of an address space, visiting only those that may have changed. */
export class PageHistory {
  /** What the pages held when `changed` was last swept. */
  private base: PageCopies = new Map();
  private readonly changed: DirtyPageLog;

  constructor(
    private readonly core: Core,
    private readonly frames: FrameTable,
    private readonly mappings: MappingList,
    /** Takes a page out of its frame. */
    private readonly evictPage: (page: number) => void,
  ) {
    this.changed = new DirtyPageLog(core.softTlb);
    core.data.dirtyPageLog = this.changed;
  }

  /** For changes other than writes, which the core records itself. */
  recordChanges(pages: Iterable<number>): void {
    for (const page of pages) this.changed.add(flatFrame(page * PAGE_SIZE));
  }

  /** No shared page may be present. */
  capture(): PageCopies {
    const { core } = this;
    const copies = new Map(this.base);
    const keep = (frame: number): void => {
      const page = ~frame >>> PAGE_SHIFT;
      const run = this.frames.isPresent(page) ? this.mappings.at(page) : undefined;
      const known = copies.get(page);
      if (run === undefined || (run.backing === undefined && core.memory.isFrameZero(frame))) copies.delete(page);
      else if (known === undefined || !frameHolds(core, frame, known)) {
        copies.set(page, core.memory.words.slice(frame / 4, frame / 4 + PAGE_WORDS));
      }
    };
    this.changed.sweep(keep, true);
    this.base = copies;
    return copies;
  }

  /** The mappings must be those of that moment again, and no shared page may be present. */
  restore(copies: PageCopies): void {
    const { base } = this;
    if (copies !== base) {
      this.recordChanges([...copies.keys(), ...base.keys()].filter((page) => copies.get(page) !== base.get(page)));
    }
    this.base = copies;
    this.changed.sweep(this.rewrite);
  }

  private readonly rewrite = (frame: number): void => {
    const { frames } = this;
    const page = ~frame >>> PAGE_SHIFT;
    const saved = this.base.get(page);
    if (saved === undefined && !frames.isPresent(page)) return;
    const run = this.mappings.at(page) as PageRun;
    const copy = saved ?? this.original(page, run);
    if (copy === undefined) {
      this.evictPage(page);
      return;
    }
    rewriteFrame(this.core, frame, copy);
    frames.onWrite(page);
    frames.admit(page, run.permissions);
  };

  /** A page of a file is read just once. Undefined if the file no longer reaches that far. */
  private original(page: number, { backing }: PageRun): Int32Array | undefined {
    if (backing === undefined) return ZERO_PAGE;
    const bytes = new Uint8Array(PAGE_SIZE);
    if (!backing.source.load(page + backing.shift, bytes)) return undefined;
    const copy = new Int32Array(bytes.reverse().buffer);
    this.base.set(page, copy);
    return copy;
  }
}
