import { Msr } from '../../frontend/register-bits.js';
import { SPR_PRIVILEGED, Spr } from '../../frontend/spr.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import type { Core } from '../core.js';
import { Esr, Pmgc0, Pmlca } from './bits.js';
import { InstructionEvents, isInstructionEvent } from './instruction-events.js';
import { Interrupt, InterruptRequest } from './interrupts.js';
import { type EventSource, MonitorEvent } from './monitor-events.js';
import type { Processor } from './processor.js';

/** Supervisor PMR numbers. The read-only user mirror of each has `SPR_PRIVILEGED` clear. */
const enum Pmr {
  PMC0 = 16,
  PMLCa0 = 144,
  PMLCb0 = 272,
  PMGC0 = 400,
}

const COUNTERS = 4;
const COUNTER_RANGE = 2 ** 32;
const OVERFLOW = 2 ** 31;
/** THRESHMUL and THRESHOLD. */
const PMLCB_MASK = 0x73f;
/** The bit of TBL for each value of PMGC0[TBSEL]. */
const TIME_BASE_BITS = [0, 8, 12, 16];
/** The most that one step can add to an event: an lmw of every register, or a timing model's longest stall. */
const MAX_INSTRUCTION_EVENTS = 32;
const MAX_SOURCE_EVENTS = 4096;

export interface MonitorState {
  /** Pairs of PMR number and value. */
  readonly registers: readonly (readonly [number, number])[];
  readonly timeBaseCondition: boolean;
}

/**
 * The performance monitor (manual chapter 7). Each event has a running total, and `sync` adds its growth to the
 * counters; the processor syncs whenever a freeze condition changes or a counter's top bit can.
 */
export class PerformanceMonitor {
  /** While false, which is while no control register is set, nobody need tell the monitor anything. */
  isActive = false;
  private source: EventSource | undefined;
  private readonly masks = new Map<number, number>();
  private readonly pmr = new Uint32Array(Pmr.PMGC0 + 1);
  private readonly totals = new Float64Array(MonitorEvent.Count);
  /** For each counter, its event's total at the last sync. */
  private readonly baselines = new Float64Array(COUNTERS);
  private timeBaseBaseline = 0;
  /** The time base has caused an event that has not interrupted yet. */
  private timeBaseCondition = false;
  /** What the registers were last restored from, if they have not been written since. */
  private restored: MonitorState | undefined;
  private readonly instructionEvents: InstructionEvents;
  private readonly core: Core;

  constructor(private readonly processor: Processor) {
    const { core } = processor;
    this.core = core;
    this.instructionEvents = new InstructionEvents(core, this.totals);
    const timeBaseBits = core.cpu === 'e500v2' ? Pmgc0.TBSEL | Pmgc0.TBEE : 0;
    this.masks.set(Pmr.PMGC0, Pmgc0.FAC | Pmgc0.PMIE | Pmgc0.FCECE | timeBaseBits);
    for (let n = 0; n < COUNTERS; n++) {
      this.masks.set(Pmr.PMC0 + n, -1).set(Pmr.PMLCa0 + n, Pmlca.Defined);
      this.masks.set(Pmr.PMLCb0 + n, PMLCB_MASK);
    }
    core.hostInstructions.set('mfpmr', (_, word) => this.mfpmr(word)).set('mtpmr', (_, word) => this.mtpmr(word));
  }

  get trappedMsrBits(): number {
    if (!this.isActive) return 0;
    let controls = 0;
    for (let n = 0; n < COUNTERS; n++) if (this.isSwitchedOn(n)) controls |= this.pmr[Pmr.PMLCa0 + n];
    return (controls & (Pmlca.FCS | Pmlca.FCU) ? Msr.PR : 0) | (controls & (Pmlca.FCM0 | Pmlca.FCM1) ? Msr.PMM : 0);
  }

  /** Steps from the last `sync` within which no condition can begin or end. */
  get stepsToDeadline(): number {
    let steps = this.processor.timers.cyclesToObservedEdge();
    for (let n = 0; n < COUNTERS; n++) {
      const distance = OVERFLOW - (this.pmr[Pmr.PMC0 + n] % OVERFLOW);
      if (this.isCounting(n)) steps = Math.min(steps, Math.ceil(distance / this.getMaxEventsPerStep(this.getEvent(n))));
    }
    return steps;
  }

  /** Whether a condition would interrupt the core now. */
  get mayInterrupt(): boolean {
    return (this.pmr[Pmr.PMGC0] & Pmgc0.PMIE) !== 0 && (this.core.state.msr & Msr.EE) !== 0;
  }

  /** Whether merely running instructions leads to an interrupt. */
  get interruptsSpin(): boolean {
    return this.mayInterrupt && this.stepsToDeadline !== Infinity;
  }

  /** Without a source, a cycle is a step and its other events never occur. */
  setEventSource(source: EventSource | undefined): void {
    this.sync();
    this.source = source;
    this.configure();
  }

  /** Reads a PMR by either of its numbers. */
  read(number: number): number | undefined {
    this.sync();
    return this.masks.has(number | SPR_PRIVILEGED) ? this.pmr[number | SPR_PRIVILEGED] : undefined;
  }

  write(number: number, value: number): boolean {
    const mask = this.masks.get(number);
    if (mask === undefined) return false;
    this.sync();
    this.pmr[number] = value & mask;
    this.restored = undefined;
    this.configure();
    return true;
  }

  recordEvent(event: MonitorEvent): void {
    this.totals[event]++;
    this.sync();
  }

  /** Call before the interrupt changes the MSR. */
  onInterrupt(interrupt: Interrupt): void {
    const { totals } = this;
    const isTrap = interrupt === Interrupt.Program && (this.core.state.spr[Spr.ESR] & Esr.PTR) !== 0;
    if (isTrap || interrupt === Interrupt.SystemCall) {
      totals[MonitorEvent.SystemCallsAndTraps]++;
    } else if (interrupt === Interrupt.DataTlbMiss || interrupt === Interrupt.InstructionTlbMiss) {
      totals[MonitorEvent.TlbMissInterrupts]++;
    } else if (interrupt === Interrupt.External) {
      totals[MonitorEvent.ExternalInterrupts]++;
    } else if (interrupt === Interrupt.CriticalInput) {
      totals[MonitorEvent.CriticalInputInterrupts]++;
    } else if (interrupt === Interrupt.PerformanceMonitor) {
      this.pmr[Pmr.PMGC0] &= ~Pmgc0.PMIE;
      this.timeBaseCondition = false;
    }
    this.recordEvent(MonitorEvent.Interrupts);
  }

  sync(): void {
    if (!this.isActive) return;
    const { timers } = this.processor;
    this.instructionEvents.settle();
    if (timers.observedBit >= 0) timers.sync();
    for (let n = 0; n < COUNTERS; n++) {
      const total = this.getTotal(this.getEvent(n));
      if (this.isCounting(n)) this.count(n, total - this.baselines[n]);
      this.baselines[n] = total;
    }
    if (timers.observedEdges !== this.timeBaseBaseline && this.pmr[Pmr.PMGC0] & Pmgc0.TBEE)
      this.timeBaseCondition = true;
    this.timeBaseBaseline = timers.observedEdges;
    this.evaluateConditions();
  }

  save(): MonitorState {
    this.sync();
    const registers = [...this.masks.keys()].map((number) => [number, this.pmr[number]] as const);
    return { registers, timeBaseCondition: this.timeBaseCondition };
  }

  restore(saved: MonitorState): void {
    if (saved === this.restored) return;
    const { registers, timeBaseCondition } = saved;
    this.pmr.fill(0);
    for (const [number, value] of registers) this.pmr[number] = value & (this.masks.get(number) ?? 0);
    this.timeBaseCondition = timeBaseCondition;
    this.instructionEvents.setEnabled(false);
    this.configure();
    // An active monitor changes its registers by itself.
    this.restored = this.isActive ? undefined : saved;
  }

  private mfpmr(word: number): void {
    const number = fieldValue(word, FIELDS.PMR);
    if (!this.mayAccess(number, this.masks.has(number | SPR_PRIVILEGED))) return;
    this.core.state.gpr[fieldValue(word, FIELDS.rD)] = this.read(number) ?? 0;
  }

  private mtpmr(word: number): void {
    const number = fieldValue(word, FIELDS.PMR);
    if (!this.mayAccess(number, this.masks.has(number))) return;
    // The instruction itself is counted under the old setting.
    this.core.completeInstruction();
    this.write(number, this.core.state.gpr[fieldValue(word, FIELDS.rS)]);
  }

  private mayAccess(number: number, exists: boolean): boolean {
    const { core } = this;
    if (number & SPR_PRIVILEGED && core.state.msr & Msr.PR) core.raise({ kind: 'privileged' });
    else if (!exists) core.raise({ kind: 'illegal' });
    return !core.isAbandoned;
  }

  private getEvent(counter: number): number {
    return (this.pmr[Pmr.PMLCa0 + counter] & Pmlca.EVENT) >> Pmlca.EVENTShift;
  }

  /** Whether the counter counts in at least some state of the MSR. */
  private isSwitchedOn(counter: number): boolean {
    const frozen = this.pmr[Pmr.PMGC0] & Pmgc0.FAC || this.pmr[Pmr.PMLCa0 + counter] & Pmlca.FC;
    return !frozen && this.getEvent(counter) !== MonitorEvent.Nothing;
  }

  private isCounting(counter: number): boolean {
    const { msr } = this.core.state;
    const freezing = (msr & Msr.PR ? Pmlca.FCU : Pmlca.FCS) | (msr & Msr.PMM ? Pmlca.FCM1 : Pmlca.FCM0);
    return this.isSwitchedOn(counter) && !(this.pmr[Pmr.PMLCa0 + counter] & freezing);
  }

  private getTotal(event: number): number {
    if (event === MonitorEvent.Instructions) return this.core.instructions;
    if (event === MonitorEvent.TimeBaseTransitions) return this.processor.timers.observedEdges;
    if (isInstructionEvent(event)) return this.totals[event];
    return this.source?.total(event) ?? (event === MonitorEvent.Cycles ? this.core.steps : this.totals[event]);
  }

  /** 0 for the events that sync the counters as they occur. */
  private getMaxEventsPerStep(event: number): number {
    if (event === MonitorEvent.Instructions) return 1;
    if (isInstructionEvent(event)) return MAX_INSTRUCTION_EVENTS;
    if (this.source?.total(event) !== undefined) return MAX_SOURCE_EVENTS;
    return event === MonitorEvent.Cycles ? 1 : 0;
  }

  private count(counter: number, amount: number): void {
    const sum = this.pmr[Pmr.PMC0 + counter] + amount;
    this.pmr[Pmr.PMC0 + counter] = sum;
    if (sum < COUNTER_RANGE) return;
    for (let chained = 0; chained < COUNTERS; chained++) {
      if (this.getEvent(chained) === MonitorEvent.Pmc0Overflow + counter && this.isCounting(chained)) {
        this.count(chained, Math.floor(sum / COUNTER_RANGE));
      }
    }
  }

  private evaluateConditions(): void {
    const { pmr } = this;
    let condition = this.timeBaseCondition;
    for (let n = 0; n < COUNTERS; n++)
      if (pmr[Pmr.PMLCa0 + n] & Pmlca.CE && pmr[Pmr.PMC0 + n] >= OVERFLOW) condition = true;
    if (condition && pmr[Pmr.PMGC0] & Pmgc0.FCECE) pmr[Pmr.PMGC0] |= Pmgc0.FAC;
    const interrupts = (pmr[Pmr.PMGC0] & Pmgc0.PMIE) !== 0;
    // A time base event is momentary: it lasts only to wait for its interrupt.
    this.timeBaseCondition &&= interrupts;
    this.processor.interrupts.request(InterruptRequest.PerformanceMonitor, condition && interrupts);
  }

  /** Derives everything from the registers, and starts counting from the present totals. */
  private configure(): void {
    const { timers, interrupts } = this.processor;
    const global = this.pmr[Pmr.PMGC0];
    let perInstruction = false;
    let timeBase = (global & Pmgc0.TBEE) !== 0;
    this.timeBaseCondition &&= timeBase;
    this.isActive = global !== 0;
    timers.sync();
    this.timeBaseBaseline = timers.observedEdges;
    for (let n = 0; n < COUNTERS; n++) {
      const event = this.getEvent(n);
      this.isActive ||= this.pmr[Pmr.PMLCa0 + n] !== 0;
      perInstruction ||= this.isSwitchedOn(n) && isInstructionEvent(event);
      timeBase ||= this.isSwitchedOn(n) && event === MonitorEvent.TimeBaseTransitions && this.core.cpu === 'e500v2';
      this.baselines[n] = this.getTotal(event);
    }
    timers.observedBit = timeBase ? TIME_BASE_BITS[(global & Pmgc0.TBSEL) >> Pmgc0.TBSELShift] : -1;
    this.instructionEvents.setEnabled(perInstruction);
    this.evaluateConditions();
    interrupts.updateMsrTraps();
    this.processor.returnWithin(this.stepsToDeadline);
  }
}
