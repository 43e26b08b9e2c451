import { pageKey } from '../profile/code-page.js';
import { type CacheStorage, viewWords } from './cache-storage.js';

/** A compiled region that a core may use if its metadata matches. */
export interface CacheEntry {
  readonly mode: number;
  /** The main one first. */
  readonly entries: readonly number[];
  /** The number of its translation, and its index there. */
  readonly translation: number;
  readonly index: number;
  /** A better region has replaced it, or it has been lost. */
  isEvicted: boolean;
  /** The side exits that it has had in cores that no longer hold it. */
  exits: number;
}

/** The words of a cache entry in the cache storage. */
const enum Field {
  Mode,
  Translation,
  Index,
  EntryCount,
  Entries,
}

/** Different code at one address, as overlays and a kernel's processes have. */
const MAX_VARIANTS = 4;
const MAX_CACHE_ENTRIES = 60_000;
const NO_CACHE_ENTRIES: readonly CacheEntry[] = [];

/** Identifies a cache entry within its cache index. */
function getIdentity({ translation, index }: CacheEntry): number {
  return (translation >>> 0) * 2 ** 16 + index;
}

/** The index of the translations of one image, for one kind of core. */
export class CacheIndex {
  isChanged = false;
  /** An earlier run has left translations here, so there is likely to be a later one. */
  readonly isRecurring: boolean;
  /** Oldest first. */
  private readonly cacheEntries = new Set<CacheEntry>();
  /** Those with an entry in each page, newest first. */
  private readonly byPage = new Map<number, CacheEntry[]>();
  private readonly entryCounts = new Map<number, number>();
  /** Those that have been in the stored index, or will be. */
  private readonly known = new Set<number>();

  constructor(
    readonly key: string,
    private readonly storage: CacheStorage | undefined,
    /** Called when the last cache entry of a translation is evicted. */
    private readonly onUnused: (translation: number) => void,
  ) {
    this.readIndex();
    this.isRecurring = this.cacheEntries.size > 0;
  }

  getEntriesInPage(mode: number, address: number): readonly CacheEntry[] {
    return this.byPage.get(pageKey(mode, address)) ?? NO_CACHE_ENTRIES;
  }

  add(cacheEntry: CacheEntry): void {
    const [address] = cacheEntry.entries;
    for (const entry of cacheEntry.entries) {
      const key = pageKey(cacheEntry.mode, entry);
      const inPage = this.byPage.get(key);
      if (inPage === undefined) this.byPage.set(key, [cacheEntry]);
      else if (inPage[0] !== cacheEntry) inPage.unshift(cacheEntry);
    }
    this.cacheEntries.add(cacheEntry);
    this.entryCounts.set(cacheEntry.translation, (this.entryCounts.get(cacheEntry.translation) ?? 0) + 1);
    if (this.storage !== undefined) this.known.add(getIdentity(cacheEntry));
    let variants = 0;
    const surplus = this.getEntriesInPage(cacheEntry.mode, address).find(
      ({ entries }) => entries[0] === address && ++variants > MAX_VARIANTS,
    );
    if (surplus !== undefined) this.evict(surplus);
    if (this.cacheEntries.size > MAX_CACHE_ENTRIES) this.evict(this.cacheEntries.values().next().value as CacheEntry);
  }

  evict(cacheEntry: CacheEntry): void {
    if (!this.cacheEntries.delete(cacheEntry)) return;
    cacheEntry.isEvicted = true;
    this.isChanged = true;
    for (const entry of cacheEntry.entries) {
      // A new list, since a caller may be walking the old one.
      const others = this.getEntriesInPage(cacheEntry.mode, entry).filter((other) => other !== cacheEntry);
      if (others.length > 0) this.byPage.set(pageKey(cacheEntry.mode, entry), others);
      else this.byPage.delete(pageKey(cacheEntry.mode, entry));
    }
    const count = (this.entryCounts.get(cacheEntry.translation) as number) - 1;
    this.entryCounts.set(cacheEntry.translation, count);
    if (count > 0) return;
    this.entryCounts.delete(cacheEntry.translation);
    this.onUnused(cacheEntry.translation);
  }

  /** Writes the index, with whatever other runs have added to it in the meantime. */
  save(): void {
    if (!this.isChanged || this.storage === undefined) return;
    this.readIndex();
    const words: number[] = [];
    for (const { mode, translation, index, entries } of this.cacheEntries)
      words.push(mode, translation, index, entries.length, ...entries);
    this.storage.write('index', this.key, [Int32Array.from(words)]);
    this.isChanged = false;
  }

  private readIndex(): void {
    const entry = this.storage?.read('index', this.key);
    if (entry === undefined) return;
    const words = viewWords(entry);
    for (let at = 0; at < words.length; at += Field.Entries + words[at + Field.EntryCount]) {
      const entries: number[] = [];
      while (entries.length < words[at + Field.EntryCount])
        entries.push(words[at + Field.Entries + entries.length] >>> 0);
      const cacheEntry = {
        mode: words[at + Field.Mode],
        entries,
        translation: words[at + Field.Translation],
        index: words[at + Field.Index],
        isEvicted: false,
        exits: 0,
      };
      if (!this.known.has(getIdentity(cacheEntry))) this.add(cacheEntry);
    }
  }
}
