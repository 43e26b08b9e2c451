import { fail } from '../abi/errno.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import type { OpenFile } from './open-file.js';

export interface Descriptor {
  readonly file: OpenFile;
  closeOnExec: boolean;
}

/** A process's file descriptors. */
export class Descriptors {
  readonly entries: (Descriptor | undefined)[] = [];
  /** RLIMIT_NOFILE. */
  limit = 0;

  constructor(private readonly onClosing: (file: OpenFile) => void) {}

  entry(descriptor: number): Descriptor {
    return this.entries[descriptor] ?? fail('EBADF');
  }

  get(descriptor: number): OpenFile {
    return this.entry(descriptor).file;
  }

  lowestFree(from = 0): number {
    let descriptor = from;
    while (this.entries[descriptor] !== undefined) descriptor++;
    return descriptor < this.limit ? descriptor : fail('EMFILE');
  }

  /** Closes whatever had that number. */
  install(file: OpenFile, closeOnExec: boolean, descriptor: number = this.lowestFree()): number {
    file.retain();
    if (this.entries[descriptor]) this.close(descriptor);
    this.entries[descriptor] = { file, closeOnExec };
    return descriptor;
  }

  close(descriptor: number): void {
    const file = this.get(descriptor);
    this.entries[descriptor] = undefined;
    this.onClosing(file);
    file.release();
  }

  closeWhere(test: (entry: Descriptor, descriptor: number) => boolean): void {
    for (const [descriptor, entry] of this.entries.entries())
      if (entry && test(entry, descriptor)) this.close(descriptor);
  }

  /** Of which files they refer to. A file that has been closed meanwhile must have been pinned. */
  checkpoint(): RestoreFn {
    const { entries, limit } = this;
    const saved = Array.from(entries, (entry) => entry && { ...entry });
    return () => {
      this.limit = limit;
      // One that has only moved to another number must not be closed on the way.
      for (const entry of saved) entry?.file.retain();
      saved.forEach((entry, descriptor) => {
        if (entry) this.install(entry.file, entry.closeOnExec, descriptor);
      });
      this.closeWhere((_, descriptor) => saved[descriptor] === undefined);
      entries.length = saved.length;
      for (const entry of saved) entry?.file.release();
    };
  }

  copyFrom(parent: Descriptors): void {
    this.limit = parent.limit;
    for (const [descriptor, entry] of parent.entries.entries()) {
      if (entry) this.install(entry.file, entry.closeOnExec, descriptor);
    }
  }
}
