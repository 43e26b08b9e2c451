import type { CpuModel } from '../../frontend/spr.js';
import type { Core, CoreStatistics } from '../../runtime/core.js';
import type { CoreException } from '../../runtime/core-callbacks.js';
import type { Engine } from '../../runtime/engine.js';
import { fail } from '../abi/errno.js';
import { MountNamespace } from '../fs/mount-namespace.js';
import { PRIVILEGE_BITS } from '../fs/status.js';
import type { HostChild, Mount, ProcessHost } from '../host.js';
import type { Backing } from '../mm/mapping-list.js';
import { MappedFiles, type PageSource } from '../mm/page-source.js';
import type { SignalInfo } from '../signal/signals.js';
import type { NetworkPolicy } from '../socket/host-network.js';
import { type RestoreFn, saveEntries, saveMembers, together } from './checkpoint.js';
import { CorePool } from './core-pool.js';
import { Futexes } from './futexes.js';
import { ImageCache } from './image-cache.js';
import { MAX_THREADS } from './limits.js';
import { INIT_ID, type Process } from './process.js';
import { ProcessCore } from './process-core.js';
import { Scheduler } from './scheduler.js';
import { Subsystems } from './subsystems.js';
import type { Thread } from './thread.js';

export interface KernelOptions {
  readonly engine: Engine;
  readonly cpu: CpuModel;
  /** Emulate nothing that the core lacks, and fix up no misaligned access. */
  readonly strict: boolean;
  /** The only files that the guest can see. */
  readonly mounts: readonly Mount[];
  /** A directory of the guest's, where absolute paths are looked for first: it holds the dynamic linker and libraries. */
  readonly sysroot: string | undefined;
  /** What uname gives for the kernel's release, if not the usual one. */
  readonly release?: string;
  /** The bytes of every program's AT_RANDOM, if they are not to be random. */
  readonly startRandom?: Uint8Array;
  readonly host: ProcessHost;
  /** Without it the guest's sockets reach only each other. */
  readonly network?: NetworkPolicy;
  readonly user: number;
  readonly group: number;
  /** The supplementary ones. */
  readonly groups: readonly number[];
  /** The most bytes that one process may have mapped. */
  readonly memoryLimit: number;
  /** The most address spaces, and so processes, at one time. */
  readonly processLimit: number;
}

export interface SystemCallRequest {
  readonly number: number;
  /** Undefined for a system call that does not exist here. */
  readonly name: string | undefined;
  readonly args: readonly number[];
}

/** Each runs with its thread on the core. May be changed at any time. What a hook throws comes out of `run`. */
export interface ProcessHooks {
  /**
   * Runs before a system call, with the PC after the `sc`. A number replaces the call: its result, or an error number
   * negated.
   */
  systemCall?: (request: SystemCallRequest) => number | undefined;
  /** Runs at a fault. True means that it is dealt with: no signal is sent, and the thread goes on at the PC. */
  exception?: (exception: CoreException) => boolean;
  /** Runs before a signal is acted on. True discards it. */
  signal?: (info: SignalInfo) => boolean;
  /** Receives a line for each system call and signal. */
  trace?: (line: string) => void;
  /** Is told of each core that fork or exec creates. */
  core?: (core: Core) => void;
}

/** Above any id that Linux gives out, so that a guest's never names a process of the host's. */
const FIRST_CHILD_ID = 0x400001;

/** All that the processes of one guest share. */
export class Kernel {
  readonly host: ProcessHost;
  readonly mountNamespace: MountNamespace;
  readonly scheduler: Scheduler = new Scheduler(this);
  readonly futexes = new Futexes();
  readonly mappedFiles = new MappedFiles();
  readonly images: ImageCache = new ImageCache(this.mappedFiles);
  readonly cores: CorePool;
  readonly subsystems: Subsystems = new Subsystems(this);
  /** By id, until they have been waited for. */
  readonly processes = new Map<number, Process>();
  /** The host programs that are running, or whose output has not all been relayed. */
  readonly hostChildren = new Map<HostChild, Process>();
  readonly hooks: ProcessHooks = {};
  /** `now` plus this is the time since 1970, in milliseconds. */
  readonly epoch: number;
  /** The process that the guest started as. */
  first: Process | undefined;
  /** The group that it started in, which has members outside the guest. */
  outsideGroup: number | undefined;
  /** The thread whose system call is being served, or tried again. */
  caller!: Thread;
  /** Counts whatever may have unblocked a waiting thread without making any runnable itself. */
  progress = 0;
  /** Called when something outside may have unblocked the guest. */
  wake: () => void = () => {};

  private nextId = FIRST_CHILD_ID;
  /** How far restoring snapshots has set the guest's clock back from the host's. */
  private lag = 0;

  constructor(readonly options: KernelOptions) {
    this.host = options.host;
    this.mountNamespace = new MountNamespace(options.mounts, options.sysroot);
    this.epoch = Date.now() - this.host.now();
    this.cores = new CorePool(options.processLimit, () => {
      const vcpu = new ProcessCore(this);
      this.hooks.core?.(vcpu.core);
      return vcpu;
    });
  }

  /** The first process has been killed, or it has exited and all others have ended too. */
  get hasEnded(): boolean {
    const exitStatus = this.first?.exitStatus;
    if (exitStatus === undefined) return false;
    return exitStatus.signal !== 0 || (this.scheduler.threads.size === 0 && this.hostChildren.size === 0);
  }

  /** The bits of a mode that the guest may not leave on a file. One that runs the host's programs is not confined. */
  get forbiddenModeBits(): number {
    return this.host.spawn ? 0 : PRIVILEGE_BITS;
  }

  /** Root's guest may do to itself whatever Linux lets root do. */
  get isPrivileged(): boolean {
    return this.options.user === 0;
  }

  /** Summed over all cores. */
  get statistics(): CoreStatistics {
    const all = this.cores.all.map(({ core }) => core.statistics);
    const sum = (key: keyof CoreStatistics): number => all.reduce((total, one) => total + one[key], 0);
    return {
      instructions: sum('instructions'),
      compiledInstructions: sum('compiledInstructions'),
      regions: sum('regions'),
      translatedInstructions: sum('translatedInstructions'),
      distinctInstructions: sum('distinctInstructions'),
      reusedRegions: sum('reusedRegions'),
      compileMilliseconds: sum('compileMilliseconds'),
    };
  }

  /** The guest's clock, in milliseconds. */
  now(): number {
    return this.host.now() - this.lag;
  }

  /** The clock goes back too, so that timers and timeouts have as long left as they had. */
  checkpoint(): RestoreFn {
    const [time, nextId] = [this.now(), this.nextId];
    const parts = [this.scheduler.checkpoint(), this.subsystems.checkpoint()];
    return together(saveEntries(this.processes), saveMembers(this.futexes.waiters), ...parts, () => {
      this.lag = this.host.now() - time;
      this.nextId = nextId;
    });
  }

  /** One for each mapping of a source, in any process. */
  getBackings(source: PageSource): Backing[] {
    const spaces = new Set(Array.from(this.scheduler.threads, ({ vcpu }) => vcpu.space));
    return [...spaces].flatMap((space) => [
      ...new Set(space.ranges().flatMap(({ backing }) => (backing?.source === source ? backing : []))),
    ]);
  }

  findThread(id: number): Thread | undefined {
    for (const thread of this.scheduler.threads) if (thread.id === id) return thread;
    return undefined;
  }

  /** Init and the first process's parent exist, though they are none of the guest's. */
  isKnownOutsider(id: number): boolean {
    return id === INIT_ID || id === this.first?.parentId;
  }

  /** For an id that is none of the guest's. */
  refuseId(id: number): never {
    return fail(this.isKnownOutsider(id) ? 'EPERM' : 'ESRCH');
  }

  /** `limit` is RLIMIT_NPROC, against which only the guest's own threads count. */
  allocateId(limit: number): number {
    let tasks = 0;
    for (const { threads } of this.processes.values()) tasks += threads.size || 1;
    if (tasks >= MAX_THREADS || (tasks >= limit && !this.isPrivileged)) fail('EAGAIN');
    return this.nextId++;
  }

  releaseVcpu(vcpu: ProcessCore): void {
    if (--vcpu.users === 0) vcpu.space.retire();
  }

  /** Fires the timers that are due and serves the host programs. */
  pollEvents(): void {
    for (const { timers } of this.processes.values()) timers.poll();
    for (const part of this.subsystems.all) part.poll?.();
    if (this.hostChildren.size === 0) return;
    for (const [child, process] of this.hostChildren) {
      if (!child.relay() && process.exitStatus) this.hostChildren.delete(child);
    }
  }

  dispose(): void {
    for (const part of this.subsystems.all) part.dispose?.();
    this.mountNamespace.placeholders.dispose();
    for (const { core } of this.cores.all) core.dispose();
  }
}
