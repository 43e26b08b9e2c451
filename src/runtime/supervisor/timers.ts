import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import type { Core } from '../core.js';
import { Hid0, Tcr, Tsr } from './bits.js';
import { InterruptRequest } from './interrupts.js';
import type { Processor } from './processor.js';

const WORD_RANGE = 2 ** 32;
const TIMER_REQUESTS = InterruptRequest.Decrementer | InterruptRequest.FixedInterval | InterruptRequest.Watchdog;
/** A deadline further off than this many cycles cannot be met exactly, and counts as never. */
const FURTHEST_DEADLINE = 2 ** 52;
/** The watchdog goes from rest to reset in this many edges. */
const WATCHDOG_STAGES = 3;

/** The number of increments until `bit` of a 32-bit counter next goes from 0 to 1. */
function countsToEdge(counter: number, bit: number): number {
  return ((((1 << bit) - 1 - counter) & ((2 << bit) - 1)) >>> 0) + 1;
}

/** TCR numbers the time base's bits from the top; everything here counts them from the bottom. */
function watchdogBit(tcr: number): number {
  return 63 - ((((tcr & Tcr.WPEXT) >>> Tcr.WPEXTShift) << 2) | (tcr >>> Tcr.WPShift));
}

function fixedIntervalBit(tcr: number): number {
  return 63 - ((((tcr & Tcr.FPEXT) >>> Tcr.FPEXTShift) << 2) | ((tcr & Tcr.FP) >>> Tcr.FPShift));
}

/**
 * The time base and what it drives. The registers in `CoreState.spr` hold the values as of the last `sync`, which
 * catches up with the core's step count; how often that happens cannot be observed.
 */
export class Timers {
  /** Cycles since the last tick. */
  phase = 0;
  /** A debug event has stopped the time base. */
  frozen = false;
  /** The bit whose rising edges the performance monitor counts, or -1. */
  observedBit = -1;
  observedEdges = 0;
  private syncedSteps = 0;
  private readonly core: Core;
  private readonly spr: Uint32Array;

  constructor(
    private readonly processor: Processor,
    private readonly cyclesPerTick: number,
  ) {
    this.core = processor.core;
    this.spr = this.core.state.spr;
    this.core.state.set(State.CanReadTbu, 1);
    const { spr } = this;
    const read = (register: Spr) => (): number => {
      this.sync();
      return spr[register];
    };
    const write = (register: Spr, combine?: (old: number, value: number) => number) => (value: number) => {
      this.sync();
      spr[register] = combine === undefined ? value : combine(spr[register], value);
      this.changed();
    };
    const { sprs, options } = processor;
    sprs.define(Spr.TBL_READ, {
      read: () => {
        options.onTimeBaseRead?.();
        return this.timeBaseLow;
      },
    });
    sprs.define(Spr.TBU_READ, { read: read(Spr.TBU_READ) });
    sprs.define(Spr.TBL_WRITE, { write: write(Spr.TBL_READ) });
    sprs.define(Spr.TBU_WRITE, { write: write(Spr.TBU_READ) });
    sprs.define(Spr.DEC, { read: read(Spr.DEC), write: write(Spr.DEC) });
    sprs.define(Spr.DECAR, { write: write(Spr.DECAR) });
    sprs.define(Spr.TSR, { read: read(Spr.TSR), write: write(Spr.TSR, (old, value) => old & ~value) });
    sprs.defineWriter(
      Spr.TCR,
      write(Spr.TCR, (old, value) => (value & Tcr.Defined) | (old & Tcr.WRC)),
    );
    if (this.core.cpu === 'e500v2') {
      sprs.define(Spr.ATBL, { read: read(Spr.ATBL) });
      sprs.define(Spr.ATBU, { read: read(Spr.ATBU) });
    }
  }

  /** Cycles from the last `sync` until the next is needed: for an event, or to carry into TBU, which is read in place. */
  get cyclesToDeadline(): number {
    return Math.min(this.cyclesToEvent(Msr.EE | Msr.CE), this.getCycles(WORD_RANGE - this.spr[Spr.TBL_READ]));
  }

  /** Takes the registers to be those of the present step. */
  restart(phase: number): void {
    this.syncedSteps = this.core.steps;
    this.phase = phase;
    this.updateRequests();
  }

  sync(): void {
    const { steps } = this.core;
    const cycles = steps - this.syncedSteps;
    this.syncedSteps = steps;
    this.runCoreClock(cycles);
    this.runTimeBase(cycles);
  }

  /** Call after anything that a deadline depends on has changed. */
  changed(): void {
    this.updateRequests();
    this.processor.returnWithin(this.cyclesToDeadline);
    if (this.observedBit >= 0) this.core.stop();
  }

  runCoreClock(cycles: number): void {
    this.add(Spr.ATBL, Spr.ATBU, cycles);
  }

  runTimeBase(cycles: number): void {
    if (!this.isCounting) return;
    const elapsed = this.phase + cycles;
    const ticks = Math.floor(elapsed / this.cyclesPerTick);
    this.phase = elapsed - ticks * this.cyclesPerTick;
    if (ticks === 0) return;
    const { spr } = this;
    const tcr = spr[Spr.TCR] | 0;
    const status = spr[Spr.TSR] | 0;
    this.decrement(ticks);
    if (ticks >= this.ticksToEdge(fixedIntervalBit(tcr))) spr[Spr.TSR] |= Tsr.FIS;
    const timeouts = Math.min(WATCHDOG_STAGES, this.edgesWithin(watchdogBit(tcr), ticks));
    for (let n = 0; n < timeouts; n++) this.timeOutWatchdog();
    if (this.observedBit >= 0) this.observedEdges += this.edgesWithin(this.observedBit, ticks);
    this.add(Spr.TBL_READ, Spr.TBU_READ, ticks);
    if ((spr[Spr.TSR] | 0) !== status) this.updateRequests();
  }

  /** Cycles from the last `sync` until a timer resets the core or newly requests an interrupt that `msr` admits. */
  cyclesToEvent(msr: number): number {
    const tcr = this.spr[Spr.TCR] | 0;
    const tsr = this.spr[Spr.TSR] | 0;
    let ticks = Infinity;
    if (msr & Msr.EE) {
      if (tcr & Tcr.DIE && !(tsr & Tsr.DIS) && this.spr[Spr.DEC] !== 0) ticks = this.spr[Spr.DEC];
      if (tcr & Tcr.FIE && !(tsr & Tsr.FIS)) ticks = Math.min(ticks, this.ticksToEdge(fixedIntervalBit(tcr)));
    }
    const interrupts = msr & Msr.CE && tcr & Tcr.WIE && !(tsr & Tsr.WIS);
    if (interrupts || tcr & Tcr.WRC) {
      const earlierEdges = (tsr & Tsr.ENW ? 0 : 1) + (interrupts || tsr & Tsr.WIS ? 0 : 1);
      const bit = watchdogBit(tcr);
      ticks = Math.min(ticks, this.ticksToEdge(bit) + earlierEdges * 2 ** (bit + 1));
    }
    return this.getCycles(ticks);
  }

  cyclesToObservedEdge(): number {
    return this.observedBit < 0 ? Infinity : this.getCycles(this.ticksToEdge(this.observedBit));
  }

  /** Without a `sync`, which a loop that polls the time would pay for in every iteration. */
  private get timeBaseLow(): number {
    const cycles = this.isCounting ? this.phase + this.core.steps - this.syncedSteps : 0;
    return (this.spr[Spr.TBL_READ] + Math.floor(cycles / this.cyclesPerTick)) >>> 0;
  }

  private get isCounting(): boolean {
    return (this.spr[Spr.HID0] & Hid0.TBEN) !== 0 && !this.frozen;
  }

  private getCycles(ticks: number): number {
    const cycles = ticks * this.cyclesPerTick - this.phase;
    return this.isCounting && cycles <= FURTHEST_DEADLINE ? cycles : Infinity;
  }

  private add(low: Spr, high: Spr, amount: number): void {
    const sum = this.spr[low] + amount;
    this.spr[low] = sum;
    if (sum >= WORD_RANGE) this.spr[high] += Math.floor(sum / WORD_RANGE);
  }

  private ticksToEdge(bit: number): number {
    const low = this.spr[Spr.TBL_READ];
    return bit < 32 ? countsToEdge(low, bit) : countsToEdge(this.spr[Spr.TBU_READ], bit - 32) * WORD_RANGE - low;
  }

  private edgesWithin(bit: number, ticks: number): number {
    const afterFirst = ticks - this.ticksToEdge(bit);
    return afterFirst < 0 ? 0 : 1 + Math.floor(afterFirst / 2 ** (bit + 1));
  }

  private decrement(ticks: number): void {
    const { spr } = this;
    const count = spr[Spr.DEC];
    if (ticks < count) {
      spr[Spr.DEC] = count - ticks;
    } else if (count !== 0) {
      const reload = spr[Spr.TCR] & Tcr.ARE ? spr[Spr.DECAR] : 0;
      spr[Spr.DEC] = reload === 0 ? 0 : reload - ((ticks - count) % reload);
      spr[Spr.TSR] |= Tsr.DIS;
    }
  }

  private timeOutWatchdog(): void {
    const { spr } = this;
    const action = spr[Spr.TCR] & Tcr.WRC;
    if (!(spr[Spr.TSR] & Tsr.ENW)) {
      spr[Spr.TSR] |= Tsr.ENW;
    } else if (!(spr[Spr.TSR] & Tsr.WIS)) {
      spr[Spr.TSR] |= Tsr.WIS;
    } else if (action !== 0) {
      spr[Spr.TSR] = (spr[Spr.TSR] & ~Tsr.WRS) | action;
      this.processor.requestReset();
    }
  }

  private updateRequests(): void {
    const tcr = this.spr[Spr.TCR] | 0;
    const tsr = this.spr[Spr.TSR] | 0;
    this.processor.interrupts.setRequests(
      TIMER_REQUESTS,
      (tcr & Tcr.DIE && tsr & Tsr.DIS ? InterruptRequest.Decrementer : 0) |
        (tcr & Tcr.FIE && tsr & Tsr.FIS ? InterruptRequest.FixedInterval : 0) |
        (tcr & Tcr.WIE && tsr & Tsr.WIS ? InterruptRequest.Watchdog : 0),
    );
  }
}
