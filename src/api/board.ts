import { openFlashFile } from '#host-services';
import { E500Error } from '../common/errors.js';
import type { Clock, Device, InterruptLine } from '../hw/devices/device.js';
import { checkType } from '../machine/control/arguments.js';
import { BoardControl } from '../machine/control/board-control.js';
import { ArgumentError } from '../machine/control/errors.js';
import type { BoardStopReason, Crash, RemoveHook, Stop, UnansweredAccess } from '../machine/control/events.js';
import type { BoardInternals } from '../machine/control/internals.js';
import { type BoardOptions, hardwareOptions } from './board-options.js';
import { SerialConsole } from './console.js';
import { withInstruments } from './instruments.js';
import { Memory } from './memory.js';
import { SystemMachine } from './system-machine.js';

export type BoardStop = Stop<BoardStopReason>;

/** The hardware checks some arguments itself; its errors get their public type here. */
function withArgumentErrors<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw (error as Error)?.constructor === E500Error ? new ArgumentError((error as Error).message) : error;
  }
}

async function createControl(options: BoardOptions): Promise<BoardControl> {
  const settings = await hardwareOptions(options);
  const file = typeof options.flash === 'string' ? openFlashFile(options.flash) : undefined;
  try {
    const control = withArgumentErrors(() => new BoardControl({ ...settings, flash: file ?? settings.flash }));
    control.onRelease = () => file?.close();
    return control;
  } catch (error) {
    file?.close();
    throw error;
  }
}

/** A whole machine: a core, memory and devices, which boots firmware or a kernel. */
export class Board extends SystemMachine<BoardStopReason> {
  /** Through the TLBs as they are now: a page that has no entry is out of reach. */
  readonly memory: Memory;
  /** RAM by physical address, as a bus master reaches it. */
  readonly physicalMemory: Memory;
  readonly console: SerialConsole;
  /** @internal */
  readonly internals: BoardInternals;

  private readonly board: BoardControl;

  private constructor(board: BoardControl) {
    super(board);
    this.board = board;
    this.internals = board;
    this.memory = new Memory(board.accessor);
    this.physicalMemory = new Memory(board.physicalAccessor);
    this.console = new SerialConsole(
      () => board.hardware.console,
      () => board.wake(),
    );
  }

  /** Loads the images, and leaves the core at its first instruction. */
  static async create(options: BoardOptions = {}): Promise<Board> {
    return new Board(await withInstruments(options, createControl));
  }

  /** Guest time and timers, for devices. */
  get clock(): Clock {
    return this.board.hardware.clock;
  }

  /** How the guest has crashed, if it has and is still in that state. */
  get crash(): Crash | undefined {
    return this.board.crash;
  }

  /** As a storm of interrupts, a halt in a handler or a checkstop is recognised. A storm goes on unless it is stopped. */
  onCrash(callback: (crash: Crash) => void): RemoveHook {
    return this.board.hookCrashes(callback);
  }

  /** During an access that no memory or device answers. The PC is at its instruction. */
  onUnansweredAccess(callback: (access: UnansweredAccess) => void): RemoveHook {
    return this.board.hookUnassignedAccesses(callback);
  }

  /** Maps a device at a physical address above RAM. In the CCSR it takes the place of whatever unit was there. */
  addDevice(address: number, device: Device): void {
    withArgumentErrors(() => this.board.addDevice(address, device));
  }

  /** An input of the MPIC, numbered as in device trees. The external inputs 5 to 11 are free on every board. */
  interruptLine(source: number): InterruptLine {
    const line = withArgumentErrors(() => this.board.hardware.interruptLine(source));
    return (asserted) => {
      line(checkType('asserted', asserted, 'boolean'));
      this.board.wake();
    };
  }
}
