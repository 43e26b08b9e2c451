import type { CpuModel } from '../../frontend/spr.js';
import type { Engine } from '../../runtime/engine.js';
import type { ProcessorState } from '../../runtime/supervisor/processor-state.js';
import type { Disk } from '../devices/disk.js';
import type { SerialLineState } from '../devices/serial-line.js';
import type { BootOptions } from './boot-plan.js';
import type { BusyWaitState } from './busy-waits.js';
import type { BusState } from './system-bus.js';

export const MACHINE_NAMES = ['ppce500', 'mpc8544ds', 'mpc8560ads'] as const;

export type MachineName = (typeof MACHINE_NAMES)[number];

export const DEFAULT_MEGABYTES = 256;

export interface HardwareOptions extends BootOptions {
  readonly engine: Engine;
  /** Default: `ppce500`. */
  readonly machine?: MachineName;
  /** Default: the machine's own. */
  readonly cpu?: CpuModel;
  /** Megabytes of RAM. */
  readonly memory?: number;
  /** Each is a virtio block device on PCI. */
  readonly disks?: readonly Disk[];
  /** What the boot flash holds; it gets the guest's changes. */
  readonly flash?: Disk;
  /**
   * `virtual`, the default: time follows the instruction count and idle time is skipped, so a run repeats exactly.
   * `host`: time follows the wall clock.
   */
  readonly clock?: 'virtual' | 'host';
}

/** Why `BoardHardware.run` returned. */
export type BoardOutcome =
  /** The steps were used up. */
  | { readonly reason: 'budget' }
  /** `stop` was called. */
  | { readonly reason: 'stop' }
  /** Run again after this long, which may be `Infinity`, or as soon as there is input or an interrupt. */
  | { readonly reason: 'idle'; readonly milliseconds: number }
  /** The guest asked for a reset, and the board has had one: running on boots it again. */
  | { readonly reason: 'reset' }
  /** These three repeat until the board is reset. */
  | { readonly reason: 'power-off' }
  /** The core waits for an interrupt that cannot come. */
  | { readonly reason: 'halt' }
  | { readonly reason: 'checkstop'; readonly cause: string };

/** All of a board but the contents of its RAM, flash and disks. It survives JSON. */
export interface BoardState {
  readonly processor: ProcessorState;
  readonly bus: BusState;
  readonly alarms: (number | null)[];
  readonly console: SerialLineState;
  readonly busyWaits: BusyWaitState;
  readonly request: 'power-off' | 'reset' | null;
}
