import { fail } from '../abi/errno.js';
import type { FileStatus, HostFileSystem, Mount } from '../host.js';
import type { Executable } from '../kernel/program-loader.js';
import type { OpenFile } from './open-file.js';
import { FileType, getFileType } from './status.js';

/** A file in /dev, /proc or /sys that every guest has, whatever it was granted. */
export interface SpecialFile {
  readonly mode: number;
  readonly specialDevice?: bigint;
  /** Root by default. */
  readonly owner?: Pick<FileStatus, 'user' | 'group'>;
  readonly links?: number;
  /** Without it the status is synthesised from the path. */
  readonly status?: FileStatus;
  /** `flags` are those of the `requested` ones that an open file keeps. */
  open?(flags: number, resolved: ResolvedPath, requested: number): OpenFile;
  /** What a link reads as. */
  readonly target?: string;
  /** Where a link leads, if not to its target. */
  readonly destination?: SpecialFile;
  /** The descriptor's file, or the running program, that this stands for. */
  readonly file?: OpenFile;
  readonly program?: Executable;
  /** A directory's own entries. */
  names?(): string[];
  child?(name: string): SpecialFile | undefined;
  /** Which mount shows through a directory: that at its own path, or a part of the host's /proc/self. */
  readonly covers?: 'path' | 'emulator';
}

/** Where a path leads. The file itself may be missing, but its directory exists. */
export interface ResolvedPath {
  /** The guest's absolute path, free of links, `.` and `..`. */
  readonly path: string;
  readonly status: FileStatus | undefined;
  /** Undefined for special files, and for the directories that merely lead to mounts. */
  readonly mount: Mount | undefined;
  /** The path within the mount. */
  readonly inner: string;
  /** It lies in no mount or in a read-only one, which may have been reached through a writable one around it. */
  readonly readOnly: boolean;
  readonly special?: SpecialFile;
}

export function isWithin(path: string, directory: string): boolean {
  return directory === '/' || path === directory || path.startsWith(`${directory}/`);
}

export function existing(resolved: ResolvedPath): FileStatus {
  return resolved.status ?? fail('ENOENT');
}

export function isDirectory({ status }: ResolvedPath): boolean {
  return status !== undefined && getFileType(status) === FileType.Directory;
}

export function linkTarget(resolved: ResolvedPath): string {
  if (getFileType(existing(resolved)) !== FileType.Link) fail('EINVAL');
  return resolved.special?.target ?? resolved.mount?.fileSystem.readLink?.(resolved.inner) ?? fail('EIO');
}

/** The tree that a change to `resolved` goes to. */
export function writableTree({ mount, readOnly }: ResolvedPath): HostFileSystem {
  return mount === undefined || readOnly ? fail('EROFS') : mount.fileSystem;
}
