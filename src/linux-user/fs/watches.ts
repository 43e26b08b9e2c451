/** Tells inotify's watches what the guest does to files. While there are none, that costs next to nothing. */

import { unlessFailed } from '../abi/errno.js';
import type { FileStatus } from '../host.js';
import { type RestoreFn, saveState, together } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import type { Subsystem } from '../kernel/subsystems.js';
import { FileEvent, type OpenFile, OpenFlag } from './open-file.js';
import { REMOVED } from './renames.js';
import { isWithin, type ResolvedPath } from './resolved-path.js';
import { FileType, getFileIdentity, getFileType } from './status.js';

/** One inotify's interest in one file. */
export interface Watch {
  readonly identity: string;
  /** It follows the guest's renames. */
  path: string;
  /** The statuses of a directory's entries, and under no name the file's own, when they were last looked at. */
  readonly seen: Map<string, FileStatus>;
  /** `name` is that of a directory's entry. */
  report(events: number, name?: string, cookie?: number): void;
}

const LEAVES_NO_TRACE = FileEvent.Access | FileEvent.Open | FileEvent.CloseUnwritten | FileEvent.CloseWritten;

export function getKind(status: FileStatus): number {
  return getFileType(status) === FileType.Directory ? FileEvent.IsDirectory : 0;
}

export class FileWatches implements Subsystem {
  /** By the identity of the file. */
  private readonly all = new Map<string, readonly Watch[]>();
  private lastCookie = 0;
  /** Counts the ends of host programs, after which the guest expects to hear at once what they did. */
  hostProgramsEnded = 0;
  count = 0;

  constructor(private readonly kernel: Kernel) {}

  add(watch: Watch): void {
    this.all.set(watch.identity, [...this.on(watch.identity), watch]);
    this.count++;
  }

  remove(watch: Watch): void {
    const others = this.on(watch.identity).filter((each) => each !== watch);
    if (others.length > 0) this.all.set(watch.identity, others);
    else this.all.delete(watch.identity);
    this.count--;
  }

  on(identity: string): readonly Watch[] {
    return this.all.get(identity) ?? [];
  }

  newCookie(): number {
    return ++this.lastCookie;
  }

  getStatusAt(path: string): FileStatus | undefined {
    return unlessFailed(() => this.kernel.mountNamespace.lookupPath('/', path, { follow: false }).status);
  }

  /** Tells the watches of the directory that `path` lies in. */
  tellDirectory(path: string, events: number, cookie?: number): void {
    const slash = path.lastIndexOf('/');
    const directory = path === '/' ? undefined : this.getStatusAt(path.slice(0, slash + 1));
    for (const watch of directory ? this.on(getFileIdentity(directory)) : []) {
      if (!(events & LEAVES_NO_TRACE)) this.refresh(watch, path.slice(slash + 1), path);
      watch.report(events, path.slice(slash + 1), cookie);
    }
  }

  /** Tells the file's own watches. */
  tellFile(identity: string, events: number): void {
    for (const watch of this.on(identity)) {
      if (!(events & LEAVES_NO_TRACE)) this.refresh(watch, '', watch.path);
      watch.report(events);
    }
  }

  /** A file has lost a name. */
  tellLoss(status: FileStatus): void {
    if (!getKind(status)) this.tellFile(getFileIdentity(status), FileEvent.Attributes);
    if (getKind(status) || status.links <= 1) this.tellFile(getFileIdentity(status), FileEvent.DeleteSelf);
  }

  followRename(from: string, to: string): void {
    for (const watch of [...this.all.values()].flat())
      if (isWithin(watch.path, from)) watch.path = to + watch.path.slice(from.length);
  }

  processEnded({ hostChild }: Process): void {
    if (hostChild) this.hostProgramsEnded++;
  }

  checkpoint(): RestoreFn {
    return together(...[this, ...[...this.all.values()].flat()].map(saveState));
  }

  /** So that the guest's own change is not taken for another program's as well. */
  private refresh({ seen }: Watch, name: string, path: string): void {
    const status = this.getStatusAt(path);
    if (status) seen.set(name, status);
    else seen.delete(name);
  }
}

function activeWatches({ subsystems }: Kernel): FileWatches | undefined {
  const watches = subsystems.find(FileWatches);
  return watches?.count ? watches : undefined;
}

export function notifyCreation(kernel: Kernel, path: string): void {
  const watches = activeWatches(kernel);
  const status = watches?.getStatusAt(path);
  if (status && status.links > 1 && !getKind(status)) watches?.tellFile(getFileIdentity(status), FileEvent.Attributes);
  if (status) watches?.tellDirectory(path, FileEvent.Create | getKind(status));
}

export function notifyDeletion(kernel: Kernel, { path, status }: ResolvedPath): void {
  const watches = activeWatches(kernel);
  if (watches === undefined || status === undefined) return;
  watches.tellLoss(status);
  watches.tellDirectory(path, FileEvent.Delete | getKind(status));
}

/** `from` and `to` were resolved before the move. */
export function notifyMove(kernel: Kernel, from: ResolvedPath, to: ResolvedPath): void {
  const watches = activeWatches(kernel);
  if (watches === undefined || from.status === undefined) return;
  const cookie = watches.newCookie();
  watches.followRename(from.path, to.path);
  watches.tellDirectory(from.path, FileEvent.MovedFrom | getKind(from.status), cookie);
  watches.tellDirectory(to.path, FileEvent.MovedTo | getKind(from.status), cookie);
  if (to.status) watches.tellLoss(to.status);
  watches.tellFile(getFileIdentity(from.status), FileEvent.MoveSelf);
}

export function notifyChange(kernel: Kernel, { path, status }: ResolvedPath, event: FileEvent): void {
  const watches = activeWatches(kernel);
  if (watches === undefined || status === undefined) return;
  watches.tellDirectory(path, event | getKind(status));
  watches.tellFile(getFileIdentity(status), event | getKind(status));
}

/** Reports that a file has been opened, and from now on what is done with it. */
export function notifyOpening(kernel: Kernel, resolved: ResolvedPath, file: OpenFile, flags: number): void {
  if (flags & OpenFlag.PathOnly || resolved.mount === undefined) return;
  if (resolved.status === undefined) notifyCreation(kernel, resolved.path);
  file.observer = (event) => {
    const watches = activeWatches(kernel);
    if (watches === undefined || file.path === undefined) return;
    const events = event | (file.type === FileType.Directory ? FileEvent.IsDirectory : 0);
    watches.tellDirectory(file.path.endsWith(REMOVED) ? file.path.slice(0, -REMOVED.length) : file.path, events);
    watches.tellFile(file.identity, events);
  };
  file.observer(FileEvent.Open);
  if (resolved.status && flags & OpenFlag.Truncate && file.type === FileType.Regular) file.observer(FileEvent.Modify);
}
