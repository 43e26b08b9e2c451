import type { CoreCallbacks } from '../core-callbacks.js';
import type { CoreState } from '../cpu/core-state.js';
import type { Execution } from '../cpu/execution.js';
import type { CoreHooks } from '../cpu/hooks.js';
import type { CodePage } from '../profile/code-page.js';
import type { HostMemory } from './host-memory.js';
import type { SoftTlb } from './soft-tlb.js';

/** What the slow paths of data and of instruction fetch need of their core. */
export interface SlowPathContext {
  readonly state: CoreState;
  readonly memory: HostMemory;
  readonly softTlb: SoftTlb;
  readonly hooks: CoreHooks;
  readonly execution: Execution;
  readonly callbacks: CoreCallbacks;
}

/** Receives the events of the slow paths that affect compiled code. */
export interface CodeInvalidationListener {
  /** Whether writes to a frame must be reported to `onWrite`. */
  protects(frame: number): boolean;
  /** `length` bytes below the Wasm address `hostEnd` are about to change. */
  onWrite(hostEnd: number, length: number): void;
  /** The guest has stored into a frame through the host. If that was for its code, further stores need not. */
  mapCode(frame: number): void;
  /** A page has been entered in the software TLB for fetching. */
  onFetch(page: CodePage): void;
  /** The last side exit was for a miss or a fault, which compiling again would not prevent. */
  excuseLastExit(): void;
  /** The pages around an address have been entered in the software TLB. */
  onClusterFill(address: number): void;
  /** The running instruction needed the host, so its next translation should expect as much. */
  onSlowInstruction(): void;
}
