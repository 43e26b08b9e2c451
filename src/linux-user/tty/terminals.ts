import { fail } from '../abi/errno.js';
import { OpenFile, type TransferRequest } from '../fs/open-file.js';
import { directory } from '../fs/pseudo-files.js';
import { existing, type SpecialFile } from '../fs/resolved-path.js';
import { FileType } from '../fs/status.js';
import type { HostTerminal } from '../host.js';
import { type RestoreFn, saveState } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Pty } from './pty.js';
import { Master, openSlave } from './pty-ends.js';
import { OuterTerminal } from './terminal.js';
import { readTerminal } from './timed-read.js';

/** Above the numbers that Linux gives out by default, so that the host's terminals keep their names. */
const FIRST_PTY = 4096;
const MAX_PTYS = 256;
/** Major 5, then the minor. */
const Device = { Controlling: 0x500n, Multiplexer: 0x502n } as const;

/** The terminals that a guest has used. */
export class Terminals implements Subsystem {
  /** All of the host's terminals are taken to be one. */
  outer: OuterTerminal | undefined;
  private readonly ptys = new Map<number, Pty>();

  constructor(private readonly kernel: Kernel) {}

  /** Those whose master is open. */
  get named(): Pty[] {
    return [...this.ptys.values()].filter(({ isHungUp }) => !isHungUp);
  }

  obtainOuterTerminal(host: HostTerminal): OuterTerminal {
    this.outer ??= new OuterTerminal(this.kernel, host);
    return this.outer;
  }

  createPty(): Pty {
    const isGone = (pty: Pty | undefined): boolean =>
      !pty || (pty.isHungUp && !pty.slaves && pty.session === undefined);
    let number = FIRST_PTY;
    while (!isGone(this.ptys.get(number))) number++;
    if (number === FIRST_PTY + MAX_PTYS) fail('ENOSPC');
    const pty = new Pty(this.kernel, number);
    this.ptys.set(number, pty);
    return pty;
  }

  processEnded({ id }: Process): void {
    for (const pty of this.ptys.values()) if (pty.session === id) pty.loseSession();
  }

  checkpoint(): RestoreFn {
    return saveState(this);
  }
}

/** Undefined unless it is a read of the host's terminal, and the guest has had dealings with that. */
export function readOuterTerminal(request: TransferRequest): Wait | undefined {
  const outer = request.thread.kernel.subsystems.find(Terminals)?.outer;
  const { file } = request;
  return outer && file.type === FileType.CharacterDevice && file.backend.terminal
    ? readTerminal(request, outer)
    : undefined;
}

/** /dev/ptmx. */
export function multiplexerFile({ kernel }: Thread): SpecialFile {
  return {
    mode: FileType.CharacterDevice | 0o666,
    specialDevice: Device.Multiplexer,
    open: (flags, resolved) =>
      new OpenFile(
        new Master(kernel.subsystems.obtain(Terminals).createPty(), existing(resolved)),
        flags,
        resolved.path,
      ),
  };
}

/** /dev/pts. */
export function slaveDirectory(thread: Thread): SpecialFile {
  const ptys = thread.kernel.subsystems.find(Terminals)?.named ?? [];
  const slave = (pty: Pty) => (): SpecialFile => ({
    mode: pty.status.mode,
    status: pty.status,
    open: (_flags, _resolved, requested) => openSlave(thread, pty, requested),
  });
  return directory(Object.fromEntries(ptys.map((pty) => [pty.number, slave(pty)])), 'path');
}

/** /dev/tty, for a process that has left the host's terminal. */
export function controllingFile(thread: Thread): SpecialFile {
  const { terminal } = thread.process;
  return {
    mode: FileType.CharacterDevice | 0o666,
    specialDevice: Device.Controlling,
    open: (flags, { path }) => (terminal instanceof Pty ? openSlave(thread, terminal, flags, path) : fail('ENXIO')),
  };
}
