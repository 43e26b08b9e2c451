import { GUEST_MEMORY_LIMIT } from '../common/memory-map.js';
import { MEGABYTE } from '../common/numbers.js';
import { readImage } from '../loader/image.js';
import {
  checkAddress,
  checkBytes,
  checkChoice,
  checkInteger,
  checkKeys,
  checkType,
  optional,
} from '../machine/control/arguments.js';
import { BareCoreControl } from '../machine/control/bare-core-control.js';
import { chooseEngine } from '../machine/control/engine-choice.js';
import type { EmulatorStopReason, Stop } from '../machine/control/events.js';
import { EmulatorMemory } from './emulator-memory.js';
import { withInstruments } from './instruments.js';
import { SystemMachine } from './system-machine.js';
import type { MachineOptions } from './types.js';

export interface EmulatorOptions extends MachineOptions {
  /** What a fault or an `sc` does that no hook deals with: `stop` the run (default), or `interrupt` as on hardware. */
  readonly exceptions?: 'stop' | 'interrupt';
  /** The most megabytes that may be mapped at one time. Pages cost nothing until they are used. Default: 1024. */
  readonly memoryLimit?: number;
}

export type EmulatorStop = Stop<EmulatorStopReason>;

const DEFAULT_MEMORY_LIMIT = 1024;
const LINES = ['external', 'critical', 'machine-check', 'debug'] as const;

async function createControl(options: EmulatorOptions): Promise<BareCoreControl> {
  const engine = await chooseEngine(options, ['exceptions', 'memoryLimit']);
  const { cpu = 'e500v2', exceptions = 'stop', memoryLimit = DEFAULT_MEMORY_LIMIT } = options;
  const stopsAtExceptions = checkChoice('exceptions', exceptions, ['stop', 'interrupt']) === 'stop';
  const memory = checkInteger('memoryLimit', memoryLimit, 1, Math.floor(GUEST_MEMORY_LIMIT / MEGABYTE)) * MEGABYTE;
  return new BareCoreControl(engine, cpu, memory, stopsAtExceptions);
}

/**
 * A bare core with flat addresses. It starts in supervisor state with SPE usable, the time base running and no memory.
 * Its TLBs keep what is written to them, but translate nothing.
 */
export class Emulator extends SystemMachine<EmulatorStopReason> {
  readonly memory: EmulatorMemory;

  private readonly bareCore: BareCoreControl;

  private constructor(bareCore: BareCoreControl) {
    super(bareCore);
    this.bareCore = bareCore;
    this.memory = new EmulatorMemory(bareCore);
    this.registers.pc = 0;
  }

  static async create(options: EmulatorOptions = {}): Promise<Emulator> {
    return new Emulator(await withInstruments(options, createControl));
  }

  /**
   * Puts an ELF, uImage, S-record, Intel HEX or raw image in memory, maps the pages that it lacks as `rwx`, and points
   * the PC at its entry. A raw image needs a `loadAddress`.
   */
  load(image: Uint8Array, options: { readonly loadAddress?: number } = {}): void {
    const { loadAddress } = checkKeys('options', options, ['loadAddress']);
    optional(loadAddress, (address) => checkAddress('loadAddress', address));
    this.registers.pc = this.bareCore.load(readImage(checkBytes('image', image), { loadAddress }));
  }

  /** `external` and `critical` are levels; `machine-check` and `debug` act when they rise. */
  setInterruptLine(line: 'external' | 'critical' | 'machine-check' | 'debug', asserted: boolean): void {
    this.bareCore.processor.setLine(checkChoice('line', line, LINES), checkType('asserted', asserted, 'boolean'));
    this.bareCore.wake();
  }
}
