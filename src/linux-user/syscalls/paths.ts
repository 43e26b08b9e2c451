import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { fromWide } from '../abi/words.js';
import { openFifo, opensFifo } from '../fs/fifo.js';
import { changesFile, LASTING_FLAGS, openResolvedPath } from '../fs/open.js';
import { FileEvent, OpenFile, OpenFlag } from '../fs/open-file.js';
import { REMOVED } from '../fs/renames.js';
import { existing, isDirectory, linkTarget, type ResolvedPath, writableTree } from '../fs/resolved-path.js';
import { FileType, getFileType, PERMISSION_BITS } from '../fs/status.js';
import { TemporaryFile, unusedName } from '../fs/temporary-file.js';
import { notifyChange, notifyOpening } from '../fs/watches.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { resize } from './file-sizes.js';
import { At, CWD, lookupEmptyPath, lookupPath, lookupPathToRead } from './path-arguments.js';
import { action, checkFlags, type SyscallDefinition } from './syscall.js';

const enum Permission {
  Execute = 1,
  Write = 2,
  All = 7,
}

const CREATE_FLAGS = OpenFlag.Create | OpenFlag.WriteOnly | OpenFlag.Truncate;
/** All that O_PATH heeds. */
const PATH_FLAGS = OpenFlag.PathOnly | OpenFlag.Directory | OpenFlag.NoFollow;
const EFFECTIVE_IDS = 0x200;
const MASK_BITS = 0o777;
const ANY_WRITE = 0o222;
const ANY_EXECUTE = 0o111;

function openTemporary(thread: Thread, directory: number, path: string, flags: number, mode: number): OpenFile {
  const { kernel } = thread;
  if (!(flags & OpenFlag.Directory) || flags & OpenFlag.Create || !(flags & OpenFlag.AccessMask)) fail('EINVAL');
  const parent = lookupPath(thread, directory, path, !(flags & OpenFlag.NoFollow));
  if (getFileType(existing(parent)) !== FileType.Directory) fail('ENOTDIR');
  const permissions = creationMode(thread, mode) & ~kernel.forbiddenModeBits;
  const name = unusedName(kernel, parent.inner);
  const backend = new TemporaryFile(writableTree(parent), name, permissions, !(flags & OpenFlag.Exclusive));
  const shown = `${parent.path.replace(/\/$/, '')}/#${backend.status().inode}${REMOVED}`;
  return new OpenFile(backend, flags & (LASTING_FLAGS | OpenFlag.Temporary), shown);
}

function lookupPathToOpen(thread: Thread, directory: number, address: number, flags: number): ResolvedPath {
  const path = thread.memory.string(address);
  const creates = (flags & (OpenFlag.Create | OpenFlag.PathOnly)) === OpenFlag.Create;
  if (creates && flags & OpenFlag.Directory) fail('EINVAL');
  const follow = !(creates && flags & OpenFlag.Exclusive) && (flags & OpenFlag.NoFollow) === 0;
  if (!changesFile(flags)) return lookupPathToRead(thread, directory, path, follow);
  return lookupPath(thread, directory, path, follow, creates);
}

function openFile(thread: Thread, resolved: ResolvedPath, flags: number, mode: number): OpenFile {
  const { kernel } = thread;
  if (flags & OpenFlag.Truncate) kernel.mappedFiles.recall(resolved.status);
  return openResolvedPath(resolved, flags, creationMode(thread, mode), kernel.forbiddenModeBits);
}

function open(thread: Thread, directory: number, path: number, given: number, mode: number): number | Wait {
  const { descriptors } = thread.process;
  const flags = given & OpenFlag.PathOnly ? given & PATH_FLAGS : given;
  const closeOnExec = (given & OpenFlag.CloseOnExec) !== 0;
  descriptors.lowestFree();
  if (flags & OpenFlag.Temporary)
    return descriptors.install(openTemporary(thread, directory, thread.memory.string(path), flags, mode), closeOnExec);
  const resolved = lookupPathToOpen(thread, directory, path, flags);
  const install = (file: OpenFile): number => {
    const descriptor = descriptors.install(file, closeOnExec);
    notifyOpening(thread.kernel, resolved, file, flags);
    return descriptor;
  };
  if (opensFifo(resolved, flags)) return openFifo(thread, resolved, flags & LASTING_FLAGS, install);
  return install(openFile(thread, resolved, flags, mode));
}

export function creationMode({ process }: Thread, mode: number): number {
  return mode & PERMISSION_BITS & ~process.creationMask;
}

function readLink(thread: Thread, directory: number, address: number, buffer: number, size: number): number {
  if ((size | 0) <= 0) fail('EINVAL');
  const path = thread.memory.string(address);
  const resolved = path === '' ? lookupEmptyPath(thread, directory) : lookupPathToRead(thread, directory, path, false);
  const target = linkTarget(
    path === '' && getFileType(existing(resolved)) !== FileType.Link ? fail('ENOENT') : resolved,
  );
  const bytes = encodeText(target).subarray(0, size);
  thread.memory.write(buffer, bytes);
  return bytes.length;
}

export function checkAccess(resolved: ResolvedPath, permissions: number): void {
  const { mode } = existing(resolved);
  if (permissions & Permission.Write && !(resolved.special && !isDirectory(resolved) && mode & ANY_WRITE))
    writableTree(resolved);
  if (permissions & Permission.Execute && (mode & ANY_EXECUTE) === 0) fail('EACCES');
  if (getFileType({ mode }) !== FileType.Link) resolved.mount?.fileSystem.checkAccess?.(resolved.inner, permissions);
}

export function checkExecutable(resolved: ResolvedPath): void {
  checkAccess(resolved, Permission.Execute);
}

function access(thread: Thread, directory: number, address: number, permissions: number, flags: number): void {
  checkFlags(permissions, Permission.All);
  checkFlags(flags, At.NoFollow | EFFECTIVE_IDS | At.EmptyPath);
  const path = thread.memory.string(address);
  const itself = path === '' && flags & At.EmptyPath;
  const follow = (flags & At.NoFollow) === 0;
  checkAccess(
    itself ? lookupEmptyPath(thread, directory) : lookupPathToRead(thread, directory, path, follow),
    permissions,
  );
}

function changeDirectory(thread: Thread, resolved: ResolvedPath): void {
  if (getFileType(existing(resolved)) !== FileType.Directory) fail('ENOTDIR');
  checkExecutable(resolved);
  thread.process.directory = resolved.path;
}

function workingDirectory(thread: Thread, buffer: number, size: number): number {
  const { process, memory } = thread;
  if (process.directory.endsWith(REMOVED)) lookupEmptyPath(thread, CWD);
  const bytes = encodeText(`${process.directory}\0`);
  if (bytes.length > size) fail('ERANGE');
  memory.write(buffer, bytes);
  return bytes.length;
}

function truncate(thread: Thread, path: number, size: number): void {
  const resolved = size < 0 ? fail('EINVAL') : lookupPathToOpen(thread, CWD, path, OpenFlag.WriteOnly);
  if (getFileType(existing(resolved)) !== FileType.Regular) fail(isDirectory(resolved) ? 'EISDIR' : 'EINVAL');
  const file = openFile(thread, resolved, OpenFlag.WriteOnly, 0).retain();
  try {
    resize(thread, file, size);
    notifyChange(thread.kernel, resolved, FileEvent.Modify);
  } finally {
    file.release();
  }
}

function setCreationMask({ process }: Thread, mask: number): number {
  const old = process.creationMask;
  process.creationMask = mask & MASK_BITS;
  return old;
}

export function definePathSyscalls(): SyscallDefinition[] {
  return [
    [5, 'open', 'soo', (t, path, flags, mode) => open(t, CWD, path, flags, mode)],
    [286, 'openat', 'asoo', open],
    [8, 'creat', 'so', (t, path, mode) => open(t, CWD, path, CREATE_FLAGS, mode)],
    [85, 'readlink', 'spu', (t, path, buffer, size) => readLink(t, CWD, path, buffer, size)],
    [296, 'readlinkat', 'aspu', readLink],
    [33, 'access', 'so', action((t, path, mode) => access(t, CWD, path, mode, 0))],
    [298, 'faccessat', 'aso', action((t, directory, path, mode) => access(t, directory, path, mode, 0))],
    [439, 'faccessat2', 'asox', action(access)],
    [12, 'chdir', 's', action((t, path) => changeDirectory(t, lookupPath(t, CWD, t.memory.string(path), true)))],
    [133, 'fchdir', 'd', action((t, fd) => changeDirectory(t, lookupPathToRead(t, fd, '.', true)))],
    [182, 'getcwd', 'pu', workingDirectory],
    [92, 'truncate', 'sd', action((t, path, size) => truncate(t, path, size | 0))],
    [193, 'truncate64', 'sxuu', action((t, path, _, high, low) => truncate(t, path, fromWide(high, low)))],
    [60, 'umask', 'o', setCreationMask],
  ];
}
