/** Named pipes: the host's, and the in-memory ones that placeholder inodes represent. */
import { concatBytes } from '../../common/bytes.js';
import { errorName, fail, unlessFailed } from '../abi/errno.js';
import type { FileStatus, HostFile, StatusChange } from '../host.js';
import { type RestoreFn, saveState, together } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { type Edges, type FileBackend, NOTHING, OpenFile, OpenFlag, Poll } from './open-file.js';
import { createPipe } from './pipe.js';
import { existing, type ResolvedPath, writableTree } from './resolved-path.js';
import { FileType, getFileIdentity, getFileType } from './status.js';
import { holding } from './waits.js';

const Permission = { Read: 4, Write: 2 } as const;
const HOST_CAPACITY = 0x10000;
/** Asking the host whether a writer has been takes a millisecond, so it is done only this many apart. */
const LOOK_INTERVAL = 8;

/** What the guest's ends of one named pipe share. */
class Fifo {
  readonly ends = new Set<FifoEnd>();
  /** How many ends of each kind there have ever been. */
  readerOpens = 0;
  writerOpens = 0;
  /** Its ends are never closed. A pipe of the host's has none. */
  readonly pipe: ReturnType<typeof createPipe> | undefined;
  /** What was read from the host's to see whether it was ready. */
  ahead: Uint8Array = NOTHING;

  constructor(
    readonly kernel: Kernel,
    readonly identity: string,
    isPlaceholder: boolean,
  ) {
    this.pipe = isPlaceholder ? createPipe(kernel.host) : undefined;
  }

  has(kind: 'reads' | 'writes'): boolean {
    return [...this.ends].some((end) => end[kind]);
  }
}

/** Those that are open, by identity. */
class Fifos implements Subsystem {
  readonly open = new Map<string, Fifo>();

  checkpoint(): RestoreFn {
    const fifos = [...this.open.values()];
    const parts = [this, ...fifos, ...fifos.flatMap(({ ends }) => [...ends])];
    return together(...parts.map(saveState), ...fifos.map(({ pipe }) => pipe?.reader.checkpoint?.()));
  }
}

abstract class FifoEnd implements FileBackend {
  private readonly readerOpensBefore: number;
  private readonly writerOpensBefore: number;

  constructor(
    protected readonly fifo: Fifo,
    protected readonly resolved: ResolvedPath,
    readonly reads: boolean,
    readonly writes: boolean,
  ) {
    this.readerOpensBefore = fifo.readerOpens - Number(fifo.has('reads'));
    this.writerOpensBefore = fifo.writerOpens - Number(fifo.has('writes'));
  }

  /** Whether the other end has been there, which ends the wait in open. */
  abstract meet(): boolean;

  /** Makes it known to the other ends. */
  join(): void {
    const { fifo } = this;
    fifo.kernel.subsystems.obtain(Fifos).open.set(fifo.identity, fifo);
    fifo.ends.add(this);
    fifo.readerOpens += Number(this.reads);
    fifo.writerOpens += Number(this.writes);
    fifo.kernel.progress++;
  }

  close(): void {
    const { fifo } = this;
    fifo.ends.delete(this);
    if (fifo.ends.size === 0) fifo.kernel.subsystems.obtain(Fifos).open.delete(fifo.identity);
  }

  protected get hasSeenReader(): boolean {
    return this.fifo.readerOpens > this.readerOpensBefore;
  }

  protected get hasSeenWriter(): boolean {
    return this.fifo.writerOpens > this.writerOpensBefore;
  }

  /** The file's status, if it still has the name by which it was opened. */
  protected get namedStatus(): FileStatus | undefined {
    const status = this.resolved.mount?.fileSystem.status(this.resolved.inner);
    return status && getFileIdentity(status) === this.fifo.identity ? status : undefined;
  }
}

class MemoryEnd extends FifoEnd {
  get edges(): Edges | undefined {
    return this.shared.reader.edges;
  }

  get pipe(): FileBackend['pipe'] {
    return this.shared.reader.pipe;
  }

  meet(): boolean {
    return this.hasSeenReader && this.hasSeenWriter;
  }

  read(into: Uint8Array): number | undefined {
    return this.shared.reader.read?.(into) ?? (this.fifo.has('writes') ? undefined : 0);
  }

  write(data: Uint8Array): number | undefined {
    return this.fifo.has('reads') ? this.shared.writer.write?.(data) : fail('EPIPE');
  }

  readiness(): number {
    const { fifo, shared } = this;
    const input = (shared.reader.readiness?.() ?? 0) | (this.hasSeenWriter && !fifo.has('writes') ? Poll.HangUp : 0);
    const output = (shared.writer.readiness?.() ?? 0) | (fifo.has('reads') ? 0 : Poll.Error);
    return (this.reads ? input : 0) | (this.writes ? output : 0);
  }

  available(): number {
    return this.shared.reader.available?.() ?? 0;
  }

  status(): FileStatus {
    const { namedStatus } = this;
    return namedStatus
      ? this.fifo.kernel.mountNamespace.placeholders.overrideFileType(namedStatus)
      : existing(this.resolved);
  }

  /** `Fifos` holds its state. */
  checkpoint(): RestoreFn {
    return () => {};
  }

  private get shared(): ReturnType<typeof createPipe> {
    return this.fifo.pipe as ReturnType<typeof createPipe>;
  }
}

/** The host's pipe is always opened without blocking, which for a writer succeeds only once there is a reader. */
class HostEnd extends FifoEnd {
  readonly isPolled = true;
  private file: HostFile | undefined;
  /** Host programs get an open file of their own, since they expect it to block. */
  private lent: HostFile | undefined;
  private hasSeenOutsider = false;
  private nextLook = 0;

  override join(): void {
    if (this.reads) this.file = this.open();
    super.join();
    if (this.reads) for (const end of this.fifo.ends) if (!end.reads) unlessFailed(() => end.meet());
  }

  meet(): boolean {
    if (this.reads) return this.hasSeenWriter || this.lookForWriter();
    try {
      this.file ??= this.namedStatus && this.open();
    } catch (thrown) {
      if (errorName(thrown) !== 'ENXIO') throw thrown;
    }
    return this.file !== undefined;
  }

  read(into: Uint8Array): number | undefined {
    const taken = this.fifo.ahead.subarray(0, into.length);
    into.set(taken);
    this.fifo.ahead = this.fifo.ahead.subarray(taken.length);
    const more = taken.length < into.length ? this.readHost(into.subarray(taken.length)) : 0;
    return taken.length > 0 ? taken.length + (more ?? 0) : more;
  }

  write(data: Uint8Array): number | undefined {
    return this.file?.write?.(data);
  }

  readiness(requestedEvents: number = Poll.In): number {
    const output = this.writes ? Poll.Out : 0;
    if (!this.reads || !(requestedEvents & Poll.In)) return output;
    const count = this.fifo.ahead.length || this.readAhead(1);
    return output | (count === undefined ? 0 : count > 0 ? Poll.In : this.meet() ? Poll.HangUp : 0);
  }

  available(): number {
    if (this.reads) this.readAhead(HOST_CAPACITY - this.fifo.ahead.length);
    return this.fifo.ahead.length;
  }

  status(): FileStatus {
    return this.file?.status?.() ?? existing(this.resolved);
  }

  change(change: StatusChange): void {
    this.file?.change?.(change);
  }

  lend(): number | undefined {
    if (this.reads && this.fifo.ahead.length > 0) return undefined;
    this.lent ??= unlessFailed(() => this.file?.reopen?.({ read: this.reads, write: this.writes }));
    return this.lent?.lend?.();
  }

  override close(): void {
    super.close();
    this.file?.close?.();
    this.lent?.close?.();
  }

  private open(): HostFile {
    const { resolved } = this;
    const tree = this.writes ? writableTree(resolved) : (resolved.mount?.fileSystem ?? fail('ENXIO'));
    const file = tree.open(resolved.inner, { read: this.reads, write: this.writes });
    if (file.status && getFileIdentity(file.status()) === this.fifo.identity) return file;
    file.close?.();
    return fail('ENOENT');
  }

  /** Only without a writer does it give 0. */
  private readHost(into: Uint8Array): number | undefined {
    const count = this.file?.read?.(into);
    this.hasSeenOutsider ||= count !== 0;
    return count;
  }

  private readAhead(length: number): number | undefined {
    const buffer = new Uint8Array(Math.max(0, length));
    const count = length > 0 ? this.readHost(buffer) : undefined;
    if (count) this.fifo.ahead = concatBytes([this.fifo.ahead, buffer.subarray(0, count)]);
    return count;
  }

  private lookForWriter(): boolean {
    const now = this.fifo.kernel.host.now();
    if (this.hasSeenOutsider || this.fifo.ahead.length > 0) return true;
    if (now < this.nextLook) return false;
    this.nextLook = now + LOOK_INTERVAL;
    // A poll shows input and a writer that has gone, and only a read shows one that is silent.
    if ((this.file?.inputState?.() ?? 'none') !== 'none') this.hasSeenOutsider = true;
    else this.readAhead(1);
    return this.hasSeenOutsider;
  }
}

/** Whether an open gets as far as a named pipe's ends. */
export function opensFifo({ status, special }: ResolvedPath, flags: number): boolean {
  const isExclusive = (flags & OpenFlag.Create) !== 0 && (flags & OpenFlag.Exclusive) !== 0;
  const isFifo = status !== undefined && special === undefined && getFileType(status) === FileType.Pipe;
  return isFifo && !isExclusive && !(flags & (OpenFlag.PathOnly | OpenFlag.Directory));
}

/** Waits for the other end, and then gives what `install` makes of the open file. */
export function openFifo(
  { kernel }: Thread,
  resolved: ResolvedPath,
  flags: number,
  install: (file: OpenFile) => number,
): Wait {
  const status = existing(resolved);
  const access = flags & OpenFlag.AccessMask;
  if (access === OpenFlag.AccessMask) fail('EINVAL');
  const [reads, writes] = [access !== OpenFlag.WriteOnly, access !== OpenFlag.ReadOnly];
  if (writes) writableTree(resolved);
  const identity = getFileIdentity(status);
  const isPlaceholder = kernel.mountNamespace.placeholders.has(status);
  const permissions = (reads ? Permission.Read : 0) | (writes ? Permission.Write : 0);
  if (isPlaceholder) resolved.mount?.fileSystem.checkAccess?.(resolved.inner, permissions);
  const fifo = kernel.subsystems.obtain(Fifos).open.get(identity) ?? new Fifo(kernel, identity, isPlaceholder);
  const end = new (fifo.pipe ? MemoryEnd : HostEnd)(fifo, resolved, reads, writes);
  const mayWait = (flags & OpenFlag.NonBlocking) === 0;
  if (!mayWait && !reads && !(fifo.pipe ? fifo.has('reads') : end.meet())) fail('ENXIO');
  end.join();
  const file = new OpenFile(end, flags, resolved.path);
  file.readOnlyTree = resolved.readOnly;
  return holding(file, {
    attempt: () => (!mayWait || end.meet() ? install(file) : undefined),
    isPolled: () => file.needsPolling,
    restartable: true,
  });
}
