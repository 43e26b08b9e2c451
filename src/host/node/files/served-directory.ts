import type * as Path from 'node:path';
import { E500Error } from '../../../common/errors.js';
import type { ServedDirectory, ServedFile } from '../../../net/user/network-host.js';
import { errorCode, fs, requireBuiltin } from '../builtins.js';

const path = requireBuiltin<typeof Path>('node:path');

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** `root` has no links in it. */
function openInside(root: string, name: string): ServedFile | undefined {
  const isInside = (file: string): boolean => file.startsWith(path.join(root, path.sep));
  // Some firmware separates with backslashes.
  const parts = name.split(/[/\\]/);
  if (parts.includes('..')) return undefined;
  const file = fs.realpathSync.native(path.join(root, ...parts));
  if (!isInside(file) || !fs.statSync(file).isFile()) return undefined;
  const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants;
  const descriptor = fs.openSync(file, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  const close = (): void => attempt(() => fs.closeSync(descriptor));
  // A directory in the path may have become a link meanwhile. Linux can say what was really opened.
  const opened = attempt(() => fs.readlinkSync(`/proc/self/fd/${descriptor}`)) ?? file;
  const status = attempt(() => fs.fstatSync(descriptor));
  if (!isInside(opened) || !status?.isFile()) {
    close();
    return undefined;
  }
  const read: ServedFile['read'] = (offset, into) =>
    attempt(() => fs.readSync(descriptor, into, 0, into.length, offset));
  return { size: status.size, read, close };
}

/** A link is followed only to a file that is inside the directory too. */
export function serveDirectory(directory: string): ServedDirectory {
  let problem = 'it is not a directory';
  try {
    const root = fs.realpathSync.native(directory);
    if (fs.statSync(root).isDirectory()) return (name) => attempt(() => openInside(root, name));
  } catch (error) {
    problem = errorCode(error) === 'ENOENT' ? 'there is no such directory' : (error as Error).message;
  }
  throw new E500Error(`cannot serve ${directory} by TFTP: ${problem}`);
}
