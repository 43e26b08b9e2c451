import { fail } from '../abi/errno.js';
import { Epoll, EpollFlag, type Interest } from '../fs/epoll.js';
import { type OpenFile, OpenFlag } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import { holding } from '../fs/waits.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { installStream } from './descriptors.js';
import { readMask } from './signals.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { hasPassed, readDeadline, TIMESPEC64 } from './time-values.js';

const enum Operation {
  Add = 1,
  Remove = 2,
  Modify = 3,
}

/** A `struct epoll_event` has the events, a gap, and 64 bits of the guest's. */
const EVENT_WORDS = 4;
const MAX_EVENTS = 0x7ffffff;
/** /dev/null, /dev/zero and /dev/full. */
const ALWAYS_READY = [0x103n, 0x105n, 0x107n];

function create(thread: Thread, flags: number): number {
  checkFlags(flags, OpenFlag.CloseOnExec);
  return installStream(thread, new Epoll(), OpenFlag.ReadWrite, flags);
}

function epollIn({ backend }: OpenFile): Epoll {
  return backend instanceof Epoll ? backend : fail('EINVAL');
}

function control(thread: Thread, descriptor: number, operation: number, target: number, address: number): void {
  const [events, , ...data] = operation === Operation.Remove ? [0] : thread.memory.words(address, EVENT_WORDS);
  const [own, file] = [getFile(thread, descriptor), getFile(thread, target)];
  if (file.seekable || (file.type === FileType.CharacterDevice && ALWAYS_READY.includes(file.status().specialDevice)))
    fail('EPERM');
  const epoll = own === file ? fail('EINVAL') : epollIn(own);
  if (events & EpollFlag.Exclusive && (events & EpollFlag.OneShot || file.backend instanceof Epoll)) fail('EINVAL');
  if (operation === Operation.Add) epoll.add(file, target, { events, data });
  else if (operation === Operation.Modify) epoll.modify(file, target, { events, data });
  else if (operation === Operation.Remove) epoll.remove(file, target);
  else fail('EINVAL');
}

function wait(thread: Thread, descriptor: number, address: number, maxEvents: number, deadline: number): Wait {
  if (maxEvents < 1 || maxEvents > MAX_EVENTS) fail('EINVAL');
  const file = getFile(thread, descriptor);
  const epoll = epollIn(file);
  const report = (all: readonly Interest[]): void =>
    thread.memory.writeWords(
      address,
      all.flatMap(({ events, data }) => [events, 0, ...data]),
    );
  return holding(file, {
    deadline,
    isPolled: () => epoll.isPolled,
    attempt: () => epoll.collect(maxEvents, report) || (hasPassed(thread, deadline) ? 0 : undefined),
  });
}

function waitWithMask(getDeadline: (thread: Thread, timeout: number) => number): SyscallHandler {
  return (thread, descriptor, address, maxEvents, timeout, mask, maskSize) => {
    const deadline = getDeadline(thread, timeout);
    if (mask !== 0) thread.maskDuringSyscall(readMask(thread, mask, maskSize));
    return wait(thread, descriptor, address, maxEvents, deadline);
  };
}

function afterMilliseconds({ kernel }: Thread, timeout: number): number {
  return (timeout | 0) < 0 ? Number.POSITIVE_INFINITY : kernel.now() + timeout;
}

export function defineEpollSyscalls(): SyscallDefinition[] {
  return [
    [236, 'epoll_create', 'd', (t, size) => ((size | 0) > 0 ? create(t, 0) : fail('EINVAL'))],
    [315, 'epoll_create1', 'x', create],
    [237, 'epoll_ctl', 'dddp', action(control)],
    [
      238,
      'epoll_wait',
      'dpdd',
      (t, fd, at, maxEvents, timeout) => wait(t, fd, at, maxEvents, afterMilliseconds(t, timeout)),
    ],
    [303, 'epoll_pwait', 'dpddpu', waitWithMask(afterMilliseconds)],
    [441, 'epoll_pwait2', 'dpdppu', waitWithMask((t, timeout) => readDeadline(t, timeout, TIMESPEC64))],
  ];
}
