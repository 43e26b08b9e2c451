/** The thread that has Node's sockets, so that they are served while the guest's thread is busy or waits for a reply. */
import { createSocket, Socket as DatagramSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, isIPv4, Server, type Socket } from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import type { HostBinding, HostEndpoint, HostEnds } from '../../../linux-user/socket/host-network.js';
import {
  Counter,
  getCost,
  type PostedEvent,
  type SocketOperations,
  type SocketReply,
  type SocketRequest,
  type SocketWorkerSetup,
} from './socket-protocol.js';

/** Datagrams are lost while the guests' thread has left this much of them untaken. */
const MAX_DATAGRAM_COST = 8 << 20;
/** Node cannot connect a datagram socket to port 0, which programs do to learn their own address. */
const DISCARD_PORT = 9;
const FLUSH_INTERVAL = 2;

const { port, replies, counters }: SocketWorkerSetup = workerData;
const sockets = new Map<number, Server | Socket | DatagramSocket>();
const started = new WeakSet<object>();
const receiveWindows = new WeakMap<Socket, number>();
/** The peers of datagram sockets. */
const peers = new WeakMap<DatagramSocket, HostEndpoint>();
let lastAcceptedId = 0;
/** Of the writes that the kernel has yet to take, and of those that it has taken. */
const writes = { pending: 0, finished: 0 };

function getErrorCode(error: unknown): string {
  const { code = 'EIO' } = error as NodeJS.ErrnoException;
  return code.startsWith('ERR_') ? 'EINVAL' : code;
}

function post(id: number, event: PostedEvent): void {
  if (!sockets.has(id)) return;
  Atomics.add(counters, Counter.DatagramCost, getCost(event));
  port.postMessage([id, event]);
  Atomics.add(counters, Counter.Events, 1);
}

function toEndpoint({ address, port }: AddressInfo): HostEndpoint {
  return { address, port };
}

function getEnds({ localAddress, localPort = 0, remoteAddress, remotePort = 0 }: Socket): HostEnds {
  return {
    local: localAddress === undefined ? undefined : { address: localAddress, port: localPort },
    remote: remoteAddress === undefined ? undefined : { address: remoteAddress, port: remotePort },
  };
}

function registerSocket(id: number, socket: Socket): void {
  sockets.set(id, socket.pause());
  socket.on('data', (data) => {
    allow(socket, -data.length);
    post(id, { kind: 'data', data: new Uint8Array(data) });
  });
  socket.on('end', () => post(id, { kind: 'end' }));
  socket.on('error', (error) => post(id, { kind: 'error', code: getErrorCode(error) }));
}

function allow(socket: Socket, count: number): void {
  const receiveWindow = (receiveWindows.get(socket) ?? 0) + count;
  receiveWindows.set(socket, receiveWindow);
  if (receiveWindow > 0) socket.resume();
  else socket.pause();
}

function abort(socket: Socket): void {
  // Only a TCP connection that is neither being made nor being shut down can be reset.
  if (socket.localAddress === undefined || socket.connecting || socket.writableEnded || socket.destroyed)
    socket.destroy();
  else socket.resetAndDestroy();
}

async function bindDatagrams({ address, port, ipv6Only, reuseAddress }: HostBinding): Promise<DatagramSocket> {
  const type = isIPv4(address) ? 'udp4' : 'udp6';
  const socket = createSocket({ type, ipv6Only: ipv6Only && type === 'udp6', reuseAddr: reuseAddress });
  try {
    await once(socket.bind({ address, port, exclusive: true }), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  return socket;
}

/** An IPv6 socket wants IPv4's addresses mapped. */
function getDestinationAddress(socket: DatagramSocket, { address }: HostEndpoint): string {
  return isIPv4(address) && socket.address().family === 'IPv6' ? `::ffff:${address}` : address;
}

async function pair(socket: DatagramSocket, remote: HostEndpoint | undefined): Promise<void> {
  if (peers.delete(socket)) socket.disconnect();
  if (remote === undefined) return;
  await new Promise<void>((resolve, reject) =>
    socket.connect(remote.port || DISCARD_PORT, getDestinationAddress(socket, remote), (error?: Error) =>
      error ? reject(error) : resolve(),
    ),
  );
  peers.set(socket, remote);
}

function send(socket: DatagramSocket, data: Uint8Array, remote?: HostEndpoint): Promise<void> {
  return new Promise((resolve, reject) => {
    const done = (error: Error | null): void => (error ? reject(error) : resolve());
    if (remote) socket.send(data, remote.port, getDestinationAddress(socket, remote), done);
    else socket.send(data, done);
  });
}

const getConnection = (id: number): Socket => sockets.get(id) as Socket;
const getDatagramSocket = (id: number): DatagramSocket => sockets.get(id) as DatagramSocket;

const operations: SocketOperations = {
  async listen(id, local) {
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
      const ends = getEnds(socket);
      // A caller that has already reset the connection has no address.
      if (!started.has(server) || !('path' in local || ends.remote)) return abort(socket.on('error', () => {}));
      registerSocket(--lastAcceptedId, socket);
      post(id, { kind: 'accepted', id: lastAcceptedId, ends });
    });
    const listenOptions = 'path' in local ? local : { host: local.address, port: local.port, ipv6Only: local.ipv6Only };
    await once(server.listen({ ...listenOptions, exclusive: true }), 'listening');
    // A failure to accept one caller does not end the listener.
    sockets.set(
      id,
      server.on('error', () => {}),
    );
    return 'path' in local ? {} : { local: toEndpoint(server.address() as AddressInfo) };
  },

  async connect(id, remote, local) {
    if ('path' in remote) {
      const socket = connect({ path: remote.path, allowHalfOpen: true });
      await once(socket, 'connect');
      registerSocket(id, socket);
      return {};
    }
    const localAddress = local && isIPv4(local.address) === isIPv4(remote.address) ? local.address : undefined;
    const socket = connect({
      host: remote.address,
      port: remote.port,
      localAddress,
      localPort: local?.port,
      allowHalfOpen: true,
    });
    registerSocket(
      id,
      socket.on('connect', () => post(id, { kind: 'connected' })),
    );
    // Node makes the system call in the next tick, and the socket has its address from then on.
    await new Promise((resolve) => process.nextTick(resolve));
    const { errored } = socket;
    if (errored === null || getErrorCode(errored) === 'ECONNREFUSED') return { local: getEnds(socket).local };
    sockets.delete(id);
    throw errored;
  },

  async bindDatagrams(id, local) {
    let socket = await bindDatagrams(local);
    if (local.port === 0) {
      // Linux takes back a port that it chose itself whenever the socket loses its peer.
      const chosen = socket.address().port;
      socket.close();
      socket = await bindDatagrams({ ...local, port: chosen });
    }
    sockets.set(id, socket);
    socket.on('error', (error) => post(id, { kind: 'error', code: getErrorCode(error) }));
    socket.on('message', (data, remote) => {
      if (Atomics.load(counters, Counter.DatagramCost) < MAX_DATAGRAM_COST)
        post(id, { kind: 'data', data: new Uint8Array(data), remote: toEndpoint(remote) });
    });
    return { local: toEndpoint(socket.address()) };
  },

  start(id) {
    started.add(sockets.get(id) as object);
  },

  allow(id, count) {
    allow(getConnection(id), count);
  },

  end(id) {
    getConnection(id).end();
  },

  write(id, data) {
    getConnection(id).write(data, () => {
      writes.pending--;
      writes.finished++;
      post(id, { kind: 'written', count: data.length });
    });
    writes.pending++;
  },

  async sendTo(id, data, remote) {
    const socket = getDatagramSocket(id);
    const peer = peers.get(socket);
    if (peer === undefined) return send(socket, data, remote);
    if (peer.address === remote.address && peer.port === remote.port) return send(socket, data);
    await pair(socket, undefined);
    await send(socket, data, remote).finally(() => pair(socket, peer));
  },

  async pair(id, remote) {
    await pair(getDatagramSocket(id), remote);
    return toEndpoint(getDatagramSocket(id).address());
  },

  set(id, [method, ...args]) {
    const socket = sockets.get(id) as object;
    Reflect.apply(Reflect.get(socket, method), socket, args);
  },

  close(id, aborts) {
    const socket = sockets.get(id);
    sockets.delete(id);
    if (socket instanceof Server || socket instanceof DatagramSocket) socket.close();
    else if (socket && (aborts || socket.connecting)) abort(socket);
    else socket?.destroySoon();
  },

  async flush(timeoutMs) {
    await setImmediate();
    for (let seen = writes.finished, since = Date.now(); writes.pending > 0; await setTimeout(FLUSH_INTERVAL)) {
      if (seen !== writes.finished) [seen, since] = [writes.finished, Date.now()];
      if (Date.now() - since > timeoutMs) return false;
    }
    return true;
  },
};

port.on('message', async ({ name, args, ticket }: SocketRequest) => {
  let outcome: Omit<SocketReply, 'ticket'>;
  try {
    outcome = { value: await Reflect.apply(operations[name], undefined, args) };
  } catch (error) {
    outcome = { error: getErrorCode(error) };
  }
  if (ticket === undefined) return;
  replies.postMessage({ ...outcome, ticket });
  Atomics.add(counters, Counter.Replies, 1);
  Atomics.notify(counters, Counter.Replies);
});
