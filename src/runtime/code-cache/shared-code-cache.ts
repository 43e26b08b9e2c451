import { hashWords } from '../../common/hash.js';
import { type CacheEntry, CacheIndex } from './cache-index.js';
import { CacheStorage, type TranslationStore, viewWords } from './cache-storage.js';
import { KeptMachineCode, type MachineCodeCodec } from './machine-code.js';
import { unpackMetadata } from './region-metadata.js';
import { type Persistence, Translation } from './translation.js';

export interface CodeCacheOptions {
  /** Without one, translations last as long as the code cache. */
  readonly store?: TranslationStore;
  readonly codec?: MachineCodeCodec;
}

/** A run that is killed loses what it has compiled since it last saved. Saves grow rarer as it goes on. */
const FIRST_SAVE_MILLISECONDS = 2000;
const MAX_SAVE_INTERVAL_MS = 8000;
/**
 * Machine code that there is no time to write is made again by a later run. The last save holds up the guest's exit,
 * while the others can take a share of the time between them.
 */
const MACHINE_CODE_MILLISECONDS = 40;
const MACHINE_CODE_SHARE = 0.04;

/** The translations that the cores of a guest share with each other, and through a store with later runs. */
export class SharedCodeCache {
  readonly persistence: Persistence | undefined;
  private readonly cacheIndexes = new Map<string, CacheIndex>();
  /** Those in memory, by key, the oldest first. */
  private readonly resident = new Map<string, Translation>();
  private residentSize = 0;
  private readonly prebuilt: KeptMachineCode[] = [];
  private saveInterval = FIRST_SAVE_MILLISECONDS;
  private savedAt: number = Date.now();

  /** At most `capacity` guest instructions stay in memory. */
  constructor(
    { store, codec }: CodeCacheOptions,
    private readonly capacity: number,
  ) {
    this.persistence = store && { storage: new CacheStorage(store), codec };
  }

  /** `key` names an image, and all that its translations depend on besides their region metadata. */
  cacheIndex(key: string): CacheIndex {
    let cacheIndex = this.cacheIndexes.get(key);
    if (cacheIndex === undefined) {
      cacheIndex = new CacheIndex(key, this.persistence?.storage, (number) => this.drop(translationKey(key, number)));
      this.cacheIndexes.set(key, cacheIndex);
    }
    return cacheIndex;
  }

  /** Evicts `cacheEntry` if its translation has been lost. */
  loadTranslation(cacheIndex: CacheIndex, cacheEntry: CacheEntry): Translation | undefined {
    const key = translationKey(cacheIndex.key, cacheEntry.translation);
    const known = this.resident.get(key);
    if (known !== undefined) return known;
    const translation = this.persistence && Translation.read(this.persistence, key);
    if (translation === undefined) cacheIndex.evict(cacheEntry);
    else this.keep(key, translation);
    return translation;
  }

  /** Adds a cache entry for each region of a new translation that has metadata. */
  publish(cacheIndex: CacheIndex, translation: Translation, wasm: Uint8Array): (CacheEntry | undefined)[] {
    if (translation.regionMetadata.every(({ length }) => length === 0)) return [];
    const number = hashTranslation(translation, wasm);
    const key = translationKey(cacheIndex.key, number);
    this.keep(key, translation);
    if (this.persistence !== undefined) translation.write(this.persistence, key, wasm);
    cacheIndex.isChanged = true;
    return translation.regionMetadata.map((packed, index) => {
      if (packed.length === 0) return undefined;
      const { mode, entries } = unpackMetadata(packed);
      const cacheEntry = { mode, entries, translation: number, index, isEvicted: false, exits: 0 };
      cacheIndex.add(cacheEntry);
      return cacheEntry;
    });
  }

  /** Keeps the machine code of a module that comes with the package, if the host can. */
  keepMachineCode(name: string): KeptMachineCode | undefined {
    const { persistence } = this;
    const kept = persistence?.codec && new KeptMachineCode(persistence.codec, persistence.storage, name);
    if (kept !== undefined) this.prebuilt.push(kept);
    return kept;
  }

  saveIfDue(): void {
    if (this.persistence === undefined || Date.now() - this.savedAt < this.saveInterval) return;
    this.save(MACHINE_CODE_SHARE * this.saveInterval);
    this.saveInterval = Math.min(MAX_SAVE_INTERVAL_MS, 2 * this.saveInterval);
  }

  /** Lets later runs find all that has been published. */
  save(machineCodeMilliseconds: number = MACHINE_CODE_MILLISECONDS): void {
    if (this.persistence === undefined) return;
    for (const cacheIndex of this.cacheIndexes.values()) cacheIndex.save();
    for (const kept of this.prebuilt) kept.save();
    const deadline = Date.now() + machineCodeMilliseconds;
    for (const translation of this.resident.values()) if (Date.now() < deadline) translation.saveMachineCode();
    this.savedAt = Date.now();
  }

  private keep(key: string, translation: Translation): void {
    this.release(key);
    for (const [oldestKey, oldest] of this.resident) {
      if (this.residentSize + translation.size <= this.capacity) break;
      oldest.saveMachineCode();
      this.release(oldestKey);
    }
    this.resident.set(key, translation);
    this.residentSize += translation.size;
  }

  private release(key: string): void {
    this.residentSize -= this.resident.get(key)?.size ?? 0;
    this.resident.delete(key);
  }

  private drop(key: string): void {
    this.resident.get(key)?.removeMachineCode();
    this.persistence?.storage.remove('wasm', key);
    this.release(key);
  }
}

function translationKey(indexKey: string, number: number): string {
  return `${indexKey} ${number}`;
}

/** Two translations with one number only displace each other: a core goes by the metadata that it finds in one. */
function hashTranslation({ regionMetadata }: Translation, wasm: Uint8Array): number {
  const parts = [...regionMetadata, viewWords(wasm)];
  return parts.reduce((seed, words) => hashWords(words, 0, words.length, [seed, 0])[0], 0);
}
