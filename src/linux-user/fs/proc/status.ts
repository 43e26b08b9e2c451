/** The texts that describe a process or a thread: stat, statm, status and limits. */

import { alignUp } from '../../../common/numbers.js';
import { PAGE_SIZE } from '../../../common/pages.js';
import { zeros } from '../../abi/words.js';
import { Resource, UNLIMITED, UNLIMITED_WORD } from '../../kernel/limits.js';
import type { Process } from '../../kernel/process.js';
import { DEFAULT_SETTINGS, isRealTime } from '../../kernel/settings.js';
import type { Thread } from '../../kernel/thread.js';
import { grownStackBytes } from '../../mm/stack.js';
import { dataBytes, lockedBytes, virtualBytes } from '../../mm/usage.js';
import { type SignalAction, SpecialHandler, signalBit } from '../../signal/signals.js';
import { capabilityWords, LAST_CAPABILITY } from '../../syscalls/credentials.js';
import { Pty } from '../../tty/pty.js';
import { ticks } from './machine.js';

/** What a directory of /proc describes. A process that has ended, or become a host program, has no thread. */
export interface Task {
  readonly process: Process;
  readonly thread: Thread | undefined;
  /** It stands for the whole process. */
  readonly isWhole: boolean;
}

const NORMAL_PRIORITY = 20;
const OLD_SIGNALS = 0x7fffffffn;
const MIN_DESCRIPTOR_TABLE_SLOTS = 32;
const LIMIT_NAMES =
  'cpu time/seconds,file size/bytes,data size/bytes,stack size/bytes,core file size/bytes,resident set/bytes,' +
  'processes/processes,open files/files,locked memory/bytes,address space/bytes,file locks/locks,' +
  'pending signals/signals,msgqueue size/bytes,nice priority/,realtime priority/,realtime timeout/us';

function getId({ process, thread, isWhole }: Task): number {
  return thread && !isWhole ? thread.id : process.id;
}

export function getName({ process, thread }: Task): string {
  return thread?.name ?? process.lastName;
}

function getState({ process, thread }: Task): string {
  if (process.exitStatus) return 'Z (zombie)';
  if (process.isStopped) return 'T (stopped)';
  // The reader of this text is itself in a system call.
  if (thread && (thread.wait === undefined || thread === process.kernel.caller)) return 'R (running)';
  return thread?.wait?.uninterruptible ? 'D (disk sleep)' : 'S (sleeping)';
}

function signalsWhere({ actions }: Process, test: (handler: SignalAction['handler']) => boolean): bigint {
  return actions.reduce((mask, { handler }, signal) => (signal && test(handler) ? mask | signalBit(signal) : mask), 0n);
}

function signalMasks({ process, thread }: Task): Record<'SigPnd' | 'SigBlk' | 'SigIgn' | 'SigCgt', bigint> {
  return {
    SigPnd: thread?.pending.mask ?? 0n,
    SigBlk: thread?.mask ?? 0n,
    SigIgn: signalsWhere(process, (handler) => handler === SpecialHandler.Ignore),
    SigCgt: signalsWhere(process, (handler) => handler > SpecialHandler.Ignore),
  };
}

/** From the start of the program's first segment of a kind to the end of its last. */
function getExtent({ program }: Process, kind: 'executable' | 'writable'): [start: number, end: number] {
  const [{ elf, bias }] = program.modules;
  const segments = elf.segments.filter((segment) => segment[kind]);
  const last = segments.at(-1);
  return last ? [segments[0].virtualAddress + bias, last.virtualAddress + last.data.length + bias] : [0, 0];
}

function codeBytes(process: Process): number {
  const [start, end] = getExtent(process, 'executable');
  return alignUp(end - start, PAGE_SIZE);
}

export function describeStat(task: Task): string {
  const { process, thread } = task;
  const { kernel, program, vcpu } = process;
  const { nice, policy, priority } = thread?.settings ?? DEFAULT_SETTINGS;
  const ofMemory = (values: readonly number[]): readonly number[] => (thread ? values : zeros(values.length));
  kernel.scheduler.cpuMeter.observe();
  const cpu = thread && !task.isWhole ? thread.cpuMilliseconds : process.cpuMilliseconds;
  const fields = [
    ...[getId(task), `(${getName(task)})`, getState(task)[0], process.parentId, process.group, process.session],
    // The terminal and its foreground group, the flags, and four counts of faults.
    ...(process.terminal instanceof Pty
      ? [process.terminal.status.specialDevice, process.terminal.foreground]
      : [0, -1]),
    ...zeros(5),
    ...[ticks(cpu), 0, ticks(process.childrenCpuMilliseconds), 0],
    ...[isRealTime(policy) ? -1 - priority : NORMAL_PRIORITY + nice, nice, process.threads.size || 1, 0],
    ticks(process.startTime),
    ...ofMemory([virtualBytes(vcpu.space), vcpu.space.presentBytes / PAGE_SIZE]),
    Math.min(process.limits.soft(Resource.Resident), UNLIMITED_WORD),
    ...ofMemory([...getExtent(process, 'executable'), program.stackStart, 0, 0]),
    ...Object.values(signalMasks(task)).map((mask) => mask & OLD_SIGNALS),
    ...[...zeros(3), process.exitSignal, 0, priority, policy, ...zeros(3)],
    ...ofMemory([...getExtent(process, 'writable'), vcpu.space.heapStart]),
    ...ofMemory([...program.argumentArea, ...program.environmentArea]),
    process.exitStatus ? (process.exitStatus.status << 8) | process.exitStatus.signal : 0,
  ];
  return `${fields.join(' ')}\n`;
}

export function describeStatm({ process, thread }: Task): string {
  const { space } = process.vcpu;
  const data = dataBytes(space) + grownStackBytes(space);
  const sizes = thread ? [virtualBytes(space), space.presentBytes, 0, codeBytes(process), 0, data, 0] : zeros(7);
  return `${sizes.map((bytes) => bytes / PAGE_SIZE).join(' ')}\n`;
}

function memoryLines(process: Process): [string, string][] {
  const { space } = process.vcpu;
  const sizes = {
    VmPeak: Math.max(virtualBytes(space), space.peakPresentBytes),
    VmSize: virtualBytes(space),
    VmLck: lockedBytes(space),
    VmHWM: space.peakPresentBytes,
    VmRSS: space.presentBytes,
    VmData: dataBytes(space),
    VmStk: grownStackBytes(space),
    VmExe: codeBytes(process),
    VmSwap: 0,
  };
  return Object.entries(sizes).map(([name, bytes]) => [name, `${`${bytes / 1024}`.padStart(8)} kB`]);
}

export function describeStatus(task: Task): string {
  const { process, thread } = task;
  const { kernel, limits, descriptors } = process;
  const { user, group, groups } = kernel.options;
  const mask = (bits: bigint): string => bits.toString(16).padStart(16, '0');
  const [low, high] = capabilityWords(kernel);
  const capabilities = mask((BigInt(high) << 32n) | BigInt(low));
  const { SigPnd, ...otherMasks } = signalMasks(task);
  const lines = Object.entries({
    Name: getName(task).replaceAll('\\', '\\\\').replaceAll('\n', '\\n'),
    Umask: process.creationMask.toString(8).padStart(4, '0'),
    State: getState(task),
    Tgid: process.id,
    Ngid: 0,
    Pid: getId(task),
    PPid: process.parentId,
    TracerPid: 0,
    Uid: new Array(4).fill(user).join('\t'),
    Gid: new Array(4).fill(group).join('\t'),
    FDSize: Math.max(MIN_DESCRIPTOR_TABLE_SLOTS, 2 ** Math.ceil(Math.log2(descriptors.entries.length))),
    Groups: `${groups.join(' ')} `,
    ...Object.fromEntries(thread ? memoryLines(process) : []),
    Threads: process.threads.size || 1,
    SigQ: `${process.pending.size + (thread?.pending.size ?? 0)}/${Math.min(limits.soft(Resource.PendingSignals), UNLIMITED_WORD)}`,
    SigPnd: mask(SigPnd),
    ShdPnd: mask(process.pending.mask),
    ...Object.fromEntries(Object.entries(otherMasks).map(([name, bits]) => [name, mask(bits)])),
    CapInh: mask(0n),
    CapPrm: capabilities,
    CapEff: capabilities,
    CapBnd: mask(2n ** BigInt(LAST_CAPABILITY + 1) - 1n),
    CapAmb: mask(0n),
    NoNewPrivs: Number(thread?.settings.noNewPrivileges ?? false),
    Cpus_allowed: 1,
    Cpus_allowed_list: 0,
  });
  return lines.map(([name, value]) => `${name}:\t${value}\n`).join('');
}

export function describeLimits({ process }: Task): string {
  const row = (name: string, soft: string, hard: string, unit: string): string =>
    `${name.padEnd(26)}${soft.padEnd(21)}${hard.padEnd(21)}${unit.padEnd(unit ? 10 : 0)}\n`;
  const rows = LIMIT_NAMES.split(',').map((entry, resource) => {
    const [name, unit] = entry.split('/');
    const [soft, hard] = process.limits.of(resource).map((value) => (value === UNLIMITED ? 'unlimited' : `${value}`));
    return row(`Max ${name}`, soft, hard, unit);
  });
  return row('Limit', 'Soft Limit', 'Hard Limit', 'Units') + rows.join('');
}
