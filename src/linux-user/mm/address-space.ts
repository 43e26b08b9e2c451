import { ADDRESS_SPACE } from '../../common/numbers.js';
import { PAGE_SHIFT, PAGE_SIZE } from '../../common/pages.js';
import type { Core } from '../../runtime/core.js';
import { Access, type PageMapping } from '../../runtime/core-callbacks.js';
import { flatFrame } from '../../runtime/mmu/host-memory.js';
import { fail } from '../abi/errno.js';
import { type Pinnable, type RestoreFn, saveFields, together } from '../kernel/checkpoint.js';
import { FrameTable } from './frames.js';
import { type Backing, MappingList, type PageRun, PageTrait } from './mapping-list.js';
import { PageHistory } from './page-history.js';
import { type PageHolder, UNKNOWN_CONTENTS } from './page-source.js';

/** A process's addresses end here, as on 32-bit PowerPC Linux. */
export const ADDRESS_LIMIT = 0xc0000000;
export const LOWEST_ADDRESS: number = PAGE_SIZE;

const PAGE_COUNT = ADDRESS_LIMIT / PAGE_SIZE;
/** As Linux's vm.max_map_count. */
const MAX_MAPPINGS = 65_530;

export interface ProtectedRange {
  readonly address: number;
  readonly length: number;
  readonly permissions: number;
  readonly backing: Backing | undefined;
  readonly traits: number;
}

/** What a process's placement of libraries has come to. */
interface LibraryLayout {
  packsLibraries: boolean;
  lastLibrary: number | undefined;
}

function getPageRange(address: number, length: number): [first: number, end: number] {
  return [address / PAGE_SIZE, (address + length) / PAGE_SIZE];
}

/** The number of what a page holds until it is written. */
function contentsIn({ backing }: PageRun, page: number): number {
  return backing === undefined || backing.shared ? UNKNOWN_CONTENTS : backing.source.getContents(page + backing.shift);
}

function isCopiedAtFork({ backing, traits }: PageRun): boolean {
  return !backing?.shared && !(traits & PageTrait.WipedOnFork);
}

/** Calls `visit` for each run of neighbours in an ascending list of pages. */
function forEachRun(pages: readonly number[], visit: (address: number, length: number) => void): void {
  for (let from = 0, to = 1; from < pages.length; to++) {
    if (to < pages.length && pages[to] === pages[to - 1] + 1) continue;
    visit(pages[from] * PAGE_SIZE, (to - from) * PAGE_SIZE);
    from = to;
  }
}

/**
 * The mappings of one process, over the flat memory of a core. Addresses and lengths are whole pages. A page comes into
 * its frame when it is first touched, and the core is told when it leaves.
 */
export class AddressSpace {
  /** The heap: brk moves its end. */
  heapStart = 0;
  heapEnd = 0;
  stackBottom: number = ADDRESS_LIMIT;
  /** As mlockall asks. */
  locksNewPages = false;
  /** Old programs, which say nothing about their stack, may run whatever they can read. */
  readImpliesExecute = false;
  /** Some page has been shared, so touching one may take another away. */
  hasSharedPages = false;
  layout: LibraryLayout = { packsLibraries: false, lastLibrary: undefined };

  private readonly mappings = new MappingList();
  private readonly frames: FrameTable;
  /** Kept from the first checkpoint on. */
  private history: PageHistory | undefined;

  constructor(
    readonly core: Core,
    /** The most bytes that may be mapped. */
    readonly limit: number,
  ) {
    this.frames = new FrameTable(core.memory);
  }

  get presentBytes(): number {
    return this.frames.presentCount * PAGE_SIZE;
  }

  get peakPresentBytes(): number {
    return this.frames.peakCount * PAGE_SIZE;
  }

  /** The numbers of the pages in a range that have been touched. */
  presentPages(address: number, length: number): number[] {
    return this.frames.presentWithin(...getPageRange(address, length));
  }

  translate(address: number): PageMapping | undefined {
    const page = address >>> PAGE_SHIFT;
    const run = this.mappings.at(page);
    if (run === undefined || (run.permissions !== 0 && !this.touch(page, run))) return undefined;
    return {
      frame: flatFrame(address),
      physical: page * PAGE_SIZE,
      permissions: run.permissions,
      attributes: 0,
      writesToDevice: false,
      large: !run.backing?.shared,
    };
  }

  isMapped(address: number): boolean {
    return this.mappings.at(address >>> PAGE_SHIFT) !== undefined;
  }

  getPermissionsAt(address: number): number {
    return this.mappings.at(address >>> PAGE_SHIFT)?.permissions ?? 0;
  }

  findBackingAt(address: number): Backing | undefined {
    return this.mappings.at(address >>> PAGE_SHIFT)?.backing;
  }

  /** How many of `length` bytes at any address allow `access`, and are now in their frames. An access of 0 is a debugger's. */
  reach(address: number, length: number, access: number): number {
    for (let at = address; at < address + length; at += PAGE_SIZE - (at % PAGE_SIZE)) {
      const page = Math.floor(at / PAGE_SIZE);
      if (page < PAGE_COUNT && this.frames.allows(page, access)) continue;
      const run = this.mappings.at(page);
      if (run === undefined || (run.permissions & access) !== access || !this.touch(page, run)) return at - address;
    }
    return length;
  }

  isFree(address: number, length: number): boolean {
    return address >= LOWEST_ADDRESS && address + length <= ADDRESS_LIMIT && this.countMapped(address, length) === 0;
  }

  isAllMapped(address: number, length: number): boolean {
    return address + length <= ADDRESS_LIMIT && this.countMapped(address, length) === length / PAGE_SIZE;
  }

  /** The highest aligned address of `length` free bytes from `bottom` up to `hostEnd`. */
  highestFree(length: number, bottom: number, hostEnd: number, alignment: number = PAGE_SIZE): number | undefined {
    const { mappings } = this;
    const first = mappings.highestFree(
      length / PAGE_SIZE,
      bottom / PAGE_SIZE,
      hostEnd / PAGE_SIZE,
      alignment / PAGE_SIZE,
    );
    return first && first * PAGE_SIZE;
  }

  /** Names the file that is mapped at an address, by its contents and by where it lies. */
  getImageAt(address: number): string | undefined {
    const backing = this.findBackingAt(address);
    const fingerprint = backing?.source.fingerprint;
    return fingerprint && [...fingerprint, -backing.shift >>> 0].map((word) => word.toString(36)).join('-');
  }

  /** Replaces whatever is there. Without a backing the pages are zeros. */
  map(address: number, length: number, permissions: number, backing?: Backing, traits = 0): void {
    if (address < LOWEST_ADDRESS) fail('EPERM');
    if (address + length > ADDRESS_LIMIT) fail('ENOMEM');
    const [first, end] = getPageRange(address, length);
    const added = end - first - this.countMapped(address, length);
    if ((this.mappings.pageCount + added) * PAGE_SIZE > this.limit) fail('ENOMEM');
    this.checkRoomForRuns();
    this.hasSharedPages ||= backing?.shared === true;
    this.vacate(first, end);
    this.mappings.replace(first, end, [{ first, end, permissions: this.implied(permissions), backing, traits }]);
  }

  unmap(address: number, length: number): void {
    const [first, end] = getPageRange(address, length);
    const run = this.mappings.at(first);
    if (run && run.first < first && end < run.end) this.checkRoomForRuns();
    this.vacate(first, end);
    this.mappings.replace(first, end, []);
  }

  protect(address: number, length: number, permissions: number): void {
    if (!this.isAllMapped(address, length)) fail('ENOMEM');
    const { mappings } = this;
    const effectivePermissions = this.implied(permissions);
    const [first, end] = getPageRange(address, length);
    const runs = mappings.within(first, end);
    if (effectivePermissions & Access.Write && runs.some(({ backing }) => backing?.neverWritable)) fail('EACCES');
    this.checkRoomForRuns();
    const changed = runs.map((run) => ({ ...run, permissions: effectivePermissions }));
    mappings.replace(first, end, changed);
    this.setPermissions(first, end, effectivePermissions);
  }

  /** Gives a trait to the mapped pages of a range, or takes it from them. */
  mark(address: number, length: number, trait: PageTrait, isSet: boolean): void {
    const [first, end] = getPageRange(address, length);
    this.checkRoomForRuns();
    const marked = (run: PageRun): PageRun => ({ ...run, traits: isSet ? run.traits | trait : run.traits & ~trait });
    this.mappings.replace(first, end, this.mappings.within(first, end).map(marked));
  }

  /** The host is about to write the `length` bytes below the Wasm address `hostEnd`, whatever their permissions. */
  onWrite(hostEnd: number, length: number): void {
    const address = ADDRESS_SPACE - hostEnd;
    for (let page = address >>> PAGE_SHIFT; page * PAGE_SIZE < address + length; page++) this.frames.onWrite(page);
  }

  /** Forgets private changes: the pages read as zeros, or as their file, again. */
  discard(address: number, length: number): void {
    for (const range of this.ranges(address, length)) {
      this.map(range.address, range.length, range.permissions, range.backing, range.traits);
    }
  }

  /** Writes the files that are mapped shared in a range, whichever mapping has their pages now. */
  flush(address: number, length: number, durably: boolean): void {
    for (const { address: start, length: size, backing } of this.ranges(address, length)) {
      if (!backing?.shared) continue;
      backing.source.recall(start + backing.shift * PAGE_SIZE, size);
      backing.source.reportFailure();
      if (durably) backing.source.sync();
    }
  }

  /** Makes the pages at `to` a copy of those at `from`, and the same as them where they are shared. */
  copy(from: number, to: number, length: number): void {
    const moved = (to - from) / PAGE_SIZE;
    for (const run of this.mappings.within(...getPageRange(from, length))) {
      const { first, end, permissions, backing } = run;
      const shifted = backing && { ...backing, shift: backing.shift - moved };
      this.map((first + moved) * PAGE_SIZE, (end - first) * PAGE_SIZE, permissions, shifted, run.traits);
      this.copyOwnPages(run, this, moved);
    }
  }

  /** Makes another space the copy of this one that fork gives a child. */
  forkTo(child: AddressSpace): void {
    const runs = this.mappings
      .within(0, PAGE_COUNT)
      .filter(({ traits }) => !(traits & PageTrait.NotInherited))
      .map((run) => (run.traits & PageTrait.Locked ? { ...run, traits: run.traits & ~PageTrait.Locked } : run));
    // A page that is about to be copied over may stay in the software TLB, if no code can have been compiled from it.
    const isCopied = (page: number, run: PageRun): boolean =>
      !(run.permissions & Access.Execute) && isCopiedAtFork(run) && this.isOwn(page);
    child.rebuild(() => child.mappings.replace(0, PAGE_COUNT, runs), isCopied);
    for (const run of runs) if (isCopiedAtFork(run)) this.copyOwnPages(run, child, 0);
    child.stackBottom = this.stackBottom;
    child.heapStart = this.heapStart;
    child.heapEnd = this.heapEnd;
    child.readImpliesExecute = this.readImpliesExecute;
    child.hasSharedPages = this.hasSharedPages;
    child.layout = { ...this.layout };
  }

  /**
   * Replaces all mappings by those that `build` makes, which must touch no page. Where they show the same page of the
   * same file with the same permissions, or where `keeps` says so, the core is not told and keeps its compiled code.
   */
  rebuild<T>(build: () => T, keeps?: (page: number, run: PageRun) => boolean): T {
    const { frames, mappings } = this;
    this.retire();
    mappings.replace(0, PAGE_COUNT, []);
    this.readImpliesExecute = this.hasSharedPages = this.locksNewPages = false;
    this.layout = { packsLibraries: false, lastLibrary: undefined };
    try {
      return build();
    } finally {
      const isKept = (page: number): boolean => {
        const run = mappings.at(page);
        if (run?.permissions !== frames.getPermissions(page)) return false;
        if (keeps?.(page, run)) return true;
        const contents = frames.getContents(page);
        return contents !== UNKNOWN_CONTENTS && contents === contentsIn(run, page);
      };
      this.evictPages(frames.presentWithin(0, PAGE_COUNT).filter((page) => !isKept(page)));
      frames.peakCount = frames.presentCount;
    }
  }

  /** Lets go of every file, but leaves the memory that is present as it is, for a last look. */
  retire(): void {
    for (const run of this.mappings.within(0, PAGE_COUNT)) {
      const { first, end, backing } = run;
      if (backing === undefined || (backing.source.outlivesProcess && !backing.shared)) continue;
      if (backing.shared) for (const page of this.frames.presentWithin(first, end)) this.storeShared(page, backing);
      this.history?.recordChanges(this.frames.presentWithin(first, end));
      this.mappings.replace(first, end, [{ ...run, backing: undefined }]);
    }
  }

  /** Going back costs in proportion to what has changed. It needs the mapped files, and so has to be pinned. */
  checkpoint(): Pinnable & { readonly restore: RestoreFn } {
    const { mappings } = this;
    const history = this.history ?? this.startHistory();
    const runs = mappings.within(0, PAGE_COUNT);
    const sources = [...new Set(runs.flatMap(({ backing }) => backing?.source ?? []))];
    const shared = runs.filter(({ backing }) => backing?.shared);
    const vacateShared = (): void => {
      for (const { first, end } of shared) this.vacate(first, end);
    };
    vacateShared();
    const copies = history.capture();
    let { revision } = mappings;
    const restorePages = (): void => {
      if (mappings.revision !== revision) this.revertMappings(runs);
      revision = mappings.revision;
      vacateShared();
      history.restore(copies);
    };
    return {
      restore: together(
        restorePages,
        saveFields(this),
        saveFields(this.layout),
        ...sources.map((source) => source.checkpoint?.()),
      ),
      pin() {
        for (const source of sources) source.pin();
      },
      unpin() {
        for (const source of sources) source.unpin();
      },
    };
  }

  /** The runs of like pages within a range. */
  ranges(address = 0, length: number = ADDRESS_LIMIT): ProtectedRange[] {
    return this.mappings
      .within(...getPageRange(address, length))
      .map(({ first, end, permissions, backing, traits }) => ({
        address: first * PAGE_SIZE,
        length: (end - first) * PAGE_SIZE,
        permissions,
        backing,
        traits,
      }));
  }

  private startHistory(): PageHistory {
    const { core, frames, mappings } = this;
    this.history = new PageHistory(core, frames, mappings, (page) => this.evictPages([page]));
    this.history.recordChanges(frames.presentWithin(0, PAGE_COUNT).filter((page) => this.isOwn(page)));
    return this.history;
  }

  /** Makes these the mappings. A page that shows what it does in them stays present, with its compiled code. */
  private revertMappings(runs: readonly PageRun[]): void {
    let next = 0;
    for (const { first, end, permissions, backing } of runs) {
      if (next < first) this.vacate(next, first);
      next = end;
      for (const now of this.mappings.within(first, end)) {
        if (now.backing !== backing) this.vacate(now.first, now.end);
        else if (now.permissions !== permissions) this.setPermissions(now.first, now.end, permissions);
      }
    }
    this.vacate(next, PAGE_COUNT);
    this.mappings.replace(0, PAGE_COUNT, runs);
  }

  /** Gives the present pages of a range new permissions. */
  private setPermissions(first: number, end: number, permissions: number): void {
    const { frames } = this;
    const present = frames.presentWithin(first, end);
    this.report(present.filter((page) => (frames.getPermissions(page) & ~permissions) !== 0));
    for (const page of present) frames.admit(page, permissions);
  }

  private implied(permissions: number): number {
    if (permissions === 0) return 0;
    return permissions | Access.Read | (this.readImpliesExecute ? Access.Execute : 0);
  }

  private countMapped(address: number, length: number): number {
    return this.mappings.countWithin(...getPageRange(address, length));
  }

  private checkRoomForRuns(): void {
    if (this.mappings.length >= MAX_MAPPINGS) fail('ENOMEM');
  }

  /** Whether a private page has contents that could not be had from its source again. */
  private isOwn(page: number): boolean {
    return this.frames.isPresent(page) && this.frames.getContents(page) === UNKNOWN_CONTENTS;
  }

  /** To pages that are mapped alike in `target`, `moved` pages higher. */
  private copyOwnPages({ first, end, permissions, backing }: PageRun, target: AddressSpace, moved: number): void {
    if (backing?.shared) return;
    const pages = this.frames.presentWithin(first, end).filter((page) => this.isOwn(page));
    const { bytes } = this.core.memory;
    // A page of a file may have stayed where the original has its own, so the core is told in any case.
    forEachRun(pages, (address, length) => {
      const hostEnd = ADDRESS_SPACE - address;
      const targetHostEnd = hostEnd - moved * PAGE_SIZE;
      target.core.onHostWrite(targetHostEnd, length);
      target.core.memory.bytes.set(bytes.subarray(hostEnd - length, hostEnd), targetHostEnd - length);
    });
    for (const page of pages) target.frames.admit(page + moved, permissions);
  }

  /** Brings a mapped page's contents into its frame. False if it lies beyond the end of its file. */
  private touch(page: number, run: PageRun): boolean {
    const { frames } = this;
    if (frames.isPresent(page)) return true;
    const { backing } = run;
    if (backing === undefined) {
      frames.zero(page);
    } else {
      const { source } = backing;
      const index = page + backing.shift;
      source.holders.get(index)?.giveBack();
      if (!frames.fill(page, source, index, contentsIn(run, page))) return false;
      if (backing.shared) source.holders.set(index, this.getHolder(page, backing));
    }
    frames.admit(page, run.permissions);
    return true;
  }

  private getHolder(page: number, backing: Backing): PageHolder {
    const giveBack = (): void => {
      this.storeShared(page, backing);
      this.evictPages([page]);
    };
    return { original: this.frames.read(page), giveBack };
  }

  private storeShared(page: number, { source, shift, neverWritable }: Backing): void {
    const index = page + shift;
    const holder = source.holders.get(index);
    if (holder && !neverWritable) source.store(index, this.frames.read(page), holder.original);
    source.holders.delete(index);
  }

  /** Takes the mapped pages of a range out of their frames. */
  private vacate(first: number, end: number): void {
    for (const run of this.mappings.within(first, end)) {
      const present = this.frames.presentWithin(run.first, run.end);
      if (run.backing?.shared) for (const page of present) this.storeShared(page, run.backing);
      this.evictPages(present);
    }
  }

  private evictPages(pages: readonly number[]): void {
    for (const page of pages) this.frames.evictPage(page);
    this.history?.recordChanges(pages);
    this.report(pages);
  }

  private report(pages: readonly number[]): void {
    forEachRun(pages, (address, length) => this.core.unmapFlat(address, length));
  }
}
