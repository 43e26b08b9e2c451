/** The options that all machines take, and the statistics that they give. */

import type { InternalOptions } from '../machine/control/internals.js';
import type { TranslationStore } from '../runtime/code-cache/cache-storage.js';

export type Cpu = 'e500v1' | 'e500v2';

export interface MachineOptions {
  /** Default: `e500v2`, or a board's own. */
  readonly cpu?: Cpu;
  /** Default: `jit`. `eager` compiles all code before it first runs: it is slow, and meant for tests. */
  readonly engine?: 'jit' | 'interpreter' | 'eager';
  /** Where translations are kept for later runs: a store, or in Node the path of a directory. Default: none. */
  readonly cache?: TranslationStore | string;
  /** Estimate cycles, for `timing`. `memoryLatency` is what a cache miss adds: 0 to 1000 cycles, by default 100. */
  readonly timing?: boolean | { readonly memoryLatency?: number };
  /** Sample call stacks, for `profile`. */
  readonly profile?: boolean;
  /** @internal */
  readonly tuning?: InternalOptions['tuning'];
}

export interface RunOptions {
  /** An address or a symbol. The run stops before the instruction there, at once if the PC is there already. */
  readonly until?: number | string;
  readonly maxInstructions?: number;
}

export interface AsyncRunOptions extends RunOptions {
  readonly signal?: AbortSignal;
}

export interface CallOptions {
  readonly maxInstructions?: number;
  /** The function returns 64 bits, in r3 and r4. */
  readonly wide?: boolean;
}

export interface DebugOptions {
  /** On 127.0.0.1; 0 picks a free one. */
  readonly port: number;
  /** Default: true. If false, the guest runs until GDB connects, and may end without it. */
  readonly wait?: boolean;
  readonly onListening?: (port: number) => void;
  readonly signal?: AbortSignal;
}

export interface Statistics {
  readonly instructions: number;
  /** How many of them ran in compiled code. */
  readonly compiledInstructions: number;
  /** Regions compiled so far. */
  readonly regions: number;
  readonly compileMilliseconds: number;
}

export interface DetailedStatistics extends Statistics {
  /** The guest instructions in the compiled regions, counting each copy, and how many of them no region held before. */
  readonly translatedInstructions: number;
  readonly distinctInstructions: number;
  /** How often a region that an earlier run or another process had compiled was put to use. */
  readonly reusedRegions: number;
}
