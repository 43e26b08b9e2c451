import { decode } from '../../frontend/decoder.js';
import { MSR_TRAP_ON_RETURN, Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import type { Core } from '../core.js';
import { Access } from '../core-callbacks.js';
import { ALL_ADDRESSES } from '../cpu/hooks.js';
import { COMPARE_CONTROL_MASK, type Comparator, compare, getComparators } from './address-comparators.js';
import { Dbcr0, Dbsr, DebugEvent } from './bits.js';
import { isTakenBranch } from './branches.js';
import { Interrupt, InterruptRequest } from './interrupts.js';
import type { Processor } from './processor.js';
import { ALL_BITS } from './spr-file.js';

const INSTRUCTION_ADDRESS_MASK = 0xfffffffc;
const DATA_READS = DebugEvent.DAC1R | DebugEvent.DAC2R;
const DATA_WRITES = DebugEvent.DAC1W | DebugEvent.DAC2W;

/** The debug facility in internal debug mode (manual chapter 8). It hooks the core only for enabled events. */
export class Debug {
  /** The instruction now running began with instruction-complete events enabled. */
  isStepping = false;
  private instructionComparators: Comparator[] = [];
  private dataComparators: Comparator[] = [];
  /** What the hooks were set up for; replacing them costs the core its cached pages. */
  private hookedSetting = '';
  private removeHooks: (() => void)[] = [];
  private readonly core: Core;
  private readonly spr: Uint32Array;

  constructor(private readonly processor: Processor) {
    const { core, sprs } = processor;
    this.core = core;
    this.spr = core.state.spr;
    const configure = (): void => this.configure();
    sprs.defineStatus(Spr.DBSR, () => this.statusChanged());
    sprs.defineWriter(Spr.DBCR0, (value) => this.writeControl(value));
    for (const spr of [Spr.DBCR1, Spr.DBCR2]) sprs.defineStorage(spr, COMPARE_CONTROL_MASK, configure);
    for (const spr of [Spr.IAC1, Spr.IAC2]) sprs.defineStorage(spr, INSTRUCTION_ADDRESS_MASK, configure);
    for (const spr of [Spr.DAC1, Spr.DAC2]) sprs.defineStorage(spr, ALL_BITS, configure);
  }

  get trappedMsrBits(): number {
    const control = this.spr[Spr.DBCR0];
    return (control & DebugEvent.ICMP ? Msr.DE : 0) | (control & DebugEvent.RET ? MSR_TRAP_ON_RETURN : 0);
  }

  /** Whether the next instruction is to cause an event when it completes. */
  get wantsStep(): boolean {
    return this.isEnabled(DebugEvent.ICMP) && this.hasMsrDe;
  }

  /** Whether a branch to itself at the PC would cause a debug interrupt. */
  get interruptsSpin(): boolean {
    const events = this.isEnabled(DebugEvent.ICMP | DebugEvent.BRT) || this.instructionEvents(this.core.state.pc) !== 0;
    return events && this.interrupts;
  }

  /** Runs one step while `wantsStep` holds. */
  step(): void {
    const { core } = this;
    const before = core.instructions;
    this.isStepping = true;
    try {
      core.run(1);
    } finally {
      this.isStepping = false;
      if (core.instructions !== before && this.isEnabled(DebugEvent.ICMP)) this.record(DebugEvent.ICMP, true);
    }
  }

  /** Derives everything from the registers. */
  configure(): void {
    if (this.removeHooks.length > 0 || this.isEnabled(DebugEvent.All)) this.configureHooks();
    this.processor.interrupts.updateMsrTraps();
    this.statusChanged();
    if (this.wantsStep) this.core.stop();
  }

  /** Returns true if a debug interrupt has taken the place of the instruction at `address`. */
  compareInstruction(address: number): boolean {
    return this.instructionComparators.length !== 0 && this.preempt(this.instructionEvents(address));
  }

  /** Returns true if a debug interrupt has taken the place of the instruction that makes this access. */
  compareData(access: Access, address: number, size: number): boolean {
    const events = compare(this.dataComparators, address, size, this.core.state.msr, Msr.DS);
    return this.preempt(events & (access === Access.Write ? DATA_WRITES : DATA_READS));
  }

  /** Returns true if a debug interrupt has taken the place of a trap's program interrupt. */
  claimTrap(): boolean {
    return this.preempt(this.spr[Spr.DBCR0] & DebugEvent.TRAP);
  }

  /** A non-critical interrupt has been taken. */
  onInterrupt(): void {
    if (this.isEnabled(DebugEvent.IRPT)) this.record(DebugEvent.IRPT, this.hasMsrDe);
  }

  /** A return through this register is about to complete. */
  onReturn(saved: Spr): void {
    if (!this.isEnabled(DebugEvent.RET)) return;
    if (saved === Spr.SRR0 || (saved === Spr.CSRR0 && this.hasMsrDe)) this.record(DebugEvent.RET, this.hasMsrDe);
  }

  onUnconditionalEvent(): void {
    this.record(Dbsr.UDE, this.hasMsrDe);
  }

  private isEnabled(events: number): boolean {
    return (this.spr[Spr.DBCR0] & events) !== 0;
  }

  private get hasMsrDe(): boolean {
    return (this.core.state.msr & Msr.DE) !== 0;
  }

  private get interrupts(): boolean {
    return this.hasMsrDe && this.isEnabled(Dbcr0.IDM);
  }

  private instructionEvents(address: number): number {
    return compare(this.instructionComparators, address, 1, this.core.state.msr, Msr.IS);
  }

  private writeControl(value: number): void {
    const old = this.spr[Spr.DBCR0];
    this.spr[Spr.DBCR0] = value & (Dbcr0.IDM | DebugEvent.All | Dbcr0.FT);
    if (value & Dbcr0.HardReset && this.interrupts) this.processor.requestReset();
    if (this.spr[Spr.DBCR0] !== old) this.configure();
  }

  private record(events: number, precise: boolean): void {
    this.spr[Spr.DBSR] |= events | (precise ? 0 : Dbsr.IDE);
    this.statusChanged();
  }

  /** Records events that suppress their instruction if they can interrupt it, and says whether they did. */
  private preempt(events: number): boolean {
    if (events === 0) return false;
    const { interrupts } = this;
    if (interrupts) this.core.abandonInstruction();
    this.record(events, this.hasMsrDe);
    if (!interrupts) return false;
    // The instruction is compared afresh whenever it is next reached.
    this.core.execution.setHooksDone(false);
    this.processor.interrupts.enter(Interrupt.Debug);
    return true;
  }

  private statusChanged(): void {
    const { interrupts, timers } = this.processor;
    const status = this.spr[Spr.DBSR];
    const requests =
      (status & Dbsr.UDE ? InterruptRequest.UnconditionalDebug : 0) |
      (status & DebugEvent.All ? InterruptRequest.Debug : 0);
    interrupts.setRequests(InterruptRequest.NeedsDE, this.isEnabled(Dbcr0.IDM) ? requests : 0);
    const frozen = requests !== 0 && this.isEnabled(Dbcr0.FT);
    if (frozen === timers.frozen) return;
    timers.sync();
    timers.frozen = frozen;
    timers.changed();
  }

  private configureHooks(): void {
    const { spr } = this;
    const control = spr[Spr.DBCR0];
    this.instructionComparators = getComparators(
      spr[Spr.DBCR1],
      [spr[Spr.IAC1], spr[Spr.IAC2]],
      [control & DebugEvent.IAC1, control & DebugEvent.IAC2],
    );
    this.dataComparators = getComparators(
      spr[Spr.DBCR2],
      [spr[Spr.DAC1], spr[Spr.DAC2]],
      [control & (DebugEvent.DAC1R | DebugEvent.DAC1W), control & (DebugEvent.DAC2R | DebugEvent.DAC2W)],
    );
    this.updateHooks();
  }

  private updateHooks(): void {
    const { core, instructionComparators, dataComparators } = this;
    const instructionRanges = this.isEnabled(DebugEvent.BRT) ? [ALL_ADDRESSES] : instructionComparators;
    const setting = JSON.stringify([instructionRanges, dataComparators]);
    if (setting === this.hookedSetting) return;
    this.hookedSetting = setting;
    for (const remove of this.removeHooks) remove();
    const beforeInstruction = (address: number, word: number): void => {
      if (!this.compareInstruction(address)) this.checkBranch(word);
    };
    this.removeHooks = [
      ...instructionRanges.map(({ first, last }) =>
        core.hookInstructions({ first, last, callback: beforeInstruction }),
      ),
      // The watchpoint covers both kinds of access, since dcbf and dcbst translate as loads but compare as stores.
      ...dataComparators.map(({ first, last }) =>
        core.addWatchpoint({
          first,
          last,
          accesses: Access.Read | Access.Write,
          callback: (access, address, size) => this.compareData(access, address, size),
        }),
      ),
    ];
  }

  private checkBranch(word: number): void {
    if (!this.isEnabled(DebugEvent.BRT) || !this.hasMsrDe) return;
    const instruction = decode(word);
    if (instruction && isTakenBranch(this.core.state, instruction, word)) this.preempt(DebugEvent.BRT);
  }
}
