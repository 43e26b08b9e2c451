import {
  type ActiveInterrupt,
  type InterruptStack,
  OUTSIDE_HANDLERS,
} from '../../runtime/supervisor/interrupt-stack.js';
import { Interrupt } from '../../runtime/supervisor/interrupts.js';
import type { Processor, RunResult } from '../../runtime/supervisor/processor.js';
import { causeAmong, isFault, waitsAtVector } from './active-interrupts.js';

export interface CrashInfo {
  readonly kind: 'storm' | 'halt' | 'checkstop' | 'stuck';
  /** The interrupt that began it, and some that followed. Empty for a checkstop that nothing led to. */
  readonly interrupts: readonly ActiveInterrupt[];
  /** In a storm, the handler does return, but straight into the same interrupt. */
  readonly returns?: boolean;
}

/** The interrupt stack is sampled at multiples of this step count, where the processor ends a slice anyway. */
const SAMPLE_STEPS = 1 << 20;
/** Most storms begin at once, so the first samples come sooner, at intervals that double. */
const FIRST_SAMPLE_STEPS = 1 << 13;
/** This many active interrupts cannot be ordinary nesting of handlers. */
const STORM_DEPTH = 1000;
/** A storm whose handler returns has at least this many interrupts between two samples. */
const STORM_RATE = 256;
/** How many samples in a row must show it. A busy device can rightly starve the main program for a while. */
const SUSPECT_SAMPLES = { fault: 2, other: 16 };
const PROBED_INTERRUPTS = 8;
const MAX_PROBED_STEPS = ((PROBED_INTERRUPTS + 2) * SAMPLE_STEPS) / STORM_RATE;
const MAX_BACKOFF_FACTOR = 256;
/** A handler that has run for this many cycles without any interrupt is not about to return. */
const STUCK_CYCLES = 1 << 22;

function isSame(a: ActiveInterrupt | undefined, b: ActiveInterrupt | undefined): boolean {
  return a !== undefined && a.interrupt === b?.interrupt && a.pc === b.pc;
}

/**
 * Follows single steps to tell a storm from a loop whose one instruction a handler emulates: only in the loop does
 * the interrupted code ever complete an instruction.
 */
class Probe {
  suspect: ActiveInterrupt | undefined;
  /** The depth at which the interrupted code runs. */
  private outside = -1;
  private repeats = 0;
  private readonly end: number;
  private last: { taken: number; depth: number; instructions: number };

  constructor(private readonly processor: Processor) {
    this.end = processor.core.steps + MAX_PROBED_STEPS;
    this.last = this.observe();
  }

  /** Whether it is a storm; undefined while that is open. */
  afterStep(): boolean | undefined {
    const { core, interrupts } = this.processor;
    const { last } = this;
    const now = this.observe();
    this.last = now;
    if (now.taken === last.taken) {
      const hasProgressed = last.depth <= this.outside && now.instructions > last.instructions;
      return hasProgressed || core.steps >= this.end ? false : undefined;
    }
    const latest = interrupts.interruptStack.active.at(-1);
    if (this.suspect === undefined) [this.suspect, this.outside] = [latest, now.depth - 1];
    if (now.depth > this.outside + 1) return core.steps >= this.end ? false : undefined;
    if (!isSame(latest, this.suspect) || latest?.interrupt === Interrupt.SystemCall) return false;
    return ++this.repeats === PROBED_INTERRUPTS ? true : undefined;
  }

  private observe(): Probe['last'] {
    const { core, interrupts } = this.processor;
    return {
      taken: interrupts.interruptStack.taken,
      depth: interrupts.interruptStack.depth,
      instructions: core.instructions,
    };
  }
}

interface Sample {
  readonly taken: number;
  readonly depth: number;
  readonly activity: number;
  readonly outermost: ActiveInterrupt;
  readonly innermost: ActiveInterrupt | undefined;
}

/** Detects a crash by sampling the interrupt stack between slices, which adds no cost to taking an interrupt. */
export class CrashDetector {
  /** Hears of a storm, a halt in a handler or a checkstop, once. */
  onCrashDetected: (crashInfo: CrashInfo) => void = () => {};

  private readonly interruptStack: InterruptStack;
  private found: CrashInfo | undefined;
  private nextSample = 0;
  private sample: Sample | undefined;
  private suspectSamples = 0;
  /** Multiplies `SUSPECT_SAMPLES`, and doubles with each probe that finds nothing. */
  private backoffFactor = 1;
  private probe: Probe | undefined;
  /** The count of interrupts, and the time since which it has stood still. */
  private taken = 0;
  private quietSince = 0;

  /** `activity` changes whenever the guest does something that the user can see. */
  constructor(
    private readonly processor: Processor,
    private readonly activity: () => number,
  ) {
    this.interruptStack = processor.interrupts.interruptStack;
  }

  get crashInfo(): CrashInfo | undefined {
    if (this.found !== undefined) return this.found;
    const isStuck = this.isInHandler && this.processor.time - this.quietSince >= STUCK_CYCLES;
    const interrupts = isStuck ? causeAmong(this.processor, this.interruptStack.active) : [];
    return interrupts.length > 0 ? { kind: 'stuck', interrupts } : undefined;
  }

  /** The most steps to run before the next call of `afterSlice`. */
  get maxSliceSteps(): number {
    if (this.probe) return 1;
    const { steps } = this.processor.core;
    const interval = steps < SAMPLE_STEPS ? Math.max(FIRST_SAMPLE_STEPS, 2 ** (31 - Math.clz32(steps))) : SAMPLE_STEPS;
    return interval - (steps % interval);
  }

  afterSlice(result: RunResult): void {
    const { processor, interruptStack, probe } = this;
    if (interruptStack.taken !== this.taken) {
      this.taken = interruptStack.taken;
      this.quietSince = processor.time;
    }
    if (this.found?.kind === 'halt' && !this.isInHandler) this.found = undefined;
    if (result === 'checkstop') this.onCheckstop();
    else if (result === 'waiting') this.onWaiting();
    else if (probe) this.follow(probe);
    else if (processor.core.steps >= this.nextSample) this.takeSample();
  }

  /** After a reset or a restore. */
  forget(): void {
    this.found = this.sample = this.probe = undefined;
    this.nextSample = this.suspectSamples = 0;
    this.quietSince = this.processor.time;
  }

  private get isInHandler(): boolean {
    return this.interruptStack.depth > 0 && (this.processor.core.state.msr & OUTSIDE_HANDLERS) === 0;
  }

  /** The core dozes, or branches to itself. */
  private onWaiting(): void {
    this.probe = undefined;
    this.suspectSamples = 0;
    if (this.found?.kind === 'halt' || !this.isInHandler) return;
    const { active } = this.interruptStack;
    const cause = causeAmong(this.processor, active);
    const interrupts = cause.length === 0 && waitsAtVector(this.processor, active.at(-1)) ? active.slice(-1) : cause;
    if (interrupts.length > 0) this.announce({ kind: 'halt', interrupts });
  }

  private onCheckstop(): void {
    if (this.found?.kind === 'checkstop') return;
    this.announce({
      kind: 'checkstop',
      interrupts: this.isInHandler ? causeAmong(this.processor, this.interruptStack.active) : [],
    });
  }

  private announce(crashInfo: CrashInfo): void {
    this.found = crashInfo;
    this.onCrashDetected(crashInfo);
  }

  private takeSample(): void {
    const { processor, interruptStack, sample: before } = this;
    const { active, taken, depth } = interruptStack;
    const now = { taken, depth, activity: this.activity(), outermost: interruptStack.at(0), innermost: active.at(-1) };
    this.sample = now;
    this.nextSample = processor.core.steps + this.maxSliceSteps;
    if (before === undefined) return;
    const count = (taken - before.taken) >>> 0;
    const { innermost, outermost } = now;
    const recurs = [before.innermost, ...active.slice(0, -1)].some((other) => isSame(other, innermost));
    const neverReturns = count > 0 && depth >= STORM_DEPTH && recurs && isFault(innermost);
    const mayReturnInVain =
      count >= STORM_RATE &&
      isSame(outermost, before.outermost) &&
      outermost.dear === before.outermost.dear &&
      outermost.interrupt !== Interrupt.SystemCall &&
      (isFault(outermost) || now.activity === before.activity);
    this.suspectSamples = mayReturnInVain ? this.suspectSamples + 1 : 0;
    if (this.found?.kind === 'storm') {
      if (!neverReturns && !mayReturnInVain && depth < STORM_DEPTH) this.found = undefined;
    } else if (neverReturns) {
      this.announce({ kind: 'storm', interrupts: causeAmong(processor, active) });
    } else if (this.suspectSamples >= SUSPECT_SAMPLES[isFault(outermost) ? 'fault' : 'other'] * this.backoffFactor) {
      this.probe = new Probe(processor);
    }
  }

  private follow(probe: Probe): void {
    const isStorm = probe.afterStep();
    if (isStorm === undefined) return;
    this.probe = undefined;
    this.suspectSamples = 0;
    if (isStorm && probe.suspect) this.announce({ kind: 'storm', interrupts: [probe.suspect], returns: true });
    else this.backoffFactor = Math.min(this.backoffFactor * 2, MAX_BACKOFF_FACTOR);
  }
}
