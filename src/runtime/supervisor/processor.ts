import { E500Error } from '../../common/errors.js';
import { decode } from '../../frontend/decoder.js';
import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import { Core, type CoreOptions } from '../core.js';
import type { Access, CoreCallbacks, CoreException, PageMapping } from '../core-callbacks.js';
import { Mmu } from '../mmu/mmu.js';
import { PhysicalMemory } from '../mmu/physical-memory.js';
import { Tlb } from '../mmu/tlb.js';
import type { DecodedTlbEntry, TlbWords } from '../mmu/tlb-entry.js';
import { Dbcr0, Dbsr, Hid0, L1csr, Mcsr, Tsr } from './bits.js';
import { BranchLocks } from './branch-locks.js';
import { getWordAt, isEndlessBranch } from './branches.js';
import type { PhysicalBus } from './bus.js';
import { Caches } from './caches.js';
import { Debug } from './debug.js';
import { takeException } from './exceptions.js';
import { InterruptRequest, Interrupts } from './interrupts.js';
import { type MonitorState, PerformanceMonitor } from './performance-monitor.js';
import { ProcessorHooks } from './processor-hooks.js';
import { ProcessorRestorer } from './processor-restorer.js';
import { type ProcessorState, saveProcessor } from './processor-state.js';
import { SprFile } from './spr-file.js';
import { defineMsrInstructions, defineSystemRegisters } from './system-registers.js';
import { Timers } from './timers.js';

export interface ProcessorOptions extends CoreOptions {
  /** Core cycles, and so steps, in one tick of the time base. Default: 8. */
  readonly cyclesPerTick?: number;
  readonly pvr?: number;
  readonly svr?: number;
  /** Translates addresses in place of the TLBs, which then merely keep what is written to them. */
  readonly translation?: Pick<CoreCallbacks, 'translate'>;
  /** Whether a branch to itself counts as waiting for an interrupt. Default: true. */
  readonly spinWaits?: boolean;
  /** Adds the external proxy register of later cores: taking the external interrupt loads EPR from this. */
  readonly externalProxy?: () => number;
  /** Called before each read of TBL. It may advance the time. */
  readonly onTimeBaseRead?: () => void;
}

/** `external` and `critical` are levels. `machine-check` and `debug` act when they rise. */
export type InputLine = 'external' | 'critical' | 'machine-check' | 'debug';

export type RunResult =
  | 'budget'
  | 'stop'
  /** Nothing will happen until an interrupt does: advance the time or raise a line. */
  | 'waiting'
  /** These two last until `reset`. */
  | 'checkstop'
  | 'reset';

export type PowerState = 'running' | 'doze' | 'nap' | 'sleep';

export interface ProcessorStatus {
  skippedCycles: number;
  lines: Record<InputLine, boolean>;
  ended: 'checkstop' | 'reset' | null;
  checkstopCause: string;
}

export const RESET_VECTOR = 0xfffffffc;
const DEFAULT_CYCLES_PER_TICK = 8;
/** Spinning is looked for at multiples of this step count, so that how a run is sliced does not matter. */
const SPIN_CHECK_STEPS = 1 << 20;

/**
 * A whole e500: a `Core` with its MMU, interrupts, timers, debug facility, performance monitor and caches, on a bus.
 * A step takes one cycle. Interrupts are taken at exact step counts, whatever the engine and the slicing.
 */
export class Processor implements CoreCallbacks {
  readonly hooks: ProcessorHooks = new ProcessorHooks(() => this.interrupts.updateMsrTraps());
  readonly status: ProcessorStatus = {
    skippedCycles: 0,
    lines: { external: false, critical: false, 'machine-check': false, debug: false },
    ended: null,
    checkstopCause: '',
  };
  readonly core: Core;
  readonly sprs: SprFile;
  readonly interrupts: Interrupts;
  readonly timers: Timers;
  readonly physical: PhysicalMemory;
  readonly tlb: Tlb;
  readonly mmu: Mmu;
  readonly debug: Debug;
  readonly monitor: PerformanceMonitor;
  readonly caches: Caches;
  readonly branchLocks: BranchLocks;

  private readonly translation: Pick<CoreCallbacks, 'translate'>;
  private readonly spinWaits: boolean;
  private readonly restorer = new ProcessorRestorer(this);
  /** The step count at which the core's present run ends. */
  private horizon = 0;
  private stopRequested = false;
  private holdsInterrupts = false;

  constructor(
    readonly options: ProcessorOptions,
    bus: PhysicalBus,
  ) {
    this.core = new Core(options, this);
    this.sprs = new SprFile(this.core);
    this.interrupts = new Interrupts(this);
    this.timers = new Timers(this, options.cyclesPerTick ?? DEFAULT_CYCLES_PER_TICK);
    this.physical = new PhysicalMemory(this, bus);
    this.tlb = new Tlb(this.core, this.physical);
    this.mmu = new Mmu(this);
    this.debug = new Debug(this);
    this.monitor = new PerformanceMonitor(this);
    this.caches = new Caches(this);
    this.branchLocks = new BranchLocks(this);
    this.translation = options.translation ?? this.tlb;
    if (this.usesTlb) this.tlb.serveCore();
    this.spinWaits = options.spinWaits ?? true;
    defineSystemRegisters(this);
    defineMsrInstructions(this);
    this.reset();
  }

  get usesTlb(): boolean {
    return this.translation === this.tlb;
  }

  get addressSpace(): number | undefined {
    return this.options.translation === undefined ? this.core.state.spr[Spr.PID0] : undefined;
  }

  /** Guest time in cycles: the steps run and the time skipped. A reset does not set it back. */
  get time(): number {
    return this.core.steps + this.status.skippedCycles;
  }

  get checkstopCause(): string {
    return this.status.checkstopCause;
  }

  get powerState(): PowerState {
    const { msr, spr } = this.core.state;
    const modes = msr & Msr.WE ? spr[Spr.HID0] : 0;
    return modes & Hid0.SLEEP ? 'sleep' : modes & Hid0.NAP ? 'nap' : modes & Hid0.DOZE ? 'doze' : 'running';
  }

  /** Cycles until a timer interrupts or resets the core under the present MSR; `Infinity` if none will. */
  get cyclesToWake(): number {
    const { timers } = this;
    if (this.powerState === 'sleep') return Infinity;
    timers.sync();
    const monitorCycles = this.monitor.mayInterrupt ? timers.cyclesToObservedEdge() : Infinity;
    return Math.min(timers.cyclesToEvent(this.core.state.msr), monitorCycles);
  }

  /** The core is waiting, and neither a timer nor the external input can end that. */
  get isHalted(): boolean {
    return this.isWaiting && this.cyclesToWake === Infinity && !this.accepts('external');
  }

  /** A hard reset. Memory, the GPRs, the input lines, TSR[WRS] and the cache locks stay as they are. */
  reset(): void {
    const { state } = this.core;
    const watchdogStatus = state.spr[Spr.TSR] & Tsr.WRS;
    state.spr.fill(0);
    state.spefscr = 0;
    state.spr[Spr.TSR] = watchdogStatus;
    state.spr[Spr.DBSR] = Dbsr.HardReset;
    state.pc = RESET_VECTOR;
    state.msr = 0;
    state.set(State.Reservation, 0);
    this.status.ended = null;
    this.status.checkstopCause = '';
    this.interrupts.request(InterruptRequest.MachineCheck, false);
    this.mmu.reset();
    this.physical.releaseAll();
    this.branchLocks.locks.replace([]);
    this.applyRegisters(0, { registers: [], timeBaseCondition: false });
    this.busChanged();
  }

  /** Starts the time base and turns the caches on, for a loader that takes the place of firmware. */
  enableAsFirmware(): void {
    this.writeSpr(Spr.HID0, this.core.state.spr[Spr.HID0] | Hid0.TBEN);
    this.writeSpr(Spr.L1CSR0, L1csr.CE);
    this.writeSpr(Spr.L1CSR1, L1csr.CE);
  }

  /** Runs `maxSteps` steps, or says why it ran fewer. */
  run(maxSteps: number): RunResult {
    const { core, timers, monitor, debug, status } = this;
    if (core.isRunning) throw new Error('the processor is already running');
    if (Number.isNaN(maxSteps)) throw new RangeError('the number of steps to run is not a number');
    const end = core.steps + Math.floor(maxSteps);
    this.stopRequested = false;
    this.holdsInterrupts = false;
    for (;;) {
      timers.sync();
      monitor.sync();
      if (status.ended === null && !this.holdsInterrupts) this.interrupts.deliver();
      if (status.ended !== null) return status.ended;
      if (this.stopRequested) return 'stop';
      if (this.isWaiting) return 'waiting';
      const { steps } = core;
      if (steps >= end) return 'budget';
      if (debug.wantsStep) {
        debug.step();
        continue;
      }
      const slice = Math.min(
        end - steps,
        timers.cyclesToDeadline,
        monitor.isActive ? monitor.stepsToDeadline : Infinity,
        this.spinWaits ? SPIN_CHECK_STEPS - (steps % SPIN_CHECK_STEPS) : Infinity,
      );
      this.horizon = steps + slice;
      core.run(slice);
    }
  }

  /** Makes `run` return `stop` before the next instruction starts. */
  stop(): void {
    this.stopRequested = true;
    this.core.stop();
  }

  /** As `stop`, but leaves the PC where it is: an interrupt that is due waits for the next `run`. */
  stopInPlace(): void {
    this.holdsInterrupts = true;
    this.stop();
  }

  /** Lets time pass in which no instruction runs. Interrupts that fall due are taken by the next `run`. */
  advanceTime(cycles: number): void {
    if (!Number.isSafeInteger(cycles) || cycles < 0) throw new RangeError(`cannot advance time by ${cycles} cycles`);
    const { timers, powerState } = this;
    timers.sync();
    this.status.skippedCycles += cycles;
    if (powerState === 'running' || powerState === 'doze') timers.runCoreClock(cycles);
    if (powerState !== 'sleep') timers.runTimeBase(cycles);
    timers.changed();
  }

  setLine(line: InputLine, level: boolean): void {
    const { lines } = this.status;
    if (lines[line] === level) return;
    lines[line] = level;
    if (line === 'external') {
      this.interrupts.request(InterruptRequest.External, level);
    } else if (line === 'critical') {
      this.interrupts.request(InterruptRequest.CriticalInput, level);
    } else if (level && line === 'debug') {
      this.debug.onUnconditionalEvent();
    } else if (level && this.accepts(line)) {
      this.core.state.spr[Spr.MCSR] |= Mcsr.MCP;
      this.interrupts.request(InterruptRequest.MachineCheck, true);
    }
  }

  /** Whether raising the line now would take the core from what it is doing. */
  accepts(line: InputLine): boolean {
    const { msr, spr } = this.core.state;
    if (line === 'machine-check') return (spr[Spr.HID0] & Hid0.EMCP) !== 0;
    if (line === 'debug') return (msr & Msr.DE) !== 0 && (spr[Spr.DBCR0] & Dbcr0.IDM) !== 0;
    return (msr & (line === 'external' ? Msr.EE : Msr.CE)) !== 0;
  }

  /** Call when the bus has moved, added or removed memory. */
  busChanged(): void {
    this.tlb.refresh();
    this.core.leaveCompiledCode();
  }

  setMsr(value: number): void {
    this.interrupts.setMsr(value);
    this.core.stop();
  }

  readSpr(spr: number): number | undefined {
    return this.sprs.read(spr);
  }

  writeSpr(spr: number, value: number): boolean {
    return this.sprs.write(spr, value);
  }

  /** An entry of TLB0 has the index `set * ways + way`. */
  readTlb(tlb: 0 | 1, index: number): TlbWords {
    const { mas1, mas2, mas3, mas7 } = this.tlbEntry(tlb, index);
    return { mas1: mas1 >>> 0, mas2: mas2 >>> 0, mas3: mas3 >>> 0, mas7 };
  }

  /** In TLB0 the index gives only the way, as for tlbwe: the set follows from the address in `mas2`. */
  writeTlb(tlb: 0 | 1, index: number, { mas1, mas2, mas3, mas7 }: TlbWords): void {
    const named = this.tlbEntry(tlb, index);
    this.tlb.write(tlb === 1 ? named : this.tlb.tlb0Entry(mas2, named.select), mas1, mas2, mas3, mas7);
    this.core.leaveCompiledCode();
  }

  save(): ProcessorState {
    return saveProcessor(this);
  }

  restore(state: ProcessorState): void {
    this.restorer.restore(state);
  }

  translate(address: number, access: Access, msr: number): PageMapping | undefined {
    return this.translation.translate(address, access, msr);
  }

  readDevice(physical: number, size: number, access: Access): number {
    return this.physical.read(physical, size, access);
  }

  writeDevice(physical: number, size: number, value: number): void {
    this.physical.write(physical, size, value);
  }

  snoop(hostEnd: number, length: number): void {
    if (!this.caches.data.locks.isEmpty) this.caches.snoop((line) => this.physical.overlaps(line, hostEnd, length));
  }

  onHooksChanged(): void {
    this.interrupts.updateMsrTraps();
  }

  handleException(exception: CoreException): void {
    if (!this.hooks.exception?.(exception)) takeException(this, exception);
  }

  /** For the units: a deadline is this many steps away. */
  returnWithin(steps: number): void {
    if (this.core.steps + steps < this.horizon) this.core.stop();
  }

  /** For the units. */
  checkstop(cause: string): void {
    this.status.ended = 'checkstop';
    this.status.checkstopCause = cause;
    this.core.stop();
  }

  /** For the units: asks the board for a hard reset. */
  requestReset(): void {
    this.status.ended ??= 'reset';
    this.core.stop();
  }

  /** For the units: derives their state anew, but for the TLB's, after the registers have been replaced. */
  applyRegisters(tickPhase: number, monitor: MonitorState): void {
    const { interrupts, status } = this;
    interrupts.interruptStack.clear();
    this.timers.restart(tickPhase);
    this.monitor.restore(monitor);
    this.debug.configure();
    this.caches.changed();
    this.branchLocks.changed();
    interrupts.request(InterruptRequest.External, status.lines.external);
    interrupts.request(InterruptRequest.CriticalInput, status.lines.critical);
    this.core.stop();
  }

  private get isWaiting(): boolean {
    return this.powerState !== 'running' || this.isSpinning;
  }

  private get isSpinning(): boolean {
    const { state, steps } = this.core;
    if (!this.spinWaits || steps === 0 || steps % SPIN_CHECK_STEPS !== 0) return false;
    const word = getWordAt(this, state.pc, state.msr);
    if (word === undefined) return false;
    const instruction = decode(word);
    if (instruction === undefined || !isEndlessBranch(state, instruction, word)) return false;
    return !this.debug.interruptsSpin && !this.monitor.interruptsSpin;
  }

  private tlbEntry(tlb: 0 | 1, index: number): DecodedTlbEntry {
    const entries = tlb === 1 ? this.tlb.tlb1 : this.tlb.tlb0;
    const entry = entries[index];
    if (entry === undefined) throw new E500Error(`TLB${tlb} has entries 0 to ${entries.length - 1}, not ${index}`);
    return entry;
  }
}
