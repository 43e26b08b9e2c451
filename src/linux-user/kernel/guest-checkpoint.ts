import { hex } from '../../common/bytes.js';
import type { OpenFile } from '../fs/open-file.js';
import { Signal } from '../signal/signals.js';
import { type Pinnable, type RestoreFn, together } from './checkpoint.js';
import type { Process } from './process.js';

/** Why the first process of a guest cannot be held as it is now, if it cannot. */
export function findSnapshotBlocker(process: Process): string | undefined {
  if (process.exitStatus) return 'it has ended';
  const other = [...process.kernel.processes.values()].find((each) => each !== process);
  if (other)
    return `it has started another process, which ${other.exitStatus ? 'it has not waited for' : 'is still running'}`;
  for (const [descriptor, entry] of process.descriptors.entries.entries()) {
    if (entry?.file.path === undefined || !(entry.file.readable || entry.file.writable) || !entry.file.needsPolling)
      continue;
    return `descriptor ${descriptor} is ${entry.file.path}, a pipe or device of the host's`;
  }
  for (const { snapshotBlocker } of process.kernel.subsystems.all) if (snapshotBlocker) return snapshotBlocker;
  const changesFile = process.vcpu.space
    .ranges()
    .find(({ backing }) => backing?.shared && !backing.neverWritable && backing.source.checkpoint === undefined);
  return changesFile && `the shared mapping at ${hex(changesFile.address)} may change its file`;
}

/** A guest of one process at one moment. It keeps the files that were open or mapped then, until it is released. */
export class GuestCheckpoint {
  private readonly pinned: readonly Pinnable[];
  private readonly restoreAll: RestoreFn;

  /** There must be no `findSnapshotBlocker`. */
  constructor(private readonly process: Process) {
    const { kernel, vcpu, descriptors } = process;
    const files = new Set<OpenFile>(descriptors.entries.flatMap((entry) => entry?.file ?? []));
    const space = vcpu.space.checkpoint();
    this.pinned = [...files, space];
    for (const part of this.pinned) part.pin();
    this.restoreAll = together(
      process.checkpoint(),
      ...Array.from(files, (file) => file.checkpoint()),
      space.restore,
      vcpu.checkpoint(),
      kernel.checkpoint(),
    );
  }

  restore(): void {
    for (const other of this.process.kernel.processes.values()) {
      if (other !== this.process) other.end({ signal: Signal.Kill, status: 0 });
    }
    this.restoreAll();
  }

  release(): void {
    for (const part of this.pinned) part.unpin();
    for (const vcpu of this.process.kernel.cores.all) if (vcpu.users === 0) vcpu.space.retire();
  }
}
