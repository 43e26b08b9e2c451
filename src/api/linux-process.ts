import { Signal, signalNumber } from '../linux-user/signal/signals.js';
import { checkInteger, checkKeys, refuse } from '../machine/control/arguments.js';
import type { ProcessStopReason, Stop } from '../machine/control/events.js';
import type { ProcessInternals } from '../machine/control/internals.js';
import { ProcessControl } from '../machine/control/process-control.js';
import { withInstruments } from './instruments.js';
import { Machine } from './machine.js';
import { MappedMemory } from './memory.js';
import { kernelOptions, type LinuxProcessOptions } from './process-options.js';
import { ProcessSnapshot } from './process-snapshot.js';
import { ProcessRegisters } from './registers.js';

export type LinuxProcessStop = Stop<ProcessStopReason>;

/**
 * A Linux program, with the threads and processes that it starts. `registers` and `memory` are those of the thread that
 * is running or ran last, and hooks apply to all.
 */
export class LinuxProcess extends Machine<ProcessStopReason> {
  readonly registers: ProcessRegisters;
  readonly memory: MappedMemory;
  /** @internal */
  readonly internals: ProcessInternals;

  private readonly process: ProcessControl;

  private constructor(process: ProcessControl) {
    super(process);
    this.process = process;
    this.internals = process;
    this.registers = new ProcessRegisters(process);
    this.memory = new MappedMemory(process.pages);
  }

  /** Loads the program, and leaves it at its first instruction. */
  static async create(options: LinuxProcessOptions): Promise<LinuxProcess> {
    return new LinuxProcess(
      await withInstruments(options, async (all) => new ProcessControl(await kernelOptions(all))),
    );
  }

  /** Registers, memory, threads, signals, clocks and descriptors; not what is in the host's files. */
  snapshot(): ProcessSnapshot {
    this.process.expectOutsideCallback('snapshot');
    return new ProcessSnapshot(this.process);
  }

  /** Even after the program has ended. Costs in proportion to what has changed, and keeps compiled code. */
  restore(snapshot: ProcessSnapshot): void {
    this.process.expectOutsideCallback('restore');
    if (!(snapshot instanceof ProcessSnapshot)) refuse('snapshot', 'a ProcessSnapshot', snapshot);
    this.process.restore(snapshot);
  }

  /** Sends a signal, such as 15 or `SIGTERM`, to the first process; or to `all`, as a terminal does. */
  kill(signal: number | `SIG${string}`, options: { readonly all?: boolean } = {}): void {
    const number =
      typeof signal === 'string' ? signalNumber(signal) || refuse('signal', 'a known one', signal) : signal;
    this.process.guest.kill(checkInteger('signal', number, 1, Signal.Last), checkKeys('options', options, ['all']).all);
  }
}
