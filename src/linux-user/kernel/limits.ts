import { MEGABYTE } from '../../common/numbers.js';
import { fail } from '../abi/errno.js';

export const enum Resource {
  Cpu = 0,
  FileSize = 1,
  Data = 2,
  Stack = 3,
  Core = 4,
  Resident = 5,
  Processes = 6,
  Descriptors = 7,
  LockedMemory = 8,
  AddressSpace = 9,
  PendingSignals = 11,
  MessageQueues = 12,
  Nice = 13,
  RealTimePriority = 14,
  Count = 16,
}

/** Either may be infinite. */
export type ResourceLimit = readonly [soft: number, hard: number];
export type GivenLimits = Readonly<Partial<Record<number, ResourceLimit>>>;

export const UNLIMITED: number = Number.POSITIVE_INFINITY;
/** RLIM_INFINITY. A 32-bit kernel cannot hold a larger limit. */
export const UNLIMITED_WORD = 0xffffffff;
/** No limit can be raised above these. */
export const MAX_DESCRIPTORS = 65_536;
export const MAX_THREADS = 4096;
export const MAX_PENDING_SIGNALS = 4096;

export const DEFAULT_STACK_BYTES: number = 8 * MEGABYTE;
export const STACK_RANGE = { min: 0x10000, max: 1024 * MEGABYTE } as const;
const UNLIMITED_STACK_BYTES = 256 * MEGABYTE;
const ARGUMENT_RANGE = { min: 0x20000, max: 6 * MEGABYTE };

const DEFAULTS: GivenLimits = {
  [Resource.Stack]: [DEFAULT_STACK_BYTES, UNLIMITED],
  [Resource.Core]: [0, UNLIMITED],
  [Resource.Processes]: [MAX_THREADS, MAX_THREADS],
  [Resource.Descriptors]: [1024, 4096],
  [Resource.LockedMemory]: [8 * MEGABYTE, 8 * MEGABYTE],
  [Resource.PendingSignals]: [MAX_PENDING_SIGNALS, MAX_PENDING_SIGNALS],
  [Resource.MessageQueues]: [819_200, 819_200],
  [Resource.Nice]: [0, 0],
  [Resource.RealTimePriority]: [0, 0],
};

function within(value: number, { min, max }: { min: number; max: number }): number {
  return Math.min(Math.max(value, min), max);
}

/** A process's resource limits. They never change: setting one makes a new set. */
export class ResourceLimits {
  constructor(private readonly given: GivenLimits = {}) {}

  of(resource: number): ResourceLimit {
    if (resource >= Resource.Count) fail('EINVAL');
    return this.given[resource] ?? DEFAULTS[resource] ?? [UNLIMITED, UNLIMITED];
  }

  soft(resource: Resource): number {
    return this.of(resource)[0];
  }

  with(resource: number, limit: ResourceLimit): ResourceLimits {
    return new ResourceLimits({ ...this.given, [resource]: limit });
  }

  /** As `ulimit -s` would, but past the hard limit too. */
  withStack(bytes: number): ResourceLimits {
    return this.with(Resource.Stack, [bytes, Math.max(bytes, this.of(Resource.Stack)[1])]);
  }

  /** How much is set aside for the stack. */
  get stackBytes(): number {
    const limit = this.soft(Resource.Stack);
    return limit === UNLIMITED ? UNLIMITED_STACK_BYTES : Math.min(limit, STACK_RANGE.max);
  }

  /** For the arguments, the environment and their pointers together. */
  get argumentBytes(): number {
    return within(Math.floor(this.soft(Resource.Stack) / 4), ARGUMENT_RANGE);
  }
}
