/** The system calls that change a file's mode, owner and times. */

import { fail } from '../abi/errno.js';
import { FileEvent, type OpenFile } from '../fs/open-file.js';
import { existing, writableTree } from '../fs/resolved-path.js';
import { FileType, getFileType, PERMISSION_BITS, toNanoseconds } from '../fs/status.js';
import { notifyChange } from '../fs/watches.js';
import type { FileStatus, StatusChange } from '../host.js';
import type { Thread } from '../kernel/thread.js';
import { At, CWD, lookupEmptyPath, lookupPath } from './path-arguments.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { readTimeParts, TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from './time-values.js';

const NANOSECONDS = 1_000_000_000;
const TIME_NOW = 0x3fffffff;
const TIME_OMIT = 0x3ffffffe;

type Changer = (status: FileStatus) => StatusChange;

function changeFile(file: OpenFile, changer: Changer): void {
  if (file.readOnlyTree) fail('EROFS');
  if (file.backend.change) file.backend.change(changer(file.status()));
  else fail('EPERM');
  file.observer?.(FileEvent.Attributes);
}

function changeDescriptor(thread: Thread, descriptor: number, changer: Changer): void {
  changeFile(getFile(thread, descriptor), changer);
}

function changePath(thread: Thread, directory: number, address: number, flags: number, changer: Changer): void {
  checkFlags(flags, At.NoFollow | At.EmptyPath);
  const path = thread.memory.string(address);
  const itself = path === '' && flags & At.EmptyPath;
  const resolved = itself
    ? lookupEmptyPath(thread, directory)
    : lookupPath(thread, directory, path, !(flags & At.NoFollow));
  const change = changer(existing(resolved));
  if (resolved.special?.file) {
    changeFile(resolved.special.file, changer);
    return;
  }
  const tree = writableTree(resolved);
  if (tree.change) tree.change(resolved.inner, change);
  else fail('EPERM');
  notifyChange(thread.kernel, resolved, FileEvent.Attributes);
}

function toMode({ kernel }: Thread, mode: number): Changer {
  return (status) => {
    // /proc/self/fd can lead to a link itself. It has no mode, and the host would follow it.
    if (getFileType(status) === FileType.Link) fail('ENOTSUP');
    // A directory may keep the setgid bit that it inherited.
    const kept = getFileType(status) === FileType.Directory ? status.mode : 0;
    return { mode: mode & PERMISSION_BITS & (~kernel.forbiddenModeBits | kept) };
  };
}

function toOwner(user: number, group: number): Changer {
  return () => ({ owner: [user | 0, group | 0] });
}

/** In nanoseconds, or undefined for a time that is to stay. Without a format they are whole seconds. */
function readTimes(thread: Thread, address: number, format?: TimeFormat): (bigint | undefined)[] {
  const now = toNanoseconds(thread.kernel.epoch + thread.kernel.now());
  return [0, 1].map((index) => {
    if (address === 0) return now;
    if (format === undefined) return BigInt(thread.memory.word(address + index * 4) | 0) * BigInt(NANOSECONDS);
    const [seconds, fraction] = readTimeParts(thread, address + index * format.bytes, format);
    if (format !== TIMEVAL && fraction === TIME_NOW) return now;
    if (format !== TIMEVAL && fraction === TIME_OMIT) return undefined;
    if (fraction >= format.unitsPerSecond) fail('EINVAL');
    return BigInt(seconds) * BigInt(NANOSECONDS) + BigInt(fraction * (NANOSECONDS / format.unitsPerSecond));
  });
}

function setTimesAt(format?: TimeFormat): SyscallHandler {
  return action((thread, directory, path, address, flags) => {
    const [accessed, modified] = readTimes(thread, address, format);
    if (accessed === undefined && modified === undefined) return;
    const changer: Changer = (old) => ({ times: [accessed ?? old.accessed, modified ?? old.modified] });
    if (path !== 0 || directory === CWD) changePath(thread, directory, path, flags, changer);
    else changeDescriptor(thread, flags === 0 ? directory : fail('EINVAL'), changer);
  });
}

export function defineSetattrSyscalls(): SyscallDefinition[] {
  return [
    [15, 'chmod', 'so', action((t, path, mode) => changePath(t, CWD, path, 0, toMode(t, mode)))],
    [94, 'fchmod', 'do', action((t, fd, mode) => changeDescriptor(t, fd, toMode(t, mode)))],
    [297, 'fchmodat', 'aso', action((t, at, path, mode) => changePath(t, at, path, 0, toMode(t, mode)))],
    [181, 'chown', 'sdd', action((t, path, uid, gid) => changePath(t, CWD, path, 0, toOwner(uid, gid)))],
    [16, 'lchown', 'sdd', action((t, path, uid, gid) => changePath(t, CWD, path, At.NoFollow, toOwner(uid, gid)))],
    [95, 'fchown', 'ddd', action((t, fd, uid, gid) => changeDescriptor(t, fd, toOwner(uid, gid)))],
    [289, 'fchownat', 'asddx', action((t, at, path, u, g, flags) => changePath(t, at, path, flags, toOwner(u, g)))],
    [30, 'utime', 'sp', (t, path, times) => setTimesAt()(t, CWD, path, times, 0)],
    [251, 'utimes', 'sp', (t, path, times) => setTimesAt(TIMEVAL)(t, CWD, path, times, 0)],
    [290, 'futimesat', 'asp', (t, directory, path, times) => setTimesAt(TIMEVAL)(t, directory, path, times, 0)],
    [304, 'utimensat', 'aspx', setTimesAt(TIMESPEC)],
    [412, 'utimensat_time64', 'aspx', setTimesAt(TIMESPEC64)],
  ];
}
