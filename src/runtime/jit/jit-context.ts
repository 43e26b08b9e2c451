import type { PassName } from '../../ir/pass-names.js';
import type { SharedCodeCache } from '../code-cache/shared-code-cache.js';
import type { CoreCallbacks } from '../core-callbacks.js';
import type { CoreState } from '../cpu/core-state.js';
import type { Execution } from '../cpu/execution.js';
import type { CoreHooks } from '../cpu/hooks.js';
import type { Interpreter } from '../interpreter/interpreter.js';
import type { DataPath } from '../mmu/data-path.js';
import type { FetchPath } from '../mmu/fetch-path.js';
import type { HostMemory } from '../mmu/host-memory.js';
import type { SoftTlb } from '../mmu/soft-tlb.js';
import type { CodePages } from '../profile/code-pages.js';
import type { CompileTimeBudget } from './compile-time-budget.js';
import type { Compiler } from './compiler.js';
import type { JitPolicy } from './policy.js';

/** What the JIT needs of its core. Each of its files picks what it uses. */
export interface JitContext {
  readonly flat: boolean;
  readonly state: CoreState;
  readonly memory: HostMemory;
  readonly softTlb: SoftTlb;
  readonly codePages: CodePages;
  readonly hooks: CoreHooks;
  readonly interpreter: Interpreter;
  readonly execution: Pick<Execution, 'steps' | 'stepsRun' | 'leaveCompiledCode'>;
  readonly data: Pick<DataPath, 'prefill'>;
  readonly fetch: Pick<FetchPath, 'getPageAt' | 'createHookImports'>;
  readonly callbacks: Pick<CoreCallbacks, 'translate' | 'getImageAt'>;
}

export interface JitOptions {
  /** Optimisation passes to leave out, by name. */
  readonly disabledPasses?: readonly PassName[];
  /** Receives the IR and the Wasm of each region that contains `address`, or of every region if there is none. */
  readonly dump?: { readonly address?: number; readonly write: (text: string) => void };
  /** Cores write the trace of frontend/trace.ts, which one of the observers must empty. */
  readonly traced?: boolean;
}

/** What the JITs of a guest's cores share. */
export interface JitEngine extends JitOptions {
  readonly policy: JitPolicy;
  readonly compiler: Compiler;
  readonly compileBudget: CompileTimeBudget;
  readonly codeCache: SharedCodeCache;
}
