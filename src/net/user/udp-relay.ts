import { type AddressPair, flowKey } from './addresses.js';
import { AgeingTable } from './ageing-table.js';
import { type Datagram, sendDatagram } from './datagrams.js';
import type { Endpoint, HostDatagrams } from './network-host.js';
import type { RelayContext } from './relay-context.js';
import { routeOut } from './routes.js';
import { DNS_PORT } from './settings.js';

const LIMITS = { entries: 256, seconds: 240 };

/** Carries the guest's datagrams over the host's sockets, as a router that translates addresses would. */
export class UdpRelay {
  /** One for each port of the guest and remote address. Replies may come from any port there, as TFTP's do. */
  readonly sockets = new AgeingTable<string, HostDatagrams>(LIMITS, (socket) => socket.close());
  /** The way back to each client of a forwarded port. */
  readonly clients = new AgeingTable<string, { readonly socket: HostDatagrams; readonly client: Endpoint }>(LIMITS);

  constructor(private readonly context: RelayContext) {}

  /** False if there is no way to where it is addressed. */
  receive({ flow, data }: Datagram): boolean {
    const { settings, host, rateLimiter } = this.context;
    const back = this.clients.get(flowKey(flow));
    const to = back?.client ?? routeOut(settings, host, flow.remote, flow.remotePort);
    if (to === undefined) return false;
    if (rateLimiter.maySend(data.length)) (back?.socket ?? this.obtainSocket(flow, to))?.send(data, to);
    return true;
  }

  /** A datagram has come to a forwarded port. */
  forward(flow: AddressPair, data: Uint8Array, socket: HostDatagrams, client: Endpoint): void {
    this.clients.set(flowKey(flow), { socket, client });
    sendDatagram(this.context.link, flow, data);
  }

  private obtainSocket(flow: AddressPair, to: Endpoint): HostDatagrams | undefined {
    const { settings, link, host, rateLimiter } = this.context;
    const isQuery = flow.remote === settings.nameServer && flow.remotePort === DNS_PORT;
    const key = flowKey(isQuery ? flow : { ...flow, remotePort: 0 });
    const socket = this.sockets.get(key);
    if (socket !== undefined || !rateLimiter.mayOpenSocket()) return socket;
    const onDatagram = (data: Uint8Array, from: Endpoint): void => {
      if (from.address !== to.address || (isQuery && from.port !== to.port)) return;
      // A reply keeps the socket open too.
      this.sockets.get(key);
      sendDatagram(link, isQuery ? flow : { ...flow, remotePort: from.port }, data);
    };
    return this.sockets.set(key, host.openDatagrams(to.address, onDatagram));
  }
}
