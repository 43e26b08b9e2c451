import { alignDown } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { GuestProfile } from '../../machine/control/measurements.js';
import type { Core } from '../../runtime/core.js';
import type { SliceObserver } from '../../runtime/engine.js';
import { callStack, type FunctionFinder } from './call-stack.js';

interface Cost {
  instructions: number;
  cycles: number;
}

/** One distinct call stack, and what was sampled in it. */
interface SampledStack extends Cost {
  /** Indices of functions, the outermost first. */
  readonly stack: readonly number[];
}

/** Samples come further apart as a run goes on, so a short run has enough of them and a long one stays fast. */
const MIN_INTERVAL = 16;
const MAX_INTERVAL = 200_000;
const INTERVALS_SO_FAR = 1000;
/** Beyond this many stacks, a new one is cut to its innermost function, so that memory stays bounded. */
const MAX_STACKS = 100_000;

/** Samples call stacks at step counts that are the same in every run, and so under every engine. */
export class Profiler implements SliceObserver {
  /** Steps to the next sample. */
  maxSliceSteps: number = MIN_INTERVAL;
  private readonly functions = new Map<string, number>();
  private readonly stacks = new Map<string, SampledStack>();
  private readonly sampled: Cost = { instructions: 0, cycles: 0 };
  private instructions = 0;
  private sliceStart = { steps: 0, instructions: 0 };
  private seed = 1;

  constructor(
    private readonly findFunction: FunctionFinder,
    private readonly cycles?: () => number,
  ) {}

  get profile(): GuestProfile {
    const functions = [...this.functions.keys()].map((name) => ({ name, instructions: 0, cycles: 0, withCallees: 0 }));
    const stacks = [...this.stacks.values()].map(({ stack, instructions, cycles }) => {
      const innermost = functions[stack[stack.length - 1]];
      innermost.instructions += instructions;
      innermost.cycles += cycles;
      for (const index of new Set(stack)) functions[index].withCallees += instructions;
      return { stack: stack.map((index) => functions[index].name), instructions, cycles };
    });
    return { functions: functions.sort((a, b) => b.instructions - a.instructions), stacks };
  }

  beginSlice({ steps, instructions }: Core): void {
    this.sliceStart = { steps, instructions };
  }

  endSlice(core: Core): void {
    this.instructions += core.instructions - this.sliceStart.instructions;
    this.maxSliceSteps -= core.steps - this.sliceStart.steps;
    if (this.maxSliceSteps > 0) return;
    this.sample(core);
    // Uneven intervals keep the samples from falling into step with a loop.
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) >>> 0;
    const mean = Math.min(MAX_INTERVAL, MIN_INTERVAL + this.instructions / INTERVALS_SO_FAR);
    this.maxSliceSteps = Math.ceil(mean * (0.5 + this.seed / 2 ** 32));
  }

  private sample(core: Core): void {
    let stack = callStack(core, this.findFunction)
      .map((address) => this.getFunctionAt(address))
      .reverse();
    if (this.stacks.size >= MAX_STACKS && !this.stacks.has(stack.join())) stack = stack.slice(-1);
    const key = stack.join();
    const cost = this.stacks.get(key) ?? { stack, instructions: 0, cycles: 0 };
    this.stacks.set(key, cost);
    const cycles = this.cycles?.() ?? 0;
    cost.instructions += this.instructions - this.sampled.instructions;
    cost.cycles += cycles - this.sampled.cycles;
    this.sampled.instructions = this.instructions;
    this.sampled.cycles = cycles;
  }

  private getFunctionAt(address: number): number {
    const name = this.findFunction(address)?.name ?? `page 0x${alignDown(address, PAGE_SIZE).toString(16)}`;
    const index = this.functions.get(name) ?? this.functions.size;
    this.functions.set(name, index);
    return index;
  }
}
