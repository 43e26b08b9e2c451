/** timerfd, signalfd and inotify. */
import { fail } from '../abi/errno.js';
import { Inotify, WatchFlag } from '../fs/inotify.js';
import { type FileBackend, OpenFlag } from '../fs/open-file.js';
import { existing, isDirectory } from '../fs/resolved-path.js';
import { SignalFile } from '../fs/signal-file.js';
import { TimerFile } from '../fs/timer-file.js';
import type { Thread } from '../kernel/thread.js';
import { installStream, STREAM_FLAGS } from './descriptors.js';
import { CWD, lookupPath } from './path-arguments.js';
import { readMask } from './signals.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { readTime, TIMESPEC, TIMESPEC64, type TimeFormat, timeWords } from './time-values.js';

const TimerClock = { RealTime: 0, Monotonic: 1, BootTime: 7, RealTimeAlarm: 8, BootTimeAlarm: 9 } as const;
const TimerFlag = { Absolute: 1, CancelOnSet: 2 } as const;
const NEW_DESCRIPTOR = -1;
const READ_PERMISSION = 4;

function getBackend<Kind>(thread: Thread, descriptor: number, kind: new (...args: never[]) => Kind): Kind {
  const { backend } = getFile(thread, descriptor);
  return backend instanceof kind ? backend : fail('EINVAL');
}

/** Makes the file only if it can have a descriptor. */
function install(thread: Thread, access: OpenFlag, flags: number, create: () => FileBackend): number {
  checkFlags(flags, STREAM_FLAGS);
  thread.process.descriptors.lowestFree();
  return installStream(thread, create(), access, flags);
}

function createTimer(thread: Thread, clock: number, flags: number): number {
  const { kernel } = thread;
  if (clock === TimerClock.RealTimeAlarm || clock === TimerClock.BootTimeAlarm) fail('EPERM');
  if (clock !== TimerClock.RealTime && clock !== TimerClock.Monotonic && clock !== TimerClock.BootTime) fail('EINVAL');
  const origin = clock === TimerClock.RealTime ? kernel.epoch : 0;
  return install(thread, OpenFlag.ReadWrite, flags, () => new TimerFile(kernel, origin));
}

function settingWords({ interval, remaining }: TimerFile, format: TimeFormat): number[] {
  return [interval, remaining].flatMap((time) => timeWords(time, format));
}

function setTimer(format: TimeFormat): SyscallHandler {
  return action((thread, descriptor, flags, setting, old) => {
    const [interval, value] = [setting, setting + format.bytes].map((at) => readTime(thread, at, format));
    checkFlags(flags, TimerFlag.Absolute | TimerFlag.CancelOnSet);
    const timer = getBackend(thread, descriptor, TimerFile);
    const before = settingWords(timer, format);
    const start = flags & TimerFlag.Absolute ? -timer.origin : thread.kernel.now();
    timer.arm(value === 0 ? Number.POSITIVE_INFINITY : start + value, interval);
    thread.memory.writeOptionalWords(old, before);
  });
}

function getTimer(format: TimeFormat): SyscallHandler {
  return action((t, fd, result) => t.memory.writeWords(result, settingWords(getBackend(t, fd, TimerFile), format)));
}

function signalFile(thread: Thread, given: number, address: number, size: number, flags: number): number {
  const mask = readMask(thread, address, size);
  checkFlags(flags, STREAM_FLAGS);
  const isNew = (given | 0) === NEW_DESCRIPTOR;
  const descriptor = isNew ? install(thread, OpenFlag.ReadWrite, flags, () => new SignalFile(thread.kernel)) : given;
  getBackend(thread, descriptor, SignalFile).mask = mask;
  return descriptor;
}

function createInotify(thread: Thread, flags: number): number {
  return install(thread, OpenFlag.ReadOnly, flags, () => new Inotify(thread.kernel));
}

function addWatch(thread: Thread, descriptor: number, path: number, mask: number): number {
  checkFlags(mask, WatchFlag.Known);
  if (mask === 0 || (mask & WatchFlag.Add && mask & WatchFlag.OnlyNew)) fail('EINVAL');
  const inotify = getBackend(thread, descriptor, Inotify);
  const resolved = lookupPath(thread, CWD, thread.memory.string(path), !(mask & WatchFlag.NoFollow));
  existing(resolved);
  if (mask & WatchFlag.OnlyDirectory && !isDirectory(resolved)) fail('ENOTDIR');
  // The host would follow a link.
  if (!(mask & WatchFlag.NoFollow) || isDirectory(resolved))
    resolved.mount?.fileSystem.checkAccess?.(resolved.inner, READ_PERMISSION);
  return inotify.watch(resolved, mask);
}

export function defineEventFileSyscalls(): SyscallDefinition[] {
  return [
    [306, 'timerfd_create', 'dx', createTimer],
    [311, 'timerfd_settime', 'dxpp', setTimer(TIMESPEC)],
    [411, 'timerfd_settime64', 'dxpp', setTimer(TIMESPEC64)],
    [312, 'timerfd_gettime', 'dp', getTimer(TIMESPEC)],
    [410, 'timerfd_gettime64', 'dp', getTimer(TIMESPEC64)],
    [305, 'signalfd', 'dpu', (t, fd, mask, size) => signalFile(t, fd, mask, size, 0)],
    [313, 'signalfd4', 'dpux', signalFile],
    [275, 'inotify_init', '', (t) => createInotify(t, 0)],
    [318, 'inotify_init1', 'x', createInotify],
    [276, 'inotify_add_watch', 'dsx', addWatch],
    [277, 'inotify_rm_watch', 'dd', action((t, fd, id) => getBackend(t, fd, Inotify).unwatch(id))],
  ];
}
