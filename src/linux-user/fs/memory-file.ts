/** The files of memfd_create. */
import { PAGE_SIZE } from '../../common/pages.js';
import { fail } from '../abi/errno.js';
import type { FileStatus, OpenMode, StatusChange } from '../host.js';
import { type RestoreFn, saveEntries, saveFields, together } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { FileBackend } from './open-file.js';
import { FileType, toNanoseconds, virtualStatus } from './status.js';

export const enum Seal {
  Seals = 1,
  Shrink = 2,
  Grow = 4,
  Write = 8,
  /** As `Write`, but the mappings that exist can still be written. */
  FutureWrite = 16,
  All = 31,
}

const BLOCKS_PER_PAGE = PAGE_SIZE / 512;

/** Together they may hold as much as one process may map. */
class MemoryFileQuota implements Subsystem {
  usedPages = 0;

  /** Each file puts its own share right. */
  checkpoint(): RestoreFn {
    return () => {};
  }
}

export class MemoryContents {
  seals = 0;
  size = 0;
  /** What was never written takes no room. A page is replaced, never changed, so that snapshots can share it. */
  private readonly pages = new Map<number, Uint8Array>();
  private details: FileStatus;
  /** Outside what a snapshot holds, since files that were opened after it are closed in the ordinary way. */
  private readonly share = { opens: new Set<MemoryFile>(), pages: 0 };
  private readonly quota: MemoryFileQuota;

  constructor(
    private readonly kernel: Kernel,
    readonly name: string,
  ) {
    const { user, group } = kernel.options;
    const now = toNanoseconds(kernel.epoch + kernel.now());
    const times = { accessed: now, modified: now, changed: now };
    this.details = { ...virtualStatus(FileType.Regular | 0o777), links: 0, user, group, ...times };
    this.quota = kernel.subsystems.obtain(MemoryFileQuota);
  }

  get status(): FileStatus {
    return { ...this.details, size: this.size, blocks: this.pages.size * BLOCKS_PER_PAGE };
  }

  get isWriteSealed(): boolean {
    return (this.seals & (Seal.Write | Seal.FutureWrite)) !== 0;
  }

  setOpen(file: MemoryFile, isOpen: boolean): void {
    if (isOpen) this.share.opens.add(file);
    else this.share.opens.delete(file);
    this.settle();
  }

  isOpen(file: MemoryFile): boolean {
    return this.share.opens.has(file);
  }

  read(into: Uint8Array, position: number): number {
    const length = Math.max(0, Math.min(into.length, this.size - position));
    this.forEachPage(position, length, (index, offset, done, count) => {
      const page = this.pages.get(index);
      if (page) into.set(page.subarray(offset, offset + count), done);
      else into.fill(0, done, done + count);
    });
    return length;
  }

  write(data: Uint8Array, position: number): number {
    const end = position + data.length;
    if (data.length === 0) return 0;
    if (end > this.size) this.checkResize(end);
    if (this.quota.usedPages * PAGE_SIZE + data.length > this.kernel.options.memoryLimit) fail('ENOSPC');
    this.forEachPage(position, data.length, (index, offset, done, count) => {
      const page = this.pages.get(index)?.slice() ?? new Uint8Array(PAGE_SIZE);
      page.set(data.subarray(done, done + count), offset);
      this.pages.set(index, page);
    });
    this.size = Math.max(this.size, end);
    this.notifyChange();
    return data.length;
  }

  punchHole(start: number, end: number): void {
    for (const [index, page] of this.pages) {
      const [from, to] = [Math.max(0, start - index * PAGE_SIZE), Math.min(PAGE_SIZE, end - index * PAGE_SIZE)];
      if (to - from === PAGE_SIZE) this.pages.delete(index);
      else if (from < to) this.pages.set(index, page.slice().fill(0, from, to));
    }
    this.notifyChange();
  }

  truncate(size: number): void {
    this.checkResize(size);
    this.size = size;
    this.punchHole(size, Number.POSITIVE_INFINITY);
  }

  change({ mode, owner, times }: StatusChange): void {
    const { details } = this;
    if (owner?.some((id, index) => id !== -1 && id !== [details.user, details.group][index])) fail('EPERM');
    const [accessed, modified] = times ?? [details.accessed, details.modified];
    this.details = { ...details, mode: FileType.Regular | (mode ?? details.mode), accessed, modified };
  }

  checkpoint(): RestoreFn {
    return together(saveFields(this), saveEntries(this.pages));
  }

  private checkResize(size: number): void {
    if (size !== this.size && this.seals & (size < this.size ? Seal.Shrink : Seal.Grow)) fail('EPERM');
  }

  private notifyChange(): void {
    const now = toNanoseconds(this.kernel.epoch + this.kernel.now());
    this.details = { ...this.details, modified: now, changed: now };
    this.settle();
  }

  private settle(): void {
    const { share } = this;
    const pages = share.opens.size > 0 ? this.pages.size : 0;
    this.quota.usedPages += pages - share.pages;
    share.pages = pages;
  }

  private forEachPage(
    position: number,
    length: number,
    visit: (index: number, offset: number, done: number, count: number) => void,
  ): void {
    for (let done = 0; done < length; ) {
      const offset = (position + done) % PAGE_SIZE;
      const count = Math.min(PAGE_SIZE - offset, length - done);
      visit(Math.floor((position + done) / PAGE_SIZE), offset, done, count);
      done += count;
    }
  }
}

export class MemoryFile implements FileBackend {
  readonly label: string;
  private position = 0;

  constructor(readonly contents: MemoryContents) {
    this.label = `/memfd:${contents.name} (deleted)`;
    contents.setOpen(this, true);
  }

  get isWriteSealed(): boolean {
    return this.contents.isWriteSealed;
  }

  read(into: Uint8Array, position?: number): number {
    return this.advance(this.contents.read(into, position ?? this.position), position);
  }

  write(data: Uint8Array, position?: number): number {
    if (this.isWriteSealed) fail('EPERM');
    return this.advance(this.contents.write(data, position ?? this.position), position);
  }

  /** For the mappings, which were checked against the seals when they were made. */
  overwrite(data: Uint8Array, position: number): number {
    return this.contents.write(data, position);
  }

  status(): FileStatus {
    return this.contents.status;
  }

  offset(): number {
    return this.position;
  }

  seek(position: number): boolean {
    this.position = position;
    return true;
  }

  reopen({ truncate }: OpenMode): MemoryFile {
    if (truncate) this.truncate(0);
    return new MemoryFile(this.contents);
  }

  truncate(size: number): void {
    this.contents.truncate(size);
  }

  punchHole(start: number, end: number): void {
    if (this.isWriteSealed) fail('EPERM');
    this.contents.punchHole(start, end);
  }

  change(change: StatusChange): void {
    this.contents.change(change);
  }

  close(): void {
    this.contents.setOpen(this, false);
  }

  checkpoint(): RestoreFn {
    const { contents } = this;
    return together(saveFields(this), contents.checkpoint(), () => contents.setOpen(this, true));
  }

  private advance(count: number, position: number | undefined): number {
    if (position === undefined) this.position += count;
    return count;
  }
}
