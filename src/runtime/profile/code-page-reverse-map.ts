import { PAGE_SHIFT, PAGE_SIZE } from '../../common/pages.js';
import type { CodePage } from './code-page.js';

/** The position-independent pages that one process has fetched from. */
class Layout {
  readonly pages = new Map<number, CodePage>();
  readonly addresses = new Map<CodePage, number>();
}

/** A page remembers this many of the processes that have run it: the latest, and those that ran the most code. */
const MAX_LAYOUTS = 6;

/**
 * Where processes have mapped each position-independent page, which tells what lies around it. This only guides the
 * planning of regions: they check their pages as they run.
 */
export class CodePageReverseMap {
  private readonly bySpace = new Map<number, Layout>();
  /** The latest first. */
  private readonly byPage = new WeakMap<CodePage, Layout[]>();

  /** Where an address space has a page, if that is known. */
  addressIn(space: number, page: CodePage): number | undefined {
    return this.bySpace.get(space)?.addresses.get(page);
  }

  /** `address` is that of the page's start. */
  recordMapping(space: number, address: number, page: CodePage): void {
    let layout = this.bySpace.get(space);
    // A contradiction means that the space has gone to another process.
    if (layout === undefined || layout.addresses.has(page) || layout.pages.get(address >>> PAGE_SHIFT)?.isLive) {
      layout = new Layout();
      this.bySpace.set(space, layout);
    }
    layout.pages.set(address >>> PAGE_SHIFT, page);
    layout.addresses.set(page, address);
    const earlier = (this.byPage.get(page) ?? []).sort((a, b) => b.pages.size - a.pages.size);
    this.byPage.set(page, [layout, ...earlier.slice(0, MAX_LAYOUTS - 1)]);
  }

  getLatestAddress(page: CodePage): number | undefined {
    return this.byPage.get(page)?.[0].addresses.get(page);
  }

  /** The page that has been seen `distance` pages after another. */
  near(page: CodePage, distance: number): CodePage | undefined {
    for (const { pages, addresses } of this.byPage.get(page) ?? []) {
      const found = pages.get(((addresses.get(page) as number) + distance * PAGE_SIZE) >>> PAGE_SHIFT);
      if (found?.isLive) return found;
    }
    return undefined;
  }
}
