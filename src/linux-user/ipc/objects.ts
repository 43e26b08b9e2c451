/** What System V's three kinds of object have in common. They belong to the guest, and end with it. */

import { fail } from '../abi/errno.js';
import { wide, zeros } from '../abi/words.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { Thread } from '../kernel/thread.js';

export const enum IpcFlag {
  Permissions = 0o777,
  Create = 0o1000,
  Exclusive = 0o2000,
  NoWait = 0o4000,
}

export const enum IpcCommand {
  Remove = 0,
  Set = 1,
  Status = 2,
  Limits = 3,
  /** Asks for the structures of today, which are the only ones here. */
  Modern = 0x100,
}

export const enum Right {
  Execute = 1,
  Write = 2,
  Read = 4,
}

export const PRIVATE_KEY = 0;
export const MAX_OBJECTS = 1024;
/** An id is a slot, with a count of the objects made so far above it. */
const SLOTS = 0x8000;
const LAST_SEQUENCE = 0xffff;

export function secondsNow({ kernel }: Thread): number {
  return Math.floor((kernel.epoch + kernel.now()) / 1000);
}

export abstract class IpcObject {
  id = 0;
  key: number = PRIVATE_KEY;
  mode = 0;
  isRemoved = false;
  changeTime: number;
  private user: number;
  private group: number;

  constructor(protected readonly creator: Thread) {
    ({ user: this.user, group: this.group } = creator.kernel.options);
    this.changeTime = secondsNow(creator);
  }

  /** Every process of a guest has the creator's ids, so only the owner's permissions count. */
  check(rights: number): this {
    return rights & ~(this.mode >> 6) && !this.creator.kernel.isPrivileged ? fail('EACCES') : this;
  }

  /** IPC_SET. */
  change(thread: Thread, address: number): void {
    const [, user, group, , , mode] = thread.memory.words(address, 6);
    [this.user, this.group] = [user, group];
    this.mode = (this.mode & ~IpcFlag.Permissions) | (mode & IpcFlag.Permissions);
    this.changeTime = secondsNow(thread);
  }

  /** Its `struct ipc64_perm`, and then times that end with that of its last change. */
  protected header(...times: number[]): number[] {
    const { user, group } = this.creator.kernel.options;
    const permissions = [this.key, this.user, this.group, user, group, this.mode, Math.floor(this.id / SLOTS)];
    return [...permissions, ...zeros(5), ...[...times, this.changeTime].flatMap(wide)];
  }

  abstract statusWords(): number[];
}

/** The objects of one kind. */
export abstract class IpcTable<Item extends IpcObject> implements Subsystem {
  protected readonly slots: (Item | undefined)[] = [];
  private sequence = 0;

  constructor(
    protected readonly kernel: Kernel,
    private readonly kind: string,
  ) {}

  get items(): Item[] {
    return this.slots.filter((item) => item !== undefined);
  }

  get snapshotBlocker(): string | undefined {
    return this.items.length > 0 ? `it has a System V ${this.kind}` : undefined;
  }

  /** A snapshot is taken only while there are none. */
  checkpoint(): RestoreFn {
    const { sequence } = this;
    return () => {
      this.slots.length = 0;
      this.sequence = sequence;
    };
  }

  find(id: number): Item {
    const item = this.slots[id % SLOTS];
    return item?.id === id ? item : fail('EINVAL');
  }

  /** `fits` tells whether an existing object will do. */
  obtain(key: number, flags: number, fits: (item: Item) => boolean, create: () => Item): number {
    const known = key === PRIVATE_KEY ? undefined : this.items.find((item) => item.key === key);
    if (known) {
      if (flags & IpcFlag.Create && flags & IpcFlag.Exclusive) fail('EEXIST');
      return fits(known) ? known.check(((flags >> 6) | (flags >> 3) | flags) & 7).id : fail('EINVAL');
    }
    if (key !== PRIVATE_KEY && !(flags & IpcFlag.Create)) fail('ENOENT');
    let slot = 0;
    while (this.slots[slot]) slot++;
    if (slot >= MAX_OBJECTS) fail('ENOSPC');
    const id = this.sequence * SLOTS + slot;
    this.slots[slot] = Object.assign(create(), { id, key, mode: flags & IpcFlag.Permissions });
    this.sequence = (this.sequence + 1) & LAST_SEQUENCE;
    return id;
  }

  forget(item: Item): void {
    item.isRemoved = true;
    if (this.slots[item.id % SLOTS] === item) this.slots[item.id % SLOTS] = undefined;
  }

  /** The commands that all kinds have. */
  control(thread: Thread, id: number, command: number, address: number, own: IpcsCommands): number {
    const { memory } = thread;
    if ((id | 0) < 0) fail('EINVAL');
    if (command === IpcCommand.Limits || command === own.usage) {
      memory.writeWords(address, command === IpcCommand.Limits ? this.limitWords() : this.usageWords());
      return Math.max(0, ...this.items.map((item) => item.id % SLOTS));
    }
    const isBySlot = command === own.statusOfSlot || command === own.statusOfAnySlot;
    const item = isBySlot ? (this.slots[id % SLOTS] ?? fail('EINVAL')) : this.find(id);
    if (isBySlot || command === IpcCommand.Status) {
      memory.writeWords(address, item.check(command === own.statusOfAnySlot ? 0 : Right.Read).statusWords());
    } else if (command === IpcCommand.Set) item.change(thread, address);
    else if (command === IpcCommand.Remove) this.remove(item);
    else fail('EINVAL');
    return isBySlot ? item.id : 0;
  }

  protected remove(item: Item): void {
    this.forget(item);
  }

  protected abstract limitWords(): number[];
  protected abstract usageWords(): number[];
}

/** The numbers of the commands with which ipcs lists a kind of object. */
export interface IpcsCommands {
  readonly statusOfSlot: number;
  readonly usage: number;
  readonly statusOfAnySlot: number;
}
