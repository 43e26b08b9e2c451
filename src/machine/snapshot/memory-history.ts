import { PAGE_SIZE, PAGE_WORDS } from '../../common/pages.js';
import type { Core } from '../../runtime/core.js';
import { DirtyPageLog } from '../../runtime/mmu/dirty-page-log.js';
import { frameHolds, rewriteFrame, ZERO_PAGE } from '../../runtime/mmu/frame-copies.js';

/**
 * The non-zero pages, numbered from the host end of the core's memory, and byte-reversed as they are there.
 * Neither the map nor a page ever changes, so snapshots share the pages that they have in common.
 */
export type Pages = ReadonlyMap<number, Int32Array>;

/** Saves and restores a core's memory. After its first look at all of it, it visits only pages that were written. */
export class MemoryHistory {
  /** What memory held when `written` was last swept. */
  private base: Pages = new Map();
  private readonly written: DirtyPageLog;
  /** Pages of one repeated word, such as erased flash, are kept once. */
  private readonly uniformPages = new Map<number, Int32Array>([[0, ZERO_PAGE]]);

  constructor(
    private readonly core: Core,
    usedBytes: number,
  ) {
    const { memory } = core;
    this.written = new DirtyPageLog(core.softTlb);
    for (let frame = memory.hostEnd - usedBytes; frame < memory.hostEnd; frame += PAGE_SIZE) {
      if (!memory.isFrameZero(frame)) this.written.add(frame);
    }
    core.data.dirtyPageLog = this.written;
  }

  capture(): Pages {
    const pages = new Map(this.base);
    const keep = (frame: number): void => {
      const index = this.getIndex(frame);
      if (frameHolds(this.core, frame, pages.get(index) ?? ZERO_PAGE)) return;
      const page = this.copy(frame);
      if (page === ZERO_PAGE) pages.delete(index);
      else pages.set(index, page);
    };
    this.written.sweep(keep, true);
    this.base = pages;
    return pages;
  }

  restore(pages: Pages): void {
    const { base, written } = this;
    if (pages !== base) {
      for (const [index, page] of pages) if (base.get(index) !== page) written.add(this.getFrame(index));
      for (const index of base.keys()) if (!pages.has(index)) written.add(this.getFrame(index));
    }
    this.base = pages;
    written.sweep(this.rewrite);
  }

  private readonly rewrite = (frame: number): void =>
    rewriteFrame(this.core, frame, this.base.get(this.getIndex(frame)) ?? ZERO_PAGE);

  private getIndex(frame: number): number {
    return (this.core.memory.hostEnd - frame) / PAGE_SIZE - 1;
  }

  private getFrame(index: number): number {
    return this.core.memory.hostEnd - (index + 1) * PAGE_SIZE;
  }

  private copy(frame: number): Int32Array {
    const { words } = this.core.memory;
    const [start, end] = [frame / 4, frame / 4 + PAGE_WORDS];
    let at = start;
    while (at < end && words[at] === words[start]) at++;
    if (at < end) return words.slice(start, end);
    const isCommon = words[start] === 0 || words[start] === -1;
    const page = this.uniformPages.get(words[start]) ?? words.slice(start, end);
    if (isCommon) this.uniformPages.set(words[start], page);
    return page;
  }
}
