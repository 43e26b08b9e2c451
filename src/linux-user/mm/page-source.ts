import { PAGE_SIZE } from '../../common/pages.js';
import { type ErrorName, errorName, fail, unlessFailed } from '../abi/errno.js';
import type { OpenFile } from '../fs/open-file.js';
import { getFileIdentity } from '../fs/status.js';
import type { FileStatus } from '../host.js';
import { type Pinnable, type RestoreFn, saveEntries } from '../kernel/checkpoint.js';
import { FileVersions } from './file-versions.js';
import { computeFingerprint, type Fingerprint } from './fingerprint.js';

/** The mapping that has a shared page at the moment. */
export interface PageHolder {
  /** The page as the mapping got it. */
  readonly original: Uint8Array;
  giveBack(): void;
}

export const UNKNOWN_CONTENTS = 0;
/** Pages further into a file go unnumbered. */
const NUMBERED_PAGES = 2 ** 20;

type Run = [start: number, end: number];

/** A page with more runs of changed bytes than this goes to its file in one write. */
const MAX_RUNS = 16;

/**
 * What mapped pages are filled from on first touch: a file, or anonymous shared memory. Address spaces have separate
 * Wasm memories, so a shared page lives in one mapping at a time and moves, through here, to whichever touches it next.
 */
export abstract class PageSource implements Pinnable {
  /** By page index. */
  readonly holders = new Map<number, PageHolder>();
  private users = 0;
  private pins = 0;

  /** It needs no open file, or a snapshot keeps that open, and so it can still be read when its process has ended. */
  get outlivesProcess(): boolean {
    return this.pins > 0;
  }

  /** What /proc says that a mapping of it is. */
  get origin(): { readonly name?: string; readonly status?: FileStatus } {
    return { name: '/dev/zero (deleted)' };
  }

  /** Undefined for anonymous memory. */
  get fingerprint(): Fingerprint | undefined {
    return undefined;
  }

  /** Changes whenever the contents do. Undefined if that cannot be promised. */
  protected get version(): number | undefined {
    return undefined;
  }

  /** A number that two pages share only if they are the same page of the same version, or `UNKNOWN_CONTENTS`. */
  getContents(index: number): number {
    const { version } = this;
    return version === undefined || index >= NUMBERED_PAGES ? UNKNOWN_CONTENTS : version * NUMBERED_PAGES + index;
  }

  /** Fills all of `page`. False beyond the end of a file. */
  abstract load(index: number, page: Uint8Array): boolean;
  /** `original` is what `load` gave. */
  abstract store(index: number, page: Uint8Array, original: Uint8Array): void;
  protected abstract dispose(): void;

  /** Fails, once, if changes could not be stored. */
  reportFailure(): void {}

  /** Waits until what was stored is durable. */
  sync(): void {}

  /** Of what has been stored, if that is kept in memory. */
  checkpoint?(): RestoreFn;

  pin(): void {
    this.pins++;
    this.retain();
  }

  unpin(): void {
    this.pins--;
    this.release();
  }

  retain(): void {
    this.users++;
  }

  release(): void {
    if (--this.users === 0) this.dispose();
  }

  /** Takes back the shared pages that overlap a range of bytes. */
  recall(start = 0, length = Number.POSITIVE_INFINITY): void {
    const first = Math.floor(start / PAGE_SIZE);
    const end = Math.ceil((start + length) / PAGE_SIZE);
    if (end - first <= this.holders.size) {
      for (let index = first; index < end; index++) this.holders.get(index)?.giveBack();
    } else {
      for (const [index, holder] of this.holders) if (index >= first && index < end) holder.giveBack();
    }
  }
}

export class AnonymousPages extends PageSource {
  private readonly pages = new Map<number, Uint8Array>();

  load(index: number, page: Uint8Array): boolean {
    const stored = this.pages.get(index);
    if (stored) page.set(stored);
    else page.fill(0);
    return true;
  }

  store(index: number, page: Uint8Array): void {
    this.pages.set(index, page);
  }

  override checkpoint(): RestoreFn {
    return saveEntries(this.pages);
  }

  protected dispose(): void {
    this.pages.clear();
  }
}

function changedRuns(page: Uint8Array, original: Uint8Array): Run[] {
  const runs: Run[] = [];
  for (let at = 0; at < PAGE_SIZE; at++) {
    if (page[at] === original[at]) continue;
    const start = at;
    while (at < PAGE_SIZE && page[at] !== original[at]) at++;
    runs.push([start, at]);
  }
  return runs;
}

class FilePages extends PageSource {
  private canStore = false;
  private failure: ErrorName | undefined;
  private sampled: Fingerprint | undefined;
  /** Undefined when the file may have changed since its status was read. */
  private checked: { readonly version: number | undefined } | undefined;

  constructor(
    private file: OpenFile,
    private readonly versions: FileVersions,
    private readonly onDispose: () => void,
  ) {
    super();
    file.retain();
  }

  override get origin(): PageSource['origin'] {
    const { file } = this;
    return { name: file.path ?? file.backend.label, status: unlessFailed(() => file.status()) };
  }

  override get fingerprint(): Fingerprint | undefined {
    if (this.sampled !== undefined) return this.sampled;
    const head = new Uint8Array(PAGE_SIZE);
    if (this.load(0, head)) this.sampled = unlessFailed(() => computeFingerprint(this.file.status().size, [head]));
    return this.sampled;
  }

  protected override get version(): number | undefined {
    if (this.holders.size > 0) return undefined;
    this.checked ??= { version: unlessFailed(() => this.versions.of(this.file.status())) };
    return this.checked.version;
  }

  expectChange(): void {
    this.checked = undefined;
  }

  override recall(start?: number, length?: number): void {
    super.recall(start, length);
    this.expectChange();
  }

  /** All mappings of a file share one source, which takes the descriptor of the first that may change it. */
  storeThrough(file: OpenFile): void {
    if (this.canStore) return;
    this.canStore = true;
    const old = this.file;
    this.file = file.retain();
    old.release();
  }

  load(index: number, page: Uint8Array): boolean {
    const count = unlessFailed(() => this.readPage(index, page)) ?? 0;
    if (count < PAGE_SIZE) page.fill(0, count);
    return count > 0;
  }

  /** Others may have written the file since it was loaded, so only the bytes that the guest changed go back. */
  store(index: number, page: Uint8Array, original: Uint8Array): void {
    const runs = changedRuns(page, original);
    if (runs.length === 0) return;
    this.expectChange();
    try {
      const merged = new Uint8Array(PAGE_SIZE);
      // What lies beyond the end of the file is dropped.
      const length = this.readPage(index, merged);
      for (const [start, end] of runs) for (let at = start; at < end; at++) merged[at] = page[at];
      const writes: Run[] = runs.length > MAX_RUNS ? [[runs[0][0], runs[runs.length - 1][1]]] : runs;
      for (const [start, end] of writes) {
        for (let at = start, stop = Math.min(end, length); at < stop; ) {
          at += this.file.overwrite(merged.subarray(at, stop), index * PAGE_SIZE + at) || fail('EIO');
        }
      }
    } catch (thrown) {
      this.failure = errorName(thrown);
    }
  }

  override reportFailure(): void {
    const { failure } = this;
    this.failure = undefined;
    if (failure) fail(failure);
  }

  override sync(): void {
    if (this.canStore) this.file.backend.sync?.();
  }

  protected dispose(): void {
    this.file.release();
    this.onDispose();
  }

  private readPage(index: number, into: Uint8Array): number {
    return this.file.backend.read?.(into, index * PAGE_SIZE) ?? 0;
  }
}

/**
 * The files that are mapped, so that mappings of one file, and reads and writes of it, all agree. A file's pages must be
 * recalled before it is read, written or resized other than through a mapping.
 */
export class MappedFiles {
  private readonly byIdentity = new Map<string, FilePages>();
  private readonly versions = new FileVersions();

  /** `stores` says that the mapping's changes are to reach the file. */
  obtainSource(file: OpenFile, stores: boolean): PageSource {
    const { identity } = file;
    const source =
      this.byIdentity.get(identity) ?? new FilePages(file, this.versions, () => this.byIdentity.delete(identity));
    this.byIdentity.set(identity, source);
    source.expectChange();
    if (stores) source.storeThrough(file);
    return source;
  }

  findSource(file: OpenFile): PageSource | undefined {
    return this.byIdentity.size > 0 ? this.byIdentity.get(file.identity) : undefined;
  }

  /** Undefined if the file may have changed unseen, as it may in a shared mapping. */
  findVersion(status: FileStatus): number | undefined {
    return this.byIdentity.get(getFileIdentity(status))?.holders.size ? undefined : this.versions.of(status);
  }

  /** For a file that is reached by its path. */
  recall(status: FileStatus | undefined): void {
    if (status) this.byIdentity.get(getFileIdentity(status))?.recall();
  }

  recallAll(): void {
    for (const source of this.byIdentity.values()) source.recall();
  }
}
