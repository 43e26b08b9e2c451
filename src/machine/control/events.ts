/** The plain data in which a run tells its caller and its hooks what has happened. */

/** From `start` up to, but not including, `end`. */
export interface AddressRange {
  readonly start: number;
  readonly end: number;
}

/** Removes a hook. Calling it again does nothing. */
export type RemoveHook = () => void;

// biome-ignore format: a table
export type InterruptName =
  | 'critical' | 'machine-check' | 'data-storage' | 'instruction-storage' | 'external' | 'alignment' | 'program'
  | 'system-call' | 'decrementer' | 'fixed-interval' | 'watchdog' | 'data-tlb-miss' | 'instruction-tlb-miss' | 'debug'
  | 'spe-unavailable' | 'float-data' | 'float-round' | 'performance-monitor';

export type FaultKind =
  | 'unmapped'
  | 'protection'
  | 'alignment'
  | 'byte-order'
  | 'write-through'
  | 'illegal'
  | 'privileged'
  | 'trap'
  | 'spe-unavailable'
  | 'float-data'
  | 'float-round';

/** An instruction that could not complete, and has had no effect; only `float-round` comes after its instruction. */
export interface Fault {
  readonly kind: FaultKind;
  /** The instruction's address. */
  readonly pc: number;
  /** The address that was out of reach; `pc` if the instruction itself is at fault. */
  readonly address: number;
  readonly access: 'read' | 'write' | 'execute';
}

/** An interrupt, and the registers as it was taken. Not every interrupt sets DEAR and ESR. */
export interface GuestException {
  readonly interrupt: InterruptName;
  /** The instruction that caused it, or that was about to run. */
  readonly pc: number;
  /** Disassembled, if it can be read. */
  readonly instruction: string | undefined;
  /** As `name+0x1c`. */
  readonly symbol: string | undefined;
  readonly dear: number;
  readonly esr: number;
  readonly msr: number;
  readonly lr: number;
}

/** How the guest of a board has crashed. */
export interface Crash {
  /** `halt` and `stuck` are in a handler, where the core waits or has run for long. */
  readonly kind: 'storm' | 'halt' | 'checkstop' | 'stuck';
  /** The first exception that led there. */
  readonly first: GuestException;
  readonly hints: readonly string[];
  /** All of this as lines of text. */
  readonly description: string;
}

/** A load, a store or a fetch at a physical address where a board has nothing. */
export interface UnansweredAccess {
  readonly address: number;
  readonly size: number;
  /** What a store wrote. */
  readonly value: number | undefined;
  /** False in the CCSR, where the guest reads 0 and is none the wiser. */
  readonly isBusError: boolean;
}

export interface SystemCall {
  /** r0. */
  readonly number: number;
  /** r3 to r8. */
  readonly args: readonly number[];
  /** In a Linux process, if it has such a call. */
  readonly name?: string;
}

/** Why a run ended: for a reason that all machines have, or for one of this machine's `Reason`s. */
export type Stop<Reason = never> = (
  | { readonly reason: 'until' }
  | { readonly reason: 'limit' }
  | { readonly reason: 'stopped' }
  | { readonly reason: 'aborted' }
  | Reason
) & {
  /** How many instructions this run completed. */
  readonly instructions: number;
};

export type EmulatorStopReason =
  | { readonly reason: 'fault'; readonly fault: Fault }
  /** The PC is past the `sc`. */
  | { readonly reason: 'system-call' }
  /** The core dozes, naps or sleeps, and no timer will wake it. */
  | { readonly reason: 'idle' }
  /** The watchdog or DBCR0 has reset the core. */
  | { readonly reason: 'reset' }
  /** Repeats until `reset` or `restore`. */
  | { readonly reason: 'checkstop'; readonly cause: string };

export type ProcessStopReason =
  | { readonly reason: 'exit'; readonly status: number }
  /** Killed. Registers and memory are those of that moment, and `description` says where and why. */
  | { readonly reason: 'signal'; readonly signal: number; readonly fault?: Fault; readonly description: string }
  /** Every thread waits: for input, for time to pass or for a signal. */
  | { readonly reason: 'idle' };

export type BoardStopReason =
  /** The guest waits. Run again after this long, which may be `Infinity`, or as soon as there is input or an interrupt. */
  | { readonly reason: 'idle'; readonly milliseconds: number }
  /** The guest has reset the board: running on boots it again. */
  | { readonly reason: 'reset' }
  /** These three repeat until `reset` or `restore`. */
  | { readonly reason: 'power-off' }
  /** The core waits for an interrupt that cannot come. */
  | { readonly reason: 'halt' }
  | { readonly reason: 'checkstop'; readonly cause: string };
