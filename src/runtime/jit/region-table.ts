import { EXIT_COUNTS, REGION_LIMIT } from '../../common/memory-map.js';
import { RUNTIME_FUNCTIONS } from '../../frontend/region/calling-convention.js';
import type { ValidityCell } from '../../frontend/region/graph.js';
import type { Translation } from '../code-cache/translation.js';
import type { WasmFunction } from '../interpreter/interpreter.js';
import type { CodePage } from '../profile/code-page.js';
import { importName, linkKey } from './compiler.js';
import type { JitContext } from './jit-context.js';
import { addressIn, Region, type Span } from './region.js';
import { RegionReverseMap } from './region-reverse-map.js';

/** Modules are evicted whole, so a region table that overflows is never quite full. */
const FULL_SHARE = 0.99;

/** The engine frees a module only as a whole, so it counts in full while any of its regions is installed. */
interface LoadedModule {
  readonly translation: Translation;
  readonly exports: WebAssembly.Exports;
  readonly table: WebAssembly.Table;
  /** What each slot of the table holds. */
  readonly linked: (WasmFunction | undefined)[];
  readonly regions: Set<Region>;
}

/** All that is linked to one address: the region there, and the slot that each calling module has for it. */
interface LinkSite {
  region: Region | undefined;
  readonly callers: Map<LoadedModule, number>;
}

/** Keeps one core's compiled regions: installs them, links them to each other, and evicts the oldest. */
export class RegionTable {
  readonly reverseMap: RegionReverseMap;
  private readonly regions: (Region | undefined)[] = [undefined];
  /** Those that have no code yet. */
  private readonly pendingRegions = new Set<Region>();
  private readonly freeIds: number[] = [];
  /** Kept while the code cache has the translation: a core that runs one program after another needs it again. */
  private readonly instances = new WeakMap<Translation, LoadedModule>();
  /** Those with installed regions, oldest first. */
  private readonly modules = new Set<LoadedModule>();
  private readonly moduleByRegion = new Map<Region, LoadedModule>();
  private readonly sites = new Map<number, LinkSite>();
  private readonly imports: WebAssembly.Imports;
  private size = 0;

  /** `capacity` is in guest instructions. */
  constructor(
    private readonly core: Pick<JitContext, 'memory' | 'softTlb' | 'interpreter' | 'execution' | 'fetch'>,
    private readonly capacity: number,
    private readonly onEviction: (region: Region) => void,
  ) {
    this.reverseMap = new RegionReverseMap(core.memory);
    const names = Object.keys(RUNTIME_FUNCTIONS) as (keyof typeof RUNTIME_FUNCTIONS)[];
    const functions = Object.fromEntries(names.map((name) => [importName(name), core.interpreter.exports[name]]));
    this.imports = { env: { memory: core.memory.wasm, ...functions, ...core.fetch.createHookImports() } };
  }

  /** Whether more code would soon displace some. */
  get isFull(): boolean {
    return this.size > this.capacity * FULL_SHARE;
  }

  byId(id: number): Region | undefined {
    return this.regions[id];
  }

  /** The region that has an entry at an address, or is going to. */
  findRegionByEntry(page: CodePage, address: number): Region | undefined {
    const installed = this.regions[page.region(address)];
    if (installed !== undefined || !this.reverseMap.covers(page, address)) return installed;
    for (const region of this.pendingRegions) {
      if (region.entries.some((entry) => entry.address === address && entry.page === page)) return region;
    }
    return undefined;
  }

  /** Starts tracking a region. Call `protectFrames` before the guest runs again. */
  add(entries: readonly number[], spans: readonly Span[], size: number, validityCell: ValidityCell): Region {
    while (this.freeIds.length === 0 && this.regions.length === REGION_LIMIT) this.evictOldest();
    const region = new Region(
      this.freeIds.pop() ?? this.regions.length,
      entries.map((entry) => addressIn(spans, entry)),
      spans,
      size,
      validityCell,
    );
    this.regions[region.id] = region;
    this.reverseMap.add(region);
    this.pendingRegions.add(region);
    return region;
  }

  protectFrames(): void {
    const { newFrames } = this.reverseMap;
    if (newFrames.size === 0) return;
    this.core.softTlb.protect(newFrames);
    newFrames.clear();
  }

  /** Gives a live region the code at an index of a translation. */
  install(region: Region, translation: Translation, index: number): void {
    const { memory, interpreter } = this.core;
    const holder = this.byId(region.page.region(region.address));
    if (region.predecessor !== undefined) this.remove(region.predecessor);
    if (holder?.address === region.address) this.remove(holder);
    region.predecessor = undefined;
    this.pendingRegions.delete(region);
    const module = this.instances.get(translation) ?? this.instantiate(translation);
    if (module.regions.size === 0) this.link(module);
    module.regions.add(region);
    this.moduleByRegion.set(region, module);
    region.code = module.exports[index] as WasmFunction;
    const table = interpreter.exports.regions;
    if (table.length <= region.id) table.grow(this.regions.length);
    table.set(region.id, region.code);
    memory.words[EXIT_COUNTS / 4 + region.id] = region.exits;
    memory.words[region.validityCell.address / 4] = region.validityCell.value;
    for (const { page, address } of region.entries) {
      if (address !== region.address && page.region(address) !== 0) continue;
      page.setRegion(address, region.id);
      this.relink(linkKey(page.mode, address), region);
    }
  }

  getExitCount({ id }: Region): number {
    return this.core.memory.words[EXIT_COUNTS / 4 + id];
  }

  remove(region: Region): void {
    if (!region.isLive) return;
    region.isLive = false;
    this.regions[region.id] = undefined;
    this.freeIds.push(region.id);
    this.reverseMap.remove(region);
    this.pendingRegions.delete(region);
    const module = this.moduleByRegion.get(region);
    if (module !== undefined) this.uninstall(region, module);
  }

  clear(): void {
    for (const region of this.regions) if (region !== undefined) this.remove(region);
  }

  private instantiate(translation: Translation): LoadedModule {
    const { exports } = new WebAssembly.Instance(translation.module, this.imports);
    translation.onInstantiated(exports);
    const table = exports.links as WebAssembly.Table;
    const module = { translation, exports, table, linked: new Array(table.length), regions: new Set<Region>() };
    this.instances.set(translation, module);
    return module;
  }

  private link(module: LoadedModule): void {
    const { size, links } = module.translation;
    while (this.modules.size > 0 && this.size + size > this.capacity) this.evictOldest();
    this.modules.add(module);
    this.size += size;
    links.forEach((key, slot) => {
      const site = this.obtainLinkSite(key);
      site.callers.set(module, slot);
      this.setSlot(module, slot, site.region);
    });
  }

  private unlink(module: LoadedModule): void {
    const { size, links } = module.translation;
    this.modules.delete(module);
    this.size -= size;
    links.forEach((key, slot) => {
      this.sites.get(key)?.callers.delete(module);
      // Or the table would keep other modules alive.
      this.setSlot(module, slot, undefined);
      this.dropIfUnused(key);
    });
  }

  private setSlot({ table, linked }: LoadedModule, slot: number, region: Region | undefined): void {
    const code = region?.code ?? this.core.interpreter.exports.dispatch;
    if (linked[slot] !== code) table.set(slot, code);
    linked[slot] = code;
  }

  private uninstall(region: Region, module: LoadedModule): void {
    // It may be waiting, further up the Wasm stack, for a call to return.
    this.core.execution.leaveCompiledCode();
    this.core.interpreter.exports.regions.set(region.id, null);
    const { words } = this.core.memory;
    if (words[region.validityCell.address / 4] === region.validityCell.value)
      words[region.validityCell.address / 4] = 0;
    if (region.cacheReference !== undefined) region.cacheReference.cacheEntry.exits = this.getExitCount(region);
    for (const { page, address } of region.entries) {
      if (page.region(address) === region.id) page.setRegion(address, 0);
      const key = linkKey(page.mode, address);
      if (this.sites.get(key)?.region === region) this.relink(key, undefined);
    }
    this.moduleByRegion.delete(region);
    module.regions.delete(region);
    if (module.regions.size === 0) this.unlink(module);
  }

  private evictOldest(): void {
    const [oldest] = this.modules;
    for (const region of oldest.regions) {
      this.remove(region);
      this.onEviction(region);
    }
  }

  private obtainLinkSite(key: number): LinkSite {
    let site = this.sites.get(key);
    if (site === undefined) {
      site = { region: undefined, callers: new Map() };
      this.sites.set(key, site);
    }
    return site;
  }

  private relink(key: number, region: Region | undefined): void {
    const site = this.obtainLinkSite(key);
    site.region = region;
    site.callers.forEach((slot, module) => {
      this.setSlot(module, slot, region);
    });
    this.dropIfUnused(key);
  }

  private dropIfUnused(key: number): void {
    const site = this.sites.get(key);
    if (site?.region === undefined && site?.callers.size === 0) this.sites.delete(key);
  }
}
