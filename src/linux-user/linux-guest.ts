import { E500Error } from '../common/errors.js';
import { ImageError } from '../loader/image-error.js';
import type { ImageSymbol } from '../loader/symbols.js';
import type { Core, CoreStatistics } from '../runtime/core.js';
import type { CoreException } from '../runtime/core-callbacks.js';
import { errorName, unlessFailed } from './abi/errno.js';
import { OpenFile, OpenFlag } from './fs/open-file.js';
import { DEFAULT_HOST, type HostFile } from './host.js';
import { findSnapshotBlocker, GuestCheckpoint } from './kernel/guest-checkpoint.js';
import { Kernel, type KernelOptions, type ProcessHooks } from './kernel/kernel.js';
import { type GivenLimits, ResourceLimits } from './kernel/limits.js';
import { Process } from './kernel/process.js';
import { argumentBytes, loadProgram, type Program, parseImage, prepareExecutable } from './kernel/program-loader.js';
import { membersOfGroup } from './kernel/sessions.js';
import type { Thread } from './kernel/thread.js';
import { ADDRESS_LIMIT, type AddressSpace } from './mm/address-space.js';
import { IGNORING_ACTION, Origin, Signal } from './signal/signals.js';
import { Terminals } from './tty/terminals.js';

export interface LinuxGuestOptions extends Partial<KernelOptions> {
  readonly engine: KernelOptions['engine'];
  /** The ELF file. */
  readonly program: Uint8Array;
  /** Its absolute path, as the guest sees it. */
  readonly path?: string;
  /** With the program's name first. */
  readonly args?: readonly string[];
  /** Each as `NAME=value`. */
  readonly environment?: readonly string[];
  /** The working directory, as the guest sees it. */
  readonly directory?: string;
  /** Descriptors 0, 1, 2 and so on; null for one that is closed. By default input is empty and output is dropped. */
  readonly streams?: readonly (HostFile | null | undefined)[];
  readonly processId?: number;
  readonly parentId?: number;
  /** By default the process leads a group of its own in its parent's session, as a shell's job does. */
  readonly processGroup?: number;
  readonly session?: number;
  readonly nice?: number;
  readonly limits?: GivenLimits;
  /** In bytes. It takes the place of the stack's limit. */
  readonly stackSize?: number;
  readonly creationMask?: number;
  readonly ignoredSignals?: readonly number[];
}

/** Why `run` returned. */
export type ProcessOutcome =
  | { readonly reason: 'exit'; readonly status: number }
  /** Killed by a signal. The core still has the registers and the memory of that moment. */
  | { readonly reason: 'signal'; readonly signal: number; readonly exception: CoreException | undefined }
  /** The instructions are used up. */
  | { readonly reason: 'limit' }
  | { readonly reason: 'stopped' }
  /** Every thread waits. If `deadlocked`, then for nothing that will happen unless the caller sends a signal. */
  | { readonly reason: 'blocked'; readonly deadlocked: boolean };

const DEFAULT_PROCESS_ID = 1000;
const DEFAULT_USER = 1000;
const DEFAULT_PROCESS_LIMIT = 1024;
const STANDARD_STREAMS = 3;
/** Streams of the host's are tried ever less often while nothing happens, down to this many milliseconds apart. */
const MAX_POLL_INTERVAL_MS = 20;
const MAX_SLEEP_MS = 1 << 30;

function getAccess(stream: HostFile | undefined, descriptor: number): OpenFlag {
  if (stream?.openFlags !== undefined) return stream.openFlags;
  if (stream?.read && stream.write) return OpenFlag.ReadWrite;
  return stream?.read || (!stream?.write && descriptor === 0) ? OpenFlag.ReadOnly : OpenFlag.WriteOnly;
}

/**
 * A Linux program, with the threads and processes that it starts. It never blocks: `run` returns when the guest has to
 * wait, and `idle` resolves when running again is worthwhile. It sees no file of the host's but those in `mounts`.
 */
export class LinuxGuest {
  private readonly kernel: Kernel;
  private readonly first: Process;
  private isRunning = false;
  private pollInterval = 0;
  private progressAtLastIdle = -1;
  private readonly sleepers = new Set<() => void>();

  /** Throws an `E500Error` if the program cannot be run. */
  constructor(options: LinuxGuestOptions) {
    const { path = '/program', args = [path], environment = [], streams = [] } = options;
    const name = args[0] ?? path;
    const kernel = new Kernel({
      engine: options.engine,
      cpu: options.cpu ?? 'e500v2',
      strict: options.strict ?? false,
      mounts: options.mounts ?? [],
      sysroot: options.sysroot,
      release: options.release,
      startRandom: options.startRandom,
      host: options.host ?? DEFAULT_HOST,
      network: options.network,
      user: options.user ?? DEFAULT_USER,
      group: options.group ?? DEFAULT_USER,
      groups: options.groups ?? [],
      memoryLimit: options.memoryLimit ?? ADDRESS_LIMIT,
      processLimit: options.processLimit ?? DEFAULT_PROCESS_LIMIT,
    });
    const inherited = new ResourceLimits(options.limits);
    const limits = options.stackSize === undefined ? inherited : inherited.withStack(options.stackSize);
    if (argumentBytes([...args, ...environment]) > limits.argumentBytes) {
      throw new E500Error(`the arguments and the environment exceed ${limits.argumentBytes} bytes`);
    }
    const real = options.path && unlessFailed(() => kernel.mountNamespace.lookupPath('/', path, { follow: true }).path);
    const executable = prepareExecutable(kernel, parseImage(options.program, name), name, real || path);
    const vcpu = kernel.cores.obtain(executable.image, 'exec');
    let loaded: ReturnType<typeof loadProgram>;
    try {
      loaded = loadProgram(kernel, vcpu.space, executable, { fileName: path, args, environment }, limits);
    } catch (thrown) {
      kernel.dispose();
      throw new ImageError(`${name}: it does not fit in the process's memory (${errorName(thrown)})`);
    }
    const first = new Process(kernel, options.processId ?? DEFAULT_PROCESS_ID, undefined, vcpu, loaded.program);
    first.setLimits(limits);
    first.outsideParentId = options.parentId ?? first.id - 1;
    first.group = kernel.outsideGroup = options.processGroup ?? first.id;
    first.session = options.session ?? first.outsideParentId;
    first.directory = options.directory ?? '/';
    first.creationMask = options.creationMask ?? first.creationMask;
    for (const signal of options.ignoredSignals ?? []) first.actions[signal] = IGNORING_ACTION;
    for (let descriptor = 0; descriptor < Math.max(STANDARD_STREAMS, streams.length); descriptor++) {
      const stream = streams[descriptor];
      if (stream === null) continue;
      first.descriptors.install(new OpenFile(stream ?? {}, getAccess(stream, descriptor)), false, descriptor);
    }
    kernel.first = first;
    kernel.wake = () => this.wake();
    const thread = first.addThread(first.id, loaded.registers);
    thread.nameAfter(path);
    thread.settings = { ...thread.settings, nice: options.nice ?? 0 };
    kernel.scheduler.focus(thread);
    this.kernel = kernel;
    this.first = first;
  }

  get hooks(): ProcessHooks {
    return this.kernel.hooks;
  }

  /** The thread that is running or ran last. */
  get thread(): Thread {
    return this.kernel.scheduler.current as Thread;
  }

  /** The core of the current thread, with its registers. It is always the same one until the guest forks. */
  get core(): Core {
    const { thread } = this;
    if (!thread.isAlive) return this.first.vcpu.core;
    thread.vcpu.switchTo(thread);
    return thread.vcpu.core;
  }

  /** Whether the current thread is in a system call that cannot finish yet. Moving its PC takes it out. */
  get isWaiting(): boolean {
    if (!this.isRunning) this.followRegisters();
    return this.thread.wait !== undefined;
  }

  /** The mappings that go with `core`; `new UserMemory(space, true)` reads and writes them as a debugger would. */
  get space(): AddressSpace {
    return this.process.vcpu.space;
  }

  /** What runs in `space`. */
  get program(): Program {
    return this.process.program;
  }

  /** Of all threads and processes together. */
  get statistics(): CoreStatistics {
    return this.kernel.statistics;
  }

  /** The address of a symbol of the program or of its dynamic linker. */
  findSymbol(name: string): number | undefined {
    for (const { elf, bias } of this.program.modules) {
      const symbol = elf.symbols.byName(name);
      if (symbol) return symbol.address + bias;
    }
    return undefined;
  }

  /** An address as `symbol+0x1c`, if it lies in the program or its dynamic linker. */
  describeAddress(address: number): string | undefined {
    const holder = this.findModuleAt(address);
    return holder?.elf.symbols.describe(address - holder.bias);
  }

  /** The symbol that covers an address, with its own address at run time. */
  findSymbolAt(address: number): ImageSymbol | undefined {
    const holder = this.findModuleAt(address);
    const symbol = holder?.elf.symbols.at(address - holder.bias);
    return holder && symbol && { ...symbol, address: symbol.address + holder.bias };
  }

  /** Completes exactly `maxInstructions` instructions, unless the outcome says why not. */
  run(maxInstructions: number = Number.POSITIVE_INFINITY): ProcessOutcome {
    if (this.isRunning) throw new E500Error('the process is already running');
    const { scheduler } = this.kernel;
    this.followRegisters();
    this.isRunning = true;
    try {
      const reason = scheduler.run(maxInstructions);
      if (reason === 'limit' || reason === 'stopped') return { reason };
      if (reason === 'blocked' && !this.thread.isAlive) this.focusFirstProcess();
    } finally {
      this.isRunning = false;
      if (this.thread.isAlive) this.thread.suspendedSyscalls.onStop();
    }
    const { deadline, polled } = scheduler.getWakeupConditions();
    const deadlocked = deadline === Number.POSITIVE_INFINITY && !polled;
    const { exitStatus } = this.first;
    if (exitStatus === undefined || !(this.kernel.hasEnded || deadlocked)) return { reason: 'blocked', deadlocked };
    this.endAll();
    const { signal, status, exception } = exitStatus;
    return signal === 0 ? { reason: 'exit', status } : { reason: 'signal', signal, exception };
  }

  /** Between runs: makes a thread of the first process the current one, if it is not and there is one. */
  showFirstProcess(): void {
    if (this.thread.isAlive && this.thread.process === this.first) return;
    this.focusFirstProcess();
    if (this.thread.isAlive) this.thread.suspendedSyscalls.onStop();
  }

  /** After `blocked`: resolves when the guest may be able to go on, or when `wake` is called. */
  idle(): Promise<void> {
    const { kernel } = this;
    const { deadline, polled } = kernel.scheduler.getWakeupConditions();
    const quiet = kernel.progress === this.progressAtLastIdle;
    this.progressAtLastIdle = kernel.progress;
    this.pollInterval = quiet ? Math.min(MAX_POLL_INTERVAL_MS, this.pollInterval + 1) : 1;
    const delay = kernel.hasEnded ? 0 : Math.min(deadline - kernel.now(), polled ? this.pollInterval : MAX_SLEEP_MS);
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timeout);
        this.sleepers.delete(done);
        resolve();
      };
      const timeout = setTimeout(done, Math.max(0, Math.ceil(delay)));
      this.sleepers.add(done);
    });
  }

  /** Ends `idle` at once, as when there is new input. */
  wake(): void {
    for (const done of this.sleepers) done();
  }

  /** From a hook: makes `run` return before the next instruction. */
  stop(): void {
    this.kernel.scheduler.stop();
  }

  /** Sends a signal to the first process, or, as a terminal would, to all. */
  kill(signal: number, everyProcess = false): void {
    if (!Number.isInteger(signal) || signal < 1 || signal > Signal.Last) throw new E500Error(`no signal ${signal}`);
    const { kernel, first } = this;
    // A shell of the guest's may have put one of its jobs in the foreground.
    const job =
      everyProcess && signal !== Signal.HangUp ? kernel.subsystems.find(Terminals)?.outer?.foreground : undefined;
    const all = job === undefined ? [...kernel.processes.values()] : membersOfGroup(kernel, job);
    const targets = everyProcess || first.exitStatus ? all : [first];
    for (const process of targets) {
      // A host program gets the terminal's signals by itself.
      if (!(everyProcess && process.hostChild)) process.send({ signal, code: Origin.User, details: [0, 0] });
    }
    this.wake();
  }

  /** Between runs. Returns the snapshot blocker instead if the guest's current state cannot be saved. */
  checkpoint(): GuestCheckpoint | string {
    return findSnapshotBlocker(this.first) ?? new GuestCheckpoint(this.first);
  }

  /** Kills whatever still runs, closes its files, and lets go of the cores. */
  dispose(): void {
    this.endAll();
    this.kernel.dispose();
    this.wake();
  }

  private get process(): Process {
    return this.thread.isAlive ? this.thread.process : this.first;
  }

  private focusFirstProcess(): void {
    const [thread] = this.first.threads;
    if (thread) this.kernel.scheduler.focus(thread);
  }

  private followRegisters(): void {
    if (this.thread.isAlive) this.thread.suspendedSyscalls.followRegisters();
  }

  private findModuleAt(address: number): Program['modules'][number] | undefined {
    return this.program.modules.find(({ elf, bias }) =>
      elf.segments.some(({ virtualAddress, memorySize }) => (address - bias - virtualAddress) >>> 0 < memorySize),
    );
  }

  private endAll(): void {
    for (const process of this.kernel.processes.values()) {
      if (!process.hostChild) process.end({ signal: Signal.Kill, status: 0 });
    }
  }
}
