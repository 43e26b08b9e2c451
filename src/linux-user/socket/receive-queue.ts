import type { OpenFile } from '../fs/open-file.js';
import type { SocketStack } from './socket-stack.js';

/** A process, a user and a group, as in `struct ucred`. */
export type Credentials = readonly [process: number, user: number, group: number];

/** What the header of a UDP datagram said. */
export interface PacketHeader {
  readonly destination: bigint;
  readonly hopLimit: number;
  readonly trafficClass: number;
}

/** Bytes that were sent together, and what came with them. */
export interface Message {
  readonly data: Uint8Array;
  /** The sender's `sockaddr`. */
  readonly source?: Uint8Array;
  readonly rights?: readonly OpenFile[];
  readonly credentials?: Credentials;
  readonly header?: PacketHeader;
  /** When a datagram arrived, in milliseconds since 1970. */
  readonly time?: number;
}

/** What a message takes of a buffer beyond its bytes, so that empty ones fill it too. */
const MESSAGE_COST = 256;

/** The messages that wait for a socket's reader. It keeps the files in them open. */
export class ReceiveQueue {
  readonly messages: Message[] = [];
  bytes = 0;

  constructor(private readonly stack: SocketStack) {}

  get isEmpty(): boolean {
    return this.messages.length === 0;
  }

  get cost(): number {
    return this.bytes + this.messages.length * MESSAGE_COST;
  }

  add(message: Message): void {
    this.messages.push(message);
    this.bytes += message.data.length;
    this.stack.buffered += message.data.length + MESSAGE_COST;
    if (message.rights) this.stack.takeOff(message.rights);
  }

  /** Removes the first message, or only its files and `count` of its bytes. */
  drop(count: number = this.messages[0].data.length): void {
    const [first] = this.messages;
    const isWhole = count === first.data.length;
    if (isWhole) this.messages.shift();
    else this.messages[0] = { ...first, data: first.data.subarray(count), rights: undefined };
    this.bytes -= count;
    this.stack.buffered -= count + (isWhole ? MESSAGE_COST : 0);
    if (first.rights) this.stack.land(first.rights);
  }

  clear(): void {
    while (!this.isEmpty) this.drop();
  }
}
