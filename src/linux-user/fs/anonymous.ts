import type { FileStatus } from '../host.js';
import { virtualStatus } from './status.js';

/** A file that has no name and no type, as those of epoll and timerfd have. */
export abstract class AnonymousFile {
  readonly label: string;
  private readonly ownStatus = virtualStatus(0o600);

  constructor(kind: string) {
    this.label = `anon_inode:${kind}`;
  }

  status(): FileStatus {
    return this.ownStatus;
  }
}
