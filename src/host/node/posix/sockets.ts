/** The host's network for the sockets of Linux guests. One worker thread, started at the first use, serves them all. */
import { createRequire } from 'node:module';
import type * as Os from 'node:os';
import type * as Threads from 'node:worker_threads';
import { errorName, fail, unlessFailed } from '../../../linux-user/abi/errno.js';
import type {
  HostEndpoint,
  HostEnds,
  HostNetwork,
  HostSetting,
  HostSocket,
  NetworkInterface,
  SocketEvent,
} from '../../../linux-user/socket/host-network.js';
import { fs, requireBuiltin } from '../builtins.js';
import { startEssentialThreads } from '../v8/thread-priority.js';
import {
  Counter,
  getCost,
  type SocketEventMessage,
  type SocketOperations,
  type SocketReply,
  type SocketWorkerSetup,
} from '../workers/socket-protocol.js';

/** In milliseconds. No reply waits for the network, so only a worker that has died takes this long. */
const REPLY_TIMEOUT_MS = 60_000;
/** How long the process's exit waits for a peer that takes none of what was written to it. */
const FLUSH_TIMEOUT_MS = 30_000;
const INTERFACE_LIFETIME = 1000;
const DEFAULT_MTU = 1500;

type Operation = keyof SocketOperations;
type Arguments<Name extends Operation> = Parameters<SocketOperations[Name]>;
type Result<Name extends Operation> = Awaited<ReturnType<SocketOperations[Name]>>;

/** Our side of the worker. It never keeps the process alive. */
class SocketThread {
  readonly receivers = new Map<number, (event: SocketEvent) => void>();
  private readonly threads = requireBuiltin<typeof Threads>('node:worker_threads');
  private readonly counters = new Int32Array(new SharedArrayBuffer(4 * Counter.Count));
  private readonly port: Threads.MessagePort;
  private readonly replies: Threads.MessagePort;
  private eventsTaken = 0;
  private lastTicket = 0;
  private hasFailed = false;

  constructor() {
    const { MessageChannel, Worker } = this.threads;
    const [main, replies] = [new MessageChannel(), new MessageChannel()];
    const workerData: SocketWorkerSetup = { port: main.port2, replies: replies.port2, counters: this.counters };
    const options = { workerData, transferList: [main.port2, replies.port2], execArgv: [] };
    const giveUp = (error: Error): void => {
      this.hasFailed = true;
      process.emitWarning(`e500-jit has lost the host's network: ${error.message}`);
    };
    const path = createRequire(import.meta.url).resolve('#socket-worker');
    startEssentialThreads(() => new Worker(path, options).on('error', giveUp).unref());
    this.replies = replies.port1;
    this.port = main.port1.on('message', (message) => this.dispatch(message));
    this.port.unref();
    process.on('exit', () => {
      if (unlessFailed(() => this.ask('flush', FLUSH_TIMEOUT_MS)) === false)
        fs.writeSync(2, 'e500-jit: the last data for a socket is lost, since its peer does not read\n');
    });
  }

  tell<Name extends Operation>(name: Name, ...args: Arguments<Name>): void {
    this.port.postMessage({ name, args });
  }

  ask<Name extends Operation>(name: Name, ...args: Arguments<Name>): Result<Name> {
    const ticket = ++this.lastTicket;
    this.port.postMessage({ name, args, ticket });
    while (!this.hasFailed) {
      const count = Atomics.load(this.counters, Counter.Replies);
      const reply: SocketReply | undefined = this.threads.receiveMessageOnPort(this.replies)?.message;
      if (reply?.ticket === ticket)
        return reply.error ? fail(errorName({ code: reply.error, errno: 0 })) : (reply.value as Result<Name>);
      if (reply === undefined && Atomics.wait(this.counters, Counter.Replies, count, REPLY_TIMEOUT_MS) === 'timed-out')
        break;
    }
    return fail('ENETDOWN');
  }

  poll(): void {
    // The worker counts an event after posting it, so the event loop may have brought more than are counted.
    for (let due = (Atomics.load(this.counters, Counter.Events) - this.eventsTaken) | 0; due > 0; due--) {
      const received = this.threads.receiveMessageOnPort(this.port);
      if (received) this.dispatch(received.message);
    }
  }

  private dispatch([id, event]: SocketEventMessage): void {
    this.eventsTaken = (this.eventsTaken + 1) | 0;
    Atomics.sub(this.counters, Counter.DatagramCost, getCost(event));
    const receive = this.receivers.get(id);
    if (event.kind !== 'accepted') receive?.(event);
    else if (receive) receive({ kind: 'accepted', socket: new NodeSocket(this, event.id, event.ends, true) });
    else this.tell('close', event.id, true);
  }
}

class NodeSocket implements HostSocket {
  readonly local: HostEndpoint | undefined;
  readonly remote: HostEndpoint | undefined;

  constructor(
    private readonly thread: SocketThread,
    private readonly id: number,
    ends: HostEnds,
    private readonly isConnection: boolean,
  ) {
    ({ local: this.local, remote: this.remote } = ends);
  }

  start(receive: (event: SocketEvent) => void): void {
    this.thread.receivers.set(this.id, receive);
    // A caller that comes after the guest's listen must not be turned away.
    if (!this.isConnection) this.thread.ask('start', this.id);
  }

  allow(count: number): void {
    this.thread.tell('allow', this.id, count);
  }

  write(data: Uint8Array): void {
    this.thread.tell('write', this.id, data);
  }

  end(): void {
    this.thread.tell('end', this.id);
  }

  sendTo(data: Uint8Array, remote: HostEndpoint): void {
    this.thread.ask('sendTo', this.id, data, remote);
  }

  pair(remote: HostEndpoint | undefined): HostEndpoint {
    return this.thread.ask('pair', this.id, remote);
  }

  set(setting: HostSetting): void {
    if (this.isConnection) this.thread.tell('set', this.id, setting);
    else this.thread.ask('set', this.id, setting);
  }

  close(abort: boolean): void {
    this.thread.receivers.delete(this.id);
    // Another program may want the port as soon as the guest has closed it.
    if (this.isConnection) this.thread.tell('close', this.id, abort);
    else unlessFailed(() => this.thread.ask('close', this.id, abort));
  }
}

function readInterfaces(): NetworkInterface[] {
  const all = Object.entries(unlessFailed(requireBuiltin<typeof Os>('node:os').networkInterfaces) ?? {});
  return all.map(([name, addresses = []], position) => {
    const fact = (file: string): number =>
      Number(unlessFailed(() => fs.readFileSync(`/sys/class/net/${name}/${file}`)));
    return {
      name,
      index: fact('ifindex') || position + 1,
      mtu: fact('mtu') || DEFAULT_MTU,
      isLoopback: addresses[0].internal,
      hardwareAddress: Uint8Array.from(addresses[0].mac.split(':'), (byte) => Number.parseInt(byte, 16)),
      addresses: addresses.map(({ address, cidr }) => ({ address, prefixLength: Number(cidr?.split('/')[1] ?? 0) })),
    };
  });
}

let thread: SocketThread | undefined;
let lastId = 0;
let known: { readonly interfaces: NetworkInterface[]; readonly time: number } | undefined;

function open(isConnection: boolean, create: (thread: SocketThread, id: number) => HostEnds): HostSocket {
  thread ??= new SocketThread();
  const id = ++lastId;
  return new NodeSocket(thread, id, create(thread, id), isConnection);
}

export function hostNetwork(): HostNetwork {
  return {
    poll: () => thread?.poll(),
    interfaces() {
      if (known === undefined || Math.abs(Date.now() - known.time) > INTERFACE_LIFETIME)
        known = { interfaces: readInterfaces(), time: Date.now() };
      return known.interfaces;
    },
    listen: (local) => open(false, (worker, id) => worker.ask('listen', id, local)),
    connect: (remote, local) => open(true, (worker, id) => worker.ask('connect', id, remote, local)),
    bindDatagrams: (local) => open(false, (worker, id) => worker.ask('bindDatagrams', id, local)),
  };
}
