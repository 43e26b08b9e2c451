import { alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import { fail, unlessFailed } from '../abi/errno.js';
import type { OpenFile } from '../fs/open-file.js';
import { ZERO_DEVICE } from '../fs/special-files.js';
import { FileType } from '../fs/status.js';
import { Resource } from '../kernel/limits.js';
import type { Thread } from '../kernel/thread.js';
import { ADDRESS_LIMIT, type AddressSpace } from '../mm/address-space.js';
import { type Backing, PageTrait } from '../mm/mapping-list.js';
import { AnonymousPages } from '../mm/page-source.js';
import { placeAnonymous, placeFile, placeLibrary } from '../mm/placement.js';
import { type SharedObject, sharedObjectFilling } from '../mm/shared-object.js';
import { checkGrowth, isData, mayLock, totalBytes } from '../mm/usage.js';
import { action, checkFlags, getFile, type SyscallDefinition } from './syscall.js';

const enum MapFlag {
  Shared = 1,
  Private = 2,
  /** As `Shared`, but unknown flags are refused. */
  SharedValidate = 3,
  Type = 0xf,
  Fixed = 0x10,
  Anonymous = 0x20,
  Locked = 0x80,
  FixedIfFree = 0x100000,
  /** Of those that Linux had before it began to check. */
  Known = 0x7c07f9f3,
}

const enum RemapFlag {
  MayMove = 1,
  Fixed = 2,
}

/** PROT_READ, PROT_WRITE and PROT_EXEC are the bits of `Access`. */
const PERMISSIONS = Access.Read | Access.Write | Access.Execute;
const PROTECT_DOWN_THE_STACK = 0x01000000;

/** Checks an address, and gives the length in whole pages. */
export function pageLength(address: number, length: number): number {
  return address % PAGE_SIZE === 0 ? alignUp(length, PAGE_SIZE) : fail('EINVAL');
}

/** Maps pages that the process did not have, within its limits. */
export function mapNew(
  { process, vcpu: { space } }: Thread,
  address: number,
  length: number,
  permissions: number,
  backing?: Backing,
  traits = 0,
): void {
  const range = { address, length, permissions, backing, traits };
  const added = length - totalBytes(space.ranges(address, length));
  const isLocked = space.locksNewPages || (traits & PageTrait.Locked) !== 0;
  if (isLocked && !mayLock(process, added)) fail('EAGAIN');
  checkGrowth(process, added, isData(range) ? added : 0);
  space.map(address, length, permissions, backing, traits | (isLocked ? PageTrait.Locked : 0));
}

function setBreak(thread: Thread, end: number): number {
  const { space } = thread.vcpu;
  if (end < space.heapStart) return space.heapEnd;
  const oldTop = alignUp(space.heapEnd, PAGE_SIZE);
  const newTop = alignUp(end, PAGE_SIZE);
  unlessFailed(() => {
    if (newTop <= oldTop) space.unmap(newTop, oldTop - newTop);
    else if (space.isFree(oldTop, newTop - oldTop)) mapNew(thread, oldTop, newTop - oldTop, Access.Write);
    else return;
    space.heapEnd = end;
  });
  return space.heapEnd;
}

function checkFixed(space: AddressSpace, address: number, length: number, flags: number): number {
  if (address + pageLength(address, length) > ADDRESS_LIMIT) fail('ENOMEM');
  return flags & MapFlag.FixedIfFree && !space.isFree(address, length) ? fail('EEXIST') : address;
}

/**
 * The library that a mapping makes room for. A dynamic linker maps the file over the library's whole length, or, to
 * align it, first takes a little more as inaccessible memory while it has the file open.
 */
function findLibrary({ process }: Thread, length: number, rights: number, file?: OpenFile): SharedObject | undefined {
  if (file) return sharedObjectFilling(file, length);
  if (rights !== 0) return undefined;
  for (const entry of process.descriptors.entries) {
    const library = entry?.closeOnExec ? sharedObjectFilling(entry.file, length) : undefined;
    if (library) return library;
  }
  return undefined;
}

function chooseAddress(thread: Thread, hint: number, length: number, rights: number, file?: OpenFile): number {
  const { space } = thread.vcpu;
  const near = alignUp(hint, PAGE_SIZE);
  const asked = space.isFree(near, length) ? near : undefined;
  const library = findLibrary(thread, length, rights, file);
  if (library) return placeLibrary(space, library, length, asked);
  return asked ?? (file ? placeFile(space, length) : placeAnonymous(space, length));
}

function map(
  thread: Thread,
  hint: number,
  size: number,
  rights: number,
  flags: number,
  fd: number,
  page: number,
): number {
  const { space } = thread.vcpu;
  let file = flags & MapFlag.Anonymous ? undefined : getFile(thread, fd);
  const type = flags & MapFlag.Type;
  if (size === 0 || type === 0 || type > (file ? MapFlag.SharedValidate : MapFlag.Private)) fail('EINVAL');
  if (size > ADDRESS_LIMIT) fail('ENOMEM');
  if (page + size / PAGE_SIZE > 2 ** 32) fail('EOVERFLOW');
  if (type === MapFlag.SharedValidate && flags & ~MapFlag.Known) fail('ENOTSUP');
  if (flags & MapFlag.Locked && !mayLock(thread.process, size))
    fail(thread.process.limits.soft(Resource.LockedMemory) === 0 ? 'EPERM' : 'EAGAIN');
  const shared = (flags & MapFlag.Shared) !== 0;
  if (file && (!file.readable || (shared && rights & Access.Write && !file.writable))) fail('EACCES');
  if (file && file.type !== FileType.Regular)
    file = file.status().specialDevice === ZERO_DEVICE ? undefined : fail('ENODEV');
  const isSealed = file?.backend.isWriteSealed === true;
  if (shared && rights & Access.Write && isSealed) fail('EPERM');
  const stores = shared && !isSealed && (file?.canOverwrite ?? true);
  if (shared && rights & Access.Write && !stores) fail('EACCES');
  const length = alignUp(size, PAGE_SIZE);
  const isFixed = (flags & (MapFlag.Fixed | MapFlag.FixedIfFree)) !== 0;
  const address = isFixed ? checkFixed(space, hint, length, flags) : chooseAddress(thread, hint, length, rights, file);
  const source = file
    ? thread.kernel.mappedFiles.obtainSource(file, stores)
    : shared
      ? new AnonymousPages()
      : undefined;
  const backing: Backing | undefined = source && {
    source,
    shift: (file ? page : 0) - address / PAGE_SIZE,
    shared,
    neverWritable: shared && !stores,
  };
  // Held meanwhile, so that a source which ends up unused lets go of its file.
  source?.retain();
  try {
    mapNew(thread, address, length, rights & PERMISSIONS, backing, flags & MapFlag.Locked ? PageTrait.Locked : 0);
  } finally {
    source?.release();
  }
  return address;
}

function unmap({ vcpu: { space } }: Thread, address: number, length: number): void {
  const size = pageLength(address, length);
  if (size === 0 || address + size > ADDRESS_LIMIT) fail('EINVAL');
  space.unmap(address, size);
}

function protect({ vcpu: { space }, process }: Thread, address: number, length: number, rights: number): void {
  checkFlags(rights, PERMISSIONS | PROTECT_DOWN_THE_STACK);
  const end = address + pageLength(address, length);
  const start = rights & PROTECT_DOWN_THE_STACK ? Math.min(address, space.stackBottom) : address;
  if (end === address) return;
  if (rights & Access.Write) {
    const becomeData = space.ranges(start, end - start).filter((range) => !range.backing?.shared && !isData(range));
    checkGrowth(process, 0, totalBytes(becomeData));
  }
  space.protect(start, end - start, rights & PERMISSIONS);
}

/** Continues the mapping that ends at `end`. */
function extend(space: AddressSpace, end: number, length: number): void {
  const [{ permissions, backing, traits }] = space.ranges(end - PAGE_SIZE, PAGE_SIZE);
  if (length > 0) space.map(end, length, permissions, backing, traits);
}

function remap(
  thread: Thread,
  address: number,
  oldSize: number,
  newSize: number,
  flags: number,
  target: number,
): number {
  const { space } = thread.vcpu;
  checkFlags(flags, RemapFlag.MayMove | RemapFlag.Fixed);
  const oldLength = pageLength(address, oldSize);
  const newLength = alignUp(newSize, PAGE_SIZE);
  if (oldLength === 0 || newLength === 0 || flags === RemapFlag.Fixed) fail('EINVAL');
  if (!space.isAllMapped(address, oldLength)) fail('EFAULT');
  const kept = Math.min(oldLength, newLength);
  const added = newLength - kept;
  checkGrowth(thread.process, added, space.ranges(address, PAGE_SIZE).some(isData) ? added : 0);
  if (flags & RemapFlag.Fixed) {
    const overlaps = target < address + oldLength && address < target + newLength;
    if (overlaps || target + pageLength(target, newLength) > ADDRESS_LIMIT) fail('EINVAL');
  } else if (added === 0 || space.isFree(address + kept, added)) {
    space.unmap(address + kept, oldLength - kept);
    extend(space, address + kept, added);
    return address;
  } else if (flags === 0) {
    fail('ENOMEM');
  }
  const destination = flags & RemapFlag.Fixed ? target : placeAnonymous(space, newLength);
  // Taking all the room first means that a lack of it leaves the old mapping as it was.
  space.map(destination, newLength, 0);
  space.copy(address, destination, kept);
  extend(space, destination + kept, added);
  space.unmap(address, oldLength);
  return destination;
}

export function defineMemorySyscalls(): SyscallDefinition[] {
  return [
    [45, 'brk', 'p', setBreak],
    [
      90,
      'mmap',
      'puxxdx',
      (t, hint, size, rights, flags, fd, offset) =>
        map(t, hint, size, rights, flags, fd, pageLength(offset, offset) / PAGE_SIZE),
    ],
    [192, 'mmap2', 'puxxdx', map],
    [91, 'munmap', 'pu', action(unmap)],
    [125, 'mprotect', 'pux', action(protect)],
    [163, 'mremap', 'puuxp', remap],
  ];
}
