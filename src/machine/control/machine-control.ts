import { createDataView } from '../../common/bytes.js';
import type { ImageSymbol } from '../../loader/symbols.js';
import type { Core, CoreStatistics } from '../../runtime/core.js';
import type { Access, CoreException } from '../../runtime/core-callbacks.js';
import type { InstructionCallback } from '../../runtime/cpu/hooks.js';
import type { EventSource } from '../../runtime/supervisor/monitor-events.js';
import { checkType } from './arguments.js';
import { type CoverageOptions, CoverageRecording, type EdgeCoverage } from './coverage.js';
import { StateError } from './errors.js';
import type { AddressRange, Fault, RemoveHook, SystemCall } from './events.js';
import { retractAttempt, toFault } from './faults.js';
import { HookList, MachineHooks, toBounds } from './hooks.js';
import type { Instruments } from './measurements.js';
import type { MemoryAccessor } from './memory-accessor.js';
import { type Runnable, Runner } from './runner.js';

const isTrue = (result: unknown): result is true => result === true;
const isNumber = (result: unknown): result is number => typeof result === 'number';

/** The inside of a public `Machine`: it runs the guest and calls the hooks. A subclass adapts each platform to it. */
export abstract class MachineControl<Reason extends { readonly reason: string } = { readonly reason: string }>
  implements Runnable<Reason>
{
  readonly hooks = new MachineHooks();
  readonly runner: Runner<Reason> = new Runner(this, this.hooks);
  readonly illegalHooks = new HookList<[number, number]>(() => this.onExceptionHookAdded());
  readonly faultHooks = new HookList<[Fault]>(() => this.onExceptionHookAdded());
  instruments: Instruments = {};
  isDisposed = false;
  onDispose: (() => void) | undefined;

  /** By effective address, as the running code sees it. */
  abstract readonly accessor: MemoryAccessor;

  private readonly systemCallHooks = new HookList<[SystemCall]>(() => this.onExceptionHookAdded());
  private coverage: CoverageRecording | undefined;

  /** The one whose registers and memory are on show. */
  abstract get core(): Core;

  abstract get statistics(): CoreStatistics;

  abstract advance(instructions: number): Reason | undefined;
  abstract halt(): void;
  abstract idle(): Promise<void>;

  abstract findSymbol(name: string): number | undefined;
  abstract describeAddress(address: number): string | undefined;
  /** The symbol that covers an address, with its own address at run time. */
  abstract findSymbolAt(address: number): ImageSymbol | undefined;

  abstract writeMsr(value: number): void;
  /** Undefined if there is no such register to read. */
  abstract readSpr(spr: number): number | undefined;
  /** False if there is no such register to write. */
  abstract writeSpr(spr: number, value: number): boolean;

  get instructions(): number {
    return this.core.instructions;
  }

  isAt(address: number): boolean {
    return this.core.state.pc === address;
  }

  wake(): void {
    this.runner.pacing.wake();
  }

  /** The guest goes on after a debugger has held it. */
  resumeClock(): void {}

  /** Has the guest's performance monitor, if it has one, count the cycles and misses of a timing model. */
  countEvents(_source: EventSource): void {}

  get canCall(): boolean {
    return this.isAt(this.core.state.pc);
  }

  /** A called function's frame goes below this address. */
  stackForCall(): number {
    return this.core.state.gpr[1];
  }

  /** The hooks at a run's stop address are held back until the instruction there runs. */
  hookInstructions(range: AddressRange | undefined, hook: (address: number, word: number) => void): RemoveHook {
    this.expectAlive();
    const { stopAddress } = this.runner;
    const callback: InstructionCallback = (address, word) => {
      if (address !== stopAddress.address) hook(address, word);
    };
    const bounds = toBounds(range);
    return this.hooks.add((core) => core.hookInstructions({ ...bounds, callback }));
  }

  hookBlocks(range: AddressRange | undefined, callback: (address: number) => void): RemoveHook {
    this.expectAlive();
    const hook = { ...toBounds(range), callback, heldBack: this.runner.stopAddress };
    return this.hooks.add((core) => core.hookBlocks(hook));
  }

  recordCoverage(options: CoverageOptions): EdgeCoverage {
    this.expectAlive();
    if (this.coverage?.isActive) throw new StateError('coverage is being recorded already: remove that first');
    this.coverage = new CoverageRecording(this.hooks, options);
    return this.coverage;
  }

  hookAccesses(
    accesses: Access,
    hook: (address: number, size: number, value: number | bigint) => void,
    range: AddressRange | undefined,
  ): RemoveHook {
    this.expectAlive();
    checkType('callback', hook, 'function');
    const bounds = toBounds(range);
    return this.hooks.add((core) =>
      core.addWatchpoint({ ...bounds, accesses, callback: (_, address, size, value) => hook(address, size, value) }),
    );
  }

  hookSystemCalls(callback: (call: SystemCall) => unknown, range: AddressRange | undefined): RemoveHook {
    this.expectAlive();
    return this.systemCallHooks.add(callback, range);
  }

  afterRun(): void {
    if (this.coverage?.isActive) this.coverage.gather();
    if (!this.isDisposed) this.core.saveTranslations();
  }

  dispose(): void {
    if (this.isDisposed) return;
    this.expectOutsideCallback('dispose');
    this.onDispose?.();
    this.runner.stop();
    this.release();
    this.instruments = {};
    this.isDisposed = true;
    this.coverage = undefined;
    for (const hooks of [this.hooks, this.systemCallHooks, this.illegalHooks, this.faultHooks]) hooks.clear();
  }

  expectAlive(): void {
    if (this.isDisposed) this.alive(undefined);
  }

  expectOutsideCallback(action: string): void {
    if (this.runner.isInCallback)
      throw new StateError(`${action} cannot be called from a hook or a device: stop first`);
  }

  /** Drops every reference to the core. */
  protected abstract release(): void;

  /** Returns a part that `release` drops. */
  protected alive<Part>(part: Part | undefined): Part {
    if (part === undefined) throw new StateError('the machine has been disposed of');
    return part;
  }

  /** A hook for faults, illegal instructions or system calls has been added. */
  protected onExceptionHookAdded(): void {}

  protected get hasSystemCallHooks(): boolean {
    return !this.systemCallHooks.isEmpty;
  }

  /** Returns the result, if a hook has served the call. */
  protected runSystemCallHooks(call: SystemCall): number | undefined {
    return this.systemCallHooks.ask(isNumber, (this.core.state.pc - 4) >>> 0, call);
  }

  /** Returns true if the fault is dealt with. */
  protected runFaultHooks(exception: CoreException): boolean {
    const { core } = this;
    const { pc } = core.state;
    // Where a run is to end, there need be nothing to fetch.
    if (pc === this.runner.stopAddress.address && exception.kind !== 'float-round') {
      retractAttempt(core);
      this.halt();
      return true;
    }
    const mayEmulate = exception.kind === 'illegal' && !this.illegalHooks.isEmpty && this.accessor.has(pc);
    if (mayEmulate && this.illegalHooks.ask(isTrue, pc, pc, this.getWordAt(pc))) {
      if (core.state.pc === pc) core.state.pc = pc + 4;
      core.setCounts(core.steps, core.instructions + 1);
      return true;
    }
    if (this.faultHooks.isEmpty) return false;
    const fault = toFault(exception, core);
    return this.faultHooks.ask(isTrue, fault.address, fault) ?? false;
  }

  private getWordAt(address: number): number {
    const bytes = new Uint8Array(4);
    this.accessor.read(address, bytes);
    return createDataView(bytes).getUint32(0);
  }
}
