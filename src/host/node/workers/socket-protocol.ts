/** What passes between the guests' thread and the one that has Node's sockets. */
import type { MessagePort } from 'node:worker_threads';
import type {
  HostBinding,
  HostEndpoint,
  HostEnds,
  HostPath,
  HostSetting,
  SocketEvent,
} from '../../../linux-user/socket/host-network.js';

/** Indexes into `SocketWorkerSetup.counters`. */
export const enum Counter {
  Replies = 0,
  Events = 1,
  /** Of the datagrams that have been posted and not yet taken. */
  DatagramCost = 2,
  Count = 3,
}

export interface SocketWorkerSetup {
  /** Requests come in on it, and events go out. */
  readonly port: MessagePort;
  readonly replies: MessagePort;
  readonly counters: Int32Array;
}

/** Each acts on the socket with an id. The worker gives negative ids to those that it accepts. */
export interface SocketOperations {
  listen(id: number, local: HostBinding | HostPath): Promise<HostEnds>;
  connect(id: number, remote: HostEndpoint | HostPath, local?: HostEndpoint): Promise<HostEnds>;
  bindDatagrams(id: number, local: HostBinding): Promise<HostEnds>;
  start(id: number): void;
  allow(id: number, count: number): void;
  write(id: number, data: Uint8Array): void;
  end(id: number): void;
  sendTo(id: number, data: Uint8Array, remote: HostEndpoint): Promise<void>;
  pair(id: number, remote?: HostEndpoint): Promise<HostEndpoint>;
  set(id: number, setting: HostSetting): void;
  close(id: number, abort: boolean): void;
  /** Waits for all that was written to reach the kernel. False if a peer has taken nothing for `timeoutMs` ms. */
  flush(timeoutMs: number): Promise<boolean>;
}

export interface SocketRequest {
  readonly name: keyof SocketOperations;
  readonly args: readonly unknown[];
  /** Set if a reply is expected: the number that the reply must carry. */
  readonly ticket?: number;
}

export interface SocketReply {
  readonly ticket: number;
  readonly value?: unknown;
  readonly error?: string;
}

export type PostedEvent =
  | Exclude<SocketEvent, { kind: 'accepted' }>
  | { readonly kind: 'accepted'; readonly id: number; readonly ends: HostEnds };

export type SocketEventMessage = readonly [id: number, event: PostedEvent];

const DATAGRAM_OVERHEAD = 256;

export function getCost(event: PostedEvent): number {
  return event.kind === 'data' && event.remote ? event.data.length + DATAGRAM_OVERHEAD : 0;
}
