import type { RegionGraph } from '../../frontend/region/graph.js';
import type { TranslationTarget } from '../../frontend/region/region-emitter.js';

/** Regions that are to become one module. Plain data, so that it can cross to another thread. */
export interface CompileRequest {
  readonly regions: readonly RegionGraph[];
  readonly target: TranslationTarget;
  readonly disabledPasses: readonly string[];
  /** The regions call each other directly, and replace code that the engine has optimised. */
  readonly isSecondTier: boolean;
  readonly verifies: boolean;
  readonly dumps: boolean;
}

export interface CompiledModule {
  /** Exports each region under its index in the request, and its link table as `links`. */
  readonly module: WebAssembly.Module;
  /** The binary, in a buffer of its own. */
  readonly wasm: Uint8Array<ArrayBuffer>;
  /** For each slot of the link table, the `linkKey` of the region that belongs there. */
  readonly links: readonly number[];
  readonly milliseconds: number;
  readonly dump: string;
}

export function linkKey(mode: number, address: number): number {
  return mode * 2 ** 30 + (address >>> 2);
}

export function splitLinkKey(key: number): [mode: number, address: number] {
  return [Math.floor(key / 2 ** 30), (key % 2 ** 30) * 4];
}

/** What a module of regions calls a function of `RUNTIME_FUNCTIONS` when it imports it. */
export function importName(name: string): string {
  return `runtime_${name}`;
}

export interface Compiler {
  /** Whether a request would be worked on soon. The first call may start the compiler up. */
  isReady(): boolean;
  /** Whether it is idle, and the host has a processor to spare for work that this run does not need. */
  hasSpareTime(): boolean;
  /** Calls `done` before it returns, or else from a later `poll`. */
  compile(request: CompileRequest, done: (result: CompiledModule | Error) => void): void;
  /** Delivers finished results. Cheap when there are none. */
  poll(): void;
}
