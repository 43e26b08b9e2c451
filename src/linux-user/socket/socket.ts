import { type ErrorName, fail } from '../abi/errno.js';
import type { Edges, FileBackend, OpenFile, TransferRequest } from '../fs/open-file.js';
import { FileType, virtualStatus } from '../fs/status.js';
import type { FileStatus } from '../host.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { type Family, MessageFlag, SocketOption, SocketType } from './abi.js';
import type { HostSocket } from './host-network.js';
import { controlInterface } from './interface-requests.js';
import { initialOption } from './options.js';
import { type Credentials, type Message, ReceiveQueue } from './receive-queue.js';
import type { SocketStack } from './socket-stack.js';
import { receiveInto, sendFrom } from './transfers.js';

/** What the control messages of a sendmsg ask for. */
export interface ControlMessages {
  rights?: readonly OpenFile[];
  credentials?: Credentials;
  hopLimit?: number;
  trafficClass?: number;
  sourceIp?: bigint;
}

export interface Outgoing extends Readonly<ControlMessages> {
  /** The socket may keep it. */
  readonly data: Uint8Array;
  readonly flags: number;
  /** A `sockaddr`. */
  readonly destination?: Uint8Array;
}

/** No process, no user and no group. */
export const UNKNOWN_PEER: Credentials = [0, -1, -1];
export const NO_BYTES: Uint8Array = new Uint8Array(0);
const COUNT_UNSENT = 0x40047473;

/** What all sockets have in common. Addresses are the bytes of a `sockaddr`. */
export abstract class Socket implements FileBackend {
  readonly receiveQueue: ReceiveQueue;
  readonly edges: Edges = { input: 0, output: 0 };
  /** Those that the guest has set. Times are in milliseconds. */
  readonly options = new Map<SocketOption, number>();
  /** Until the guest has been told of it. */
  error: ErrorName | undefined;
  isReadShut = false;
  isWriteShut = false;
  isListening = false;
  peerCredentials: Credentials = UNKNOWN_PEER;
  /** The host's socket that stands for this one. */
  outside: HostSocket | undefined;

  private readonly ownStatus: FileStatus;

  constructor(
    readonly stack: SocketStack,
    readonly family: Family,
    readonly type: SocketType,
    readonly protocol: number,
  ) {
    if (!stack.hasRoomForSocket) fail('ENFILE');
    const { user, group } = stack.kernel.options;
    this.ownStatus = { ...virtualStatus(FileType.Socket | 0o777), user, group };
    this.receiveQueue = new ReceiveQueue(stack);
    stack.sockets.add(this);
  }

  abstract bind(address: Uint8Array): void;
  /** False if it has to wait, and is to be called again. */
  abstract connect(address: Uint8Array, mayWait: boolean): boolean;
  abstract localName(): Uint8Array;
  abstract peerName(): Uint8Array;
  /** Returns how many bytes were taken, or undefined if there is no room. */
  abstract send(outgoing: Outgoing): number | undefined;
  /** Bits of `Poll`. */
  protected abstract get events(): number;

  get isStream(): boolean {
    return this.type === SocketType.Stream;
  }

  get isPolled(): boolean {
    return this.outside !== undefined;
  }

  get label(): string {
    return `socket:[${this.ownStatus.inode}]`;
  }

  /** The address that accept gives for it. */
  get callerName(): Uint8Array {
    return this.peerName();
  }

  /** How many bytes the peer has yet to get. */
  get unsent(): number {
    return 0;
  }

  option(option: SocketOption): number {
    return this.options.get(option) ?? initialOption(this, option);
  }

  /** An option has been set. */
  applyOption(_option: SocketOption, _value?: Uint8Array): void {}

  /** Makes the other socket of a pair. */
  makeTwin(): Socket {
    return fail('ENOTSUP');
  }

  listen(_backlog: number): void {
    fail('ENOTSUP');
  }

  /** Undefined if nobody has called. */
  accept(): Socket | undefined {
    return fail('ENOTSUP');
  }

  shutdown(read: boolean, write: boolean): void {
    this.isReadShut ||= read;
    this.isWriteShut ||= write;
    this.notifyChange();
  }

  /** The next message, whole whatever the `length`, or undefined if there is none yet. */
  receive(_length: number, flags: number): Message | undefined {
    if (flags & MessageFlag.OutOfBand) fail('ENOTSUP');
    this.reportError();
    const message = this.receiveQueue.messages.at(0);
    if (message && !(flags & MessageFlag.Peek)) this.consume(message.data.length);
    // A datagram socket that is shut down ends only the reads that would wait.
    const isExempt = this.type !== SocketType.Packets && (flags & MessageFlag.DontWait) !== 0;
    return message ?? (this.isReadShut && !isExempt ? { data: NO_BYTES } : undefined);
  }

  takeError(): ErrorName | undefined {
    const { error } = this;
    this.error = undefined;
    return error;
  }

  readiness(): number {
    if (this.outside) this.stack.poll();
    return this.events;
  }

  available(): number {
    return this.receiveQueue.messages.at(0)?.data.length ?? 0;
  }

  status(): FileStatus {
    return this.ownStatus;
  }

  /** For splice and its like; the guest's own reads and writes go through `takeOver`. */
  read(into: Uint8Array): number | undefined {
    if (this.outside) this.stack.poll();
    const data = this.receive(into.length, 0)?.data.subarray(0, into.length);
    this.stack.releaseLanded();
    if (data) into.set(data);
    return data?.length;
  }

  write(data: Uint8Array): number | undefined {
    if (this.outside) this.stack.poll();
    return this.send({ data: data.slice(), flags: 0 });
  }

  takeOver({ thread, file, direction, spans, total }: TransferRequest): Wait | undefined {
    if (direction === 'write') return sendFrom(thread, file, this, { spans, flags: 0 });
    return total === 0 ? undefined : receiveInto(thread, file, this, { spans, flags: 0 });
  }

  control(thread: Thread, request: number, argument: number): number | undefined {
    if (request !== COUNT_UNSENT) return controlInterface(thread, () => this.stack.interfaces, request, argument);
    thread.memory.writeWords(argument, [this.unsent]);
    return 0;
  }

  /** The stack holds the state of all its sockets. */
  checkpoint(): () => void {
    return () => {};
  }

  close(): void {
    this.outside?.close(false);
    this.outside = undefined;
    this.receiveQueue.clear();
    this.stack.sockets.delete(this);
    this.stack.kernel.progress++;
    this.stack.releaseLanded();
  }

  deliver(message: Message): void {
    this.receiveQueue.add(message);
    this.edges.input++;
  }

  /** Takes bytes of the first message out of the receive queue. */
  protected consume(count: number): void {
    this.receiveQueue.drop(count);
  }

  protected reportError(): void {
    const error = this.takeError();
    if (error) fail(error);
  }

  protected notifyChange(): void {
    this.edges.input++;
    this.edges.output++;
    this.stack.kernel.progress++;
  }

  protected get now(): number {
    const { kernel } = this.stack;
    return kernel.epoch + kernel.now();
  }

  protected get sendBuffer(): number {
    return this.option(SocketOption.SendBuffer);
  }
}
