/** Makes the files of named pipes and of Unix sockets. A mode here is still to lose the bits of the creation mask. */
import { fail } from '../abi/errno.js';
import type { FileStatus } from '../host.js';
import type { Thread } from '../kernel/thread.js';
import { type ResolvedPath, writableTree } from './resolved-path.js';
import { FileType, PERMISSION_BITS } from './status.js';
import { notifyCreation } from './watches.js';

const TEMPORARY_NAME_BYTES = 8;

function getPermissions({ process, kernel }: Thread, mode: number): number {
  return mode & PERMISSION_BITS & ~process.creationMask & ~kernel.forbiddenModeBits;
}

/** An empty file on the host, which this guest sees as being of the mode's type. */
export function createPlaceholder(thread: Thread, entry: ResolvedPath, mode: number): FileStatus {
  const { kernel } = thread;
  const tree = writableTree(entry);
  const create = getPermissions(thread, mode);
  const status = kernel.mountNamespace.placeholders.add(mode & FileType.Mask, () =>
    tree.open(entry.inner, { read: true, write: false, create }),
  );
  notifyCreation(kernel, entry.path);
  return status;
}

/**
 * A real one, which `create` makes at the name that it is given. That is a temporary name, since Node removes a socket's
 * when it closes, and since neither kind can be made with a chosen mode.
 */
export function makeHostNode(
  thread: Thread,
  entry: ResolvedPath,
  mode: number,
  create: (name: string) => void,
): FileStatus {
  const { kernel } = thread;
  const tree = writableTree(entry);
  if (!tree.withHostName || !tree.change || !tree.link || !tree.unlink) fail('EPERM');
  const random = new Uint8Array(TEMPORARY_NAME_BYTES);
  kernel.host.fillRandom(random);
  const name = `/.e500-${Array.from(random, (byte) => byte.toString(16)).join('')}`;
  const directory = entry.inner.slice(0, entry.inner.lastIndexOf('/'));
  tree.withHostName(directory, (hostDirectory) => create(hostDirectory + name));
  try {
    tree.change(directory + name, { mode: getPermissions(thread, mode) });
    tree.link(directory + name, entry.inner);
  } finally {
    tree.unlink(directory + name);
  }
  notifyCreation(kernel, entry.path);
  return tree.status(entry.inner) ?? fail('ENOENT');
}
