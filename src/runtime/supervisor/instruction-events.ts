import { decode } from '../../frontend/decoder.js';
import { Spr } from '../../frontend/spr.js';
import type { Core } from '../core.js';
import { Access } from '../core-callbacks.js';
import { ALL_ADDRESSES } from '../cpu/hooks.js';
import { indexedAddress } from '../cpu/host-instructions.js';
import { Hid0, Mas2 } from './bits.js';
import { isBranch, isTakenBranch } from './branches.js';
import { MonitorEvent } from './monitor-events.js';

const UPDATE_FORM = /^(l[bhw][za]|st[bhw])ux?$/;
const CACHE_OPERATION = /^dcb(a|f|st|z)$/;
const TOUCH = /^dcbt(st)?$/;

/** Whether counting the event means looking at every instruction. */
export function isInstructionEvent(event: number): boolean {
  return (
    event === MonitorEvent.MicroOps ||
    (event >= MonitorEvent.BranchesCompleted && event <= MonitorEvent.Stores) ||
    event === MonitorEvent.BranchesFinished ||
    event === MonitorEvent.TakenBranches ||
    (event >= MonitorEvent.AccessesTranslated && event <= MonitorEvent.MisalignedAccesses) ||
    event === MonitorEvent.CacheableStoresCompleted
  );
}

/** Counts the events of each instruction that completes, while it is switched on. */
export class InstructionEvents {
  /** The events of the latest instruction, which count only once it has completed. */
  private readonly pending: MonitorEvent[] = [];
  private instructionsBefore = 0;
  private accesses = 0;
  private isCacheOperation = false;
  private removeHooks: (() => void)[] = [];

  constructor(
    private readonly core: Core,
    private readonly totals: Float64Array,
  ) {}

  setEnabled(isEnabled: boolean): void {
    const { core } = this;
    if (isEnabled === this.removeHooks.length > 0) return;
    for (const remove of this.removeHooks) remove();
    this.pending.length = 0;
    this.removeHooks = isEnabled
      ? [
          core.hookInstructions({ ...ALL_ADDRESSES, callback: (_, word) => this.begin(word) }),
          core.addWatchpoint({
            ...ALL_ADDRESSES,
            accesses: Access.Read | Access.Write,
            callback: (access, address, size) => this.recordAccess(access, address, size),
          }),
        ]
      : [];
  }

  /** Brings the totals up to date. */
  settle(): void {
    if (this.core.instructions <= this.instructionsBefore) return;
    for (const event of this.pending) this.totals[event]++;
    this.pending.length = 0;
  }

  private begin(word: number): void {
    const { core, pending } = this;
    this.settle();
    pending.length = 0;
    this.instructionsBefore = core.instructions;
    this.accesses = 0;
    const instruction = decode(word);
    if (instruction === undefined) return;
    pending.push(MonitorEvent.MicroOps);
    this.isCacheOperation = CACHE_OPERATION.test(instruction.base);
    if (this.isCacheOperation) {
      pending.push(MonitorEvent.CacheOperationsTranslated);
    } else if (isBranch(instruction)) {
      pending.push(MonitorEvent.BranchesCompleted, MonitorEvent.BranchesFinished);
      if (isTakenBranch(core.state, instruction, word)) pending.push(MonitorEvent.TakenBranches);
    } else if (UPDATE_FORM.test(instruction.base)) {
      pending.push(MonitorEvent.MicroOps);
    } else if (TOUCH.test(instruction.base) && !(core.state.spr[Spr.HID0] & Hid0.NOPTI)) {
      if (!(this.getAttributesAt(indexedAddress(core, word)) & Mas2.I)) pending.push(MonitorEvent.TouchesTranslated);
    }
  }

  private recordAccess(access: Access, address: number, size: number): void {
    if (this.isCacheOperation) return;
    const { pending } = this;
    const attributes = this.getAttributesAt(address);
    // lmw and stmw take a micro-op for each word.
    if (this.accesses++ > 0) pending.push(MonitorEvent.MicroOps);
    pending.push(MonitorEvent.AccessesTranslated);
    if (attributes & Mas2.I) pending.push(MonitorEvent.InhibitedAccesses);
    if (address % size !== 0) pending.push(MonitorEvent.MisalignedAccesses);
    if (access === Access.Read) {
      pending.push(MonitorEvent.Loads);
      if (!(attributes & Mas2.I)) pending.push(MonitorEvent.CacheableLoadsTranslated);
      if (attributes & Mas2.G) pending.push(MonitorEvent.GuardedLoads);
    } else {
      pending.push(MonitorEvent.Stores);
      if (!(attributes & Mas2.I))
        pending.push(MonitorEvent.CacheableStoresTranslated, MonitorEvent.CacheableStoresCompleted);
      if (attributes & Mas2.W) pending.push(MonitorEvent.WriteThroughStores);
    }
  }

  /** An unmapped page is as uncacheable as an inhibited one. */
  private getAttributesAt(address: number): number {
    return this.core.callbacks.translate(address, Access.Read, this.core.state.msr)?.attributes ?? Mas2.I;
  }
}
