import { Spr } from '../../frontend/spr.js';
import type { Core, CoreStatistics } from '../../runtime/core.js';
import type { CoreException } from '../../runtime/core-callbacks.js';
import type { EventSource } from '../../runtime/supervisor/monitor-events.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import { expectSubject, type SnapshotContents, type SnapshotSubject, UNNAMED } from '../snapshot/contents.js';
import { MemoryHistory } from '../snapshot/memory-history.js';
import { SnapshotError } from '../snapshot/snapshot-error.js';
import type { AddressRange, InterruptName, RemoveHook } from './events.js';
import { HookList } from './hooks.js';
import { INTERRUPT_NAMES } from './interrupt-names.js';
import { MachineControl } from './machine-control.js';

/** Controls a machine that has the supervisor's half of the core, and so interrupts, resets and snapshots. */
export abstract class SystemControl<
  Reason extends { readonly reason: string } = { readonly reason: string },
> extends MachineControl<Reason> {
  private readonly interruptHooks = new HookList<[InterruptName, number]>();
  private history: MemoryHistory | undefined;
  /** How far restoring has moved the core's count, which is part of a snapshot. */
  private restoredInstructions = 0;
  /** Snapshots that have been restored here before, and so are known to be sound. */
  private readonly trusted = new WeakSet<SnapshotContents>();

  abstract get processor(): Processor;

  get core(): Core {
    return this.processor.core;
  }

  get statistics(): CoreStatistics {
    const statistics = this.core.statistics;
    return { ...statistics, instructions: statistics.instructions - this.restoredInstructions };
  }

  hookInterrupts(
    callback: (interrupt: InterruptName, returnAddress: number) => void,
    range: AddressRange | undefined,
  ): RemoveHook {
    this.expectAlive();
    this.processor.hooks.interrupt ??= (interrupt, returnAddress) =>
      this.interruptHooks.tell(returnAddress, INTERRUPT_NAMES[interrupt], returnAddress);
    return this.interruptHooks.add(callback, range);
  }

  override countEvents(source: EventSource): void {
    this.processor.monitor.setEventSource(source);
  }

  reset(): void {
    this.resetHardware();
    this.wake();
  }

  snapshot(): SnapshotContents {
    this.history ??= new MemoryHistory(this.core, this.usedBytes);
    const snapshot = { ...this.subject, state: this.saveState(), pages: this.history.capture(), name: UNNAMED };
    this.trusted.add(snapshot);
    return snapshot;
  }

  /** All of it, or nothing. */
  restore(snapshot: SnapshotContents): void {
    if (this.trusted.has(snapshot)) {
      this.applySnapshot(snapshot);
      return;
    }
    expectSubject(snapshot, this.subject);
    this.checkState(snapshot);
    const before = this.snapshot();
    try {
      this.applySnapshot(snapshot);
    } catch (cause) {
      this.applySnapshot(before);
      if (cause instanceof SnapshotError) throw cause;
      throw new SnapshotError(`${snapshot.name} cannot be restored: ${(cause as Error)?.message}`, { cause });
    }
    this.trusted.add(snapshot);
  }

  writeMsr(value: number): void {
    this.processor.setMsr(value | 0);
  }

  readSpr(spr: number): number | undefined {
    // The guest can only write DECAR.
    return spr === Spr.DECAR ? this.core.state.spr[spr] : this.processor.readSpr(spr);
  }

  writeSpr(spr: number, value: number): boolean {
    return this.processor.writeSpr(spr, value);
  }

  protected abstract get subject(): SnapshotSubject;

  /** How much of the core's memory, from its host end, may hold anything but zeros. */
  protected abstract get usedBytes(): number;

  /** All but memory, as data that survives JSON. */
  protected abstract saveState(): unknown;

  /** Throws a `SnapshotError` unless a snapshot from elsewhere has the form that `restoreState` needs. */
  protected abstract checkState(snapshot: SnapshotContents): void;

  /** May throw a `SnapshotError`, but only before it changes anything. */
  protected abstract restoreState(snapshot: SnapshotContents): void;

  protected abstract resetHardware(): void;

  /** Returns true if an exception that no hook handled is not to interrupt. Only for a core without TLBs. */
  protected claim(_exception: CoreException): boolean {
    return false;
  }

  /** Call while memory is all zeros, to spare the first snapshot or restore from reading all of it. */
  protected trackBlankMemory(): void {
    this.history = new MemoryHistory(this.core, 0);
  }

  /** Call once the processor exists. */
  protected connect(): void {
    this.hooks.addCore(this.core);
    this.processor.hooks.exception = (exception) =>
      (exception.kind === 'system-call' ? this.dispatchSyscall() : this.runFaultHooks(exception)) ||
      this.claim(exception);
    this.processor.hooks.setDozing(true);
  }

  protected override onExceptionHookAdded(): void {
    this.processor.hooks.setDozing(false);
  }

  protected release(): void {
    this.core.dispose();
    this.history = undefined;
    this.interruptHooks.clear();
  }

  private dispatchSyscall(): boolean {
    if (!this.hasSystemCallHooks) return false;
    const { gpr } = this.core.state;
    const result = this.runSystemCallHooks({ number: gpr[0], args: [...gpr.subarray(3, 9)] });
    if (result !== undefined) gpr[3] = result;
    return result !== undefined;
  }

  private applySnapshot(snapshot: SnapshotContents): void {
    const { instructions } = this;
    this.restoreState(snapshot);
    this.restoredInstructions += this.instructions - instructions;
    this.history?.restore(snapshot.pages);
    this.wake();
  }
}
