/** What the library needs from its host. Node and browsers each have a module of this form: `#host-services`. */

import type { Disk } from '../hw/devices/disk.js';
import type { HostFileSystem } from '../linux-user/host.js';
import type { HostNetwork } from '../linux-user/socket/host-network.js';
import type { NetworkHost } from '../net/user/network-host.js';
import type { TranslationStore } from '../runtime/code-cache/cache-storage.js';

/** A debugger's connection. */
export interface Connection {
  send(bytes: Uint8Array): void;
  close(): void;
  /** Starts the flow of data. */
  listen(onData: (bytes: Uint8Array) => void, onClose: () => void): void;
}

export interface HostServices {
  /** Resolves after the event loop has attended to input and timers. */
  yieldToEventLoop(): Promise<void>;
  openDirectory(path: string): HostFileSystem;
  hostNetwork(): HostNetwork;
  openCacheDirectory(path: string): TranslationStore;
  openFlashFile(path: string): Disk & { close(): void };
  readFile(path: string): Uint8Array;
  /** Atomically. */
  replaceFile(path: string, bytes: Uint8Array): void;
  /** Whether there is a second processor, and a thread on it can share memory with this one. */
  canShareWork(): boolean;
  /** Passes `setup` to `serve` of tools/timing/worker.ts, on a thread that does not keep the process alive. */
  startTimingWorker(setup: unknown): void;
  networkHost(): Promise<NetworkHost>;
  /** Waits on the loopback interface for one connection. Undefined if `signal` comes first. */
  acceptOne(port: number, onListening: (port: number) => void, signal: AbortSignal): Promise<Connection | undefined>;
}
