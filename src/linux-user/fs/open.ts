import { fail } from '../abi/errno.js';
import type { HostFile, OpenMode } from '../host.js';
import { OpenFile, OpenFlag } from './open-file.js';
import { existing, type ResolvedPath, writableTree } from './resolved-path.js';
import { FileType, getFileType, PERMISSION_BITS } from './status.js';

/** The flags that an open file remembers. */
export const LASTING_FLAGS: number =
  OpenFlag.AccessMask |
  OpenFlag.Append |
  OpenFlag.NonBlocking |
  OpenFlag.LargeFile |
  OpenFlag.PathOnly |
  OpenFlag.DataSync |
  OpenFlag.StatusSync |
  OpenFlag.Directory |
  OpenFlag.NoFollow |
  OpenFlag.Direct |
  OpenFlag.NoAccessTime;

export function changesFile(flags: number): boolean {
  return (flags & (OpenFlag.AccessMask | OpenFlag.Create | OpenFlag.Truncate)) !== 0;
}

function getOpenMode(flags: number): OpenMode {
  const access = flags & OpenFlag.AccessMask;
  return {
    read: access !== OpenFlag.WriteOnly,
    write: access !== OpenFlag.ReadOnly,
    truncate: (flags & OpenFlag.Truncate) !== 0,
    append: (flags & OpenFlag.Append) !== 0,
  };
}

/** Opens, or creates with `permissions`, the file at a resolved path. One that may now be changed loses `forbiddenBits`. */
export function openResolvedPath(resolved: ResolvedPath, flags: number, permissions = 0, forbiddenBits = 0): OpenFile {
  const opened = (backend: HostFile): OpenFile => {
    const file = new OpenFile(backend, flags & LASTING_FLAGS, resolved.path);
    file.readOnlyTree = resolved.readOnly;
    return file;
  };
  const mode = getOpenMode(flags);
  const creates = (flags & (OpenFlag.Create | OpenFlag.PathOnly)) === OpenFlag.Create;
  if (creates && resolved.status === undefined) {
    return opened(writableTree(resolved).open(resolved.inner, { ...mode, create: permissions & ~forbiddenBits }));
  }
  const status = existing(resolved);
  const type = getFileType(status);
  if (creates && flags & OpenFlag.Exclusive) fail('EEXIST');
  if (flags & OpenFlag.Directory && type !== FileType.Directory) fail('ENOTDIR');
  if (flags & OpenFlag.PathOnly) return opened({ status: () => status });
  if (type === FileType.Link) fail('ELOOP');
  if (type === FileType.Directory && changesFile(flags)) fail('EISDIR');
  const { special } = resolved;
  if (special?.file) return reopen(special.file, flags);
  if (special?.open) return special.open(flags & LASTING_FLAGS, resolved, flags);
  // Opening a named pipe may have to wait, which only `openFifo` can.
  if (type === FileType.Socket || type === FileType.Pipe) fail(type === FileType.Socket ? 'ENXIO' : 'EINVAL');
  if (!mode.write && !mode.truncate) {
    return opened(resolved.mount?.fileSystem.open(resolved.inner, mode) ?? { status: () => status });
  }
  const tree = writableTree(resolved);
  // The host clears them at a write only if its user is unprivileged.
  if (status.mode & forbiddenBits) {
    if (tree.change === undefined) fail('EPERM');
    tree.change(resolved.inner, { mode: status.mode & PERMISSION_BITS & ~forbiddenBits });
  }
  const backend = tree.open(resolved.inner, mode);
  // Another guest may have moved a different file here meanwhile.
  if (forbiddenBits === 0 || ((backend.status?.().mode ?? 0) & forbiddenBits) === 0) return opened(backend);
  backend.close?.();
  return fail('EPERM');
}

/** Opens a descriptor's file that no path leads to: a stream, or one that was removed. That gains no further rights. */
function reopen(file: OpenFile, flags: number): OpenFile {
  const mode = getOpenMode(flags);
  if ((mode.read && !file.readable) || ((mode.write || mode.truncate) && !file.writable)) fail('EACCES');
  const backend = file.type === FileType.Regular ? file.backend.reopen?.(mode) : undefined;
  if (backend === undefined) return file;
  const again = new OpenFile(backend, flags & LASTING_FLAGS, file.path);
  again.readOnlyTree = file.readOnlyTree;
  return again;
}

/** Reads up to `limit` bytes from the start of a regular file. */
export function readResolvedPath(resolved: ResolvedPath, limit: number): Uint8Array {
  const status = existing(resolved);
  if (getFileType(status) !== FileType.Regular) fail('EACCES');
  const file = openResolvedPath(resolved, OpenFlag.ReadOnly).retain();
  try {
    const bytes = new Uint8Array(Math.min(status.size, limit));
    let done = 0;
    for (let count = 1; count > 0 && done < bytes.length; done += count) {
      count = file.read(bytes.subarray(done), done) ?? 0;
    }
    return bytes.subarray(0, done);
  } finally {
    file.release();
  }
}
