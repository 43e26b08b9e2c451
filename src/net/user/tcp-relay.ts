import { type AddressPair, flowKey } from './addresses.js';
import { complaintAbout, Unreachable } from './icmp.js';
import type { HostStream } from './network-host.js';
import type { Packet } from './packets.js';
import type { RelayContext } from './relay-context.js';
import { routeOut } from './routes.js';
import { type GuestSegment, NO_DATA, parseSegment, refuseSegment, TcpFlag } from './segments.js';
import { LAST_PORT } from './settings.js';
import { type GuestCall, TcpConnection } from './tcp-connection.js';

const MAX_CONNECTIONS = 512;

/** The guest's TCP connections, each carried on by a socket of the host. */
export class TcpRelay {
  readonly connections = new Map<string, TcpConnection>();

  constructor(private readonly context: RelayContext) {}

  receive(packet: Packet): void {
    const segment = parseSegment(packet);
    if (segment === undefined) return;
    const connection = this.connections.get(flowKey(segment.flow));
    if (connection && !connection.isReplacedBy(segment)) {
      connection.receive(segment);
      return;
    }
    connection?.abort();
    const isCall = (segment.flags & (TcpFlag.Syn | TcpFlag.Ack | TcpFlag.Reset | TcpFlag.Fin)) === TcpFlag.Syn;
    if (isCall) this.dial(packet, segment);
    else refuseSegment(this.context.link, segment);
  }

  /** A client has come to a forwarded port. */
  forward(flow: AddressPair, stream: HostStream): void {
    if (this.connections.size >= MAX_CONNECTIONS) {
      stream.abort();
      return;
    }
    let { remotePort } = flow;
    while (this.connections.has(flowKey({ ...flow, remotePort }))) remotePort = (remotePort % LAST_PORT) + 1;
    this.add({ ...flow, remotePort }, stream).resume();
  }

  private dial(packet: Packet, syn: GuestSegment): void {
    const { settings, link, host, rateLimiter } = this.context;
    const to = routeOut(settings, host, syn.flow.remote, syn.flow.remotePort);
    if (to === undefined || this.connections.size >= MAX_CONNECTIONS) {
      refuseSegment(link, syn);
    } else if (rateLimiter.mayOpenSocket()) {
      const reportUnreachable = complaintAbout(link, settings.gateway, packet, Unreachable.Host);
      this.add(syn.flow, host.connect(to), { syn: { ...syn, data: NO_DATA }, reportUnreachable });
    }
  }

  private add(flow: AddressPair, stream: HostStream, call?: GuestCall): TcpConnection {
    const key = flowKey(flow);
    // From a clock of 4 microseconds, as TCP has it, so that a guest takes a new connection on old ports for new.
    const firstSequence = (Date.now() * 250) >>> 0;
    const onGone = (): void => void this.connections.delete(key);
    const connection = new TcpConnection(this.context.link, flow, stream, firstSequence, onGone, call);
    this.connections.set(key, connection);
    return connection;
  }
}
