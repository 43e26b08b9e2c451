/** All that the `e500` command uses of a machine beyond the public API. None of it is in the package's declarations. */
import type { LinuxGuestOptions } from '../../linux-user/linux-guest.js';
import type { EngineOptions } from '../../runtime/engine.js';

export interface InternalOptions {
  /** Dumps, passes, and what observes the cores. */
  readonly tuning?: EngineOptions;
  /** What makes a Linux guest one of the user's own processes: streams, identity, host programs. */
  readonly shell?: Partial<LinuxGuestOptions>;
}

export interface ProcessInternals {
  /** The `argv[0]` of what is running, or ran last. */
  readonly programName: string;
  /** `write` receives a line for each system call and signal. */
  trace(write: (line: string) => void): void;
}

export interface BoardInternals {
  /** Says where a guest has to print. */
  readonly consoleHint: string;
  /** Keeps a guest with the host's clock from catching up on time in which it did not run. */
  resumeClock(): void;
  /** Calls back before each slice of an asynchronous run, and before it sleeps. */
  betweenSlices(callback: () => void): void;
}
