import { fail } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import { OpenFile, OpenFlag } from '../fs/open-file.js';
import { NamedQueue, NamedQueues, QueueFile } from '../ipc/named-queues.js';
import { Resource } from '../kernel/limits.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Origin, Signal } from '../signal/signals.js';
import { action, checkFlags, getFile, type SyscallDefinition, type SyscallHandler } from './syscall.js';
import { hasPassed, readTime, TIMESPEC, TIMESPEC64, type TimeFormat } from './time-values.js';

const enum Notification {
  Signal = 0,
  None = 1,
}

/** Linux's defaults, which are also its limits for anyone but root. */
const DEFAULT_LIMITS = { capacity: 10, messageBytes: 8192 };
const PRIVILEGED_LIMITS = { capacity: 65_536, messageBytes: 16 << 20 };
const MAX_QUEUES = 256;
const PRIORITIES = 32_768;
/** With its terminator. */
const MAX_NAME_BYTES = 256;
const OWNER_RIGHTS = [0o400, 0o200, 0o600];

function readName({ memory }: Thread, address: number): string {
  const name = memory.string(address, MAX_NAME_BYTES) || fail('ENOENT');
  return name.includes('/') || name === '.' || name === '..' ? fail('EACCES') : name;
}

function create({ kernel, process, memory }: Thread, name: string, mode: number, attributes: number): NamedQueue {
  const queues = kernel.subsystems.obtain(NamedQueues);
  const [, capacity, messageBytes] = attributes
    ? memory.words(attributes, 3)
    : [0, DEFAULT_LIMITS.capacity, DEFAULT_LIMITS.messageBytes];
  const limits = kernel.isPrivileged ? PRIVILEGED_LIMITS : DEFAULT_LIMITS;
  if (queues.all.length >= MAX_QUEUES) fail('ENOSPC');
  if (!(capacity > 0 && capacity <= limits.capacity && messageBytes > 0 && messageBytes <= limits.messageBytes))
    fail('EINVAL');
  const bytes = queues.all.reduce((sum, one) => sum + one.capacity * one.messageBytes, capacity * messageBytes);
  if (bytes > Math.min(process.limits.soft(Resource.MessageQueues), kernel.options.memoryLimit)) fail('EMFILE');
  return queues.add(new NamedQueue(name, capacity, messageBytes, mode & 0o777 & ~process.creationMask, kernel.options));
}

function open(thread: Thread, address: number, flags: number, mode: number, attributes: number): number {
  const { kernel, process } = thread;
  const name = readName(thread, address);
  const descriptor = process.descriptors.lowestFree();
  const known = kernel.subsystems.obtain(NamedQueues).byName.get(name);
  if (known) {
    if (flags & OpenFlag.Create && flags & OpenFlag.Exclusive) fail('EEXIST');
    const rights = OWNER_RIGHTS[flags & OpenFlag.AccessMask] ?? fail('EINVAL');
    if (rights & ~known.status.mode && !kernel.isPrivileged) fail('EACCES');
  }
  const queue = known ?? (flags & OpenFlag.Create ? create(thread, name, mode, attributes) : fail('ENOENT'));
  const file = new OpenFile(new QueueFile(queue), flags & (OpenFlag.AccessMask | OpenFlag.NonBlocking));
  return process.descriptors.install(file, true, descriptor);
}

function unlink(thread: Thread, address: number): void {
  const { byName } = thread.kernel.subsystems.obtain(NamedQueues);
  const queue = byName.get(readName(thread, address)) ?? fail('ENOENT');
  byName.delete(queue.name);
  queue.users--;
}

function getQueue({ backend }: OpenFile): NamedQueue {
  return backend instanceof QueueFile ? backend.queue : fail('EBADF');
}

/** `act` gives undefined while it has to wait. The timeout is a time of day. */
function waitToAct(thread: Thread, file: OpenFile, timeout: number, format: TimeFormat, act: Wait['attempt']): Wait {
  const { kernel } = thread;
  const deadline = timeout === 0 ? Number.POSITIVE_INFINITY : readTime(thread, timeout, format) - kernel.epoch;
  const attempt = (): number | undefined => {
    const result = act();
    if (result !== undefined) kernel.progress++;
    else if (file.flags & OpenFlag.NonBlocking) fail('EAGAIN');
    else if (hasPassed(thread, deadline)) fail('ETIMEDOUT');
    return result;
  };
  return { attempt, deadline, restartable: true };
}

function send(format: TimeFormat): SyscallHandler {
  return (thread, descriptor, address, size, priority, timeout) => {
    if (priority >= PRIORITIES) fail('EINVAL');
    const file = getFile(thread, descriptor);
    const queue = file.writable ? getQueue(file) : fail('EBADF');
    const text = thread.memory.read(address, size <= queue.messageBytes ? size : fail('EMSGSIZE'));
    return waitToAct(thread, file, timeout, format, () => {
      if (queue.messages.length === queue.capacity) return undefined;
      queue.add({ priority, text }, [thread.process.id, thread.kernel.options.user]);
      return 0;
    });
  };
}

function receive(format: TimeFormat): SyscallHandler {
  return (thread, descriptor, address, size, priority, timeout) => {
    const file = getFile(thread, descriptor);
    const queue = file.readable ? getQueue(file) : fail('EBADF');
    if (size < queue.messageBytes) fail('EMSGSIZE');
    const wait = waitToAct(thread, file, timeout, format, () => {
      const message = queue.messages.shift();
      if (message === undefined) return undefined;
      queue.edges.output++;
      thread.memory.writeOptionalWords(priority, [message.priority]);
      thread.memory.write(address, message.text);
      return message.text.length;
    });
    queue.waitingReceivers++;
    return { ...wait, finish: () => queue.waitingReceivers--, resume: () => queue.waitingReceivers++ };
  };
}

/** SIGEV_THREAD is refused: the C library builds it on a kind of netlink socket that there is not. */
function notify(thread: Thread, descriptor: number, event: number): void {
  const { process, memory } = thread;
  const [value, signal, kind] = event === 0 ? [0, 0, Notification.None] : memory.words(event, 3);
  if (kind > Notification.None || (kind === Notification.Signal && signal > Signal.Last)) fail('EINVAL');
  const queue = getQueue(getFile(thread, descriptor));
  const notification =
    kind === Notification.Signal && signal ? { signal, code: Origin.MessageQueue, details: [value] } : undefined;
  if (event !== 0) queue.listener = queue.listener ? fail('EBUSY') : { process, notification };
  else if (queue.listener?.process === process) queue.listener = undefined;
}

function swapAttributes(thread: Thread, descriptor: number, address: number, oldAddress: number): void {
  const flags = address === 0 ? undefined : thread.memory.word(address);
  checkFlags(flags ?? 0, OpenFlag.NonBlocking);
  const file = getFile(thread, descriptor);
  const { capacity, messageBytes, messages } = getQueue(file);
  const old = file.flags & OpenFlag.NonBlocking;
  file.flags = (file.flags & ~old) | (flags ?? old);
  thread.memory.writeOptionalWords(oldAddress, [old, capacity, messageBytes, messages.length, ...zeros(4)]);
}

export function defineMessageQueueSyscalls(): SyscallDefinition[] {
  return [
    [262, 'mq_open', 'soop', open],
    [263, 'mq_unlink', 's', action(unlink)],
    [264, 'mq_timedsend', 'dbuup', send(TIMESPEC)],
    [418, 'mq_timedsend_time64', 'dbuup', send(TIMESPEC64)],
    [265, 'mq_timedreceive', 'dpupp', receive(TIMESPEC)],
    [419, 'mq_timedreceive_time64', 'dpupp', receive(TIMESPEC64)],
    [266, 'mq_notify', 'dp', action(notify)],
    [267, 'mq_getsetattr', 'dpp', action(swapAttributes)],
  ];
}
