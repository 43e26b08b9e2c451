/** The system calls that make, move and remove names. */

import { fail } from '../abi/errno.js';
import type { Entry } from '../fs/mount-namespace.js';
import type { OpenFile } from '../fs/open-file.js';
import { recordRemoval, recordRename } from '../fs/renames.js';
import { existing, isDirectory, isWithin, type ResolvedPath, writableTree } from '../fs/resolved-path.js';
import { FileType, getFileIdentity, getFileType } from '../fs/status.js';
import { TemporaryFile, unusedName } from '../fs/temporary-file.js';
import { notifyCreation, notifyDeletion, notifyMove } from '../fs/watches.js';
import type { HostFileSystem } from '../host.js';
import type { Thread } from '../kernel/thread.js';
import { At, CWD, lookupEmptyPath, lookupEntry, lookupPath, vacant } from './path-arguments.js';
import { creationMode } from './paths.js';
import { action, checkFlags, type SyscallDefinition } from './syscall.js';

const enum RenameFlag {
  NoReplace = 1,
  Exchange = 2,
}

/** Calls a method that not every tree has. */
function change<Name extends 'makeDirectory' | 'removeDirectory' | 'unlink' | 'rename' | 'link' | 'symlink'>(
  resolved: ResolvedPath,
  name: Name,
  ...args: Parameters<NonNullable<HostFileSystem[Name]>>
): void {
  const tree = writableTree(resolved);
  Reflect.apply(tree[name] ?? fail('EPERM'), tree, args);
}

function isDots({ name }: Entry): boolean {
  return name === '.' || name === '..';
}

function makeDirectory(thread: Thread, directory: number, path: number, mode: number): void {
  const entry = lookupEntry(thread, directory, path);
  if (entry.status) fail('EEXIST');
  change(entry, 'makeDirectory', entry.inner, creationMode(thread, mode) & ~thread.kernel.forbiddenModeBits);
  notifyCreation(thread.kernel, entry.path);
}

function checkMovable({ kernel }: Thread, entry: Entry): void {
  if (isDots(entry) || entry.name === '/' || entry.special || kernel.mountNamespace.leadsToMount(entry)) fail('EBUSY');
}

function remove(thread: Thread, directory: number, path: number, flags: number): void {
  checkFlags(flags, At.RemoveDirectory);
  const entry = lookupEntry(thread, directory, path);
  existing(entry);
  if (!isDirectory(entry) && (flags !== 0 || entry.endsInSlash)) fail('ENOTDIR');
  if (isDirectory(entry) && flags === 0) fail('EISDIR');
  if (isDots(entry)) fail(entry.name === '.' ? 'EINVAL' : 'ENOTEMPTY');
  checkMovable(thread, entry);
  change(entry, flags === 0 ? 'unlink' : 'removeDirectory', entry.inner);
  recordRemoval(thread.kernel, entry.path);
  notifyDeletion(thread.kernel, entry);
}

function rename(
  thread: Thread,
  fromBase: number,
  fromPath: number,
  toBase: number,
  toPath: number,
  flags: number,
): void {
  if (flags > RenameFlag.Exchange) fail('EINVAL');
  const from = lookupEntry(thread, fromBase, fromPath);
  const to = lookupEntry(thread, toBase, toPath);
  checkMovable(thread, from);
  if (flags !== RenameFlag.NoReplace) checkMovable(thread, to);
  const identity = getFileIdentity(existing(from));
  if (flags === RenameFlag.Exchange) {
    exchange(thread, from, to);
    return;
  }
  if (flags !== 0 && to.status) fail('EEXIST');
  if (!isDirectory(from) && (from.endsInSlash || to.endsInSlash)) fail('ENOTDIR');
  checkSameMount(from, to);
  change(to, 'rename', from.inner, to.inner);
  // Between two names of one file, a rename does nothing.
  if (to.status && getFileIdentity(to.status) === identity) return;
  recordRemoval(thread.kernel, to.path);
  recordRename(thread.kernel, from.path, to.path);
  notifyMove(thread.kernel, from, to);
}

/** Node has no function for it, so it takes three renames. Only programs outside the guest can tell. */
function exchange({ kernel }: Thread, one: Entry, other: Entry): void {
  const isSameFile = getFileIdentity(existing(one)) === getFileIdentity(existing(other));
  if ([one, other].some((entry) => entry.endsInSlash && !isDirectory(entry))) fail('ENOTDIR');
  checkSameMount(one, other);
  if (isSameFile) return;
  if (isWithin(one.path, other.path) || isWithin(other.path, one.path)) fail('EINVAL');
  const aside = unusedName(kernel, one.inner.slice(0, one.inner.lastIndexOf('/')));
  const moves = (a: string, b: string): string[][] => [
    [a, aside],
    [b, a],
    [aside, b],
  ];
  const done: string[][] = [];
  try {
    for (const [from, to] of moves(one.inner, other.inner)) {
      change(one, 'rename', from, to);
      done.unshift([from, to]);
    }
  } catch (thrown) {
    for (const [from, to] of done) change(one, 'rename', to, from);
    throw thrown;
  }
  for (const [from, to] of moves(one.path, other.path)) recordRename(kernel, from, to);
  // Neither file has been replaced.
  notifyMove(kernel, one, { ...other, status: undefined });
  notifyMove(kernel, other, { ...one, status: undefined });
}

function linkTemporary({ kernel }: Thread, file: OpenFile, to: Entry): void {
  const { backend, position } = file;
  if (!(backend instanceof TemporaryFile)) fail(file.path === undefined ? 'EXDEV' : 'ENOENT');
  if (!backend.isLinkable) fail('ENOENT');
  if (writableTree(to) !== backend.tree) fail('EXDEV');
  kernel.mappedFiles.findSource(file)?.recall();
  backend.linkAt(to.inner);
  file.startAfresh(position);
  file.path = to.path;
  notifyCreation(kernel, to.path);
}

function checkSameMount(from: ResolvedPath, to: ResolvedPath): void {
  if (from.mount !== to.mount || from.readOnly !== to.readOnly) fail('EXDEV');
}

function link(thread: Thread, fromBase: number, fromPath: number, toBase: number, toPath: number, flags: number): void {
  checkFlags(flags, At.Follow | At.EmptyPath);
  const path = thread.memory.string(fromPath);
  const isItself = path === '' && flags & At.EmptyPath;
  const from = isItself
    ? lookupEmptyPath(thread, fromBase)
    : lookupPath(thread, fromBase, path, (flags & At.Follow) !== 0);
  const status = existing(from);
  const to = vacant(thread, toBase, toPath);
  if (from.special?.file) {
    linkTemporary(thread, from.special.file, to);
    return;
  }
  const { forbiddenModeBits } = thread.kernel;
  // Some hosts would link to a symbolic link's target, which may lie outside a confined guest's mounts.
  if (forbiddenModeBits !== 0 && getFileType(status) === FileType.Link) fail('EPERM');
  checkSameMount(from, to);
  // A further name for a setuid file or a device would outlast the host's removal of the first.
  const isDevice = getFileType(status) === FileType.CharacterDevice || getFileType(status) === FileType.BlockDevice;
  if (forbiddenModeBits !== 0 && (isDevice || status.mode & forbiddenModeBits)) fail('EPERM');
  change(to, 'link', from.inner, to.inner);
  notifyCreation(thread.kernel, to.path);
}

function symlink(thread: Thread, target: number, directory: number, path: number): void {
  const resolved = vacant(thread, directory, path);
  change(resolved, 'symlink', thread.memory.string(target) || fail('ENOENT'), resolved.inner);
  notifyCreation(thread.kernel, resolved.path);
}

export function defineNameiSyscalls(): SyscallDefinition[] {
  return [
    [39, 'mkdir', 'so', action((t, path, mode) => makeDirectory(t, CWD, path, mode))],
    [287, 'mkdirat', 'aso', action(makeDirectory)],
    [10, 'unlink', 's', action((t, path) => remove(t, CWD, path, 0))],
    [40, 'rmdir', 's', action((t, path) => remove(t, CWD, path, At.RemoveDirectory))],
    [292, 'unlinkat', 'asx', action(remove)],
    [38, 'rename', 'ss', action((t, from, to) => rename(t, CWD, from, CWD, to, 0))],
    [293, 'renameat', 'asas', action((t, fromBase, from, toBase, to) => rename(t, fromBase, from, toBase, to, 0))],
    [357, 'renameat2', 'asasx', action(rename)],
    [9, 'link', 'ss', action((t, from, to) => link(t, CWD, from, CWD, to, 0))],
    [294, 'linkat', 'asasx', action(link)],
    [83, 'symlink', 'ss', action((t, target, path) => symlink(t, target, CWD, path))],
    [295, 'symlinkat', 'sas', action(symlink)],
  ];
}
