import { concatBytes } from '../../common/bytes.js';
import { fail, unlessFailed } from '../abi/errno.js';
import type { DirectoryEntry, FileStatus, HostFile, InputState } from '../host.js';
import { type Pinnable, type RestoreFn, saveFields, together } from '../kernel/checkpoint.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { FileType, getFileIdentity, getFileType, virtualStatus } from './status.js';

export const enum OpenFlag {
  ReadOnly = 0,
  WriteOnly = 1,
  ReadWrite = 2,
  AccessMask = 3,
  Create = 0o100,
  Exclusive = 0o200,
  NoControllingTerminal = 0o400,
  Truncate = 0o1000,
  Append = 0o2000,
  NonBlocking = 0o4000,
  DataSync = 0o10000,
  Async = 0o20000,
  Directory = 0o40000,
  NoFollow = 0o100000,
  LargeFile = 0o200000,
  Direct = 0o400000,
  NoAccessTime = 0o1000000,
  CloseOnExec = 0o2000000,
  /** O_SYNC is this with `DataSync`. */
  StatusSync = 0o4000000,
  PathOnly = 0o10000000,
  Temporary = 0o20000000,
}

export const enum Poll {
  In = 1,
  Priority = 2,
  Out = 4,
  Error = 8,
  HangUp = 16,
  Invalid = 32,
  ReadHangUp = 0x2000,
}

/** POLLRDNORM and POLLWRNORM are POLLIN and POLLOUT shifted by this. */
const NORMAL_SHIFT = 6;

/** Adds to bits of `Poll` the other name of each that has two. */
export function withAliases(events: number): number {
  const data = (events | (events >> NORMAL_SHIFT)) & (Poll.In | Poll.Out);
  return events | data | (data << NORMAL_SHIFT);
}

/** What can be done to a file, as inotify numbers it. */
export const enum FileEvent {
  Access = 1,
  Modify = 2,
  Attributes = 4,
  CloseWritten = 8,
  CloseUnwritten = 0x10,
  Open = 0x20,
  MovedFrom = 0x40,
  MovedTo = 0x80,
  Create = 0x100,
  Delete = 0x200,
  DeleteSelf = 0x400,
  MoveSelf = 0x800,
  IsDirectory = 0x40000000,
}

/** Counts of the times that input has come and that room has been made, at which an edge-triggered epoll fires. */
export interface Edges {
  input: number;
  output: number;
}

export type BufferSpan = readonly [address: number, length: number];

/** A guest's read or write. */
export interface TransferRequest {
  readonly thread: Thread;
  readonly file: OpenFile;
  readonly direction: 'read' | 'write';
  readonly spans: readonly BufferSpan[];
  readonly total: number;
  /** Moves some bytes after the `done` so far in the ordinary way, or gives undefined if that would block. */
  step(done: number): number | undefined;
}

/** What lies between the ends of a pipe of our own. */
export interface PipeBuffer {
  readonly capacity: number;
  readonly room: number;
  /** Copies from the start of what is unread, and gives the count. */
  peek(into: Uint8Array): number;
  resize(capacity: number): void;
}

/** A file of the host's or of our own making. Ours know when they are ready; the host's have to be tried. */
export interface FileBackend extends HostFile {
  /** Bits of `Poll`. It may leave out those that are not in `requestedEvents`. */
  readiness?(requestedEvents?: number): number;
  available?(): number;
  readonly edges?: Edges;
  readonly pipe?: PipeBuffer;
  /** No new mapping may change it. */
  readonly isWriteSealed?: boolean;
  punchHole?(start: number, end: number): void;
  /** It has `readiness`, but that may change without the guest's doing. */
  readonly isPolled?: boolean;
  /** What /proc shows in place of a path. */
  readonly label?: string;
  /** For a file whose reads or writes wait by rules of its own. Undefined leaves this one to the ordinary rules. */
  takeOver?(request: TransferRequest): Wait | undefined;
  /** Serves an ioctl, or gives undefined if it does not know it. */
  control?(thread: Thread, request: number, argument: number): number | Wait | undefined;
}

const READ_AHEAD = 4096;
export const NOTHING: Uint8Array = new Uint8Array(0);

/** What descriptors refer to, and share after dup and fork: a file with flags and a position. */
export class OpenFile implements Pinnable {
  /** The file lies in a tree that the guest may not change. */
  readOnlyTree = false;
  /** A directory's entries, as they were when reading began. The position counts them. */
  listing: readonly DirectoryEntry[] | undefined;
  /** Is told what the guest does with the file. */
  observer: ((event: FileEvent) => void) | undefined;

  /** For a backend that counts none, each read and each write that falls short stands for an edge. */
  private readonly attempts: Edges = { input: 0, output: 0 };
  private references = 0;
  private pins = 0;
  private firstStatus: FileStatus | undefined;
  private knownIdentity: string | undefined;
  /** We follow the host's offset until the guest leaves it. Unless the host moves it too, we keep our own from then on. */
  private hostOffset = 0;
  private ownPosition: number | undefined;
  /** Read from a stream to see whether it was ready; empty at the end of the stream. */
  private readAhead: Uint8Array | undefined;
  private readonly wasOpenedToAppend: boolean;

  constructor(
    readonly backend: FileBackend,
    public flags: number,
    /** Its absolute path, with links resolved. It follows the guest's renames. */
    public path?: string,
  ) {
    this.wasOpenedToAppend = (flags & OpenFlag.Append) !== 0;
  }

  retain(): this {
    this.references++;
    return this;
  }

  release(): void {
    if (--this.references > 0 || this.pins > 0) return;
    this.observer?.(this.writable ? FileEvent.CloseWritten : FileEvent.CloseUnwritten);
    unlessFailed(() => this.backend.close?.());
  }

  /** The host's file stays open. One in memory need not, and must not: the other end of a pipe would not notice. */
  pin(): void {
    if (this.backend.checkpoint === undefined) this.pins++;
  }

  unpin(): void {
    if (this.backend.checkpoint !== undefined) return;
    this.pins--;
    this.retain().release();
  }

  /** Not of what a file of the host's contains. */
  checkpoint(): RestoreFn {
    const { flags, path, listing, readAhead } = this;
    const position = this.seekable ? this.position : undefined;
    return together(this.backend.checkpoint?.(), saveFields(this.edges), () => {
      this.flags = flags;
      this.path = path;
      this.listing = listing;
      this.readAhead = readAhead;
      if (position !== undefined) this.position = position;
    });
  }

  get isOpen(): boolean {
    return this.references > 0;
  }

  get hasOtherUsers(): boolean {
    return this.references > 1;
  }

  get readable(): boolean {
    return this.allows(OpenFlag.ReadOnly);
  }

  get writable(): boolean {
    return this.allows(OpenFlag.WriteOnly);
  }

  status(): FileStatus {
    const { backend } = this;
    if (backend.status) return backend.status();
    this.firstStatus ??= virtualStatus((backend.terminal ? FileType.CharacterDevice : FileType.Pipe) | 0o600);
    return this.firstStatus;
  }

  get type(): FileType {
    this.firstStatus ??= this.status();
    return getFileType(this.firstStatus);
  }

  /** The same for all open files of one file. */
  get identity(): string {
    this.firstStatus ??= this.status();
    this.knownIdentity ??= getFileIdentity(this.firstStatus);
    return this.knownIdentity;
  }

  /** Known even when it has been closed, if anything was asked of it before. */
  get firstInode(): bigint {
    return (this.firstStatus ?? this.status()).inode;
  }

  get seekable(): boolean {
    const { type } = this;
    return type === FileType.Regular || type === FileType.Directory || type === FileType.BlockDevice;
  }

  /** Nothing tells us when this becomes ready. */
  get needsPolling(): boolean {
    return this.backend.isPolled ?? (this.backend.readiness === undefined && !this.seekable);
  }

  get edges(): Edges {
    return this.backend.edges ?? this.attempts;
  }

  get position(): number {
    return this.ownPosition ?? this.backend.offset?.() ?? this.hostOffset;
  }

  set position(position: number) {
    this.ownPosition = undefined;
    if (position === this.position) return;
    if (this.backend.seek?.(position)) this.hostOffset = position;
    else this.ownPosition = position;
  }

  /** The backend now stands for another file of the host's, whose offset is 0. */
  startAfresh(position: number): void {
    this.hostOffset = 0;
    this.position = position;
  }

  /** The host's descriptor, if a host program would find it in the state in which the guest left it. */
  lend(): number | undefined {
    const descriptor = this.readAhead?.length ? undefined : this.backend.lend?.();
    // Now that the offset is shared, the host moves it.
    if (descriptor !== undefined && this.ownPosition !== undefined) this.position = this.ownPosition;
    return this.ownPosition === undefined || this.flags & OpenFlag.Append ? descriptor : undefined;
  }

  /** Undefined if it would block. */
  read(into: Uint8Array, position?: number): number | undefined {
    if (this.type === FileType.Directory) fail('EISDIR');
    this.attempts.input++;
    if (this.readAhead !== undefined) {
      const taken = this.readAhead.subarray(0, into.length);
      into.set(taken);
      this.readAhead = taken.length < this.readAhead.length ? this.readAhead.subarray(taken.length) : undefined;
      return taken.length;
    }
    const count = this.backend.read ? this.backend.read(into, position ?? this.ownPosition) : 0;
    if (count) this.observer?.(FileEvent.Access);
    if (position === undefined) this.advance(count ?? 0);
    return count;
  }

  /** Puts back what was just read from a stream of the host's. */
  unread(data: Uint8Array): void {
    if (data.length > 0) this.readAhead = concatBytes([data, this.readAhead ?? NOTHING]);
  }

  /** Undefined if it would block. */
  write(data: Uint8Array, position?: number): number | undefined {
    const appends = (this.flags & OpenFlag.Append) !== 0 && this.type === FileType.Regular;
    if (this.wasOpenedToAppend && !appends && this.type === FileType.Regular) {
      // The guest has cleared O_APPEND, which the host's descriptor still has.
      const start = position ?? this.position;
      const count = this.overwrite(data, start);
      if (position === undefined) this.position = start + (count ?? 0);
      return count;
    }
    if (appends && position === undefined) this.position = this.status().size;
    const at = appends && position !== undefined ? this.status().size : (position ?? this.ownPosition);
    const count = this.backend.write ? this.backend.write(data, at) : data.length;
    if (count !== data.length) this.attempts.output++;
    if (count) this.observer?.(FileEvent.Modify);
    if (position === undefined) this.advance(count ?? 0);
    return count;
  }

  /** Writes at `position` even if the file is open for appending. */
  overwrite(data: Uint8Array, position: number): number | undefined {
    const { backend } = this;
    return backend.overwrite ? backend.overwrite(data, position) : backend.write?.(data, position);
  }

  /** Whether a shared mapping's changes could be written. The host may know better than the flags. */
  get canOverwrite(): boolean {
    return this.writable && unlessFailed(() => this.overwrite(NOTHING, 0)) !== undefined;
  }

  /** Bits of `Poll`. Input is polled only if it is in `requestedEvents`, since polling may take it from the host. */
  readiness(requestedEvents: number): number {
    if (this.backend.readiness) return this.backend.readiness(requestedEvents);
    if (this.seekable) return Poll.In | Poll.Out;
    const output = this.writable ? Poll.Out : 0;
    const input = this.readable && requestedEvents & Poll.In ? this.inputState() : 'none';
    if (input === 'none') return output;
    return output | (input === 'ended' && this.type === FileType.Pipe ? Poll.HangUp : Poll.In);
  }

  /** How many bytes can be read without blocking. */
  available(): number {
    if (this.type === FileType.Regular) return Math.max(0, this.status().size - this.position);
    return this.backend.available?.() ?? (this.readable && this.inputState() !== 'none' ? this.peek()?.length : 0) ?? 0;
  }

  private inputState(): InputState {
    const state = this.readAhead === undefined ? this.backend.inputState?.() : undefined;
    if (state !== undefined) return state;
    const ahead = this.peek();
    return ahead === undefined ? 'none' : ahead.length === 0 ? 'ended' : 'waiting';
  }

  private peek(): Uint8Array | undefined {
    if (this.readAhead === undefined) {
      const buffer = new Uint8Array(READ_AHEAD);
      const count = this.read(buffer);
      if (count !== undefined) this.readAhead = count === 0 ? NOTHING : buffer.subarray(0, count);
    }
    return this.readAhead;
  }

  private advance(count: number): void {
    if (this.ownPosition === undefined) this.hostOffset += count;
    else this.ownPosition += count;
  }

  private allows(only: OpenFlag): boolean {
    const access = this.flags & (OpenFlag.AccessMask | OpenFlag.PathOnly);
    return access === only || access === OpenFlag.ReadWrite;
  }
}
