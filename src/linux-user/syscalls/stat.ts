import { concatBytes, createDataView } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { wide, zeros } from '../abi/words.js';
import { FileEvent } from '../fs/open-file.js';
import { existing, isWithin, type ResolvedPath } from '../fs/resolved-path.js';
import { specialFiles } from '../fs/special-files.js';
import { deviceParts, FileType, getFileType, narrowInode } from '../fs/status.js';
import type { DirectoryEntry, FileStatus, FileSystemUsage } from '../host.js';
import type { Thread } from '../kernel/thread.js';
import { At, CWD, lookupEmptyPath, lookupPath, lookupPathToRead } from './path-arguments.js';
import { MAX_OFFSET } from './read-write.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';

const NANOSECONDS = 1_000_000_000n;
const STATX_BASIC_FIELDS = 0x7ff;
const STATX_RESERVED_FIELD = 0x80000000;
const USAGE_64_BYTES = 88;
const MOUNT_FLAGS = { valid: 0x20, readOnly: 1 };
/** Of the file systems that Linux keeps such files in. */
const MAGIC = { proc: 0x9fa0, sys: 0x62656572, pipe: 0x50495045, socket: 0x534f434b, other: 0x01021994 };
const NAME_LIMIT = 255;
const TYPE_SHIFT = 12;
/** For the files that lie in no mount. */
const NO_USAGE = {
  blockSize: PAGE_SIZE,
  blocks: 0,
  freeBlocks: 0,
  availableBlocks: 0,
  files: 0,
  freeFiles: 0,
};

function split(nanoseconds: bigint): [seconds: number, nanoseconds: number] {
  const fraction = ((nanoseconds % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
  return [Number((nanoseconds - fraction) / NANOSECONDS), Number(fraction)];
}

function getTimes({ accessed, modified, changed }: FileStatus): number[] {
  return [accessed, modified, changed].flatMap(split);
}

function oldStat(s: FileStatus): number[] {
  if (s.size > MAX_OFFSET) fail('EOVERFLOW');
  const identity = [wide(s.device)[1], narrowInode(s.inode), s.mode, s.links << 16, s.user, s.group];
  return [...identity, wide(s.specialDevice)[1], s.size, PAGE_SIZE, s.blocks, ...getTimes(s), 0, 0];
}

function stat64(s: FileStatus): number[] {
  const identity = [...wide(s.device), 0, narrowInode(s.inode), s.mode, s.links, s.user, s.group];
  const extent = [...wide(s.size), PAGE_SIZE, 0, ...wide(s.blocks)];
  return [...identity, ...wide(s.specialDevice), 0, 0, ...extent, ...getTimes(s), 0, 0];
}

function statx(s: FileStatus): number[] {
  const words = [STATX_BASIC_FIELDS, PAGE_SIZE, 0, 0, s.links, s.user, s.group, s.mode << 16];
  words.push(0, narrowInode(s.inode), ...wide(s.size), ...wide(s.blocks), 0, 0);
  for (const time of [s.accessed, 0n, s.changed, s.modified]) {
    const [seconds, nanoseconds] = split(time);
    words.push(...wide(seconds), nanoseconds, 0);
  }
  return words.concat(deviceParts(s.specialDevice), deviceParts(s.device), zeros(28));
}

function getStatusAt(thread: Thread, directory: number, address: number, flags: number): FileStatus {
  checkFlags(flags, At.NoFollow | At.NoAutomount | At.EmptyPath | At.Synchrony);
  const path = thread.memory.string(address);
  const itself = path === '' && (flags & At.EmptyPath) !== 0;
  if (itself && directory !== CWD) return thread.process.descriptors.get(directory).status();
  return existing(lookupPathToRead(thread, directory, itself ? '.' : path, !(flags & At.NoFollow)));
}

type Layout = (status: FileStatus) => number[];

function statPath(layout: Layout, flags: number): SyscallHandler {
  return action((t, path, result) => t.memory.writeWords(result, layout(getStatusAt(t, CWD, path, flags))));
}

function statDescriptor(layout: Layout): SyscallHandler {
  return action((t, fd, result) => t.memory.writeWords(result, layout(t.process.descriptors.get(fd).status())));
}

/** `next` is the position of the following entry: a small count, so that it fits a 32-bit `off_t`. */
function directoryRecord(entry: DirectoryEntry, next: number, large: boolean): Uint8Array {
  const name = encodeText(entry.name);
  const field = large ? 8 : 4;
  const record = new Uint8Array(alignUp(2 * field + 2 + name.length + 2, field));
  const view = createDataView(record);
  view.setUint32(field - 4, narrowInode(entry.inode));
  view.setUint32(2 * field - 4, next);
  view.setUint16(2 * field, record.length);
  record[large ? 2 * field + 2 : record.length - 1] = getFileType(entry) >> TYPE_SHIFT;
  record.set(name, 2 * field + (large ? 3 : 2));
  return record;
}

function readDirectory(large: boolean): SyscallHandler {
  return (thread, descriptor, buffer, size) => {
    const file = getFile(thread, descriptor);
    if (file.type !== FileType.Directory || file.path === undefined) fail('ENOTDIR');
    let { position } = file;
    if (position === 0 || file.listing === undefined)
      file.listing = thread.kernel.mountNamespace.list(file.path, specialFiles(thread));
    const records: Uint8Array[] = [];
    let used = 0;
    for (; position < file.listing.length; position++) {
      const record = directoryRecord(file.listing[position], position + 1, large);
      if (used + record.length > size) {
        if (used === 0) fail('EINVAL');
        break;
      }
      records.push(record);
      used += record.length;
    }
    thread.memory.write(buffer, concatBytes(records));
    file.position = position;
    file.observer?.(FileEvent.Access);
    return used;
  };
}

function createPseudoUsage(resolved: ResolvedPath): FileSystemUsage {
  const type = getFileType(existing(resolved));
  const ofFile = type === FileType.Pipe ? MAGIC.pipe : type === FileType.Socket ? MAGIC.socket : MAGIC.other;
  const ofPath = isWithin(resolved.path, '/proc') ? MAGIC.proc : isWithin(resolved.path, '/sys') ? MAGIC.sys : ofFile;
  return { ...NO_USAGE, type: resolved.special?.file ? ofFile : ofPath };
}

function usageWords(resolved: ResolvedPath, large: boolean): number[] {
  // The host would follow a link.
  if (getFileType(existing(resolved)) === FileType.Link) fail('ENOSYS');
  const usage = resolved.mount
    ? (resolved.mount.fileSystem.usage?.(resolved.inner) ?? fail('ENOSYS'))
    : createPseudoUsage(resolved);
  const counts = [usage.blocks, usage.freeBlocks, usage.availableBlocks, usage.files, usage.freeFiles];
  const fields = large ? counts.flatMap(wide) : counts.map((count) => Math.min(count, MAX_OFFSET));
  const flags = MOUNT_FLAGS.valid | (resolved.mount && resolved.readOnly ? MOUNT_FLAGS.readOnly : 0);
  return [usage.type, usage.blockSize, ...fields, 0, 0, NAME_LIMIT, usage.blockSize, flags, ...zeros(large ? 5 : 4)];
}

function pathUsage(thread: Thread, path: number, result: number, large: boolean): void {
  thread.memory.writeWords(result, usageWords(lookupPath(thread, CWD, thread.memory.string(path), true), large));
}

function descriptorUsage(thread: Thread, descriptor: number, result: number, large: boolean): void {
  thread.memory.writeWords(result, usageWords(lookupEmptyPath(thread, descriptor), large));
}

export function defineStatSyscalls(): SyscallDefinition[] {
  const statAt = (t: Thread, layout: Layout, directory: number, path: number, flags: number, result: number): void =>
    t.memory.writeWords(result, layout(getStatusAt(t, directory, path, flags)));
  const extendedStat = (t: Thread, at: number, path: number, flags: number, fields: number, result: number): void => {
    if (fields & STATX_RESERVED_FIELD || (flags & At.Synchrony) === At.Synchrony) fail('EINVAL');
    statAt(t, statx, at, path, flags, result);
  };
  const isLarge = (size: number): true => size === USAGE_64_BYTES || fail('EINVAL');
  return [
    [106, 'stat', 'sp', statPath(oldStat, 0)],
    [107, 'lstat', 'sp', statPath(oldStat, At.NoFollow)],
    [108, 'fstat', 'dp', statDescriptor(oldStat)],
    [195, 'stat64', 'sp', statPath(stat64, 0)],
    [196, 'lstat64', 'sp', statPath(stat64, At.NoFollow)],
    [197, 'fstat64', 'dp', statDescriptor(stat64)],
    [291, 'fstatat64', 'aspx', action((t, at, path, result, flags) => statAt(t, stat64, at, path, flags, result))],
    [383, 'statx', 'asxxp', action(extendedStat)],
    [141, 'getdents', 'dpu', readDirectory(false)],
    [202, 'getdents64', 'dpu', readDirectory(true)],
    [99, 'statfs', 'sp', action((t, path, result) => pathUsage(t, path, result, false))],
    [100, 'fstatfs', 'dp', action((t, fd, result) => descriptorUsage(t, fd, result, false))],
    [252, 'statfs64', 'sup', action((t, path, size, result) => pathUsage(t, path, result, isLarge(size)))],
    [253, 'fstatfs64', 'dup', action((t, fd, size, result) => descriptorUsage(t, fd, result, isLarge(size)))],
  ];
}
