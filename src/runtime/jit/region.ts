import { VALIDITY_CELL_COUNT, VALIDITY_CELLS } from '../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT } from '../../common/pages.js';
import { type RegionBlock, Speculation, type ValidityCell } from '../../frontend/region/graph.js';
import type { CacheEntry, CacheIndex } from '../code-cache/cache-index.js';
import type { RegionMetadata } from '../code-cache/region-metadata.js';
import type { WasmFunction } from '../interpreter/interpreter.js';
import type { CodePage } from '../profile/code-page.js';
import type { CodePages } from '../profile/code-pages.js';

/** A run of instruction words that a region was made from. */
export interface Span {
  readonly page: CodePage;
  readonly firstWord: number;
  readonly endWord: number;
}

export function wordIndex(address: number): number {
  return (address & PAGE_OFFSET_MASK) >> 2;
}

/** The words of some blocks, each once, in as few spans as can be. */
export function getSpans(blocks: readonly RegionBlock[], pages: CodePages): Span[] {
  const spans: { page: CodePage; firstWord: number; endWord: number }[] = [];
  for (const { record, address, words } of blocks.toSorted((a, b) => a.address - b.address)) {
    const firstWord = wordIndex(address);
    const endWord = firstWord + words.length;
    const last = spans.at(-1);
    if (last?.page.record === record && firstWord <= last.endWord) last.endWord = Math.max(last.endWord, endWord);
    else spans.push({ page: pages.atRecord(record), firstWord, endWord });
  }
  return spans;
}

export interface CodeAddress {
  readonly page: CodePage;
  readonly address: number;
}

/** An address within some spans, with its page. */
export function addressIn(spans: readonly Span[], address: number): CodeAddress {
  const { page } = spans.find((span) => (span.page.address ^ address) >>> PAGE_SHIFT === 0) as Span;
  return { page, address };
}

/** Never 0, which an empty word holds. Two regions that draw the same word only cost each other their direct calls. */
export function createValidityCell(): ValidityCell {
  const draw = (choices: number): number => Math.floor(Math.random() * choices);
  return { address: VALIDITY_CELLS + 4 * draw(VALIDITY_CELL_COUNT), value: (1 + draw(2 ** 32 - 1)) | 0 };
}

let regionsMade = 0;

/** A region in one core, from its submission to the compiler, or its load from the code cache, until its removal. */
export class Region {
  /** Of the main entry. */
  readonly page: CodePage;
  readonly address: number;
  isLive = true;
  /** Undefined while it is being compiled. */
  code: WasmFunction | undefined = undefined;
  /** The installed region that this one is to replace. */
  predecessor: Region | undefined = undefined;
  /** Side exits so far, as last reported. */
  exits = 0;
  /** Reports of targets that its dispatch block lacks. */
  misses = 0;
  /** One of the jumps that use its dispatch block. */
  dispatchJump: CodeAddress | undefined = undefined;
  generation = 0;
  isSecondTier = false;
  /** How often a successor was planned, and would have been no better. */
  fruitlessPlans = 0;
  /** Orders regions by when their first generation was made. */
  seniority: number = regionsMade++;
  speculation: Speculation = Speculation.Profiled;
  /** Changes whenever the profile that it was made from does. */
  fingerprint = 0;
  /** Its entry in the code cache. */
  cacheReference: { readonly cacheIndex: CacheIndex; readonly cacheEntry: CacheEntry } | undefined = undefined;
  /** For a region loaded from the code cache, until the profile that it was made from is merged into its pages. */
  metadata: RegionMetadata | undefined = undefined;

  constructor(
    readonly id: number,
    /** The main one first. */
    readonly entries: readonly CodeAddress[],
    readonly spans: readonly Span[],
    /** In instructions, copies included. */
    readonly size: number,
    readonly validityCell: ValidityCell,
  ) {
    this.page = entries[0].page;
    this.address = entries[0].address;
  }

  /** Its code has not been interpreted here, so whoever plans with its pages needs the profile of the core that did. */
  shareProfile(): void {
    this.metadata?.spans.forEach(({ address, words, profile }, i) => {
      this.spans[i].page.mergeProfile(address, words.length, profile);
    });
    this.metadata = undefined;
  }
}
