/** O_TMPFILE. Node cannot give a name to a file that has none, so linking one makes a copy that takes its place. */
import { fail } from '../abi/errno.js';
import type { FileStatus, HostFile, HostFileSystem, OpenMode, StatusChange } from '../host.js';
import type { Kernel } from '../kernel/kernel.js';
import type { FileBackend } from './open-file.js';
import { PERMISSION_BITS } from './status.js';

const READ_WRITE = { read: true, write: true };
const CHUNK_BYTES = 1 << 20;

/** A name that nothing else in a directory will have. */
export function unusedName({ host }: Kernel, directory: string): string {
  const bytes = new Uint8Array(12);
  host.fillRandom(bytes);
  const digits = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return `${directory.replace(/\/$/, '')}/.e500-${digits}`;
}

function copyContents(from: HostFile, to: HostFile): void {
  const buffer = new Uint8Array(CHUNK_BYTES);
  for (let position = 0, count = 1; count > 0; position += count) {
    count = from.read?.(buffer, position) ?? 0;
    if (count > 0) count = to.write?.(buffer.subarray(0, count), position) || fail('EIO');
  }
}

export class TemporaryFile implements FileBackend {
  /** It stays open, so that no other file gets the identity by which mappings and locks know this one. */
  private readonly nameless: HostFile;
  private file: HostFile;

  constructor(
    readonly tree: HostFileSystem,
    path: string,
    permissions: number,
    /** It was opened without O_EXCL. */
    private readonly mayBeLinked: boolean,
  ) {
    if (tree.unlink === undefined) fail('ENOTSUP');
    this.file = this.nameless = tree.open(path, { ...READ_WRITE, create: permissions });
    try {
      tree.unlink(path);
    } catch (thrown) {
      this.close();
      throw thrown;
    }
  }

  get isLinkable(): boolean {
    return this.mayBeLinked && this.file === this.nameless;
  }

  /** The copy's offset is 0. */
  linkAt(path: string): void {
    const { mode, accessed, modified } = this.status();
    const copy = this.tree.open(path, { ...READ_WRITE, create: 0o600 });
    try {
      copyContents(this.nameless, copy);
      copy.change?.({ mode: mode & PERMISSION_BITS, times: [accessed, modified] });
    } catch (thrown) {
      copy.close?.();
      this.tree.unlink?.(path);
      throw thrown;
    }
    this.file = copy;
  }

  read(into: Uint8Array, position?: number): number | undefined {
    return this.file.read?.(into, position);
  }

  write(data: Uint8Array, position?: number): number | undefined {
    return this.file.write?.(data, position);
  }

  status(): FileStatus {
    return this.file.status?.() ?? fail('EIO');
  }

  offset(): number | undefined {
    return this.file.offset?.();
  }

  seek(position: number): boolean {
    return this.file.seek?.(position) ?? false;
  }

  reopen(mode: OpenMode): HostFile | undefined {
    return this.file.reopen?.(mode);
  }

  truncate(size: number): void {
    this.file.truncate?.(size);
  }

  sync(): void {
    this.file.sync?.();
  }

  change(change: StatusChange): void {
    this.file.change?.(change);
  }

  lend(): number | undefined {
    return this.file.lend?.();
  }

  close(): void {
    for (const file of new Set([this.file, this.nameless])) file.close?.();
  }
}
