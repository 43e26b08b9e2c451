import {
  EDGE_MASK,
  EDGES_FIRST,
  EDGES_LAST,
  FIRST_PROFILED_SOFT_TLB,
  INTERPRETED_STEPS,
  IS_TRACING,
  MAX_REPORT_MASK,
  MIN_REPORT_MASK,
  MODE_COUNT,
  SLOW_START,
} from '../../common/memory-map.js';
import { getSoftTlbEntryAddress } from '../../frontend/state-layout.js';
import type { SharedCodeCache } from '../code-cache/shared-code-cache.js';
import type { EdgeHook } from '../cpu/hooks.js';
import { importSharedMemory } from '../memory-import.js';
import type { HostMemory } from '../mmu/host-memory.js';
import { wasmBytes } from './generated/binary.js';
import type { HostCalls } from './host-calls.js';

/** A Wasm function, which only Wasm calls. */
export type WasmFunction = (...args: number[]) => number;

interface InterpreterExports {
  readonly run: WasmFunction;
  readonly listEdges: (lines: number) => number;
  readonly dispatch: WasmFunction;
  readonly step: WasmFunction;
  readonly resume: WasmFunction;
  readonly miss: WasmFunction;
  /** See generate/tlb0.ts. */
  readonly writeTlb0: (entry: number, mas1: number, mas2: number, mas3: number, mas7: number) => void;
  readonly invalidateTlb0: (entry: number) => void;
  readonly deactivateTid: (tid: number) => void;
  readonly activateTid: (tid: number) => void;
  /** Compiled regions by number. No other module imports this table: in some engines each importer keeps a copy. */
  readonly regions: WebAssembly.Table;
}

/** V8 starts to optimise the fast loop at once, and will not exit until it has: longer than a short guest takes. */
const SLOW_START_INSTRUCTIONS = 50_000;

/** For shared memories, and for others. */
const modules = new Map<boolean, WebAssembly.Module>();

/** One core's instance of the interpreter, which also dispatches to compiled regions. */
export class Interpreter {
  readonly exports: InterpreterExports;
  /** How many steps it has run itself. */
  steps = 0;

  constructor(
    private readonly memory: HostMemory,
    hostCalls: HostCalls,
    codeCache: Pick<SharedCodeCache, 'keepMachineCode'>,
  ) {
    let compiled = modules.get(memory.isShared);
    const kept = compiled === undefined ? codeCache.keepMachineCode(`interpreter ${memory.isShared}`) : undefined;
    if (compiled === undefined) {
      const wasm = wasmBytes();
      if (memory.isShared) importSharedMemory(wasm);
      compiled = kept?.load(wasm);
      if (compiled === undefined) memory.words[SLOW_START / 4] = SLOW_START_INSTRUCTIONS;
      compiled ??= new WebAssembly.Module(wasm);
      modules.set(memory.isShared, compiled);
    }
    const instance = new WebAssembly.Instance(compiled, { env: { memory: memory.wasm, ...hostCalls } });
    this.exports = instance.exports as unknown as InterpreterExports;
    kept?.track(
      compiled,
      Object.values(instance.exports).filter((exported) => typeof exported === 'function'),
    );
    this.setReportIntervals(2 ** 29);
    this.recordAddressesFrom(MODE_COUNT);
  }

  startTracing(): void {
    this.memory.words[IS_TRACING / 4] = 1;
  }

  recordEdges({ first, last, size }: EdgeHook = { first: 0, last: 0, size: 1 }): void {
    const { words } = this.memory;
    words[EDGE_MASK / 4] = size - 1;
    words[EDGES_FIRST / 4] = first & ~3;
    words[EDGES_LAST / 4] = last;
  }

  /** From now on, in this mode and those with higher numbers. */
  recordAddressesFrom(mode: number): void {
    this.memory.words[FIRST_PROFILED_SOFT_TLB / 4] = getSoftTlbEntryAddress(mode, 0);
  }

  /** Both are powers of two. */
  setReportIntervals(count: number, atMost: number = count): void {
    this.memory.words[MAX_REPORT_MASK / 4] = atMost - 1;
    this.memory.words[MIN_REPORT_MASK / 4] = count - 1;
  }

  /** Runs from `State.Pc` until the budget is spent, an exit is requested, or the Wasm stack needs unwinding. */
  run(): void {
    const { words } = this.memory;
    this.exports.run();
    this.steps += words[INTERPRETED_STEPS / 4];
    words[INTERPRETED_STEPS / 4] = 0;
  }
}
