/** Finds what other programs have done to a watched file, by comparing its status and its entries' with the last seen. */
import { unlessFailed } from '../abi/errno.js';
import type { FileStatus } from '../host.js';
import type { Kernel } from '../kernel/kernel.js';
import { FileEvent } from './open-file.js';
import { isDirectory } from './resolved-path.js';
import { FileType, getFileIdentity, getFileType } from './status.js';
import { FileWatches, getKind, type Watch } from './watches.js';

/** As `Watch.seen`. Without a file at the path it is empty. */
export function survey({ mountNamespace }: Kernel, path: string): Map<string, FileStatus> {
  const found = new Map<string, FileStatus>();
  const resolved = unlessFailed(() => mountNamespace.lookupPath('/', path, { follow: false }));
  if (resolved?.status) found.set('', resolved.status);
  const tree = resolved && isDirectory(resolved) ? resolved.mount?.fileSystem : undefined;
  const directory = resolved?.inner === '/' ? '' : resolved?.inner;
  for (const { name } of unlessFailed(() => tree?.list(directory || '/')) ?? []) {
    const status = unlessFailed(() => tree?.status(`${directory}/${name}`));
    if (status) found.set(name, mountNamespace.placeholders.overrideFileType(status));
  }
  return found;
}

function isSameFile(one: FileStatus | undefined, other: FileStatus): boolean {
  return (
    one !== undefined && getFileIdentity(one) === getFileIdentity(other) && getFileType(one) === getFileType(other)
  );
}

function isRewritten(before: FileStatus, now: FileStatus): boolean {
  return getFileType(now) === FileType.Regular && (before.size !== now.size || before.modified !== now.modified);
}

function reportDifference(watch: Watch, name: string, before: FileStatus, now: FileStatus): void {
  if (before.mode !== now.mode || before.user !== now.user || before.group !== now.group)
    watch.report(FileEvent.Attributes | getKind(now), name);
  if (!isRewritten(before, now)) return;
  watch.report(FileEvent.Modify, name);
  watch.report(FileEvent.CloseWritten, name);
}

/** The watched file is no longer at its path. It is found again if it is still in the same directory. */
function reportDeparture(kernel: Kernel, watch: Watch, before: FileStatus): void {
  const directory = watch.path.slice(0, watch.path.lastIndexOf('/') + 1);
  const isMoved = (status: FileStatus): boolean => isSameFile(before, status) && status.modified >= before.modified;
  const [name] = [...survey(kernel, directory)].find(([, status]) => isMoved(status)) ?? [];
  if (name) {
    watch.path = directory + name;
    watch.report(FileEvent.MoveSelf);
    return;
  }
  for (const [entry, status] of watch.seen) if (entry) watch.report(FileEvent.Delete | getKind(status), entry);
  if (!getKind(before)) watch.report(FileEvent.Attributes);
  watch.report(FileEvent.DeleteSelf);
}

export function reportOutsideChanges(kernel: Kernel, watch: Watch): void {
  const { seen } = watch;
  const own = seen.get('');
  // The file is none of the host's, or the guest has removed this one of its names.
  if (own === undefined) return;
  const found = survey(kernel, watch.path);
  if (!isSameFile(found.get(''), own)) {
    reportDeparture(kernel, watch, own);
    return;
  }
  const arrivals = new Map([...found].filter(([name, status]) => !isSameFile(seen.get(name), status)));
  const arrivedAs = new Map([...arrivals].map(([name, status]) => [getFileIdentity(status), name]));
  for (const [name, before] of seen) {
    const now = found.get(name);
    const newName = arrivedAs.get(getFileIdentity(before)) ?? '';
    if (now && isSameFile(before, now)) reportDifference(watch, name, before, now);
    // A new file may have been given the inode of one that was removed, but would not have its time.
    else if (arrivals.get(newName)?.modified === before.modified) {
      const cookie = kernel.subsystems.obtain(FileWatches).newCookie();
      watch.report(FileEvent.MovedFrom | getKind(before), name, cookie);
      watch.report(FileEvent.MovedTo | getKind(before), newName, cookie);
      arrivals.delete(newName);
    } else if (now === undefined) watch.report(FileEvent.Delete | getKind(before), name);
  }
  for (const [name, status] of arrivals) {
    // Only a rename puts a file in another's place without removing that first.
    const events = seen.has(name) ? FileEvent.MovedTo : FileEvent.Create;
    watch.report(events | getKind(status), name);
    if (getFileType(status) !== FileType.Regular) continue;
    if (status.size > 0) watch.report(FileEvent.Modify, name);
    watch.report(FileEvent.CloseWritten, name);
  }
  seen.clear();
  for (const [name, status] of found) seen.set(name, status);
}
