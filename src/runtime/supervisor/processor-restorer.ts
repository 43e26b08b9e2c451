import { E500Error } from '../../common/errors.js';
import { Msr } from '../../frontend/register-bits.js';
import { State } from '../../frontend/state-layout.js';
import type { CoreState } from '../cpu/core-state.js';
import { RegisterCopy } from '../cpu/register-copy.js';
import { PID_REGISTERS } from '../mmu/tlb.js';
import { type DecodedTlbEntry, ENTRY_WORDS } from '../mmu/tlb-entry.js';
import { InterruptRequest } from './interrupts.js';
import type { Processor } from './processor.js';
import type { ProcessorState } from './processor-state.js';
import { checkProcessorState } from './processor-state-check.js';

/** A saved state's registers as they lie on the core. */
interface RegisterImage {
  readonly user: RegisterCopy;
  readonly sprs: Uint32Array;
}

function loadRegisters(state: CoreState, saved: ProcessorState): RegisterImage {
  state.spr.fill(0);
  for (const [spr, value] of saved.sprs) state.spr[spr] = value;
  state.pc = saved.pc;
  state.xer = saved.xer;
  state.cr = saved.cr;
  state.spefscr = saved.spefscr;
  state.set(State.AccHigh, saved.acc[0]);
  state.set(State.AccLow, saved.acc[1]);
  state.gpr.set(saved.gpr);
  state.gprHigh.set(saved.gprHigh);
  return { user: new RegisterCopy().take(state), sprs: state.spr.slice() };
}

/** Puts a processor back in saved states. One that it has met before costs little more than what has changed since. */
export class ProcessorRestorer {
  private readonly images = new WeakMap<ProcessorState, RegisterImage>();
  /** What the TLB held when it had `tlbRevision`. */
  private tlbSource: ProcessorState | undefined;
  private tlbRevision = 0;

  constructor(private readonly processor: Processor) {}

  restore(saved: ProcessorState): void {
    const { processor } = this;
    const { core, caches, physical, status } = processor;
    const { state } = core;
    const hasPidChanged = this.restoreRegisters(saved);
    core.setCounts(saved.steps, saved.instructions);
    status.skippedCycles = saved.status.skippedCycles;
    status.ended = saved.status.ended;
    status.checkstopCause = saved.status.checkstopCause;
    const { external, critical, 'machine-check': machineCheck, debug } = saved.status.lines;
    status.lines = { external, critical, 'machine-check': machineCheck, debug };
    state.msr = saved.msr & Msr.Defined;
    state.set(State.Reservation, saved.reservation > 0 ? core.memory.hostEnd - saved.reservation : -saved.reservation);
    if (hasPidChanged) processor.tlb.refresh();
    this.restoreTlb(saved);
    caches.data.locks.replace(saved.dataLocks);
    caches.instruction.locks.replace(saved.instructionLocks);
    processor.branchLocks.locks.replace(saved.branchLocks);
    physical.releaseAll();
    for (const [line, data] of saved.heldLines) physical.hold(line, Uint8Array.from(data));
    processor.interrupts.request(InterruptRequest.MachineCheck, saved.machineCheckPending);
    processor.applyRegisters(saved.tickPhase, saved.monitor);
  }

  /** Returns whether a PID register may have changed. Refuses a state that is unsound before it changes anything. */
  private restoreRegisters(saved: ProcessorState): boolean {
    const { state, cpu } = this.processor.core;
    const image = this.images.get(saved);
    if (image === undefined) {
      if (saved.cpu !== cpu) throw new E500Error(`the saved state is of an ${saved.cpu}, not an ${cpu}`);
      checkProcessorState(this.processor, saved);
      this.images.set(saved, loadRegisters(state, saved));
      return true;
    }
    const hasPidChanged = PID_REGISTERS.some((pid) => state.spr[pid] !== image.sprs[pid]);
    state.spr.set(image.sprs);
    image.user.putBack(state);
    return hasPidChanged;
  }

  private restoreTlb(saved: ProcessorState): void {
    const { tlb, mmu } = this.processor;
    mmu.nextVictim = saved.nextVictim;
    if (saved === this.tlbSource && tlb.revision === this.tlbRevision) return;
    this.restoreEntries(tlb.tlb0, saved.tlb0);
    this.restoreEntries(tlb.tlb1, saved.tlb1);
    this.tlbSource = saved;
    this.tlbRevision = tlb.revision;
  }

  private restoreEntries(entries: readonly DecodedTlbEntry[], words: readonly number[]): void {
    for (let index = 0, at = 0; index < entries.length; index++, at += ENTRY_WORDS) {
      const entry = entries[index];
      const difference =
        (entry.mas1 ^ words[at]) |
        (entry.mas2 ^ words[at + 1]) |
        (entry.mas3 ^ words[at + 2]) |
        (entry.mas7 ^ words[at + 3]);
      if (difference !== 0) this.processor.tlb.write(entry, words[at], words[at + 1], words[at + 2], words[at + 3]);
    }
  }
}
