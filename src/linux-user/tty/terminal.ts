import { fail } from '../abi/errno.js';
import type { HostTerminal } from '../host.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import { isOrphaned, signalGroup } from '../kernel/sessions.js';
import type { Thread } from '../kernel/thread.js';
import { Signal, SpecialHandler, signalBit } from '../signal/signals.js';
import { TerminalSettings } from './settings.js';

/** The two words of a `struct winsize`: rows and columns, and then pixels. */
export type WindowSize = readonly number[];

/** What the host's terminal and a pseudo-terminal have in common: settings, and job control. */
export abstract class Terminal {
  /** The process group that may read it. While there is none, any may. */
  foreground: number | undefined;
  abstract settings: TerminalSettings;
  abstract windowSize: WindowSize;

  constructor(readonly kernel: Kernel) {}

  /** Whether it is the process's controlling terminal. */
  abstract controls(process: Process): boolean;

  /** Drops what has been typed and not read. */
  flushInput(): void {}

  /**
   * Whether a thread may read it now, for SIGTTIN, or change it, for SIGTTOU. If not, its group has been sent that signal,
   * and the call is to wait.
   */
  admits({ process, mask }: Thread, signal: Signal.TerminalInput | Signal.TerminalOutput): boolean {
    if ((this.foreground ?? process.group) === process.group || !this.controls(process)) return true;
    if (mask & signalBit(signal) || process.actions[signal].handler === SpecialHandler.Ignore)
      return signal === Signal.TerminalOutput || fail('EIO');
    if (isOrphaned(this.kernel, process.group)) fail('EIO');
    signalGroup(this.kernel, process.group, signal);
    return false;
  }
}

/** The host's terminal. It is the controlling one of all processes that have not started a session. */
export class OuterTerminal extends Terminal {
  private current = new TerminalSettings();

  constructor(
    kernel: Kernel,
    private readonly host: HostTerminal,
  ) {
    super(kernel);
  }

  get settings(): TerminalSettings {
    return this.current;
  }

  set settings(settings: TerminalSettings) {
    this.host.setMode(settings.mode);
    this.current = settings;
  }

  get windowSize(): WindowSize {
    const { rows, columns } = this.host.size();
    return [(rows << 16) | columns, 0];
  }

  set windowSize([cells]: WindowSize) {
    this.host.resize?.(cells >>> 16, cells & 0xffff);
  }

  controls({ terminal }: Process): boolean {
    return terminal === 'outer';
  }
}
