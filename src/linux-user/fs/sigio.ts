import { unlessFailed } from '../abi/errno.js';
import { type RestoreFn, saveEntries } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import { kernelSignal, Signal } from '../signal/signals.js';
import { type OpenFile, OpenFlag, Poll } from './open-file.js';

export const enum OwnerKind {
  Thread = 0,
  Process = 1,
  Group = 2,
}

/** Who is told, and how, when a file with O_ASYNC becomes ready. */
export interface SigioRegistration {
  readonly kind: OwnerKind;
  readonly id: number;
  /** 0 for a plain SIGIO. */
  readonly signal: number;
  /** Through which O_ASYNC was set. */
  readonly descriptor: number;
  /** What the file was like when it was last looked at. */
  readonly seen: { readonly ready: number; readonly input: number; readonly output: number };
}

const NOBODY: SigioRegistration = {
  kind: OwnerKind.Thread,
  id: 0,
  signal: 0,
  descriptor: 0,
  seen: { ready: 0, input: 0, output: 0 },
};
/** Values of `si_code` and `si_band`. */
const INPUT = { code: 1, band: 0x41 };
const OUTPUT = { code: 2, band: 0x304 };
/** In milliseconds, for the host's streams. */
const LOOK_INTERVAL = 20;

function sampleFile(file: OpenFile): SigioRegistration['seen'] {
  return { ready: unlessFailed(() => file.readiness(Poll.In | Poll.Out)) ?? Poll.Error, ...file.edges };
}

/** Signal-driven input and output. */
export class SigioRegistry implements Subsystem {
  private readonly byFile = new Map<OpenFile, SigioRegistration>();

  constructor(private readonly kernel: Kernel) {}

  get deadline(): number | undefined {
    const isPolled = [...this.byFile.keys()].some((file) => file.flags & OpenFlag.Async && file.needsPolling);
    return isPolled ? this.kernel.now() + LOOK_INTERVAL : undefined;
  }

  of(file: OpenFile): SigioRegistration {
    return this.byFile.get(file) ?? NOBODY;
  }

  change(file: OpenFile, changed: Partial<SigioRegistration>): void {
    this.byFile.set(file, { ...this.of(file), ...changed });
  }

  start(file: OpenFile, descriptor: number): void {
    this.change(file, { descriptor, seen: sampleFile(file) });
    this.kernel.scheduler.interrupt();
  }

  poll(): void {
    for (const [file, registration] of this.byFile) {
      if (!file.isOpen) this.byFile.delete(file);
      if (!file.isOpen || !(file.flags & OpenFlag.Async)) continue;
      const [before, seen] = [registration.seen, sampleFile(file)];
      const gained = seen.ready & ~before.ready;
      const hasMore = seen.ready & Poll.In && seen.input !== before.input;
      const hasRoom = seen.ready & Poll.Out && seen.output !== before.output;
      this.change(file, { seen });
      if (hasMore || gained & (Poll.In | Poll.HangUp)) this.tell(registration, INPUT);
      else if (hasRoom || gained & (Poll.Out | Poll.Error)) this.tell(registration, OUTPUT);
    }
  }

  checkpoint(): RestoreFn {
    return saveEntries(this.byFile);
  }

  private tell({ kind, id, signal, descriptor }: SigioRegistration, { code, band }: typeof INPUT): void {
    const { kernel } = this;
    const thread = kind === OwnerKind.Thread ? kernel.findThread(id) : undefined;
    for (const process of kernel.processes.values()) {
      if (kind === OwnerKind.Group ? process.group !== id : process.id !== (thread?.process.id ?? id)) continue;
      process.send(signal ? { signal, code, details: [band, descriptor] } : kernelSignal(Signal.InputOutput), thread);
    }
  }
}
