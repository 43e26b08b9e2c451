import type { NetworkPort } from '../network.js';
import { type AddressPair, BROADCAST, isUnicast, parseAddress } from './addresses.js';
import { TICKS_PER_SECOND } from './ageing-table.js';
import { parseDatagram } from './datagrams.js';
import { DHCP_PORT, DhcpServer } from './dhcp.js';
import { Fragments } from './fragments.js';
import { answerEcho, complaintAbout, Unreachable } from './icmp.js';
import { GuestLink } from './link.js';
import type { Endpoint, HostListener, NetworkHost } from './network-host.js';
import type { ForwardedPort } from './options.js';
import { type Packet, Protocol } from './packets.js';
import { apparentAddress } from './routes.js';
import type { NetworkSettings } from './settings.js';
import { SocketRateLimiter } from './socket-rate-limiter.js';
import { TcpRelay } from './tcp-relay.js';
import { TFTP_PORT, TftpServer } from './tftp.js';
import { UdpRelay } from './udp-relay.js';

/** A user-mode network: a gateway that answers some of the guest's packets itself, and relays the rest. */
export class NetworkStack {
  /** With the ports that the host chose, where the rule left that to it. */
  readonly forwards: ForwardedPort[] = [];
  private readonly link: GuestLink;
  private readonly fragments = new Fragments();
  private readonly dhcp: DhcpServer;
  private readonly tftp: TftpServer;
  private readonly udp: UdpRelay;
  private readonly tcp: TcpRelay;
  private readonly listeners: HostListener[] = [];
  private readonly stopClock: () => void;
  private isClosed = false;

  private constructor(
    private readonly settings: NetworkSettings,
    private readonly host: NetworkHost,
  ) {
    const link = new GuestLink(settings);
    const context = { settings, link, host, rateLimiter: new SocketRateLimiter() };
    const { tftpDirectory } = settings;
    this.link = link;
    this.dhcp = new DhcpServer(settings, link);
    this.tftp = new TftpServer(tftpDirectory === undefined ? undefined : host.serveDirectory(tftpDirectory), link);
    this.udp = new UdpRelay(context);
    this.tcp = new TcpRelay(context);
    this.stopClock = host.every(1000 / TICKS_PER_SECOND, () => this.tick());
  }

  /** Resolves when the forwarded ports listen. */
  static async open(settings: NetworkSettings, host: NetworkHost): Promise<NetworkStack> {
    const stack = new NetworkStack(settings, host);
    try {
      for (const rule of settings.forwards) await stack.listen(rule);
    } catch (error) {
      await stack.close();
      throw error;
    }
    return stack;
  }

  connect(port: NetworkPort): void {
    this.link.port = port;
  }

  /** A frame from the guest. */
  send(frame: Uint8Array): void {
    const fragment = this.isClosed ? undefined : this.link.receive(frame);
    const packet = fragment && this.fragments.add(fragment);
    if (packet?.protocol === Protocol.Udp) this.receiveUdp(packet);
    else if (packet === undefined || packet.source === 0 || !isUnicast(packet.destination)) return;
    else if (packet.protocol === Protocol.Tcp) this.tcp.receive(packet);
    else if (packet.protocol === Protocol.Icmp && this.isOurs(packet.destination)) answerEcho(this.link, packet);
  }

  resume(): void {
    this.link.resume();
    for (const connection of this.tcp.connections.values()) connection.resume();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.link.port = undefined;
    this.stopClock();
    for (const listener of this.listeners.splice(0)) listener.close();
    for (const table of this.tables) table.clear();
    await Promise.all([...this.tcp.connections.values()].map((connection) => connection.close()));
  }

  private get tables(): { tick(): void; clear(): void }[] {
    return [this.fragments.assemblies, this.tftp.transfers, this.udp.sockets, this.udp.clients];
  }

  private tick(): void {
    for (const part of [this.link, ...this.tables, ...this.tcp.connections.values()]) part.tick();
  }

  private isOurs(address: number): boolean {
    return address === this.settings.gateway || address === this.settings.nameServer;
  }

  private receiveUdp(packet: Packet): void {
    const datagram = parseDatagram(packet);
    if (datagram === undefined) return;
    const { gateway, subnet } = this.settings;
    const { guest, remote, remotePort } = datagram.flow;
    const isForAll = remote === BROADCAST || remote === (subnet.address | ~subnet.mask) >>> 0;
    if (remotePort === DHCP_PORT && (isForAll || remote === gateway)) this.dhcp.receive(datagram);
    else if (guest === 0 || isForAll || !isUnicast(remote)) return;
    else if (remotePort === TFTP_PORT && remote === gateway) this.tftp.receive(datagram);
    else if (!this.udp.receive(datagram)) complaintAbout(this.link, gateway, packet, Unreachable.Port)();
  }

  private async listen(rule: ForwardedPort): Promise<void> {
    const at = { address: rule.hostAddress, port: rule.hostPort };
    const flowFrom = (client: Endpoint): AddressPair => ({
      guest: parseAddress(rule.guestAddress) ?? 0,
      guestPort: rule.guestPort,
      remote: apparentAddress(this.settings, client),
      remotePort: client.port,
    });
    const listener = await (rule.protocol === 'tcp'
      ? this.host.listenForStreams(at, (stream, client) => this.tcp.forward(flowFrom(client), stream))
      : this.host.listenForDatagrams(at, (data, client, via) => this.udp.forward(flowFrom(client), data, via, client)));
    this.listeners.push(listener);
    this.forwards.push({ ...rule, hostPort: listener.port });
  }
}
