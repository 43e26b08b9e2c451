import { fail } from '../abi/errno.js';
import type { OpenFile } from '../fs/open-file.js';
import { type RestoreFn, saveState, together } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Subsystem } from '../kernel/subsystems.js';
import type { HostNetwork, HostSocket, NetworkInterface, NetworkRequest, SocketEvent } from './host-network.js';
import { ipFromText, isLoopback } from './ip-address.js';
import { Ports } from './ports.js';
import type { Credentials } from './receive-queue.js';
import type { Socket } from './socket.js';

/** For all the processes of a guest together. */
const Limit = { Sockets: 65_536, BufferedBytes: 256 << 20, FilesInFlight: 65_536 } as const;

const OWN_LOOPBACK: NetworkInterface = {
  name: 'lo',
  index: 1,
  isLoopback: true,
  mtu: 65_536,
  hardwareAddress: new Uint8Array(6),
  addresses: [
    { address: '127.0.0.1', prefixLength: 8 },
    { address: '::1', prefixLength: 128 },
  ],
};

/** What the sockets of one guest share. Traffic between two of them never passes through the host. */
export class SocketStack implements Subsystem {
  /** All that are open, with those that wait to be accepted. */
  readonly sockets = new Set<Socket>();
  readonly ports: Ports = new Ports();
  /** The bound Unix sockets, by the identity of their file or by their type and abstract name. */
  readonly unixNames = new Map<string, Socket>();
  /** Where the search for a free abstract name starts. */
  nextAutomaticName = 0;
  buffered = 0;

  private filesInFlight = 0;
  /** Those that have left a receive queue, and are yet to be released. */
  private readonly landed: OpenFile[] = [];
  private isReleasing = false;

  constructor(readonly kernel: Kernel) {}

  get snapshotBlocker(): string | undefined {
    if (this.filesInFlight > 0) return 'a descriptor has been sent through a socket, and not yet received';
    return [...this.sockets].some(({ outside }) => outside) ? "it has a socket on the host's network" : undefined;
  }

  get isFull(): boolean {
    return this.buffered >= Limit.BufferedBytes;
  }

  get hasRoomForSocket(): boolean {
    return this.sockets.size < Limit.Sockets;
  }

  get callersCredentials(): Credentials {
    const { caller, options } = this.kernel;
    return [caller.process.id, options.user, options.group];
  }

  get interfaces(): readonly NetworkInterface[] {
    return this.kernel.options.network?.host.interfaces() ?? [OWN_LOOPBACK];
  }

  isLocal(ip: bigint): boolean {
    return isLoopback(ip) || this.interfaceWith(ip) !== undefined;
  }

  interfaceWith(ip: bigint): NetworkInterface | undefined {
    return this.interfaces.find((each) =>
      isLoopback(ip) ? each.isLoopback : each.addresses.some(({ address }) => ipFromText(address) === ip),
    );
  }

  /** The host's network, if the guest may use it for that. */
  getHostNetwork(request: NetworkRequest): HostNetwork | undefined {
    const networkPolicy = this.kernel.options.network;
    return networkPolicy?.permits(request) ? networkPolicy.host : undefined;
  }

  /** Passes on what happens to a socket of the host's. */
  attend(socket: HostSocket, receive: (event: SocketEvent) => void): void {
    socket.start((event) => {
      receive(event);
      this.kernel.progress++;
      this.kernel.wake();
    });
  }

  poll(): void {
    this.kernel.options.network?.host.poll();
  }

  /** Fails unless that many more files can be sent. */
  checkFlight(count: number): void {
    if (this.filesInFlight + count > Limit.FilesInFlight) fail('ETOOMANYREFS');
  }

  takeOff(files: readonly OpenFile[]): void {
    for (const file of files) file.retain();
    this.filesInFlight += files.length;
  }

  /** The files stay open until `releaseLanded`, so that the receiver can have them. */
  land(files: readonly OpenFile[]): void {
    this.landed.push(...files);
    this.filesInFlight -= files.length;
  }

  /** A file may be a socket with more of them, to any depth, so this does not recurse. */
  releaseLanded(): void {
    if (this.isReleasing) return;
    this.isReleasing = true;
    while (this.landed.length > 0) this.landed.pop()?.release();
    this.isReleasing = false;
  }

  checkpoint(): RestoreFn {
    const parts = [
      this,
      this.ports,
      ...[...this.sockets].flatMap((socket) => [socket, socket.receiveQueue, socket.edges]),
    ];
    return together(() => this.dispose(), ...parts.map(saveState));
  }

  /** Lets go of all that lies outside the sockets themselves, even of files that keep each other open. */
  dispose(): void {
    for (const socket of this.sockets) {
      socket.receiveQueue.clear();
      socket.outside?.close(true);
      socket.outside = undefined;
    }
    this.releaseLanded();
  }
}
