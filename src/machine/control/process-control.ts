import { Spr } from '../../frontend/spr.js';
import { describeFatalSignal } from '../../linux-user/kernel/fault-report.js';
import type { GuestCheckpoint } from '../../linux-user/kernel/guest-checkpoint.js';
import { LinuxGuest, type LinuxGuestOptions } from '../../linux-user/linux-guest.js';
import type { AddressSpace } from '../../linux-user/mm/address-space.js';
import type { ImageSymbol } from '../../loader/symbols.js';
import type { Core, CoreStatistics } from '../../runtime/core.js';
import { SnapshotError } from '../snapshot/snapshot-error.js';
import { ArgumentError } from './errors.js';
import type { AddressRange, ProcessStopReason, RemoveHook, SystemCall } from './events.js';
import { toFault } from './faults.js';
import type { ProcessInternals } from './internals.js';
import { MachineControl } from './machine-control.js';
import type { MemoryAccessor, PageMap } from './memory-accessor.js';
import { processPages } from './process-pages.js';

/** The SPRs of user state that the core keeps itself. */
const OWN_SPRS = new Map<number, 'xer' | 'lr' | 'ctr' | 'spefscr'>([
  [Spr.XER, 'xer'],
  [Spr.LR, 'lr'],
  [Spr.CTR, 'ctr'],
  [Spr.SPEFSCR, 'spefscr'],
]);

/** The inside of a `LinuxProcess`. */
export class ProcessControl extends MachineControl<ProcessStopReason> implements ProcessInternals {
  readonly pages: PageMap = processPages(this);
  readonly accessor: MemoryAccessor = this.pages.accessor;

  private parts: LinuxGuest | undefined;
  /** By the object that the user holds. */
  private readonly checkpoints = new Map<object, GuestCheckpoint>();

  constructor(options: LinuxGuestOptions) {
    super();
    const guest = new LinuxGuest(options);
    this.parts = guest;
    this.hooks.addCore(guest.core);
    guest.hooks.core = (core) => this.hooks.addCore(core);
    guest.hooks.exception = (exception) => this.runFaultHooks(exception);
  }

  get guest(): LinuxGuest {
    return this.alive(this.parts);
  }

  get core(): Core {
    return this.guest.core;
  }

  get space(): AddressSpace {
    return this.guest.space;
  }

  get programName(): string {
    return this.guest.program.args[0];
  }

  get statistics(): CoreStatistics {
    return this.guest.statistics;
  }

  override get instructions(): number {
    let total = 0;
    for (const core of this.hooks.cores) total += core.instructions;
    return total;
  }

  override isAt(address: number): boolean {
    const { guest } = this;
    return guest.thread.isAlive && !guest.isWaiting && super.isAt(address);
  }

  /** A system call that waits goes on when the registers have been put back. */
  override get canCall(): boolean {
    return this.guest.thread.isAlive;
  }

  advance(instructions: number): ProcessStopReason | undefined {
    const { guest } = this;
    const outcome = guest.run(instructions);
    if (outcome.reason === 'limit' || outcome.reason === 'stopped') return undefined;
    if (outcome.reason === 'blocked') return { reason: 'idle' };
    if (outcome.reason === 'exit') return outcome;
    const { signal, exception } = outcome;
    const description = describeFatalSignal(guest, signal, exception).trimEnd();
    return { reason: 'signal', signal, description, ...(exception && { fault: toFault(exception, guest.core) }) };
  }

  halt(): void {
    this.guest.stop();
  }

  idle(): Promise<void> {
    return this.guest.idle();
  }

  override wake(): void {
    this.parts?.wake();
  }

  writeMsr(value: number): void {
    if (value !== this.core.state.msr) throw new ArgumentError('the MSR of a process cannot be changed');
  }

  readSpr(spr: number): number | undefined {
    const { state, callbacks } = this.core;
    const name = OWN_SPRS.get(spr);
    if (name !== undefined) return state[name];
    return spr === Spr.USPRG0 ? state.spr[spr] : callbacks.readSpr(spr);
  }

  writeSpr(spr: number, value: number): boolean {
    const { state, callbacks } = this.core;
    const name = OWN_SPRS.get(spr);
    if (name !== undefined) state[name] = value;
    else if (spr === Spr.USPRG0) state.spr[spr] = value;
    else return callbacks.writeSpr(spr, value);
    return true;
  }

  override hookSystemCalls(callback: (call: SystemCall) => unknown, range: AddressRange | undefined): RemoveHook {
    this.guest.hooks.systemCall ??= (call) => this.runSystemCallHooks(call);
    return super.hookSystemCalls(callback, range);
  }

  trace(write: (line: string) => void): void {
    this.guest.hooks.trace = write;
  }

  findSymbol(name: string): number | undefined {
    return this.guest.findSymbol(name);
  }

  findSymbolAt(address: number): ImageSymbol | undefined {
    return this.guest.findSymbolAt(address);
  }

  describeAddress(address: number): string | undefined {
    return this.guest.describeAddress(address);
  }

  snapshot(handle: object): void {
    const checkpoint = this.guest.checkpoint();
    if (typeof checkpoint === 'string')
      throw new SnapshotError(`the process cannot have a snapshot now: ${checkpoint}`);
    this.checkpoints.set(handle, checkpoint);
  }

  restore(handle: object): void {
    this.expectAlive();
    const checkpoint = this.checkpoints.get(handle);
    if (checkpoint === undefined)
      throw new SnapshotError('the snapshot is of another process, or has been disposed of');
    checkpoint.restore();
    this.wake();
  }

  forgetSnapshot(handle: object): void {
    this.checkpoints.get(handle)?.release();
    this.checkpoints.delete(handle);
  }

  protected release(): void {
    for (const handle of this.checkpoints.keys()) this.forgetSnapshot(handle);
    this.guest.dispose();
    this.parts = undefined;
  }
}
