import type { OpenFile } from '../fs/open-file.js';
import { type RestoreFn, saveEntries, together } from './checkpoint.js';
import type { Kernel } from './kernel.js';
import type { Process } from './process.js';

/** A part of the kernel that most guests never use, such as the network. */
export interface Subsystem {
  /** Attends to what has happened outside the guest, before waiting threads are tried. */
  poll?(): void;
  /** When, on the guest's clock, `poll` will next have something to do. */
  readonly deadline?: number;
  /** Why a snapshot cannot hold it now, if none can. */
  readonly snapshotBlocker?: string;
  /** A descriptor of the process's is about to let go of its file. */
  fileClosing?(process: Process, file: OpenFile): void;
  /** The process has closed its files, and has yet to give up its children. */
  processEnded?(process: Process): void;
  /** Its function runs after those of the process and of its files. */
  checkpoint(): RestoreFn;
  dispose?(): void;
}

type Kind<Part> = new (kernel: Kernel) => Part;

/** Those that a guest has used so far. */
export class Subsystems {
  private readonly parts = new Map<Kind<Subsystem>, Subsystem>();

  constructor(private readonly kernel: Kernel) {}

  get all(): Iterable<Subsystem> {
    return this.parts.values();
  }

  find<Part extends Subsystem>(kind: Kind<Part>): Part | undefined {
    return this.parts.get(kind) as Part | undefined;
  }

  obtain<Part extends Subsystem>(kind: Kind<Part>): Part {
    if (!this.parts.has(kind)) this.parts.set(kind, new kind(this.kernel));
    return this.parts.get(kind) as Part;
  }

  checkpoint(): RestoreFn {
    const present = [...this.all];
    const dropLater = (): void => {
      for (const part of this.all) if (!present.includes(part)) part.dispose?.();
    };
    return together(dropLater, saveEntries(this.parts), ...present.map((part) => part.checkpoint()));
  }
}
