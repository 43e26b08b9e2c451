import { type Clock, type InterruptLine, StatefulDevice } from './device.js';
import { MpicTimer, type MpicTimerState, resetTimerState, TIMER_COUNT } from './mpic-timers.js';

/** Sources are numbered as in device trees: 0 to 11 are the external pins, and the chip's own units start at 16. */
export const SOURCE_COUNT = 256;
const FIRST_INTERNAL = 16;
const LAST_INTERNAL = 79;
const FIRST_TIMER = SOURCE_COUNT;
const FIRST_IPI = FIRST_TIMER + TIMER_COUNT;
const IPI_COUNT = 4;

const enum Register {
  Revision = 0x0000,
  IpiDispatch = 0x0040,
  TaskPriority = 0x0080,
  Acknowledge = 0x00a0,
  EndOfInterrupt = 0x00b0,
  Features = 0x1000,
  Configuration = 0x1020,
  ProcessorInit = 0x1090,
  IpiVectors = 0x10a0,
  SpuriousVector = 0x10e0,
  TimerFrequency = 0x10f0,
  Timers = 0x1100,
  Sources = 0x10000,
  /** Processor 0's own copy of the registers below `Features`. */
  Processor0 = 0x20000,
}

const REGISTER_STRIDE = 0x10;
const SOURCE_STRIDE = 0x20;
const TIMER_STRIDE = 0x40;

const enum TimerRegister {
  Current = 0x00,
  Base = 0x10,
  Vector = 0x20,
  Destination = 0x30,
}

const enum Vpr {
  Mask = 0x80000000,
  Active = 0x40000000,
  Polarity = 0x00800000,
  LevelSensitive = 0x00400000,
  Priority = 0x000f0000,
  PriorityShift = 16,
  Vector = 0x0000ffff,
}

const enum Destination {
  ExternalPin = 0x80000000,
  Critical = 0x40000000,
  Processor0 = 0x00000001,
}

const enum Configuration {
  Reset = 0x80000000,
  /** With both bits set the core acknowledges by itself, and finds the vector in its EPR. */
  Mode = 0x60000000,
}

const HIGHEST_PRIORITY = 15;

export interface MpicModel {
  /** What the block revision and feature reporting registers read. */
  readonly revision: number;
  readonly features: number;
  readonly timerFrequency: number;
}

export interface MpicOutputs {
  readonly external: InterruptLine;
  readonly critical: InterruptLine;
  readonly resetCore: () => void;
}

interface MpicState {
  vectors: number[];
  destinations: number[];
  /** The sources whose input is high. */
  asserted: number[];
  /** The sources that ask for service. */
  pending: number[];
  /** From lowest to highest priority. */
  inService: { source: number; priority: number }[];
  taskPriority: number;
  configuration: number;
  spuriousVector: number;
  timerFrequency: number;
  timers: MpicTimerState[];
}

function isInternal(source: number): boolean {
  return source >= FIRST_INTERNAL && source <= LAST_INTERNAL;
}

function resetState(): MpicState {
  const vectors = new Array<number>(FIRST_IPI + IPI_COUNT).fill(Vpr.Mask);
  return {
    vectors: vectors.fill(Vpr.Mask + Vpr.Polarity, FIRST_INTERNAL, LAST_INTERNAL + 1),
    destinations: new Array<number>(vectors.length).fill(Destination.Processor0),
    asserted: [],
    pending: [],
    inService: [],
    taskPriority: HIGHEST_PRIORITY,
    configuration: 0,
    spuriousVector: Vpr.Vector,
    timerFrequency: 0,
    timers: Array.from({ length: TIMER_COUNT }, resetTimerState),
  };
}

function setMember(set: number[], member: number, isIn: boolean): void {
  const index = set.indexOf(member);
  if (isIn && index < 0) set.push(member);
  else if (!isIn && index >= 0) set.splice(index, 1);
}

/** The index of `offset` in an array of `count` registers at `base`, or -1. */
function indexIn(offset: number, base: number, stride: number, count: number): number {
  return offset >= base && offset < base + stride * count ? Math.floor((offset - base) / stride) : -1;
}

/** The OpenPIC-compatible interrupt controller of the PowerQUICC III, for one core. */
export class Mpic extends StatefulDevice<MpicState> {
  readonly size = 0x40000;
  private readonly timers: MpicTimer[];

  constructor(
    private readonly model: MpicModel,
    private readonly outputs: MpicOutputs,
    clock: Clock,
  ) {
    super(resetState);
    this.timers = this.state.timers.map((_, index) => {
      const expire = (): void => this.request(FIRST_TIMER + index);
      return new MpicTimer(clock, model.timerFrequency, () => this.state.timers[index], expire);
    });
  }

  /** The input of a source. */
  line(source: number): InterruptLine {
    return (asserted) => {
      const { state } = this;
      if (state.asserted.includes(source) === asserted) return;
      setMember(state.asserted, source, asserted);
      if (asserted || this.isLevelSensitive(source)) setMember(state.pending, source, asserted);
      this.update();
    };
  }

  /** The input of the core that a source would raise if it were asserted now. */
  getRoute(source: number): 'external' | 'critical' | undefined {
    if (this.isRouted(source, Destination.Critical)) return 'critical';
    return this.deliverablePriority(source) > this.threshold ? 'external' : undefined;
  }

  /** Called as the core takes an external interrupt. Returns the value for its EPR. */
  acknowledgeByProxy(): number {
    return this.state.configuration === Configuration.Mode ? this.acknowledge() : 0;
  }

  read(address: number, size: number): number {
    const offset = this.decode(address, size);
    const { state } = this;
    const source = this.vectorRegisterSource(offset);
    if (source >= 0) return this.readVector(source);
    const routed = this.destinationRegisterSource(offset);
    if (routed >= 0) return state.destinations[routed];
    const timer = indexIn(offset, Register.Timers, TIMER_STRIDE, TIMER_COUNT);
    if (timer >= 0) {
      return offset % TIMER_STRIDE === TimerRegister.Current
        ? this.timers[timer].currentCount
        : state.timers[timer].base;
    }
    switch (offset) {
      case Register.Revision:
        return this.model.revision;
      case Register.TaskPriority:
        return state.taskPriority;
      case Register.Acknowledge:
        return this.acknowledge();
      case Register.Features:
        return this.model.features;
      case Register.Configuration:
        return state.configuration;
      case Register.SpuriousVector:
        return state.spuriousVector;
      case Register.TimerFrequency:
        return state.timerFrequency;
      default:
        return 0;
    }
  }

  write(address: number, size: number, value: number): void {
    const offset = this.decode(address, size);
    const { state } = this;
    const source = this.vectorRegisterSource(offset);
    const routed = this.destinationRegisterSource(offset);
    const timer = indexIn(offset, Register.Timers, TIMER_STRIDE, TIMER_COUNT);
    const ipi = indexIn(offset, Register.IpiDispatch, REGISTER_STRIDE, IPI_COUNT);
    if (source >= 0) this.writeVector(source, value);
    else if (routed >= 0) {
      state.destinations[routed] =
        (value & (Destination.ExternalPin | Destination.Critical | Destination.Processor0)) >>> 0;
    } else if (timer >= 0 && offset % TIMER_STRIDE === TimerRegister.Base) this.timers[timer].writeBase(value);
    else if (ipi >= 0 && value & Destination.Processor0) this.request(FIRST_IPI + ipi);
    else if (offset === Register.TaskPriority) state.taskPriority = value & HIGHEST_PRIORITY;
    else if (offset === Register.EndOfInterrupt) state.inService.pop();
    else if (offset === Register.Configuration) this.configure(value);
    else if (offset === Register.ProcessorInit && value & Destination.Processor0) this.outputs.resetCore();
    else if (offset === Register.SpuriousVector) state.spuriousVector = value & Vpr.Vector;
    else if (offset === Register.TimerFrequency) state.timerFrequency = value;
    this.update();
  }

  /** The register that an access names, or -1: only whole, aligned registers answer. */
  private decode(address: number, size: number): number {
    if (size !== 4 || address % REGISTER_STRIDE !== 0) return -1;
    return indexIn(address, Register.Processor0, Register.Features, 1) === 0 ? address - Register.Processor0 : address;
  }

  private vectorRegisterSource(offset: number): number {
    const ipi = indexIn(offset, Register.IpiVectors, REGISTER_STRIDE, IPI_COUNT);
    return ipi >= 0 ? FIRST_IPI + ipi : this.getSourceAt(offset, 0, TimerRegister.Vector);
  }

  private destinationRegisterSource(offset: number): number {
    return this.getSourceAt(offset, REGISTER_STRIDE, TimerRegister.Destination);
  }

  private getSourceAt(offset: number, withinSource: number, withinTimer: TimerRegister): number {
    const timer = indexIn(offset, Register.Timers, TIMER_STRIDE, TIMER_COUNT);
    if (timer >= 0) return offset % TIMER_STRIDE === withinTimer ? FIRST_TIMER + timer : -1;
    return offset % SOURCE_STRIDE === withinSource
      ? indexIn(offset, Register.Sources, SOURCE_STRIDE, SOURCE_COUNT)
      : -1;
  }

  private readVector(source: number): number {
    this.timers[source - FIRST_TIMER]?.catchUp();
    const { vectors, pending, inService } = this.state;
    const isRequested = pending.includes(source) && (vectors[source] & Vpr.Mask) === 0;
    return vectors[source] + (isRequested || inService.some((entry) => entry.source === source) ? Vpr.Active : 0);
  }

  private writeVector(source: number, value: number): void {
    this.timers[source - FIRST_TIMER]?.catchUp();
    const { state } = this;
    const sense = source >= FIRST_TIMER ? 0 : isInternal(source) ? Vpr.Polarity : Vpr.Polarity | Vpr.LevelSensitive;
    state.vectors[source] = (value & (Vpr.Mask | Vpr.Priority | Vpr.Vector | sense)) >>> 0;
    if (this.isLevelSensitive(source)) setMember(state.pending, source, state.asserted.includes(source));
  }

  private configure(value: number): void {
    if (value & Configuration.Reset) {
      // The inputs belong to the devices, which are not reset.
      const { asserted } = this.state;
      this.state = { ...resetState(), asserted, pending: asserted.filter(isInternal) };
    } else {
      this.state.configuration = value & Configuration.Mode;
    }
  }

  private isLevelSensitive(source: number): boolean {
    return isInternal(source) || (this.state.vectors[source] & Vpr.LevelSensitive) !== 0;
  }

  private isRouted(source: number, destination: Destination): boolean {
    const { vectors, destinations } = this.state;
    return (vectors[source] & Vpr.Mask) === 0 && (destinations[source] & destination) !== 0;
  }

  /** 0, which never interrupts, for a source that is masked or goes elsewhere. */
  private deliverablePriority(source: number): number {
    const goesElsewhere = this.isRouted(source, Destination.Critical | Destination.ExternalPin);
    if (goesElsewhere || !this.isRouted(source, Destination.Processor0)) return 0;
    return (this.state.vectors[source] & Vpr.Priority) >> Vpr.PriorityShift;
  }

  private get threshold(): number {
    return Math.max(this.state.taskPriority, this.state.inService.at(-1)?.priority ?? 0);
  }

  /** The pending source that should interrupt the core, or -1. Ties go to the lowest number. */
  private get winner(): number {
    let winner = -1;
    let best = this.threshold;
    for (const source of this.state.pending) {
      const priority = this.deliverablePriority(source);
      if (priority > best || (priority === best && source < winner)) {
        winner = source;
        best = priority;
      }
    }
    return winner;
  }

  private request(source: number): void {
    setMember(this.state.pending, source, true);
    this.update();
  }

  private acknowledge(): number {
    const { state, winner } = this;
    if (winner < 0) return state.spuriousVector;
    // Expiries while the interrupt was pending are part of it.
    this.timers[winner - FIRST_TIMER]?.catchUp();
    state.inService.push({ source: winner, priority: this.deliverablePriority(winner) });
    if (!this.isLevelSensitive(winner)) setMember(state.pending, winner, false);
    this.update();
    return state.vectors[winner] & Vpr.Vector;
  }

  private update(): void {
    const { pending, vectors } = this.state;
    for (let index = 0; index < TIMER_COUNT; index++) {
      const source = FIRST_TIMER + index;
      this.timers[index].arm((vectors[source] & Vpr.Mask) === 0 && !pending.includes(source));
    }
    this.outputs.external(this.winner >= 0);
    this.outputs.critical(pending.some((source) => this.isRouted(source, Destination.Critical)));
  }
}
