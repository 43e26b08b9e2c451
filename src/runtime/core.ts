import { DIRECT_LINE, GUEST_MEMORY_LIMIT, LINE_WORDS } from '../common/memory-map.js';
import { PAGE_SIZE } from '../common/pages.js';
import { decode } from '../frontend/decoder.js';
import { CACHE_LINE, RAISED_KINDS } from '../frontend/host-calls.js';
import type { CpuModel } from '../frontend/spr.js';
import { Feature, msrOfMode, State } from '../frontend/state-layout.js';
import type { Instruction } from '../frontend/table/instruction.js';
import { Access, type CoreCallbacks, type CoreException } from './core-callbacks.js';
import { type BlockHook, blockStarts } from './cpu/block-hook.js';
import { CoreState } from './cpu/core-state.js';
import { Execution } from './cpu/execution.js';
import { CoreHooks, type EdgeHook, type InstructionHook, type Watchpoint } from './cpu/hooks.js';
import { coreInstructions } from './cpu/host-instructions.js';
import type { HostInstruction, InstructionHost } from './cpu/instruction-host.js';
import type { Engine, SliceObserver } from './engine.js';
import type { HostCalls } from './interpreter/host-calls.js';
import { Interpreter } from './interpreter/interpreter.js';
import { Jit } from './jit/jit.js';
import { emptyJitStatistics, type JitStatistics } from './jit/statistics.js';
import { DataPath } from './mmu/data-path.js';
import { FetchPath } from './mmu/fetch-path.js';
import { frameBelow, HostMemory } from './mmu/host-memory.js';
import { SoftTlb } from './mmu/soft-tlb.js';
import { CodePages } from './profile/code-pages.js';

export interface CoreOptions {
  readonly cpu: CpuModel;
  readonly engine: Engine;
  /**
   * Bytes of guest memory, at the top of `Core.memory`. `flat` gives the fastest code: the page at each address below
   * `GUEST_MEMORY_LIMIT` is then either unmapped or in `flatFrame(address)`, and the MSR's mode never changes.
   */
  readonly memory: number | 'flat';
  /** Also run what Linux emulates for its processes: the classic FPU, lwsync, string instructions, popcntb. */
  readonly linuxEmulation?: boolean;
}

export interface CoreStatistics extends Readonly<JitStatistics> {
  readonly instructions: number;
  /** How many of them ran in compiled code. */
  readonly compiledInstructions: number;
}

interface ExecutedWord {
  readonly word: number;
  readonly instruction: Instruction | undefined;
  readonly implementation: HostInstruction | undefined;
}

const EXECUTED_BITS = 7;

/** Wasm returns to the host at least this often, in steps. */
const MAX_SLICE_STEPS = 1 << 25;

/**
 * One e500 core: registers, instruction execution and its caches. What addresses mean and what exceptions do is up to
 * its `CoreCallbacks`. Whenever the host has control, callbacks included, the state and the counts are exact, and an
 * exception thrown by a callback leaves the core ready to run the same instruction again.
 */
export class Core implements InstructionHost {
  readonly cpu: CpuModel;
  readonly flat: boolean;
  readonly hasLinuxEmulation: boolean;
  readonly memory: HostMemory;
  readonly state: CoreState;
  readonly softTlb: SoftTlb;
  readonly execution: Execution;
  readonly codePages: CodePages;
  readonly hooks = new CoreHooks();
  readonly data: DataPath;
  readonly fetch: FetchPath;
  readonly interpreter: Interpreter;
  readonly jit: Jit | undefined;
  /**
   * What the host does for an instruction, by base mnemonic, when its flow is `host` or its semantics give up.
   * The embedder adds and replaces entries; an instruction without one is illegal.
   */
  readonly hostInstructions: Map<string, HostInstruction> = coreInstructions();

  private readonly engine: Engine;
  private readonly observers: readonly SliceObserver[];
  private stopRequested = false;
  /** By a hash of the word. A kernel hands over the same few again and again. */
  private readonly executed = new Array<ExecutedWord>(1 << EXECUTED_BITS).fill({
    word: 0,
    instruction: undefined,
    implementation: undefined,
  });

  constructor(
    options: CoreOptions,
    readonly callbacks: CoreCallbacks,
  ) {
    this.cpu = options.cpu;
    this.flat = options.memory === 'flat';
    this.hasLinuxEmulation = options.linuxEmulation ?? false;
    // A process that runs one guest keeps its flat cores to the end.
    this.memory =
      options.memory === 'flat'
        ? new HostMemory(GUEST_MEMORY_LIMIT, options.engine.ownsProcess)
        : new HostMemory(options.memory);
    this.state = new CoreState(this.memory);
    this.execution = new Execution(this.state, callbacks, this.memory);
    // Flat code relies on a check of the software TLB across calls, so none of it may resume once that allows less.
    const onRevoke = this.flat ? () => this.leaveCompiledCode() : undefined;
    this.softTlb = new SoftTlb(this.memory, onRevoke);
    this.codePages = new CodePages(this.memory, callbacks, (page) => {
      if (page.isPositionIndependent) this.softTlb.forgetCode(page.record);
      else this.softTlb.invalidate(page.address, 1);
      this.softTlb.onForgetCode?.();
      this.jit?.forgetPage(page);
    });
    this.data = new DataPath(this);
    this.fetch = new FetchPath(this, this.codePages, this.data);
    const features =
      (options.cpu === 'e500v2' ? Feature.DoublePrecision : 0) | (options.linuxEmulation ? Feature.LinuxEmulation : 0);
    this.state.set(State.Features, features);
    this.state.set(State.CanZeroLines, 1);
    const { engine } = options;
    this.engine = engine;
    this.interpreter = new Interpreter(this.memory, this.hostCalls(), engine.codeCache);
    this.observers = engine.observers ?? [];
    if (engine.traced) this.interpreter.startTracing();
    this.jit = engine.jit && new Jit(this, engine.jit);
    this.data.codeListener = this.jit;
  }

  get steps(): number {
    return this.execution.steps;
  }

  /** Instructions completed. The one that a callback runs for is not yet among them. */
  get instructions(): number {
    return this.execution.instructions;
  }

  get statistics(): CoreStatistics {
    const { instructions, jit } = this;
    return {
      instructions,
      compiledInstructions: jit === undefined ? 0 : Math.max(0, this.steps - this.interpreter.steps),
      ...(jit?.statistics ?? emptyJitStatistics()),
    };
  }

  /** Sets the counts, as when a snapshot is restored. */
  setCounts(steps: number, instructions: number): void {
    this.interpreter.steps += steps - this.steps;
    this.execution.setCounts(steps, instructions);
    this.execution.setHooksDone(false);
  }

  get isRunning(): boolean {
    return this.execution.isRunning;
  }

  /** Runs exactly `maxSteps` steps, unless `stop` is called first. */
  run(maxSteps: number): void {
    const { execution } = this;
    if (execution.isRunning) throw new Error('the core is already running');
    const end = this.steps + maxSteps;
    execution.isRunning = true;
    this.stopRequested = false;
    try {
      while (!this.stopRequested && this.steps < end) {
        let slice = Math.min(end - this.steps, this.jit?.beginSlice() ?? MAX_SLICE_STEPS);
        for (const { maxSliceSteps } of this.observers) slice = Math.min(slice, maxSliceSteps);
        execution.beginSlice(slice);
        this.runSlice();
      }
    } finally {
      execution.isRunning = false;
      execution.beginInstruction();
    }
  }

  /** Makes `run` return before the next instruction starts. One that has started runs to its end. */
  stop(): void {
    this.stopRequested = true;
    this.leaveCompiledCode();
  }

  // What the embedder may do with the running instruction; `Execution` describes each.

  leaveCompiledCode(): void {
    this.execution.leaveCompiledCode();
  }

  get isAbandoned(): boolean {
    return this.execution.isAbandoned;
  }

  abandonInstruction(): void {
    this.execution.abandonInstruction();
  }

  completeInstruction(nextPc?: number): void {
    this.execution.completeInstruction(nextPc);
  }

  raise(exception: CoreException): void {
    this.execution.raise(exception);
  }

  /** Writes guest memory as another bus master would: translations of it and a reservation on it are lost. */
  writeHost(hostEnd: number, data: Uint8Array): void {
    this.onHostWrite(hostEnd, data.length);
    this.memory.write(hostEnd, data);
  }

  /** Call before changing `length` bytes below `hostEnd` other than through `writeHost`. */
  onHostWrite(hostEnd: number, length: number): void {
    this.jit?.onWrite(hostEnd, length);
    const { dirtyPageLog } = this.data;
    if (dirtyPageLog !== undefined && length > 0) {
      for (let frame = frameBelow(hostEnd); frame + PAGE_SIZE > hostEnd - length; frame -= PAGE_SIZE)
        dirtyPageLog.add(frame);
    }
    this.callbacks.snoop?.(hostEnd, length);
    const reservation = this.state.get(State.Reservation);
    if (reservation < hostEnd && reservation + CACHE_LINE > hostEnd - length) this.state.set(State.Reservation, 0);
  }

  /** Call when mappings or permissions have been taken from a flat address space, in place of `softTlb.invalidate`. */
  unmapFlat(address: number, length: number): void {
    this.softTlb.invalidate(address, length);
    // Flat code does not check that its own pages are still there.
    this.jit?.onUnmap(2 ** 32 - address, length);
  }

  /** Takes effect at once, in compiled code too. Returns a function that removes the hook. */
  hookInstructions(hook: InstructionHook): () => void {
    const changed = (): void => {
      this.softTlb.invalidate(hook.first, hook.last - hook.first + 1);
      this.softTlb.onForgetCode?.();
      this.jit?.onHooksChanged(hook);
      this.callbacks.onHooksChanged?.();
      this.leaveCompiledCode();
    };
    this.codePages.bindToAddresses();
    this.hooks.addInstructionHook(hook);
    changed();
    return () => {
      this.hooks.removeInstructionHook(hook);
      changed();
    };
  }

  hookBlocks(hook: BlockHook): () => void {
    const isDirect = this.hooks.direct === undefined;
    const line = isDirect
      ? new Uint32Array(this.memory.wasm.buffer, DIRECT_LINE, LINE_WORDS)
      : new Uint32Array(LINE_WORDS);
    const { first, last, callback } = hook;
    const direct = isDirect ? callback : undefined;
    return this.hookInstructions({
      first,
      last,
      isForBlocks: true,
      direct,
      callback: blockStarts(hook, line, this.execution.progress),
    });
  }

  /** Has branches fill the edge map, until the function that it returns is called. */
  recordEdges(hook: EdgeHook): () => void {
    const change = (edges: EdgeHook | undefined): void => {
      this.hooks.edges = edges;
      this.interpreter.recordEdges(edges);
      this.jit?.onHooksChanged(hook);
      this.leaveCompiledCode();
    };
    this.codePages.bindToAddresses();
    change(hook);
    return () => change(undefined);
  }

  addWatchpoint(hook: Watchpoint): () => void {
    this.hooks.memory = [...this.hooks.memory, hook];
    this.softTlb.physicalPageCache?.clear();
    this.softTlb.invalidate(hook.first, hook.last - hook.first + 1);
    return () => {
      this.hooks.memory = this.hooks.memory.filter((other) => other !== hook);
    };
  }

  /** Lets later runs find all that has been compiled. */
  saveTranslations(): void {
    const { codeCache, jit } = this.engine;
    if (codeCache.persistence === undefined) return;
    jit?.compiler.poll();
    codeCache.save();
  }

  dispose(): void {
    this.jit?.dispose();
    this.saveTranslations();
  }

  private runSlice(): void {
    for (const observer of this.observers) observer.beginSlice(this);
    try {
      this.interpreter.run();
    } finally {
      for (const observer of this.observers) observer.endSlice(this);
    }
  }

  private execute(word: number): void {
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - EXECUTED_BITS);
    if (word !== this.executed[slot].word) {
      const decoded = decode(word);
      this.executed[slot] = {
        word,
        instruction: decoded,
        implementation: decoded && this.hostInstructions.get(decoded.base),
      };
    }
    const { instruction, implementation } = this.executed[slot];
    if (instruction?.flow !== 'host') this.jit?.onSlowInstruction();
    if (instruction === undefined || implementation === undefined) this.raise({ kind: 'illegal' });
    else implementation(this, word, instruction);
    if (this.execution.isUndecided) this.completeInstruction();
  }

  private transfer(address: number, info: number, access: Access): boolean {
    this.execution.beginInstruction();
    const { pc } = this.state;
    const done = this.data.transfer(address, info, access);
    if (done && this.state.pc !== pc) this.abandonInstruction();
    return !this.isAbandoned;
  }

  private hostCalls(): HostCalls {
    return {
      load: (address, info) => this.transfer(address, info, Access.Read),
      store: (address, info) => this.transfer(address, info, Access.Write),
      execute: (word) => {
        this.execution.beginInstruction();
        this.execute(word);
      },
      raise: (kind) => {
        this.execution.beginInstruction();
        this.jit?.onSlowInstruction();
        this.raise({ kind: RAISED_KINDS[kind] });
      },
      refill: () => {
        this.execution.beginInstruction();
        this.fetch.refill();
      },
      prefill: (address, mode) => this.data.prefill(address >>> 0, msrOfMode(mode)),
      fetch: () => {
        this.execution.beginInstruction();
        const word = this.fetch.fetch();
        if (word !== undefined) this.state.set(State.Transfer, word);
        return word !== undefined;
      },
      hotness: (record, address) => {
        const page = this.codePages.atRecord(record);
        this.jit?.onHotnessReport(page, page.getCodeKey(address));
      },
      exits: (region) => this.jit?.onExitReport(region),
      missed: (region) => this.jit?.onDispatchMiss(region),
      branch: (record, address, target, slot) => {
        if (this.jit === undefined) return;
        const page = this.codePages.atRecord(record);
        const codeKey = page.isPositionIndependent ? this.fetch.getPageAt(target)?.getCodeKey(target) : target >>> 0;
        page.recordBranch(address, target, codeKey, slot);
      },
    };
  }
}
