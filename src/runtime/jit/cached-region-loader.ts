import { ADDRESS_SPACE } from '../../common/numbers.js';
import type { RegionBlock, RegionGraph } from '../../frontend/region/graph.js';
import { msrOfMode } from '../../frontend/state-layout.js';
import type { GuardedRange } from '../../ir/guarded-range.js';
import type { CacheEntry, CacheIndex } from '../code-cache/cache-index.js';
import { type MetadataSpan, packMetadata, type RegionMetadata, unpackMetadata } from '../code-cache/region-metadata.js';
import type { SharedCodeCache } from '../code-cache/shared-code-cache.js';
import { Access, NO_FRAME } from '../core-callbacks.js';
import type { GuardedRanges } from '../mmu/guarded-ranges.js';
import { type CodePage, pageKey, setAccesses } from '../profile/code-page.js';
import type { JitContext } from './jit-context.js';
import type { JitPolicy } from './policy.js';
import { addressIn, type Region, type Span, wordIndex } from './region.js';
import type { RegionTable } from './region-table.js';

export const NO_METADATA: Int32Array = new Int32Array(0);

/** One core's client of the code cache: loads the regions that match its memory, and creates metadata for its own. */
export class CachedRegionLoader {
  private readonly cacheIndexes = new WeakMap<CodePage, CacheIndex>();
  /** For each page pending validation, the words that the loaded regions expect in it. */
  private readonly expectations = new WeakMap<CodePage, { region: Region; span: MetadataSpan }[]>();
  /** Of the first code that the core ran. It stands for the guest where `getImageAt` names no image. */
  private firstSignature: number | undefined;

  /** `targetName` stands for all that the core's translations depend on besides their metadata. */
  constructor(
    private readonly core: Pick<JitContext, 'flat' | 'softTlb' | 'codePages' | 'hooks' | 'callbacks'>,
    private readonly ranges: GuardedRanges | undefined,
    private readonly regionTable: RegionTable,
    private readonly codeCache: SharedCodeCache,
    private readonly targetName: string,
  ) {}

  getCacheIndex(page: CodePage): CacheIndex {
    return this.cacheIndexes.get(page) ?? this.findCacheIndex(page);
  }

  /** Looks up the page's image again, and makes the interpreter report when it reaches an entry of a cached region. */
  armEntryTriggers(page: CodePage, { minReportInterval, maxReportInterval }: JitPolicy): void {
    for (const { entries } of this.findCacheIndex(page).getEntriesInPage(page.mode, page.address)) {
      for (const address of entries) {
        const isHere = pageKey(0, address) === pageKey(0, page.address);
        if (isHere && page.region(address) === 0) page.armEntryTrigger(address, minReportInterval, maxReportInterval);
      }
    }
  }

  /** Installs the newest cached region with an entry at `address` whose metadata matches this core. */
  loadCachedRegion(page: CodePage, address: number): Region | undefined {
    const cacheIndex = this.getCacheIndex(page);
    for (const cacheEntry of cacheIndex.getEntriesInPage(page.mode, address)) {
      const region = cacheEntry.entries.includes(address)
        ? this.loadCacheEntry(page, address, cacheIndex, cacheEntry)
        : undefined;
      if (region !== undefined) return region;
    }
    return undefined;
  }

  /** The regions that were loaded while `page` was pending validation, and whose source words differ from its own. */
  takeMismatchedRegions(page: CodePage): Region[] {
    const expected = this.expectations.get(page) ?? [];
    this.expectations.delete(page);
    return expected.filter(({ span }) => !page.holds(span.address, span.words)).map(({ region }) => region);
  }

  /** Packed. A region instrumented for hooks or watchpoints is of no use to other cores, and has none. */
  createMetadata(region: Region, { mode, blocks }: RegionGraph): Int32Array {
    const { hooks } = this.core;
    const isHooked = ({ address, words }: RegionBlock): boolean =>
      hooks.instrumentsAny(address, address + 4 * words.length - 1);
    if (hooks.memory.length > 0 || blocks.some(isHooked)) return NO_METADATA;
    const rangeByAddress = new Map<number, GuardedRange>();
    for (const { address, accessProfiles } of blocks) {
      accessProfiles?.forEach((accessProfile, i) => {
        if (typeof accessProfile === 'object') rangeByAddress.set(address + 4 * i, accessProfile);
      });
    }
    const spans = region.spans.map(({ page, firstWord, endWord }): MetadataSpan => {
      const address = page.address + 4 * firstWord;
      const words = new Int32Array(endWord - firstWord);
      const profile = page.exportProfile(address, words.length);
      for (let i = 0; i < words.length; i++) {
        words[i] = page.word(address + 4 * i);
        // A guarded range may be shorter in another core, and an access outside all ranges here must not predict one.
        const range = rangeByAddress.get(address + 4 * i);
        if (range !== undefined) setAccesses(profile, i, range.base, range.base);
        else if (this.core.flat && page.hasAccessed(address + 4 * i)) setAccesses(profile, i, 0, ADDRESS_SPACE - 1);
      }
      return { address, record: page.record, words, profile };
    });
    const ranges = [...new Set(rangeByAddress.values())].map((range) => ({
      ...range,
      bytes: this.ranges?.getExtent(range) ?? 0,
    }));
    const { size, validityCell, speculation, generation, fingerprint, isSecondTier } = region;
    const entries = region.entries.map(({ address }) => address);
    const dispatchJump = region.dispatchJump?.address ?? 0;
    return packMetadata({
      mode,
      entries,
      dispatchJump,
      size,
      validityCell,
      speculation,
      generation,
      fingerprint,
      isSecondTier,
      ranges,
      spans,
    });
  }

  private findCacheIndex(page: CodePage): CacheIndex {
    const { callbacks, codePages } = this.core;
    this.firstSignature ??= codePages.computeSignature(page.frame);
    const image = callbacks.getImageAt?.(page.address) ?? this.firstSignature;
    const cacheIndex = this.codeCache.cacheIndex(
      `${this.targetName} ${page.mode} ${image}${page.isPositionIndependent ? ' pic' : ''}`,
    );
    this.cacheIndexes.set(page, cacheIndex);
    return cacheIndex;
  }

  private loadCacheEntry(
    page: CodePage,
    address: number,
    cacheIndex: CacheIndex,
    cacheEntry: CacheEntry,
  ): Region | undefined {
    const translation = this.codeCache.loadTranslation(cacheIndex, cacheEntry);
    const packed = translation?.regionMetadata[cacheEntry.index];
    if (translation === undefined || !packed?.length) return undefined;
    const metadata = unpackMetadata(packed);
    const spans =
      metadata.mode === page.mode && metadata.entries.includes(address) ? this.match(page, metadata) : undefined;
    if (spans === undefined) return undefined;
    // Only an arrival at its main entry may displace the region there.
    const main = addressIn(spans, metadata.entries[0]);
    if (main.address !== address && this.regionTable.byId(main.page.region(main.address))?.address === main.address)
      return undefined;
    if (!metadata.ranges.every((range) => this.ranges?.registerRange(range, range.bytes))) return undefined;
    const region = this.regionTable.add(metadata.entries, spans, metadata.size, metadata.validityCell);
    spans.forEach(({ page }, i) => {
      if (page.isPendingValidation)
        this.expectations.set(page, [...(this.expectations.get(page) ?? []), { region, span: metadata.spans[i] }]);
    });
    if (metadata.dispatchJump !== 0) region.dispatchJump = addressIn(spans, metadata.dispatchJump);
    region.speculation = metadata.speculation;
    region.generation = metadata.generation;
    region.fingerprint = metadata.fingerprint;
    region.isSecondTier = metadata.isSecondTier;
    region.metadata = metadata;
    region.cacheReference = { cacheIndex, cacheEntry };
    region.exits = cacheEntry.exits;
    this.regionTable.protectFrames();
    this.regionTable.install(region, translation, cacheEntry.index);
    return region;
  }

  /** The metadata's spans in this core, if each matches memory or is pending validation, and none is hooked. */
  private match(entry: CodePage, { mode, spans }: RegionMetadata): Span[] | undefined {
    const { flat, hooks } = this.core;
    const found: Span[] = [];
    let page: CodePage | undefined;
    for (const { address, record, words } of spans) {
      const key = pageKey(mode, address);
      if (key === pageKey(mode, entry.address)) page = entry;
      else if (page === undefined || key !== pageKey(mode, page.address)) page = this.getPageAt(mode, address, record);
      if (page === undefined || !(flat || page.record === record)) return undefined;
      if (!page.isPendingValidation && !page.holds(address, words)) return undefined;
      if (hooks.instrumentsAny(address, address + 4 * words.length - 1)) return undefined;
      found.push({ page, firstWord: wordIndex(address), endWord: wordIndex(address) + words.length });
    }
    return found;
  }

  /** Under an MMU a region checks its pages as it runs; in a flat space it relies on their being executable. */
  private getPageAt(mode: number, address: number, record: number): CodePage | undefined {
    const { flat, softTlb, codePages, callbacks } = this.core;
    const known = codePages.withRecord(mode, address, flat ? softTlb.codeRecord(mode, address) : record);
    if (known !== undefined) return known;
    if (codePages.isPositionIndependent(mode)) return codePages.reservePendingPage(mode, address, record);
    const mapping = callbacks.translate(address, Access.Execute, msrOfMode(mode));
    if (mapping === undefined || mapping.frame === NO_FRAME || !(mapping.permissions & Access.Execute))
      return undefined;
    return codePages.obtainIfRoom(mode, address, mapping);
  }
}
