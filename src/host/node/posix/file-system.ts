import type { BigIntStats, PathLike } from 'node:fs';
import type * as Path from 'node:path';
import { E500Error } from '../../../common/errors.js';
import { fail, unlessFailed } from '../../../linux-user/abi/errno.js';
import { decodeText } from '../../../linux-user/abi/text.js';
import { isWithin } from '../../../linux-user/fs/resolved-path.js';
import { getFileIdentity } from '../../../linux-user/fs/status.js';
import type { FileStatus, HostFileSystem, InputState } from '../../../linux-user/host.js';
import { errorCode, fs, requireBuiltin } from '../builtins.js';
import { NodeFile, openFlags, timesForNode, toFileStatus } from './files.js';
import { forNode } from './path.js';
import { createPoller } from './wasi.js';

/** The entries of a task in a proc file system that give away its descriptors, memory and environment. */
const TASK_SECRET = /^(.*\/(\d+))\/(?:fd|fdinfo|map_files|mem|environ)\/?$/s;
const PROC_FILE_SYSTEM = 0x9fa0;
/** Linux's flag, which Node has no name for. */
const O_PATH = 0o10000000;

class NamedPipe extends NodeFile {
  private poller: ReturnType<typeof createPoller> | undefined;

  inputState(): InputState | undefined {
    this.poller ??= createPoller(this.descriptor);
    return this.poller();
  }
}

/** Resolves a path a part at a time, and adds to `passed` each directory and link on the way. */
function trace(start: string, path: string, passed: BigIntStats[]): string {
  const { dirname, isAbsolute, join, parse, sep } = requireBuiltin<typeof Path>('node:path');
  const { root } = parse(path);
  let reached = isAbsolute(path) ? root : start;
  for (const part of path.slice(root.length).split(sep === '/' ? sep : /[\\/]/)) {
    if (part === '') continue;
    reached = join(reached, part);
    const stats = fs.lstatSync(reached, { bigint: true });
    passed.push(stats);
    if (stats.isSymbolicLink()) reached = trace(dirname(reached), fs.readlinkSync(reached), passed);
  }
  return reached;
}

/** A directory's real path, and what leads to it, ending with itself. */
function findDirectory(directory: string): { real: string; passed: BigIntStats[] } {
  if (directory === '/') return { real: directory, passed: [] };
  try {
    const given = requireBuiltin<typeof Path>('node:path').resolve(directory);
    // This comes first, since it stops at a loop of links.
    const rootStatus = fs.statSync(given, { bigint: true });
    const passed: BigIntStats[] = [];
    if (rootStatus.isDirectory()) return { real: trace('', given, passed), passed: [...passed, rootStatus] };
  } catch (error) {
    const problem = errorCode(error) === 'ENOENT' ? 'no such directory' : (error as Error).message;
    throw new E500Error(`cannot grant ${directory}: ${problem}`);
  }
  throw new E500Error(`cannot grant ${directory}: it is not a directory`);
}

/** Whether a path of the host's is one of those entries for this process, wherever the file system is mounted. */
function isOwnSecret(path: string): boolean {
  const [, task, id] = TASK_SECRET.exec(path) ?? [];
  return (
    task !== undefined &&
    fs.existsSync(`/proc/self/task/${id}`) &&
    fs.statfsSync(forNode(task)).type === PROC_FILE_SYSTEM
  );
}

/** Gives `use` a name in /proc that keeps to one file, whatever is renamed meanwhile. */
function holding<T>(path: PathLike, use: (name: string) => T): T {
  const held = fs.openSync(path, O_PATH | fs.constants.O_NOFOLLOW);
  try {
    return use(`/proc/self/fd/${held}`);
  } finally {
    fs.closeSync(held);
  }
}

/** The tree below a directory of the host's. */
export function nodeFileSystem(directory: string): HostFileSystem {
  const { real, passed } = findDirectory(directory);
  const root = real.replace(/\/$/, '');
  const rootStatus = passed.at(-1);
  /** Another guest may have put a link in its way, and a new directory may have been given its inode. */
  const isRoot = ({ dev, ino, birthtimeNs }: BigIntStats): boolean =>
    rootStatus === undefined ||
    (dev === rootStatus.dev &&
      ino === rootStatus.ino &&
      (birthtimeNs === rootStatus.birthtimeNs || fs.realpathSync(real) === real));
  const host = (path: string): PathLike => {
    // Windows would take these for a separator and for a drive or a stream.
    if (process.platform === 'win32' && /[\\:]/.test(path)) fail('ENOENT');
    return forNode(root + path);
  };
  // Nothing lies outside the host's root.
  const shownRoot =
    root === '' || process.platform !== 'linux'
      ? undefined
      : unlessFailed(() => holding(host(''), (name) => fs.readlinkSync(name)));
  const isInside = (held: string): boolean => shownRoot === undefined || isWithin(fs.readlinkSync(held), shownRoot);
  /**
   * A guest on another thread may have put a link in a path since it was walked. So the file is held, found to lie in
   * the tree, and then used through its descriptor.
   */
  const withFile = <T>(path: string, use: (name: PathLike) => T, suffix = ''): T => {
    if (shownRoot === undefined) return use(host(path + suffix));
    return holding(host(path), (name) => (isInside(name) ? use(forNode(name + suffix)) : fail('ENOENT')));
  };
  /** Holds only the directory, for what does not follow the last part. */
  const withEntry = <T>(path: string, use: (name: PathLike) => T): T => {
    const slash = path.lastIndexOf('/');
    return withFile(path.slice(0, slash), use, path.slice(slash));
  };
  const withEntries = (from: string, to: string, use: (from: PathLike, to: PathLike) => void): void =>
    withEntry(from, (source) => withEntry(to, (target) => use(source, target)));
  const status = (path: string): FileStatus | undefined => {
    const stats = fs.lstatSync(host(path), { bigint: true, throwIfNoEntry: false });
    return stats && (path !== '/' || isRoot(stats)) && !isOwnSecret(root + path) ? toFileStatus(stats) : undefined;
  };
  return {
    lineage: passed.map((stats) => getFileIdentity(toFileStatus(stats))),
    status,
    isRealDirectory(path, isKnownToExist) {
      // Asking first spares an exception, which costs more than a walk.
      const name = host(`${path}/`);
      const isReal =
        (isKnownToExist || fs.existsSync(name)) && unlessFailed(() => fs.realpathSync.native(name)) === root + path;
      return isReal && !isOwnSecret(root + path);
    },
    open(path, mode) {
      const open = (name: PathLike): number =>
        fs.openSync(name, openFlags(mode) | fs.constants.O_NOFOLLOW, mode.create);
      // An open that changes nothing is quicker to check afterwards.
      const descriptor =
        mode.write || mode.truncate || mode.create !== undefined ? withEntry(path, open) : open(host(path));
      if (!unlessFailed(() => isInside(`/proc/self/fd/${descriptor}`))) {
        fs.closeSync(descriptor);
        fail('ENOENT');
      }
      return fs.fstatSync(descriptor).isFIFO() ? new NamedPipe(descriptor) : new NodeFile(descriptor);
    },
    list: (path) =>
      withFile(path, (name) => fs.readdirSync(name, 'buffer')).map((bytes) => {
        const name = decodeText(bytes);
        try {
          const { inode, mode } = status(`${path}/${name}`) ?? fail('ENOENT');
          return { name, inode, mode };
        } catch {
          return { name, inode: 0n, mode: 0 };
        }
      }),
    readLink: (path) => decodeText(withEntry(path, (name) => fs.readlinkSync(name, 'buffer'))),
    checkAccess: (path, permissions) => fs.accessSync(host(path), permissions),
    usage(path) {
      const { type, bsize, blocks, bfree, bavail, files, ffree } = fs.statfsSync(host(path));
      return { type, blockSize: bsize, blocks, freeBlocks: bfree, availableBlocks: bavail, files, freeFiles: ffree };
    },
    makeDirectory: (path, mode) => withEntry(path, (name) => fs.mkdirSync(name, mode)),
    removeDirectory: (path) => withEntry(path, fs.rmdirSync),
    unlink: (path) => withEntry(path, fs.unlinkSync),
    rename: (from, to) => withEntries(from, to, fs.renameSync),
    link: (from, to) => withEntries(from, to, fs.linkSync),
    symlink: (target, path) => withEntry(path, (name) => fs.symlinkSync(forNode(target), name)),
    withHostName(path, use) {
      if (process.platform !== 'linux') return use(root + path);
      return holding(host(path || '/'), (name) => (isInside(name) ? use(name) : fail('ENOENT')));
    },
    change(path, { mode, owner, times }) {
      if (mode !== undefined) withFile(path, (name) => fs.chmodSync(name, mode));
      if (owner) withEntry(path, (name) => fs.lchownSync(name, ...owner));
      if (times) withEntry(path, (name) => fs.lutimesSync(name, ...timesForNode(times)));
    },
  };
}
