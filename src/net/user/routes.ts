/** Where the guest's addresses lead on the host, and the other way. Every way out of the network is decided here. */
import { formatAddress, isInside, isUnicast, LOOPBACK, parseAddress } from './addresses.js';
import type { Endpoint, NetworkHost } from './network-host.js';
import { DNS_PORT, type NetworkSettings } from './settings.js';

/** Undefined if the guest may not go there, or nothing is there. */
export function routeOut(settings: NetworkSettings, host: NetworkHost, to: number, port: number): Endpoint | undefined {
  if (settings.isRestricted || port === 0) return undefined;
  if (to === settings.nameServer && port === DNS_PORT) return settings.resolver ?? host.resolver();
  if (to === settings.gateway) return { address: LOOPBACK, port };
  return isUnicast(to) && !isInside(settings.subnet, to) ? { address: formatAddress(to), port } : undefined;
}

/** A client of a forwarded port keeps its address, if the guest has a route back to it. */
export function apparentAddress({ subnet, gateway, isRestricted }: NetworkSettings, client: Endpoint): number {
  const address = parseAddress(client.address) ?? 0;
  return isUnicast(address) && !isInside(subnet, address) && !isRestricted ? address : gateway;
}
