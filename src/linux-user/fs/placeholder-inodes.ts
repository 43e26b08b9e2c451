import { fail } from '../abi/errno.js';
import type { FileStatus, HostFile } from '../host.js';
import { FileType, getFileIdentity } from './status.js';

const MAX_PLACEHOLDERS = 1024;

interface PlaceholderInode {
  readonly type: FileType;
  /** Kept open, so that no other file gets its identity. */
  readonly held: HostFile;
}

/** Empty files of the host's that this guest sees as the named pipes and the sockets that it made. */
export class PlaceholderInodes {
  private readonly byIdentity = new Map<string, PlaceholderInode>();
  private sweepAt = 1;

  /** `create` makes the empty file and opens it. Returns the status that the guest sees. */
  add(type: FileType, create: () => HostFile): FileStatus {
    const { byIdentity } = this;
    if (byIdentity.size >= this.sweepAt) {
      this.forget(({ held }) => held.status?.().links === 0);
      this.sweepAt = Math.min(MAX_PLACEHOLDERS, 2 * byIdentity.size + 1);
    }
    if (byIdentity.size === MAX_PLACEHOLDERS) fail('ENOSPC');
    const held = create();
    const status = held.status?.() ?? fail('EPERM');
    byIdentity.set(getFileIdentity(status), { type, held });
    return this.overrideFileType(status);
  }

  has(status: FileStatus): boolean {
    return this.byIdentity.has(getFileIdentity(status));
  }

  /** A file, or an entry of a directory on `device`, as the guest sees it. */
  overrideFileType<Found extends { inode: bigint; mode: number; device?: bigint }>(
    found: Found,
    device = found.device,
  ): Found {
    if (this.byIdentity.size === 0 || device === undefined) return found;
    const placeholder = this.byIdentity.get(getFileIdentity({ device, inode: found.inode }));
    return placeholder ? { ...found, mode: (found.mode & ~FileType.Mask) | placeholder.type } : found;
  }

  dispose(): void {
    this.forget(() => true);
  }

  private forget(test: (placeholder: PlaceholderInode) => boolean): void {
    for (const [identity, placeholder] of this.byIdentity) {
      if (test(placeholder) && this.byIdentity.delete(identity)) placeholder.held.close?.();
    }
  }
}
