import { E500Error } from '../../common/errors.js';
import { fail, unlessFailed } from '../abi/errno.js';
import type { DirectoryEntry, Mount } from '../host.js';
import { PATH_LIMIT } from '../mm/user-memory.js';
import { PlaceholderInodes } from './placeholder-inodes.js';
import { existing, isDirectory, isWithin, linkTarget, type ResolvedPath, type SpecialFile } from './resolved-path.js';
import { FileType, getFileIdentity, getFileType, namedStatus } from './status.js';

const LINK_LIMIT = 40;
/** They describe the host's libraries, which would only mislead the guest's dynamic linker. */
const HOST_LINKER_FILES = ['/etc/ld.so.cache', '/etc/ld.so.preload'];
/** The special files, for which a sysroot has no substitutes. */
const SPECIAL_PATH =
  /^\/(dev\/(null|zero|full|u?random|std(in|out|err)|fd|ptmx|pts|tty)|proc\/(self|thread-self|\d+))(\/|$)/;
/** An absolute path that ends in a name, outside the directories that hold special files. */
const ORDINARY_PATH = /^\/(?!(?:dev|proc|sys)(?:\/|$)).*[^/.]$/s;
/** What the emulator's own directory in /proc says about the system around it, and not about itself. */
const HOST_PROC_ENTRIES = ['cgroup', 'gid_map', 'loginuid', 'mountinfo', 'mounts', 'mountstats', 'net', 'uid_map'];

export interface Lookup {
  /** Whether a link in the last part is followed. */
  readonly follow: boolean;
  /** The last part is to be created as a file if it is missing. */
  readonly creates?: boolean;
  /** The directory that holds /dev and /proc as the caller sees them. */
  readonly special?: SpecialFile;
}

/** The last part of a path, as the calls that make and remove names take it: never followed, even before a slash. */
export interface Entry extends ResolvedPath {
  /** May be `.`, `..` or, for the root, `/`. */
  readonly name: string;
  readonly endsInSlash: boolean;
}

/** The directories from the root down to a resolved path, followed by that path. */
type PathStack = ResolvedPath[];

function splitPath(path: string): string[] {
  return path.split('/').filter((part) => part !== '');
}

function below(directory: string, name: string): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

function toAbsolutePath(base: string, path: string): string {
  return path.startsWith('/') ? path : below(base, path);
}

function getLastComponent(pathStack: PathStack): ResolvedPath {
  return pathStack[pathStack.length - 1];
}

function showsThrough({ special }: Pick<ResolvedPath, 'special'>, name: string): boolean {
  return special?.covers !== 'emulator' || HOST_PROC_ENTRIES.includes(name);
}

function createPseudoFile(path: string, special?: SpecialFile): ResolvedPath {
  const status = special?.status ?? {
    ...namedStatus(path, special?.mode ?? FileType.Directory | 0o555, special?.specialDevice),
    ...special?.owner,
    links: special?.links ?? 1,
  };
  return { path, status, mount: undefined, inner: '/', readOnly: true, special };
}

/**
 * The guest's view of files: the mounts, the special files, and nothing else. Paths are walked here, a part at a time,
 * and `..` and the targets of symbolic links are read as paths of the guest's. So the host never follows either, and
 * neither can lead out of a mount. Nothing is remembered between walks, since the guest may have rearranged the tree.
 * Only a guest that has all the host's files takes a shortcut, since a walk costs a host system call for each part.
 */
export class MountNamespace {
  readonly placeholders: PlaceholderInodes = new PlaceholderInodes();
  private readonly mounts = new Map<string, Mount>();
  /** One mount may lie inside another on the host, so these know files by identity, whatever path reaches them. */
  private readonly mountAncestors = new Set<string>();
  private readonly readOnlyRoots = new Set<string>();
  /** The root, if it is the host's own, which a walk need not check. */
  private fixedRoot: ResolvedPath | undefined;
  /** The only mount, if it shows the host's files where the host has them. No link can lead out of that. */
  private readonly wholeHost: Mount | undefined;

  constructor(
    mounts: readonly Mount[],
    private readonly sysroot: string | undefined,
  ) {
    for (const mount of mounts) {
      const parts = splitPath(mount.at);
      if (!mount.at.startsWith('/') || parts.includes('.') || parts.includes('..')) {
        throw new E500Error(`a directory must be granted at a plain absolute path, not "${mount.at}"`);
      }
      const at = `/${parts.join('/')}`;
      if (!this.mounts.has(at)) this.mounts.set(at, mount);
      const { lineage } = mount.fileSystem;
      for (const identity of lineage) this.mountAncestors.add(identity);
      if (mount.readOnly && lineage.length > 0) this.readOnlyRoots.add(lineage[lineage.length - 1]);
    }
    const root = this.mounts.get('/');
    this.wholeHost = this.mounts.size === 1 && root?.fileSystem.lineage.length === 0 ? root : undefined;
  }

  /** Resolves `path` from the directory `base`. */
  lookupPath(base: string, path: string, lookup: Lookup): ResolvedPath {
    if (path === '') fail('ENOENT');
    const absolute = toAbsolutePath(base, path);
    const found = this.withoutWalking(absolute);
    if (found && !(lookup.follow && found.status && getFileType(found.status) === FileType.Link)) return found;
    const pathStack = this.walk(this.start(lookup), absolute, lookup);
    return pathStack.length === 1 ? this.root(lookup) : getLastComponent(pathStack);
  }

  /** As `lookupPath`, for a caller that will only read: an absolute path then names the sysroot's file if there is one. */
  lookupPathToRead(base: string, path: string, lookup: Lookup): ResolvedPath {
    const { sysroot } = this;
    if (sysroot === undefined || !path.startsWith('/') || SPECIAL_PATH.test(path))
      return this.lookupPath(base, path, lookup);
    const substitute = unlessFailed(() => this.findInSysroot(path, sysroot, { follow: lookup.follow }));
    if (substitute?.status === undefined) {
      return HOST_LINKER_FILES.includes(path) ? fail('ENOENT') : this.lookupPath(base, path, lookup);
    }
    if (!isDirectory(substitute)) return substitute;
    const original = unlessFailed(() => this.lookupPath(base, path, lookup));
    return original?.status === undefined ? substitute : original;
  }

  lookupEntry(base: string, path: string, special: SpecialFile): Entry {
    const lookup = { follow: false, special };
    const name = splitPath(path).pop() ?? '/';
    const endsInSlash = path.endsWith('/');
    if (['/', '.', '..'].includes(name)) return { ...this.lookupPath(base, path, lookup), name, endsInSlash };
    const found = this.withoutWalking(toAbsolutePath(base, path));
    if (found) return { ...found, name, endsInSlash };
    const parent = this.lookupPath(base, `${path.slice(0, path.lastIndexOf(name))}.`, lookup);
    // A guest that was granted its root may make a /dev or a /proc of its own.
    return {
      ...(parent.path === '/' ? this.lookupInMounts(parent, name) : this.child(parent, name)),
      name,
      endsInSlash,
    };
  }

  /**
   * Whether a file has to keep its name: it is a mount's root, or leads to one in the guest or on the host.
   * Moving it would let the guest choose what this guest, or the next, is granted.
   */
  leadsToMount({ path, status }: ResolvedPath): boolean {
    if (status === undefined) return false;
    return this.mountAncestors.has(getFileIdentity(status)) || [...this.mounts.keys()].some((at) => isWithin(at, path));
  }

  list(path: string, special: SpecialFile): DirectoryEntry[] {
    const lookup = { follow: true, special };
    const pathStack = this.walk(this.start(lookup), `${path}/.`, lookup);
    const resolved = getLastComponent(pathStack);
    const entry = (name: string, found: ResolvedPath): DirectoryEntry => {
      const { inode, mode } = existing(found);
      return { name, inode, mode };
    };
    const added = new Set([...this.mountedNames(resolved.path), ...(resolved.special?.names?.() ?? [])]);
    const own = (resolved.mount?.fileSystem.list(resolved.inner) ?? []).map((each) =>
      this.placeholders.overrideFileType(each, resolved.status?.device),
    );
    return [
      entry('.', resolved),
      entry('..', pathStack[pathStack.length - 2] ?? resolved),
      ...[...added].flatMap((name) => unlessFailed(() => entry(name, this.child(resolved, name))) ?? []),
      ...own.filter(({ name }) => !added.has(name) && showsThrough(resolved, name)),
    ];
  }

  private findInSysroot(path: string, sysroot: string, lookup: Lookup): ResolvedPath | undefined {
    // Most paths begin with a directory that a sysroot lacks.
    const [first = '.'] = splitPath(path);
    const tree = this.wholeHost?.fileSystem;
    if (tree && first !== '..' && tree.status(below(toAbsolutePath('/', sysroot), first)) === undefined)
      return undefined;
    return getLastComponent(this.walk([this.lookupPath('/', `${sysroot}/.`, lookup)], path, lookup));
  }

  /** The entry at an absolute path, if the host can say in one call that a walk to it would meet only directories. */
  private withoutWalking(path: string): ResolvedPath | undefined {
    const mount = this.wholeHost;
    if (mount === undefined || path.length >= PATH_LIMIT || !ORDINARY_PATH.test(path)) return undefined;
    const slash = path.lastIndexOf('/');
    const inner = path.slice(0, slash);
    if (slash <= 1) return undefined;
    const parent = { mount, inner, readOnly: mount.readOnly === true };
    const found = unlessFailed(() => this.lookupChild(parent, path.slice(slash + 1), path));
    return found && mount.fileSystem.isRealDirectory?.(inner, found.status !== undefined) ? found : undefined;
  }

  private start(lookup: Lookup): PathStack {
    return [this.fixedRoot ? { ...this.fixedRoot, special: lookup.special } : this.root(lookup)];
  }

  private root({ special }: Lookup): ResolvedPath {
    const mount = this.mounts.get('/');
    const getMountRoot = mount && this.getMountRoot('/', mount);
    if (mount?.fileSystem.lineage.length === 0) this.fixedRoot = getMountRoot;
    return { ...(getMountRoot?.status ? getMountRoot : createPseudoFile('/')), special };
  }

  /** Extends a path stack that holds only a root, which neither `..` nor a link leaves. */
  private walk(start: PathStack, path: string, lookup: Lookup, linkLimit: number = LINK_LIMIT): PathStack {
    let pathStack = start;
    const ahead = splitPath(path);
    let needsDirectory = path.endsWith('/');
    let links = 0;
    for (let part = ahead.shift(); part !== undefined; part = ahead.shift()) {
      if (part === '..' && pathStack.length > 1) pathStack.pop();
      if (part === '.' || part === '..') continue;
      const last = ahead.length === 0;
      if (last && needsDirectory && lookup.creates) fail('EISDIR');
      const found = this.child(getLastComponent(pathStack), part);
      if (found.status === undefined) return last ? [...pathStack, found] : fail('ENOENT');
      if (getFileType(found.status) === FileType.Link && (lookup.follow || !last || needsDirectory)) {
        if (++links > linkLimit) fail('ELOOP');
        const destination = found.special?.destination;
        if (destination === undefined) {
          const target = linkTarget(found);
          if (target.startsWith('/')) pathStack.length = 1;
          needsDirectory ||= last && target.endsWith('/');
          ahead.unshift(...splitPath(target));
          continue;
        }
        pathStack = this.findPathStack(destination, lookup) ?? [
          ...pathStack,
          createPseudoFile(found.path, destination),
        ];
      } else {
        pathStack.push(found);
      }
      if ((!last || needsDirectory) && !isDirectory(getLastComponent(pathStack))) fail('ENOTDIR');
    }
    return pathStack;
  }

  /** The way to a descriptor's file, if it still has its path. */
  private findPathStack({ file, status: known }: SpecialFile, { special }: Lookup): PathStack | undefined {
    if (file?.path === undefined) return undefined;
    const { path } = file;
    const lookup = { follow: false, special };
    const pathStack = unlessFailed(() => this.walk(this.start(lookup), path, lookup, 0));
    const status = pathStack && getLastComponent(pathStack).status;
    return status && getFileIdentity(status) === getFileIdentity(known ?? file.status()) ? pathStack : undefined;
  }

  private child(parent: ResolvedPath, name: string): ResolvedPath {
    const special = parent.special?.child?.(name);
    if (special === undefined) return this.lookupInMounts(parent, name);
    const path = below(parent.path, name);
    if (special.covers === 'path') {
      const covered = this.lookupInMounts(parent, name);
      if (covered.status) return isDirectory(covered) ? { ...covered, special } : covered;
    } else if (special.covers === 'emulator') {
      const covered = unlessFailed(() => this.lookupPath('/', '/proc/self/.', { follow: true }));
      if (covered) return { ...covered, path, special, status: createPseudoFile(path, special).status };
    }
    return createPseudoFile(path, special);
  }

  /** What the mounts have in a directory. A tree is asked only about entries of directories that it has just shown. */
  private lookupInMounts(parent: ResolvedPath, name: string): ResolvedPath {
    const path = below(parent.path, name);
    if (path.length >= PATH_LIMIT) fail('ENAMETOOLONG');
    const mounted = this.mounts.get(path);
    const found = mounted ? this.getMountRoot(path, mounted) : this.lookupChild(parent, name, path);
    return found.status || this.mountedNames(path).length === 0 ? found : createPseudoFile(path);
  }

  private getMountRoot(path: string, mount: Mount): ResolvedPath {
    const status = mount.fileSystem.status('/');
    return { path, status, mount: status && mount, inner: '/', readOnly: mount.readOnly === true };
  }

  private lookupChild(parent: Omit<ResolvedPath, 'path' | 'status'>, name: string, path: string): ResolvedPath {
    const { mount } = parent;
    const inner = below(parent.inner, name);
    const real = showsThrough(parent, name) ? mount?.fileSystem.status(inner) : undefined;
    const status = real && this.placeholders.overrideFileType(real);
    const { readOnlyRoots } = this;
    const readOnly =
      parent.readOnly || (readOnlyRoots.size > 0 && !!status && readOnlyRoots.has(getFileIdentity(status)));
    return { path, status, mount, inner, readOnly };
  }

  /** The names in a directory that are mounts or lead to them. */
  private mountedNames(directory: string): string[] {
    const inside = [...this.mounts.keys()].filter((at) => at !== directory && isWithin(at, directory));
    return inside.map((at) => splitPath(at)[splitPath(directory).length]);
  }
}
