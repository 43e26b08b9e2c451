import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import { ticks } from '../fs/proc/machine.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { cpuClock, type PosixClock, Timer } from '../kernel/timers.js';
import { kernelSignal, Origin, Signal } from '../signal/signals.js';
import { action, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { hasPassed, readTime, TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat, timeWords } from './time-values.js';

const enum ClockId {
  RealTime = 0,
  Monotonic = 1,
  ProcessCpu = 2,
  ThreadCpu = 3,
  MonotonicRaw = 4,
  RealTimeCoarse = 5,
  MonotonicCoarse = 6,
  BootTime = 7,
  Atomic = 11,
}

const enum Notify {
  Signal = 0,
  None = 1,
  Thread = 4,
}

const ABSOLUTE = 1;
const TIMER_LIMIT = 1024;
/** In milliseconds. */
const RESOLUTION = 0.001;
/** A negative clock id holds, above three bits, the complement of a process's id or, with this bit, a thread's. */
const CLOCK_OF_THREAD = 4;
/** What the C library makes of CLOCK_THREAD_CPUTIME_ID. */
const OWN_THREAD_CLOCK = 0xfffffffe;
const USAGE_OF_CHILDREN = -1;
const USAGE_OF_THREAD = 1;
const INTERVAL_TIMERS = [
  [ClockId.Monotonic, Signal.Alarm],
  [ClockId.ProcessCpu, Signal.VirtualAlarm],
  [ClockId.ProcessCpu, Signal.Profile],
];

function getClock(thread: Thread, id: number): PosixClock {
  const { kernel, process } = thread;
  if ((id | 0) < 0) {
    const ownerId = ~id >> 3;
    const threads = [...process.threads];
    const other = id & CLOCK_OF_THREAD ? threads.find((one) => one.id === ownerId) : kernel.processes.get(ownerId);
    return cpuClock(kernel, ownerId === 0 ? (id & CLOCK_OF_THREAD ? thread : process) : (other ?? fail('EINVAL')));
  }
  if (id === ClockId.ProcessCpu || id === ClockId.ThreadCpu)
    return cpuClock(kernel, id === ClockId.ThreadCpu ? thread : process);
  if (id > ClockId.BootTime && id !== ClockId.Atomic) fail('EINVAL');
  const sinceEpoch = id === ClockId.RealTime || id === ClockId.RealTimeCoarse || id === ClockId.Atomic;
  return { read: () => kernel.now() + (sinceEpoch ? kernel.epoch : 0), countsCpu: false };
}

/** Some clocks can only be read. */
function waitableClock(thread: Thread, id: number): PosixClock {
  return id >= ClockId.MonotonicRaw && id <= ClockId.MonotonicCoarse ? fail('ENOTSUP') : getClock(thread, id);
}

function refuseToSet(format: TimeFormat): SyscallHandler {
  return (thread, id, address) => {
    if (getClock(thread, id).countsCpu) fail('EPERM');
    if (id !== ClockId.RealTime) fail('EINVAL');
    readTime(thread, address, format);
    return fail('EPERM');
  };
}

function timeOfDay(thread: Thread, address: number, zone: number): void {
  thread.memory.writeOptionalWords(address, timeWords(getClock(thread, ClockId.RealTime).read(), TIMEVAL));
  thread.memory.writeOptionalWords(zone, [0, 0]);
}

function seconds(thread: Thread, address: number): number {
  const now = Math.floor(getClock(thread, ClockId.RealTime).read() / 1000);
  thread.memory.writeOptionalWords(address, [now]);
  return now;
}

function sleep(format: TimeFormat): (thread: Thread, ...args: number[]) => Wait {
  return (thread, id, flags, request, remainder) => {
    const clock = id === ClockId.ThreadCpu ? fail('ENOTSUP') : waitableClock(thread, id);
    if (id === OWN_THREAD_CLOCK) fail('EINVAL');
    const end = readTime(thread, request, format) + (flags & ABSOLUTE ? 0 : clock.read());
    const left = (): number => Math.max(0, end - clock.read());
    const deadline = clock.countsCpu ? undefined : thread.kernel.now() + left();
    return {
      deadline,
      attempt: () => ((deadline === undefined ? left() === 0 : hasPassed(thread, deadline)) ? 0 : undefined),
      interrupt() {
        if (!(flags & ABSOLUTE)) thread.memory.writeOptionalWords(remainder, timeWords(left(), format));
        return undefined;
      },
    };
  };
}

function settingWords({ interval, remaining }: Timer, format: TimeFormat): number[] {
  return [...timeWords(interval, format), ...timeWords(remaining, format)];
}

function arm(thread: Thread, timer: Timer, value: number, interval: number, absolute: boolean): void {
  timer.expiry = value === 0 ? undefined : value + (absolute ? 0 : timer.clock.read());
  timer.interval = value === 0 ? 0 : interval;
  thread.kernel.scheduler.interrupt();
}

function setTimer(thread: Thread, timer: Timer, flags: number, address: number, old: number, format: TimeFormat): void {
  const [interval, value] = [address, address + format.bytes].map((at) => address && readTime(thread, at, format));
  thread.memory.writeOptionalWords(old, settingWords(timer, format));
  arm(thread, timer, value, interval, (flags & ABSOLUTE) !== 0);
}

function intervalTimer(thread: Thread, which: number): Timer {
  const { process } = thread;
  const [clock, signal] = INTERVAL_TIMERS[which] ?? fail('EINVAL');
  const timer = process.timers.get(~which) ?? new Timer(process, getClock(thread, clock), kernelSignal(signal));
  process.timers.set(~which, timer);
  return timer;
}

function alarm(thread: Thread, delay: number): number {
  const timer = intervalTimer(thread, 0);
  const { remaining } = timer;
  arm(thread, timer, delay * 1000, 0, false);
  return remaining === 0 ? 0 : Math.max(1, Math.round(remaining / 1000));
}

function createTimer(thread: Thread, clock: number, event: number, result: number): void {
  const { process, memory } = thread;
  let id = 0;
  while (process.timers.has(id)) id++;
  if (id >= TIMER_LIMIT) fail('EAGAIN');
  const [value, signal, notify, threadId] = event === 0 ? [id, Signal.Alarm, Notify.Signal] : memory.words(event, 4);
  const target = notify === Notify.Thread ? [...process.threads].find((one) => one.id === threadId) : undefined;
  const sends = notify === Notify.Signal || target !== undefined;
  if (sends ? signal < 1 || signal > Signal.Last : notify !== Notify.None) fail('EINVAL');
  memory.check(result, 4, Access.Write);
  const notification = sends ? { signal, code: Origin.Timer, details: [id, 0, value] } : undefined;
  process.timers.set(id, new Timer(process, waitableClock(thread, clock), notification, target));
  memory.writeWords(result, [id]);
}

function getTimer({ process }: Thread, id: number): Timer {
  return process.timers.get(id) ?? fail('EINVAL');
}

/** As a `struct rusage`, in which all CPU time is the user's. */
export function usageWords(cpuMilliseconds: number, peakResidentBytes: number): number[] {
  return [...timeWords(cpuMilliseconds, TIMEVAL), 0, 0, peakResidentBytes / 1024, ...zeros(13)];
}

function usage(thread: Thread, who: number, result: number): void {
  if (Math.abs(who | 0) > 1) fail('EINVAL');
  const own = getClock(thread, who === USAGE_OF_THREAD ? ClockId.ThreadCpu : ClockId.ProcessCpu).read();
  const { process, memory } = thread;
  const ofChildren = usageWords(process.childrenCpuMilliseconds, process.childrenPeakResidentBytes);
  memory.writeWords(result, (who | 0) === USAGE_OF_CHILDREN ? ofChildren : usageWords(own, process.peakResidentBytes));
}

function times(thread: Thread, result: number): number {
  const own = getClock(thread, ClockId.ProcessCpu).read();
  thread.memory.writeOptionalWords(result, [ticks(own), 0, ticks(thread.process.childrenCpuMilliseconds), 0]);
  return ticks(thread.kernel.now()) >>> 0;
}

export function defineTimeSyscalls(): SyscallDefinition[] {
  const getTime = (format: TimeFormat): SyscallHandler =>
    action((t, id, result) => t.memory.writeWords(result, timeWords(getClock(t, id).read(), format)));
  const getResolution = (format: TimeFormat): SyscallHandler =>
    action((t, id, result) => getClock(t, id) && t.memory.writeOptionalWords(result, timeWords(RESOLUTION, format)));
  const getSetting = (find: typeof getTimer, format: TimeFormat): SyscallHandler =>
    action((t, id, result) => t.memory.writeWords(result, settingWords(find(t, id), format)));
  const setSetting = (format: TimeFormat): SyscallHandler =>
    action((t, id, flags, setting, old) => setTimer(t, getTimer(t, id), flags, setting || fail('EINVAL'), old, format));
  return [
    [13, 'time', 'p', seconds],
    [78, 'gettimeofday', 'pp', action(timeOfDay)],
    [246, 'clock_gettime', 'dp', getTime(TIMESPEC)],
    [403, 'clock_gettime64', 'dp', getTime(TIMESPEC64)],
    [245, 'clock_settime', 'dp', refuseToSet(TIMESPEC)],
    [404, 'clock_settime64', 'dp', refuseToSet(TIMESPEC64)],
    [247, 'clock_getres', 'dp', getResolution(TIMESPEC)],
    [406, 'clock_getres_time64', 'dp', getResolution(TIMESPEC64)],
    [162, 'nanosleep', 'pp', (t, request, remainder) => sleep(TIMESPEC)(t, ClockId.Monotonic, 0, request, remainder)],
    [248, 'clock_nanosleep', 'dxpp', sleep(TIMESPEC)],
    [407, 'clock_nanosleep_time64', 'dxpp', sleep(TIMESPEC64)],
    [27, 'alarm', 'u', alarm],
    [104, 'setitimer', 'dpp', action((t, which, at, old) => setTimer(t, intervalTimer(t, which), 0, at, old, TIMEVAL))],
    [105, 'getitimer', 'dp', getSetting(intervalTimer, TIMEVAL)],
    [240, 'timer_create', 'dpp', action(createTimer)],
    [241, 'timer_settime', 'dxpp', setSetting(TIMESPEC)],
    [409, 'timer_settime64', 'dxpp', setSetting(TIMESPEC64)],
    [242, 'timer_gettime', 'dp', getSetting(getTimer, TIMESPEC)],
    [408, 'timer_gettime64', 'dp', getSetting(getTimer, TIMESPEC64)],
    [243, 'timer_getoverrun', 'd', (t, id) => getTimer(t, id).overruns],
    [244, 'timer_delete', 'd', (t, id) => (t.process.timers.delete(id) ? 0 : fail('EINVAL'))],
    [77, 'getrusage', 'dp', action(usage)],
    [43, 'times', 'p', times],
  ];
}
