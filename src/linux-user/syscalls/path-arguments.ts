import { fail } from '../abi/errno.js';
import type { Entry } from '../fs/mount-namespace.js';
import type { ResolvedPath } from '../fs/resolved-path.js';
import { specialFiles } from '../fs/special-files.js';
import { FileType } from '../fs/status.js';
import type { Thread } from '../kernel/thread.js';

/** AT_FDCWD, as an unsigned argument. */
export const CWD: number = -100 >>> 0;

export const enum At {
  NoFollow = 0x100,
  RemoveDirectory = 0x200,
  Follow = 0x400,
  NoAutomount = 0x800,
  EmptyPath = 0x1000,
  /** Two bits, of which statx takes at most one. */
  Synchrony = 0x6000,
}

/** The directory from which a path starts. */
function getBase({ process }: Thread, directory: number, path: string): string {
  if (directory === CWD || path.startsWith('/')) return process.directory;
  const file = process.descriptors.get(directory);
  return (file.type === FileType.Directory ? file.path : undefined) ?? fail('ENOTDIR');
}

/** Resolves a path argument for a call that changes something. */
export function lookupPath(
  thread: Thread,
  directory: number,
  path: string,
  follow: boolean,
  creates = false,
): ResolvedPath {
  const lookup = { follow, creates, special: specialFiles(thread) };
  return thread.kernel.mountNamespace.lookupPath(getBase(thread, directory, path), path, lookup);
}

export function lookupPathToRead(thread: Thread, directory: number, path: string, follow: boolean): ResolvedPath {
  const lookup = { follow, special: specialFiles(thread) };
  return thread.kernel.mountNamespace.lookupPathToRead(getBase(thread, directory, path), path, lookup);
}

/** For a call that makes or removes a name. A number is the path's address. */
export function lookupEntry(thread: Thread, directory: number, given: number | string): Entry {
  const path = typeof given === 'string' ? given : thread.memory.string(given);
  return thread.kernel.mountNamespace.lookupEntry(getBase(thread, directory, path), path, specialFiles(thread));
}

/** The name of a new link, named pipe or socket. */
export function vacant(thread: Thread, directory: number, path: number | string): Entry {
  const entry = lookupEntry(thread, directory, path);
  return entry.status ? fail('EEXIST') : entry.endsInSlash ? fail('ENOENT') : entry;
}

/** The file of a descriptor, or the working directory: what an empty path means with AT_EMPTY_PATH. */
export function lookupEmptyPath(thread: Thread, descriptor: number): ResolvedPath {
  if (descriptor === CWD) return lookupPath(thread, CWD, '.', true);
  thread.process.descriptors.get(descriptor);
  const special = specialFiles(thread);
  return thread.kernel.mountNamespace.lookupPath('/', `/proc/self/fd/${descriptor}`, { follow: true, special });
}
