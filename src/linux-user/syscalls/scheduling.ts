/** Policies and priorities are checked and remembered as Linux does it, but all threads still take equal turns. */

import { fail } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import { Resource } from '../kernel/limits.js';
import { isRealTime, SchedulingPolicy, type ThreadSettings } from '../kernel/settings.js';
import type { Thread } from '../kernel/thread.js';
import { action, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { TIMESPEC, TIMESPEC64, type TimeFormat, timeWords } from './time-values.js';

const enum Whose {
  Thread = 0,
  Group = 1,
  User = 2,
}

const enum IoClass {
  None = 0,
  RealTime = 1,
  BestEffort = 2,
  Idle = 3,
}

const RESET_ON_FORK = 0x40000000;
const ATTRIBUTE_RESET_ON_FORK = 1;
/** Of `struct sched_attr`: its first version, and Linux 6.1's. */
const ATTRIBUTE_BYTES = { min: 48, known: 56, max: 4096 };
const HIGHEST_PRIORITY = 99;
const NICE_RANGE = { min: -20, max: 19 };
/** getpriority and RLIMIT_NICE have this less the nice value. */
const NICE_BASE = 20;
const IO_CLASS_SHIFT = 13;
/** In milliseconds. */
const TIME_SLICES = { roundRobin: 100, other: 4 };

function getThread(thread: Thread, id: number): Thread {
  return id === 0 ? thread : (thread.kernel.findThread(id) ?? thread.kernel.refuseId(id));
}

function scheduledThread(thread: Thread, id: number): Thread {
  return (id | 0) < 0 ? fail('EINVAL') : getThread(thread, id);
}

function change(thread: Thread, settings: Partial<ThreadSettings>): void {
  thread.settings = { ...thread.settings, ...settings };
}

function checkPolicy(policy: number): SchedulingPolicy {
  return policy <= SchedulingPolicy.Batch || policy === SchedulingPolicy.Idle ? policy : fail('EINVAL');
}

function mayHaveNice({ kernel, process }: Thread, nice: number): boolean {
  return kernel.isPrivileged || NICE_BASE - nice <= process.limits.soft(Resource.Nice);
}

function setPolicy(thread: Thread, policy: number, priority: number, resetsOnFork: boolean): void {
  const old = thread.settings;
  if (priority > HIGHEST_PRIORITY || isRealTime(checkPolicy(policy)) !== priority > 0) fail('EINVAL');
  if (!thread.kernel.isPrivileged) {
    const limit = thread.process.limits.soft(Resource.RealTimePriority);
    if (isRealTime(policy) && policy !== old.policy && limit === 0) fail('EPERM');
    if (priority > Math.max(old.priority, limit) || (old.resetsOnFork && !resetsOnFork)) fail('EPERM');
    if (old.policy === SchedulingPolicy.Idle && policy !== old.policy && !mayHaveNice(thread, old.nice)) fail('EPERM');
  }
  change(thread, { policy, priority, resetsOnFork });
}

/** Without a policy the thread keeps its own. */
function setScheduler(thread: Thread, id: number, address: number, policy?: number): void {
  if (address === 0 || (id | 0) < 0 || ((policy ?? 0) | 0) < 0) fail('EINVAL');
  const priority = thread.memory.word(address);
  const target = getThread(thread, id);
  const requestedPolicy = policy ?? policyWord(target);
  setPolicy(target, requestedPolicy & ~RESET_ON_FORK, priority, (requestedPolicy & RESET_ON_FORK) !== 0);
}

function policyWord({ settings }: Thread): number {
  return settings.policy | (settings.resetsOnFork ? RESET_ON_FORK : 0);
}

function getParameters(thread: Thread, id: number, result: number): void {
  thread.memory.writeWords(result || fail('EINVAL'), [scheduledThread(thread, id).settings.priority]);
}

function clampNice(nice: number): number {
  return Math.min(Math.max(nice, NICE_RANGE.min), NICE_RANGE.max);
}

function setAttributes(thread: Thread, id: number, address: number, flags: number): void {
  if (address === 0 || flags !== 0) fail('EINVAL');
  const [size, policy, highFlags, ownFlags, givenNice, priority] = thread.memory.words(address, 6);
  if (size !== 0 && (size < ATTRIBUTE_BYTES.min || size > ATTRIBUTE_BYTES.max)) fail('E2BIG');
  const target = scheduledThread(thread, id);
  if (highFlags !== 0 || ownFlags & ~ATTRIBUTE_RESET_ON_FORK) fail('EINVAL');
  if (policy === SchedulingPolicy.Deadline) fail('EPERM');
  const nice = isRealTime(policy) ? target.settings.nice : clampNice(givenNice | 0);
  if (nice < target.settings.nice && !mayHaveNice(target, nice)) fail('EPERM');
  setPolicy(target, policy, priority, ownFlags !== 0);
  change(target, { nice });
}

function getAttributes(thread: Thread, id: number, result: number, size: number, flags: number): void {
  if (result === 0 || flags !== 0 || size < ATTRIBUTE_BYTES.min || size > ATTRIBUTE_BYTES.max) fail('EINVAL');
  const { policy, resetsOnFork, nice, priority } = scheduledThread(thread, id).settings;
  const length = Math.min(size, ATTRIBUTE_BYTES.known);
  const words = [length, policy, 0, Number(resetsOnFork), isRealTime(policy) ? 0 : nice, priority, ...zeros(8)];
  thread.memory.writeWords(result, words.slice(0, length >> 2));
}

function priorityBound(realTime: number): SyscallHandler {
  return (_, policy) => (policy !== SchedulingPolicy.Deadline && isRealTime(checkPolicy(policy)) ? realTime : 0);
}

function timeSlice(format: TimeFormat): SyscallHandler {
  return action((thread, id, result) => {
    const { policy } = scheduledThread(thread, id).settings;
    const slice = policy === SchedulingPolicy.RoundRobin ? TIME_SLICES.roundRobin : TIME_SLICES.other;
    thread.memory.writeWords(result, timeWords(policy === SchedulingPolicy.Fifo ? 0 : slice, format));
  });
}

function chosenThreads(thread: Thread, whose: number, id: number): Thread[] {
  if (whose > Whose.User) fail('EINVAL');
  if (whose === Whose.Thread) return [getThread(thread, id)];
  const { scheduler, options } = thread.kernel;
  const chosen = [...scheduler.threads].filter(({ process }) =>
    whose === Whose.Group ? process.group === (id || thread.process.group) : id === 0 || id === options.user,
  );
  return chosen.length > 0 ? chosen : fail('ESRCH');
}

function getNice(thread: Thread, whose: number, id: number): number {
  return NICE_BASE - Math.min(...chosenThreads(thread, whose, id).map(({ settings }) => settings.nice));
}

function setNice(thread: Thread, requestedNice: number, refusal: 'EACCES' | 'EPERM'): void {
  const nice = clampNice(requestedNice);
  if (nice < thread.settings.nice && !mayHaveNice(thread, nice)) fail(refusal);
  change(thread, { nice });
}

/** These calls number the kinds of target from 1. */
function ioThreads(thread: Thread, whose: number, id: number): Thread[] {
  return chosenThreads(thread, (whose - 1) >>> 0, id);
}

function setIoPriority(thread: Thread, whose: number, id: number, ioPriority: number): void {
  const [kind, level] = [ioPriority >>> IO_CLASS_SHIFT, ioPriority % (1 << IO_CLASS_SHIFT)];
  if (kind === IoClass.RealTime && !thread.kernel.isPrivileged) fail('EPERM');
  if (kind > IoClass.Idle || (kind === IoClass.None && level !== 0)) fail('EINVAL');
  for (const target of ioThreads(thread, whose, id)) change(target, { ioPriority });
}

/** There is one CPU. */
function getAffinity(thread: Thread, id: number, size: number, result: number): number {
  if (size === 0 || size % 4 !== 0) fail('EINVAL');
  if (!thread.kernel.isKnownOutsider(id)) getThread(thread, id);
  thread.memory.writeWords(result, [1]);
  return 4;
}

function setAffinity(thread: Thread, id: number, size: number, address: number): void {
  const hasOurCpu = size >= 4 && (thread.memory.word(address) & 1) !== 0;
  getThread(thread, id);
  if (!hasOurCpu) fail('EINVAL');
}

export function defineSchedulingSyscalls(): SyscallDefinition[] {
  const setPriority = (thread: Thread, whose: number, id: number, nice: number): void => {
    for (const target of chosenThreads(thread, whose, id)) setNice(target, nice | 0, 'EACCES');
  };
  const getCpu = ({ memory }: Thread, cpu: number, node: number): void => {
    for (const result of [cpu, node]) memory.writeOptionalWords(result, [0]);
  };
  return [
    [158, 'sched_yield', '', action((t) => t.kernel.scheduler.endTimeSlice())],
    [223, 'sched_getaffinity', 'dup', getAffinity],
    [222, 'sched_setaffinity', 'dup', action(setAffinity)],
    [157, 'sched_getscheduler', 'd', (t, id) => policyWord(scheduledThread(t, id))],
    [156, 'sched_setscheduler', 'ddp', action((t, id, policy, address) => setScheduler(t, id, address, policy))],
    [155, 'sched_getparam', 'dp', action(getParameters)],
    [154, 'sched_setparam', 'dp', action((t, id, address) => setScheduler(t, id, address))],
    [356, 'sched_getattr', 'dpux', action(getAttributes)],
    [355, 'sched_setattr', 'dpx', action(setAttributes)],
    [159, 'sched_get_priority_max', 'd', priorityBound(HIGHEST_PRIORITY)],
    [160, 'sched_get_priority_min', 'd', priorityBound(1)],
    [161, 'sched_rr_get_interval', 'dp', timeSlice(TIMESPEC)],
    [423, 'sched_rr_get_interval_time64', 'dp', timeSlice(TIMESPEC64)],
    [96, 'getpriority', 'dd', getNice],
    [97, 'setpriority', 'ddd', action(setPriority)],
    [34, 'nice', 'd', action((t, step) => setNice(t, t.settings.nice + (step | 0), 'EPERM'))],
    [274, 'ioprio_get', 'dd', (t, whose, id) => ioThreads(t, whose, id)[0].settings.ioPriority],
    [273, 'ioprio_set', 'ddx', action(setIoPriority)],
    [302, 'getcpu', 'pp', action(getCpu)],
  ];
}
