import { concatBytes } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import { type RestoreFn, saveState } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import { AnonymousFile } from './anonymous.js';
import { type Edges, type FileBackend, FileEvent, Poll } from './open-file.js';
import { reportOutsideChanges, survey } from './outside-changes.js';
import { existing, type ResolvedPath } from './resolved-path.js';
import { getFileIdentity } from './status.js';
import { FileWatches, type Watch } from './watches.js';

export const enum WatchFlag {
  Events = 0xfff,
  Unmounted = 0x2000,
  Overflow = 0x4000,
  Ignored = 0x8000,
  OnlyDirectory = 0x1000000,
  NoFollow = 0x2000000,
  SkipRemoved = 0x4000000,
  OnlyNew = 0x10000000,
  Add = 0x20000000,
  IsDirectory = 0x40000000,
  OneShot = 1 << 31,
  Known = Events |
    Unmounted |
    Overflow |
    Ignored |
    OnlyDirectory |
    NoFollow |
    SkipRemoved |
    OnlyNew |
    Add |
    IsDirectory |
    OneShot,
}

/** Linux's defaults. */
const Limit = { Watches: 8192, Events: 16_384 } as const;
/** A `struct inotify_event` before its name, which is padded to a multiple of the same size. */
const HEADER = 16;
/** Looking for other programs' changes takes at most one part in this many of the time, and comes this many ms apart. */
const LOOK_REST = 20;

interface OwnWatch extends Watch {
  mask: number;
}

export class Inotify extends AnonymousFile implements FileBackend {
  readonly edges: Edges = { input: 0, output: 0 };
  private readonly registry: FileWatches;
  private readonly watches = new Map<number, OwnWatch>();
  private readonly queue: Uint8Array[] = [];
  private lastId = 0;
  /** On the host's clock. */
  private nextLook = 0;
  private hostProgramsEnded = 0;

  constructor(private readonly kernel: Kernel) {
    super('inotify');
    this.registry = kernel.subsystems.obtain(FileWatches);
  }

  get isPolled(): boolean {
    return this.watches.size > 0;
  }

  watch(resolved: ResolvedPath, mask: number): number {
    const identity = getFileIdentity(existing(resolved));
    for (const [id, watch] of this.watches) {
      if (watch.identity !== identity) continue;
      if (mask & WatchFlag.OnlyNew) fail('EEXIST');
      watch.mask = mask & WatchFlag.Add ? watch.mask | mask : mask;
      return id;
    }
    if (this.registry.count >= Limit.Watches) fail('ENOSPC');
    const id = ++this.lastId;
    const report: Watch['report'] = (events, name, cookie) => {
      const isRequested = this.watches.has(id) && (events & watch.mask & WatchFlag.Events) !== 0;
      if (isRequested) this.post(id, events, name, cookie);
      if ((isRequested && watch.mask & WatchFlag.OneShot) || (events & FileEvent.DeleteSelf && this.watches.has(id)))
        this.unwatch(id);
    };
    const seen = resolved.mount ? survey(this.kernel, resolved.path) : new Map();
    const watch: OwnWatch = { identity, path: resolved.path, mask, seen, report };
    this.watches.set(id, watch);
    this.registry.add(watch);
    return id;
  }

  unwatch(id: number): void {
    this.registry.remove(this.watches.get(id) ?? fail('EINVAL'));
    this.watches.delete(id);
    this.post(id, WatchFlag.Ignored);
  }

  readiness(): number {
    this.look();
    return this.queue.length > 0 ? Poll.In : 0;
  }

  available(): number {
    this.look();
    return this.queue.reduce((sum, { length }) => sum + length, 0);
  }

  read(into: Uint8Array): number | undefined {
    if (!this.readiness()) return undefined;
    const { queue } = this;
    let count = 0;
    let taken = 0;
    for (; taken < queue.length && count + queue[taken].length <= into.length; count += queue[taken++].length)
      into.set(queue[taken], count);
    queue.splice(0, taken);
    return count || fail('EINVAL');
  }

  close(): void {
    for (const id of this.watches.keys()) this.unwatch(id);
  }

  checkpoint(): RestoreFn {
    return saveState(this);
  }

  private look(): void {
    const { kernel, registry } = this;
    const start = kernel.host.now();
    if (start < this.nextLook && this.hostProgramsEnded === registry.hostProgramsEnded) return;
    this.hostProgramsEnded = registry.hostProgramsEnded;
    for (const watch of this.watches.values()) reportOutsideChanges(kernel, watch);
    this.nextLook = start + LOOK_REST * Math.max(1, kernel.host.now() - start);
  }

  /** An event that is the same as the last one still unread merges with it. */
  private post(id: number, events: number, name = '', cookie = 0): void {
    const { queue } = this;
    const isLost = queue.length >= Limit.Events;
    const text = encodeText(isLost ? '' : name);
    const field = new Uint8Array(text.length && alignUp(text.length + 1, HEADER));
    field.set(text);
    const header = isLost ? [-1, WatchFlag.Overflow, 0, 0] : [id, events, cookie, field.length];
    const record = concatBytes([wordsToBytes(header), field]);
    const last = queue.at(-1);
    if (last?.length === record.length && last.every((byte, index) => byte === record[index])) return;
    queue.push(record);
    this.edges.input++;
    this.kernel.progress++;
  }
}
