import { createBackgroundCompiler } from '#background-compiler';
import { type CodeCacheOptions, SharedCodeCache } from './code-cache/shared-code-cache.js';
import type { Core } from './core.js';
import { CompileTimeBudget } from './jit/compile-time-budget.js';
import type { JitEngine, JitOptions } from './jit/jit-context.js';
import { DEFAULT_POLICY, EAGER_POLICY, type JitPolicy } from './jit/policy.js';

/**
 * `jit` interprets cold code and compiles hot code in the background. `eager` compiles all code, on the running
 * thread, before it first runs: it is slow, and exists to test the translator.
 */
export type EngineName = 'jit' | 'interpreter' | 'eager';

/** Looks at cores between slices, when their state is exact and no Wasm is on the stack. */
export interface SliceObserver {
  /** The maximum number of steps in the next slice. */
  readonly maxSliceSteps: number;
  beginSlice(core: Core): void;
  endSlice(core: Core): void;
}

export interface EngineOptions extends JitOptions, CodeCacheOptions {
  /** Default: `jit`. */
  readonly engine?: EngineName;
  /** In place of the engine's own. */
  readonly policy?: JitPolicy;
  /** The process does nothing but run guests, so the priority of its other threads may be lowered, and memory may be freed late. */
  readonly ownsProcess?: boolean;
  readonly observers?: readonly SliceObserver[];
}

/** How cores run code. Any number of them may share one. */
export interface Engine extends Pick<EngineOptions, 'observers' | 'traced' | 'ownsProcess'> {
  readonly codeCache: SharedCodeCache;
  /** Absent for the interpreter. */
  readonly jit?: JitEngine;
}

/** V8 has none on an x86 processor without SSE4.1, which some virtual machines present. */
function hasSimd(): boolean {
  const header = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  const typeOfVectorFunction = [1, 5, 1, 0x60, 0, 1, 0x7b];
  return WebAssembly.validate(Uint8Array.of(...header, ...typeOfVectorFunction));
}

export async function createEngine(options: EngineOptions = {}): Promise<Engine> {
  const policy = options.policy ?? (options.engine === 'eager' ? EAGER_POLICY : DEFAULT_POLICY);
  // A dump shows regions as they are compiled, so then none may be found ready.
  const codeCache = new SharedCodeCache(options.dump === undefined ? options : {}, policy.codeCacheSize);
  if (options.engine === 'interpreter') return { ...options, codeCache };
  const compiler = policy.compilesSynchronously
    ? (await import('./jit/synchronous-compiler.js')).synchronousCompiler
    : await createBackgroundCompiler(options.ownsProcess ?? false);
  const disabledPasses = [...(options.disabledPasses ?? []), ...(hasSimd() ? [] : (['vectors'] as const))];
  const compileBudget = new CompileTimeBudget(policy);
  return { ...options, codeCache, jit: { ...options, policy, compiler, codeCache, compileBudget, disabledPasses } };
}
