/** The system calls that say how mapped pages are to be treated. */

import { alignDown, alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { Resource } from '../kernel/limits.js';
import type { Thread } from '../kernel/thread.js';
import { ADDRESS_LIMIT, type AddressSpace, type ProtectedRange } from '../mm/address-space.js';
import { PageTrait } from '../mm/mapping-list.js';
import { isLocked, lockedBytes, mayLock, totalBytes, virtualBytes } from '../mm/usage.js';
import { pageLength } from './memory.js';
import { action, checkFlags, type SyscallDefinition } from './syscall.js';

const enum SyncFlag {
  Later = 1,
  Invalidate = 2,
  Now = 4,
}

const enum Advice {
  DontNeed = 4,
  Free = 8,
  Remove = 9,
  DontFork = 10,
  DoFork = 11,
  WipeOnFork = 18,
  KeepOnFork = 19,
  PopulateRead = 22,
  PopulateWrite = 23,
  DontNeedLocked = 24,
}

/** About read-ahead, merging, huge pages, core dumps and paging out: none has anything to act on here. */
const IDLE_ADVICE = [0, 1, 2, 3, 12, 13, 14, 15, 16, 17, 20, 21];

const enum LockAll {
  Current = 0x2000,
  Future = 0x4000,
  OnFault = 0x8000,
}

const LOCK_ON_FAULT = 1;
const BARRIER_QUERY = 0;
/** MEMBARRIER_CMD_GLOBAL up to MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_SYNC_CORE. */
const BARRIER_COMMANDS = 0x7f;

function mappedLength(space: AddressSpace, address: number, length: number): number {
  const size = pageLength(address, length);
  return size === 0 || space.isAllMapped(address, size) ? size : fail('ENOMEM');
}

function sync({ vcpu: { space } }: Thread, address: number, length: number, flags: number): void {
  checkFlags(flags, SyncFlag.Invalidate | (flags & SyncFlag.Now ? SyncFlag.Now : SyncFlag.Later));
  const size = mappedLength(space, address, length);
  if (flags & SyncFlag.Invalidate && space.ranges(address, size).some(isLocked)) fail('EBUSY');
  space.flush(address, size, (flags & SyncFlag.Now) !== 0);
}

/** Zeros what a shared mapping shows, for all who map it. */
function punchHole({ memory, vcpu }: Thread, range: ProtectedRange): void {
  const { address, length, backing, permissions } = range;
  if (backing === undefined || isLocked(range)) fail('EINVAL');
  if (!backing.shared || !(permissions & Access.Write)) fail('EACCES');
  const page = new Uint8Array(PAGE_SIZE);
  const end = address + vcpu.space.reach(address, length, Access.Write);
  for (let at = address; at < end; at += PAGE_SIZE) memory.write(at, page);
}

function chooseAdviser(thread: Thread, advice: number): (range: ProtectedRange) => void {
  const { space } = thread.vcpu;
  const mark = (trait: PageTrait, isSet: boolean) => (range: ProtectedRange) => {
    if (trait === PageTrait.WipedOnFork && isSet && range.backing) fail('EINVAL');
    space.mark(range.address, range.length, trait, isSet);
  };
  switch (advice) {
    case Advice.DontNeed:
    case Advice.DontNeedLocked:
      return (range) =>
        advice === Advice.DontNeed && isLocked(range) ? fail('EINVAL') : space.discard(range.address, range.length);
    // The pages may keep their contents.
    case Advice.Free:
      return (range) => (range.backing || isLocked(range)) && fail('EINVAL');
    case Advice.Remove:
      return (range) => punchHole(thread, range);
    case Advice.DontFork:
    case Advice.DoFork:
      return mark(PageTrait.NotInherited, advice === Advice.DontFork);
    case Advice.WipeOnFork:
    case Advice.KeepOnFork:
      return mark(PageTrait.WipedOnFork, advice === Advice.WipeOnFork);
    case Advice.PopulateRead:
    case Advice.PopulateWrite: {
      const access = advice === Advice.PopulateRead ? Access.Read : Access.Write;
      return ({ address, length, permissions }) =>
        permissions & access ? thread.memory.check(address, length, access) : fail('EINVAL');
    }
    default:
      return IDLE_ADVICE.includes(advice) ? () => {} : fail('EINVAL');
  }
}

/** As under Linux, what is mapped takes the advice even if the range has holes. */
function advise(thread: Thread, address: number, length: number, advice: number): void {
  const { space } = thread.vcpu;
  const apply = chooseAdviser(thread, advice);
  const size = pageLength(address, length);
  if (address + size >= 2 ** 32) fail('EINVAL');
  for (const range of space.ranges(address, size)) apply(range);
  mappedLength(space, address, size);
}

/** The host is taken to have the pages of files in memory. */
function residency({ vcpu: { space }, memory }: Thread, address: number, length: number, result: number): void {
  const size = mappedLength(space, address, length);
  const pages = new Uint8Array(size / PAGE_SIZE);
  for (const range of space.ranges(address, size)) {
    const first = (range.address - address) / PAGE_SIZE;
    if (range.backing || isLocked(range)) pages.fill(1, first, first + range.length / PAGE_SIZE);
  }
  for (const page of space.presentPages(address, size)) pages[page - address / PAGE_SIZE] = 1;
  memory.write(result, pages);
}

function checkMayLock({ process, kernel }: Thread, added: number): void {
  if (!kernel.isPrivileged && process.limits.soft(Resource.LockedMemory) === 0) fail('EPERM');
  if (!mayLock(process, added)) fail('ENOMEM');
}

/** Locks are counted against their limit, but the host may still page the memory out. */
function setLock(thread: Thread, address: number, length: number, isSet: boolean): void {
  const { space } = thread.vcpu;
  const start = alignDown(address, PAGE_SIZE);
  const size = alignUp(address + length, PAGE_SIZE) - start;
  if (isSet) checkMayLock(thread, size - totalBytes(space.ranges(start, size).filter(isLocked)));
  space.mark(start, mappedLength(space, start, size), PageTrait.Locked, isSet);
}

function lockAll(thread: Thread, flags: number): void {
  const { space } = thread.vcpu;
  checkFlags(flags, LockAll.Current | LockAll.Future | LockAll.OnFault);
  if ((flags & ~LockAll.OnFault) === 0) fail('EINVAL');
  checkMayLock(thread, (flags & LockAll.Current ? virtualBytes(space) : 0) - lockedBytes(space));
  if (flags & LockAll.Current) space.mark(0, ADDRESS_LIMIT, PageTrait.Locked, true);
  space.locksNewPages = (flags & LockAll.Future) !== 0;
}

function unlockAll({ vcpu: { space } }: Thread): void {
  space.mark(0, ADDRESS_LIMIT, PageTrait.Locked, false);
  space.locksNewPages = false;
}

/** With one CPU, every thread has already seen all that another did. */
function barrier(_thread: Thread, command: number, flags: number): number {
  if (flags !== 0 || command & ~BARRIER_COMMANDS || command & (command - 1)) fail('EINVAL');
  return command === BARRIER_QUERY ? BARRIER_COMMANDS : 0;
}

export function defineMemoryAdviceSyscalls(): SyscallDefinition[] {
  const lock = (thread: Thread, address: number, length: number, flags: number): void => {
    checkFlags(flags, LOCK_ON_FAULT);
    setLock(thread, address, length, true);
  };
  return [
    [144, 'msync', 'pux', action(sync)],
    [205, 'madvise', 'pud', action(advise)],
    [206, 'mincore', 'pup', action(residency)],
    [150, 'mlock', 'pu', action((t, address, length) => lock(t, address, length, 0))],
    [378, 'mlock2', 'pux', action(lock)],
    [151, 'munlock', 'pu', action((t, address, length) => setLock(t, address, length, false))],
    [152, 'mlockall', 'x', action(lockAll)],
    [153, 'munlockall', '', action(unlockAll)],
    [365, 'membarrier', 'dx', barrier],
  ];
}
