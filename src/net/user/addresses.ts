/** IPv4 addresses are unsigned numbers inside the network, and text towards the host. */

export const BROADCAST = 0xffffffff;
export const LOOPBACK = '127.0.0.1';

const LOOPBACK_NET = 127;
const FIRST_MULTICAST_NET = 224;

export function parseAddress(text: string): number | undefined {
  if (!/^(0|[1-9]\d{0,2})(\.(0|[1-9]\d{0,2})){3}$/.test(text)) return undefined;
  const parts = text.split('.').map(Number);
  return parts.every((part) => part < 256) ? parts.reduce((address, part) => address * 256 + part) : undefined;
}

export function addressBytes(address: number): number[] {
  return [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff);
}

export function formatAddress(address: number): string {
  return addressBytes(address).join('.');
}

/** Whether the address can name one machine on a wire. */
export function isUnicast(address: number): boolean {
  const net = address >>> 24;
  return net !== 0 && net !== LOOPBACK_NET && net < FIRST_MULTICAST_NET;
}

export interface Subnet {
  readonly address: number;
  readonly mask: number;
}

export function isInside({ address, mask }: Subnet, other: number): boolean {
  return ((other ^ address) & mask) === 0;
}

/** The two ends of a TCP connection or of an exchange over UDP, as the guest sees them. */
export interface AddressPair {
  readonly guest: number;
  readonly guestPort: number;
  readonly remote: number;
  readonly remotePort: number;
}

export function flowKey({ guest, guestPort, remote, remotePort }: AddressPair): string {
  return `${guest}:${guestPort}:${remote}:${remotePort}`;
}
