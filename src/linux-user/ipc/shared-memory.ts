import { alignDown, alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Thread } from '../kernel/thread.js';
import { AnonymousPages } from '../mm/page-source.js';
import { placeAnonymous } from '../mm/placement.js';
import { mapNew } from '../syscalls/memory.js';
import { IpcObject, IpcTable, MAX_OBJECTS, PRIVATE_KEY, Right, secondsNow } from './objects.js';

const enum AttachFlag {
  ReadOnly = 0o10000,
  Round = 0o20000,
  Replace = 0o40000,
  Execute = 0o100000,
}

const enum SegmentCommand {
  Lock = 11,
  Unlock = 12,
}

const enum SegmentMode {
  Doomed = 0o1000,
  Locked = 0o2000,
}

const IPCS = { statusOfSlot: 13, usage: 14, statusOfAnySlot: 15 };

class SegmentPages extends AnonymousPages {
  constructor(
    readonly segment: Segment,
    private readonly onDispose: () => void,
  ) {
    super();
  }

  override get origin(): AnonymousPages['origin'] {
    return { name: `/SYSV${this.segment.key.toString(16).padStart(8, '0')} (deleted)` };
  }

  protected override dispose(): void {
    super.dispose();
    this.onDispose();
  }
}

/** It holds on to its pages until it is removed, and then lasts as long as a mapping does. */
class Segment extends IpcObject {
  readonly pages: SegmentPages;
  attachTime = 0;
  detachTime = 0;
  lastUser = 0;

  constructor(
    creator: Thread,
    readonly size: number,
    table: Segments,
  ) {
    super(creator);
    this.pages = new SegmentPages(this, () => table.forget(this));
    this.pages.retain();
  }

  statusWords(): number[] {
    const { kernel, process } = this.creator;
    const attachments = kernel.getBackings(this.pages).length;
    return [
      ...this.header(this.attachTime, this.detachTime),
      0,
      this.size,
      process.id,
      this.lastUser,
      attachments,
      0,
      0,
    ];
  }
}

/** Together they may be as large as one process. */
export class Segments extends IpcTable<Segment> {
  constructor(kernel: Kernel) {
    super(kernel, 'shared memory segment');
  }

  get(thread: Thread, key: number, size: number, flags: number): number {
    const create = (): Segment => {
      const { memoryLimit } = this.kernel.options;
      if (size === 0 || size > memoryLimit) fail('EINVAL');
      return this.pageCount * PAGE_SIZE + size > memoryLimit ? fail('ENOSPC') : new Segment(thread, size, this);
    };
    return this.obtain(key, flags, (segment) => size <= segment.size, create);
  }

  attach(thread: Thread, id: number, requestedAddress: number, flags: number): number {
    const { space } = thread.vcpu;
    const given = flags & AttachFlag.Round ? alignDown(requestedAddress, PAGE_SIZE) : requestedAddress;
    if (given % PAGE_SIZE !== 0 || (given === 0 && flags & AttachFlag.Replace)) fail('EINVAL');
    const [writes, executes] = [!(flags & AttachFlag.ReadOnly), flags & AttachFlag.Execute];
    const segment = this.find(id).check(Right.Read | (writes ? Right.Write : 0) | (executes ? Right.Execute : 0));
    const length = alignUp(segment.size, PAGE_SIZE);
    if (given !== 0 && !(flags & AttachFlag.Replace) && !space.isFree(given, length)) fail('EINVAL');
    const address = given || placeAnonymous(space, length);
    const permissions = Access.Read | (writes ? Access.Write : 0) | (executes ? Access.Execute : 0);
    const backing = { source: segment.pages, shift: -address / PAGE_SIZE, shared: true, neverWritable: !writes };
    mapNew(thread, address, length, permissions, backing);
    Object.assign(segment, { attachTime: secondsNow(thread), lastUser: thread.process.id });
    return address;
  }

  detach(thread: Thread, address: number): number {
    const { space } = thread.vcpu;
    const parts = space
      .ranges()
      .filter(({ backing }) => backing?.source instanceof SegmentPages && -backing.shift * PAGE_SIZE === address);
    const { segment } = (parts[0]?.backing?.source ?? fail('EINVAL')) as SegmentPages;
    Object.assign(segment, { detachTime: secondsNow(thread), lastUser: thread.process.id });
    for (const part of parts) space.unmap(part.address, part.length);
    return 0;
  }

  serve(thread: Thread, id: number, command: number, address: number): number {
    if (command !== SegmentCommand.Lock && command !== SegmentCommand.Unlock)
      return this.control(thread, id, command, address, IPCS);
    const segment = this.find(id);
    segment.mode = (segment.mode & ~SegmentMode.Locked) | (command === SegmentCommand.Lock ? SegmentMode.Locked : 0);
    return 0;
  }

  protected override remove(segment: Segment): void {
    if (segment.mode & SegmentMode.Doomed) return;
    segment.mode |= SegmentMode.Doomed;
    segment.key = PRIVATE_KEY;
    segment.pages.release();
  }

  protected limitWords(): number[] {
    const { memoryLimit } = this.kernel.options;
    return [memoryLimit, 1, MAX_OBJECTS, MAX_OBJECTS, memoryLimit / PAGE_SIZE, ...zeros(4)];
  }

  protected usageWords(): number[] {
    return [this.items.length, this.pageCount, ...zeros(4)];
  }

  private get pageCount(): number {
    return this.items.reduce((sum, { size }) => sum + Math.ceil(size / PAGE_SIZE), 0);
  }
}
