/** What TCP and UDP have in common: finding out what an address means, and whose it is. */
import { fail } from '../abi/errno.js';
import { Family, Level, SocketOption } from './abi.js';
import type { HostBinding, HostEndpoint, HostNetwork, NetworkRequest } from './host-network.js';
import {
  ANY4,
  ANY6,
  getFamily,
  type IpEndpoint,
  ipFromText,
  ipText,
  isAny,
  isGroup,
  isLoopback,
  isVersion4,
  loopbackLike,
  readEndpoint,
} from './ip-address.js';
import type { PortHolder } from './ports.js';
import type { Socket } from './socket.js';

/** The host may choose a port that the guest has given out by itself. */
const PORT_ATTEMPTS = 64;

export function unbound(family: Family): IpEndpoint {
  return { ip: family === Family.Internet ? ANY4 : ANY6, port: 0 };
}

export function getHostNetwork(
  { stack, protocol }: Socket,
  operation: NetworkRequest['operation'],
  { ip, port }: IpEndpoint,
): HostNetwork | undefined {
  if (protocol === Level.UdpLite || stack.kernel.options.network === undefined) return undefined;
  return stack.getHostNetwork({
    operation,
    protocol: protocol === Level.Tcp ? 'tcp' : 'udp',
    address: ipText(ip),
    port,
  });
}

export function toHost({ stack }: Socket, { ip, port, scope }: IpEndpoint): HostEndpoint {
  const zone = scope ? stack.interfaces.find(({ index }) => index === scope)?.name : undefined;
  return { address: ipText(ip) + (zone && !isVersion4(ip) ? `%${zone}` : ''), port };
}

export function fromHost({ stack }: Socket, { address, port }: HostEndpoint): IpEndpoint {
  const [, zone] = address.split('%');
  const scope = zone ? stack.interfaces.find(({ name }) => name === zone)?.index : undefined;
  return { ip: ipFromText(address), port, scope };
}

export function getBinding(socket: Socket, local: IpEndpoint): HostBinding {
  const reuseAddress = socket.option(SocketOption.ReuseAddress) !== 0 || socket.option(SocketOption.ReusePort) !== 0;
  return { ...toHost(socket, local), ipv6Only: socket.option(SocketOption.Only6) !== 0, reuseAddress };
}

/** Where a `sockaddr` tells a socket to send. An IPv6 datagram socket also takes IPv4's form. */
export function readDestination(socket: PortHolder, address: Uint8Array): IpEndpoint {
  const takesBoth = !socket.isStream && getFamily(address) === Family.Internet;
  const given = readEndpoint(address, takesBoth ? Family.Internet : socket.family);
  const own = socket.local.ip;
  if (isVersion4(given.ip) && socket.option(SocketOption.Only6)) fail('ENETUNREACH');
  if (own !== ANY6 && isVersion4(own) !== isVersion4(given.ip)) fail(isVersion4(own) ? 'EAFNOSUPPORT' : 'ENETUNREACH');
  return isAny(given.ip) ? { ...given, ip: isAny(own) ? loopbackLike(given.ip) : own } : given;
}

/** The address that a socket has when it talks to one of this machine's. */
export function chooseSourceAddress({ local }: PortHolder, destination: bigint): bigint {
  if (!isAny(local.ip) && !isGroup(local.ip)) return local.ip;
  return isLoopback(destination) ? loopbackLike(destination) : destination;
}

/** The guest's own sockets that have an endpoint. */
export function getHolders<Holder extends PortHolder>(like: Holder, endpoint: IpEndpoint): Holder[] {
  const holders = like.stack.ports.receivers(like, endpoint);
  return holders.length > 0 && like.stack.isLocal(endpoint.ip) ? holders : [];
}

/**
 * Serves bind, and says whether the host's network may reach the socket. `claim` asks the host for the endpoint, and
 * gives the port that it got.
 */
export function bindPort(
  socket: PortHolder,
  requested: IpEndpoint,
  claim: (host: HostNetwork, binding: HostBinding) => number,
): boolean {
  const { ports } = socket.stack;
  if (socket.local.port !== 0 || (isVersion4(requested.ip) && socket.option(SocketOption.Only6))) fail('EINVAL');
  const host = getHostNetwork(socket, 'bind', requested);
  const isOwn = isAny(requested.ip) || isLoopback(requested.ip) || (isGroup(requested.ip) && !socket.isStream);
  if (host === undefined && !isOwn && !socket.option(SocketOption.FreeBind)) fail('EADDRNOTAVAIL');
  let { port } = requested;
  if (port !== 0) {
    ports.checkFree(socket, requested);
    // A socket of the guest's that it may share the port with has it already.
    if (host && !ports.sharers(socket, requested).some(({ outside }) => outside))
      claim(host, getBinding(socket, requested));
  }
  for (let attempt = 0; port === 0; attempt++) {
    if (attempt === PORT_ATTEMPTS) fail('EADDRINUSE');
    const candidatePort = host ? claim(host, getBinding(socket, requested)) : ports.unused(socket);
    if (!ports.isUsed(socket, candidatePort)) port = candidatePort;
  }
  ports.assign(socket, { ...requested, port });
  return host !== undefined;
}
