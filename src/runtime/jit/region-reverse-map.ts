import { CODE_MAP_OWNERS, CODE_MAP_SLOTS, CODE_MAPS } from '../../common/memory-map.js';
import { PAGE_SHIFT, PAGE_SIZE, PAGE_WORDS } from '../../common/pages.js';
import { NO_FRAME } from '../core-callbacks.js';
import { frameBelow, type HostMemory } from '../mmu/host-memory.js';
import type { CodePage } from '../profile/code-page.js';
import { type Region, type Span, wordIndex } from './region.js';

function getSlot(frame: number): number {
  return (frame >>> PAGE_SHIFT) % CODE_MAP_SLOTS;
}

/** The regions that were made from one page. */
class PageUse {
  readonly regions = new Set<Region>();
  /** For each word, how many spans hold it. */
  readonly counts = new Uint16Array(PAGE_WORDS);
}

/** Which regions, installed or on their way, were made from which words of memory. */
export class RegionReverseMap {
  /** Frames that have come to hold code, and may still be writable in the software TLB. */
  readonly newFrames = new Set<number>();
  private readonly uses = new Map<CodePage, PageUse>();
  private readonly pagesByFrame = new Map<number, Set<CodePage>>();

  constructor(private readonly memory: HostMemory) {}

  /** Writes a frame's code map (frontend/state-layout.ts), if it holds code. */
  mapCode(frame: number): void {
    const pages = this.pagesByFrame.get(frame);
    const { words, bytes } = this.memory;
    const slot = getSlot(frame);
    if (pages === undefined || words[CODE_MAP_OWNERS / 4 + slot] === (frame | 0)) return;
    const end = CODE_MAPS + (slot + 1) * PAGE_WORDS;
    this.memory.zero(end - PAGE_WORDS, PAGE_WORDS);
    for (const page of pages) {
      const { counts } = this.uses.get(page) as PageUse;
      for (let word = 0; word < PAGE_WORDS; word++) if (counts[word] !== 0) bytes[end - 1 - word] = 1;
    }
    words[CODE_MAP_OWNERS / 4 + slot] = frame;
  }

  /** A page pending validation has been assigned its frame. */
  onFrameAssigned(page: CodePage): void {
    if (!this.uses.has(page)) return;
    this.indexByFrame(page);
    this.dropMap(page);
  }

  holdsFrame(frame: number): boolean {
    return this.pagesByFrame.has(frame);
  }

  covers(page: CodePage, address: number): boolean {
    return (this.uses.get(page)?.counts[wordIndex(address)] ?? 0) > 0;
  }

  /** How many words of some spans no region holds. */
  uncovered(spans: readonly Span[]): number {
    let count = 0;
    for (const { page, firstWord, endWord } of spans) {
      const counts = this.uses.get(page)?.counts;
      for (let word = firstWord; word < endWord; word++) if (!counts?.[word]) count++;
    }
    return count;
  }

  getRegions(page: CodePage): Region[] {
    return [...(this.uses.get(page)?.regions ?? [])];
  }

  /** The regions that hold a word of a page from `firstWord` up to below `endWord`. */
  regionsHolding(page: CodePage, firstWord: number, endWord: number): Region[] {
    const use = this.uses.get(page);
    let word = firstWord;
    while (word < endWord && use?.counts[word] === 0) word++;
    if (word >= endWord) return [];
    const overlaps = (span: Span): boolean =>
      span.page === page && span.firstWord < endWord && firstWord < span.endWord;
    return this.getRegions(page).filter((region) => region.spans.some(overlaps));
  }

  /** The regions that were made from any of `length` bytes below the Wasm address `hostEnd`. */
  regionsIn(hostEnd: number, length: number): Region[] {
    const found: Region[] = [];
    const visit = (frame: number): void => {
      const first = Math.max(0, frame + PAGE_SIZE - hostEnd);
      const end = Math.min(PAGE_SIZE, frame + PAGE_SIZE - (hostEnd - length));
      if (first >= end) return;
      for (const page of this.pagesByFrame.get(frame) ?? [])
        found.push(...this.regionsHolding(page, first >> 2, (end + 3) >> 2));
    };
    if (length / PAGE_SIZE > this.pagesByFrame.size) {
      for (const frame of this.pagesByFrame.keys()) visit(frame);
    } else {
      for (let frame = frameBelow(hostEnd); frame + PAGE_SIZE > hostEnd - length; frame -= PAGE_SIZE) {
        if (this.pagesByFrame.has(frame)) visit(frame);
      }
    }
    return found;
  }

  add(region: Region): void {
    for (const { page, firstWord, endWord } of region.spans) {
      const { regions, counts } = this.uses.get(page) ?? this.startUsing(page);
      regions.add(region);
      this.dropMap(page);
      for (let word = firstWord; word < endWord; word++) counts[word]++;
    }
  }

  remove(region: Region): void {
    for (const { page, firstWord, endWord } of region.spans) {
      const use = this.uses.get(page);
      if (use === undefined) continue;
      this.dropMap(page);
      for (let word = firstWord; word < endWord; word++) use.counts[word]--;
      if (use.regions.delete(region) && use.regions.size === 0) this.stopUsing(page);
    }
  }

  private dropMap({ frame }: CodePage): void {
    this.memory.words[CODE_MAP_OWNERS / 4 + getSlot(frame)] = NO_FRAME;
  }

  private startUsing(page: CodePage): PageUse {
    const use = new PageUse();
    this.uses.set(page, use);
    if (!page.isPendingValidation) this.indexByFrame(page);
    return use;
  }

  private indexByFrame(page: CodePage): void {
    if (!this.pagesByFrame.has(page.frame)) this.newFrames.add(page.frame);
    this.pagesByFrame.set(page.frame, (this.pagesByFrame.get(page.frame) ?? new Set<CodePage>()).add(page));
  }

  private stopUsing(page: CodePage): void {
    this.uses.delete(page);
    const pages = this.pagesByFrame.get(page.frame);
    if (pages?.delete(page) && pages.size === 0) this.pagesByFrame.delete(page.frame);
  }
}
