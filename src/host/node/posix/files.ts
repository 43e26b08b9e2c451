import type { BigIntStats } from 'node:fs';
import { FileType, getFileType } from '../../../linux-user/fs/status.js';
import type { FileStatus, HostFile, HostTerminal, OpenMode, StatusChange } from '../../../linux-user/host.js';
import { errorCode, fs } from '../builtins.js';
import { findTerminal } from './terminal.js';
import { createSeeker } from './wasi.js';

export function toFileStatus(stats: BigIntStats): FileStatus {
  return {
    device: stats.dev,
    inode: stats.ino,
    mode: Number(stats.mode),
    links: Number(stats.nlink),
    user: Number(stats.uid),
    group: Number(stats.gid),
    specialDevice: stats.rdev,
    size: Number(stats.size),
    blocks: Number(stats.blocks),
    accessed: stats.atimeNs,
    modified: stats.mtimeNs,
    changed: stats.ctimeNs,
  };
}

/**
 * Node takes a time as a double of seconds, and cuts it down to microseconds. So this is the nearest double that is not
 * short of its microsecond. It is given as text, since a negative number would be taken to mean now.
 */
function timeForNode(nanoseconds: bigint): string {
  const microseconds = (nanoseconds < 0n ? 999n - nanoseconds : nanoseconds) / 1000n;
  const [whole, fraction] = [Number(microseconds / 1_000_000n), Number(microseconds % 1_000_000n)];
  const nearest = whole + fraction / 1e6;
  const seconds = (nearest - whole) * 1e9 < fraction * 1000 ? nearest * (1 + Number.EPSILON) : nearest;
  return `${nanoseconds < 0n ? -seconds : seconds}`;
}

export function timesForNode([accessed, modified]: NonNullable<StatusChange['times']>): [string, string] {
  return [timeForNode(accessed), timeForNode(modified)];
}

function unlessBlocked(transfer: () => number): number | undefined {
  try {
    return transfer();
  } catch (error) {
    if (errorCode(error) === 'EAGAIN' || errorCode(error) === 'EINTR') return undefined;
    throw error;
  }
}

/** Node cannot ask for a descriptor's offset or flags, but Linux shows them in /proc. */
export function getDescriptorState(descriptor: number): { offset: number; flags: number } | undefined {
  try {
    const found = /^pos:\s*(\d+)\s+flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${descriptor}`, 'latin1'));
    return found ? { offset: Number(found[1]), flags: Number.parseInt(found[2], 8) } : undefined;
  } catch {
    return undefined;
  }
}

/** Linux's major number for null, zero and the like. */
const MEMORY_DEVICES = 1n;
const MINOR_BITS = 8n;

/** V8 keeps arrays up to this size in its heap, and moving one out for Node costs more than the write. */
const shortData = new Uint8Array(64);

/** A descriptor of this process. */
export class NodeFile implements HostFile {
  /** Other processes have the descriptor too, and may move its offset. */
  protected isShared = false;
  private seeker: ReturnType<typeof createSeeker> | undefined;
  /** A descriptor of the file that does not append. */
  private inPlace: number | undefined;

  constructor(protected readonly descriptor: number) {}

  get terminal(): HostTerminal | undefined {
    const status = this.status();
    // Node takes a while to load its terminals, and the C library asks about /dev/null too.
    const isMemoryDevice = process.platform === 'linux' && status.specialDevice >> MINOR_BITS === MEMORY_DEVICES;
    return getFileType(status) === FileType.CharacterDevice && !isMemoryDevice
      ? findTerminal(this.descriptor)
      : undefined;
  }

  read(into: Uint8Array, position?: number): number | undefined {
    return unlessBlocked(() => fs.readSync(this.channel('read'), into, 0, into.length, position ?? null));
  }

  write(data: Uint8Array, position?: number): number | undefined {
    const isShort = data.length <= shortData.length;
    if (isShort) shortData.set(data);
    return unlessBlocked(() =>
      fs.writeSync(this.channel('write'), isShort ? shortData : data, 0, data.length, position),
    );
  }

  overwrite(data: Uint8Array, position: number): number {
    // Linux appends whatever the position, so there such a file has to be opened again.
    const { descriptor } = this;
    const { O_APPEND, O_WRONLY } = fs.constants;
    this.inPlace ??=
      (getDescriptorState(descriptor)?.flags ?? 0) & O_APPEND
        ? fs.openSync(`/proc/self/fd/${descriptor}`, O_WRONLY)
        : descriptor;
    return fs.writeSync(this.inPlace, data, 0, data.length, position);
  }

  status(): FileStatus {
    return toFileStatus(fs.fstatSync(this.descriptor, { bigint: true }));
  }

  offset(): number | undefined {
    return this.isShared ? getDescriptorState(this.descriptor)?.offset : undefined;
  }

  seek(position: number): boolean {
    if (!this.isShared) return false;
    this.seeker ??= createSeeker(this.descriptor);
    return this.seeker(position);
  }

  reopen(mode: OpenMode): HostFile | undefined {
    return process.platform === 'linux'
      ? new NodeFile(fs.openSync(`/proc/self/fd/${this.descriptor}`, openFlags(mode)))
      : undefined;
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
  }

  sync(): void {
    fs.fsyncSync(this.descriptor);
  }

  change({ mode, owner, times }: StatusChange): void {
    if (mode !== undefined) fs.fchmodSync(this.descriptor, mode);
    if (owner) fs.fchownSync(this.descriptor, ...owner);
    if (times) fs.futimesSync(this.descriptor, ...timesForNode(times));
  }

  lend(): number {
    this.isShared = true;
    return this.descriptor;
  }

  close(): void {
    this.closeExtras();
    fs.closeSync(this.descriptor);
  }

  /** Closes the descriptors that were opened beside the file's own. */
  protected closeExtras(...others: (number | undefined)[]): void {
    for (const extra of [this.inPlace, ...others])
      if (extra !== undefined && extra !== this.descriptor) fs.closeSync(extra);
  }

  /** The descriptor that data goes through. */
  protected channel(_direction: 'read' | 'write'): number {
    return this.descriptor;
  }
}

export function openFlags({ read, write, truncate, append, create }: OpenMode): number {
  const { constants } = fs;
  return (
    (write ? (read ? constants.O_RDWR : constants.O_WRONLY) : constants.O_RDONLY) |
    (truncate ? constants.O_TRUNC : 0) |
    (append ? constants.O_APPEND : 0) |
    (create === undefined ? 0 : constants.O_CREAT | constants.O_EXCL) |
    constants.O_NONBLOCK |
    constants.O_NOCTTY
  );
}
