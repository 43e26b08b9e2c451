/** POSIX message queues. They belong to the guest, and end with it. */

import { fail } from '../abi/errno.js';
import { type Edges, type FileBackend, type OpenFile, Poll } from '../fs/open-file.js';
import { FileType, virtualStatus } from '../fs/status.js';
import type { FileStatus } from '../host.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import type { Process } from '../kernel/process.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { SignalInfo } from '../signal/signals.js';

export interface RankedMessage {
  readonly priority: number;
  readonly text: Uint8Array;
}

export class NamedQueue {
  /** In the order in which they will be received. */
  readonly messages: RankedMessage[] = [];
  readonly edges: Edges = { input: 0, output: 0 };
  readonly status: FileStatus;
  /** Who is to hear of the next message that finds the queue empty and nobody waiting. */
  listener: { readonly process: Process; readonly notification: SignalInfo | undefined } | undefined;
  waitingReceivers = 0;
  /** Its name and its open files. */
  users = 1;

  constructor(
    readonly name: string,
    readonly capacity: number,
    readonly messageBytes: number,
    permissions: number,
    owner: Pick<FileStatus, 'user' | 'group'>,
  ) {
    this.status = { ...virtualStatus(FileType.Regular | permissions), user: owner.user, group: owner.group };
  }

  add(message: RankedMessage, sender: readonly number[]): void {
    const { messages, listener } = this;
    let index = messages.length;
    while (index > 0 && messages[index - 1].priority < message.priority) index--;
    messages.splice(index, 0, message);
    this.edges.input++;
    if (messages.length > 1 || this.waitingReceivers > 0 || listener === undefined) return;
    this.listener = undefined;
    const { process, notification } = listener;
    if (notification) process.send({ ...notification, details: [...sender, ...notification.details] });
  }
}

export class QueueFile implements FileBackend {
  readonly label: string;
  readonly edges: Edges;

  constructor(readonly queue: NamedQueue) {
    this.label = `/${queue.name}`;
    this.edges = queue.edges;
    queue.users++;
  }

  status(): FileStatus {
    return this.queue.status;
  }

  write(): never {
    return fail('EINVAL');
  }

  readiness(): number {
    const { messages, capacity } = this.queue;
    return (messages.length > 0 ? Poll.In : 0) | (messages.length < capacity ? Poll.Out : 0);
  }

  close(): void {
    this.queue.users--;
  }
}

export class NamedQueues implements Subsystem {
  readonly byName = new Map<string, NamedQueue>();
  private queues: NamedQueue[] = [];

  /** With those that have lost their names but are still open. */
  get all(): NamedQueue[] {
    this.queues = this.queues.filter(({ users }) => users > 0);
    return this.queues;
  }

  get snapshotBlocker(): string | undefined {
    return this.all.length > 0 ? 'it has a POSIX message queue' : undefined;
  }

  add(queue: NamedQueue): NamedQueue {
    this.queues.push(queue);
    this.byName.set(queue.name, queue);
    return queue;
  }

  fileClosing(process: Process, { backend }: OpenFile): void {
    if (backend instanceof QueueFile && backend.queue.listener?.process === process) backend.queue.listener = undefined;
  }

  /** A snapshot is taken only while there are none. */
  checkpoint(): RestoreFn {
    return () => {
      this.byName.clear();
      this.queues = [];
    };
  }
}
