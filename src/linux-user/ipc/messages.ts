import { fail } from '../abi/errno.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { IpcFlag, IpcObject, IpcTable, MAX_OBJECTS, Right, secondsNow } from './objects.js';

const enum ReceiveFlag {
  MayTruncate = 0o10000,
  OtherTypes = 0o20000,
  Copy = 0o40000,
}

const IPCS = { statusOfSlot: 11, usage: 12, statusOfAnySlot: 13 };
const MAX_MESSAGE_BYTES = 8192;
const USUAL_CAPACITY = 16_384;
/** What root may raise it to. */
const MAX_CAPACITY_BYTES = 1 << 20;
/** Of `msg_qbytes` in `struct msqid64_ds`. */
const CAPACITY_OFFSET = 80;

interface TypedMessage {
  readonly type: number;
  readonly text: Uint8Array;
}

class TypedQueue extends IpcObject {
  readonly messages: TypedMessage[] = [];
  bytes = 0;
  /** It bounds both the bytes and the number of messages. */
  capacity = USUAL_CAPACITY;
  lastSend = { time: 0, process: 0 };
  lastReceipt = { time: 0, process: 0 };

  override change(thread: Thread, address: number): void {
    const capacity = thread.memory.word(address + CAPACITY_OFFSET);
    if (capacity > (thread.kernel.isPrivileged ? MAX_CAPACITY_BYTES : USUAL_CAPACITY)) fail('EPERM');
    super.change(thread, address);
    this.capacity = capacity;
  }

  statusWords(): number[] {
    const { lastSend, lastReceipt } = this;
    const contents = [this.bytes, this.messages.length, this.capacity];
    return [...this.header(lastSend.time, lastReceipt.time), ...contents, lastSend.process, lastReceipt.process, 0, 0];
  }

  /** A negative type asks for the lowest of those up to its size. -1 if there is none. */
  findMessageIndex(requestedType: number, isExcepted: boolean): number {
    const { messages } = this;
    if (requestedType >= 0)
      return messages.findIndex(({ type }) => requestedType === 0 || (type === requestedType) !== isExcepted);
    const lowest = messages.reduce((minType, { type }) => Math.min(minType, type), -requestedType);
    return messages.findIndex(({ type }) => type === lowest);
  }
}

function stamp(thread: Thread): TypedQueue['lastSend'] {
  thread.kernel.progress++;
  return { time: secondsNow(thread), process: thread.process.id };
}

export class TypedQueues extends IpcTable<TypedQueue> {
  constructor(kernel: Kernel) {
    super(kernel, 'message queue');
  }

  get(thread: Thread, key: number, flags: number): number {
    return this.obtain(
      key,
      flags,
      () => true,
      () => new TypedQueue(thread),
    );
  }

  send(thread: Thread, id: number, address: number, size: number, flags: number): Wait {
    const type = thread.memory.word(address) | 0;
    if (size > MAX_MESSAGE_BYTES || type < 1) fail('EINVAL');
    const text = thread.memory.read(address + 4, size);
    const queue = this.find(id).check(Right.Write);
    const attempt = (): number | undefined => {
      if (queue.isRemoved) fail('EIDRM');
      if (queue.bytes + size > queue.capacity || queue.messages.length >= queue.capacity)
        return flags & IpcFlag.NoWait ? fail('EAGAIN') : undefined;
      queue.messages.push({ type, text });
      queue.bytes += size;
      queue.lastSend = stamp(thread);
      return 0;
    };
    return { attempt };
  }

  receive(thread: Thread, id: number, address: number, size: number, requestedType: number, flags: number): Wait {
    if ((size | 0) < 0) fail('EINVAL');
    if (flags & ReceiveFlag.Copy) fail('ENOSYS');
    const queue = this.find(id).check(Right.Read);
    const attempt = (): number | undefined => {
      if (queue.isRemoved) fail('EIDRM');
      const index = queue.findMessageIndex(requestedType | 0, (flags & ReceiveFlag.OtherTypes) !== 0);
      if (index < 0) return flags & IpcFlag.NoWait ? fail('ENOMSG') : undefined;
      const { type, text } = queue.messages[index];
      if (text.length > size && !(flags & ReceiveFlag.MayTruncate)) fail('E2BIG');
      queue.messages.splice(index, 1);
      queue.bytes -= text.length;
      queue.lastReceipt = stamp(thread);
      thread.memory.writeWords(address, [type]);
      thread.memory.write(address + 4, text.subarray(0, size));
      return Math.min(size, text.length);
    };
    return { attempt };
  }

  serve(thread: Thread, id: number, command: number, address: number): number {
    return this.control(thread, id, command, address, IPCS);
  }

  protected limitWords(): number[] {
    return this.infoWords(0, 0, 0);
  }

  protected usageWords(): number[] {
    const sum = (of: (queue: TypedQueue) => number): number => this.items.reduce((total, one) => total + of(one), 0);
    return this.infoWords(
      this.items.length,
      sum(({ messages }) => messages.length),
      sum(({ bytes }) => bytes),
    );
  }

  /** A `struct msginfo`, three of whose fields depend on the command. */
  private infoWords(queues: number, messages: number, bytes: number): number[] {
    return [queues, messages, MAX_MESSAGE_BYTES, USUAL_CAPACITY, MAX_OBJECTS, 0, bytes, 0];
  }
}
