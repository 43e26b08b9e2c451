/** Checks the options of a user-mode network, and fills in QEMU's defaults. */
import { E500Error } from '../../common/errors.js';
import { BROADCAST, formatAddress, isInside, isUnicast, LOOPBACK, parseAddress, type Subnet } from './addresses.js';
import type { Endpoint } from './network-host.js';
import type { ForwardedPort, UserNetworkOptions } from './options.js';

export class NetworkOptionError extends E500Error {}

export interface NetworkSettings {
  readonly subnet: Subnet;
  readonly gateway: number;
  readonly nameServer: number;
  readonly resolver: Endpoint | undefined;
  readonly firstLease: number;
  /** These are as DHCP sends them, and empty if they were not given. */
  readonly hostName: Uint8Array;
  readonly domainName: Uint8Array;
  readonly searchList: Uint8Array;
  readonly bootFile: Uint8Array;
  readonly tftpServerName: Uint8Array;
  readonly tftpDirectory: string | undefined;
  readonly forwards: readonly ForwardedPort[];
  readonly isRestricted: boolean;
}

export const DNS_PORT = 53;
export const LAST_PORT = 0xffff;

const MAX_NAME_BYTES = 255;
const MAX_BOOT_FILE_BYTES = 127;
const MAX_LABEL_BYTES = 63;
/** So that a DHCP reply fits in one frame, whatever else it holds. */
const MAX_SEARCH_LIST_BYTES = 400;
const PREFIX_BITS = { min: 4, max: 29 };

/** The length of the prefix of a network that is given without one: the private ranges, and then the classes. */
const USUAL_PREFIXES: readonly (readonly [start: number, startBits: number, bits: number])[] = [
  [0xac100000, 12, 12],
  [0xc0a80000, 16, 16],
  [0xc6120000, 15, 15],
  [0x00000000, 1, 8],
  [0x80000000, 2, 16],
];

function refuse(name: string, expected: string, text: string): never {
  throw new NetworkOptionError(`${name} must be ${expected}, not ${JSON.stringify(text)}`);
}

function getMask(bits: number): number {
  return 2 ** 32 - 2 ** (32 - bits);
}

function prefixBits(address: number, text: string | undefined): number | undefined {
  if (text === undefined) {
    return (
      USUAL_PREFIXES.find(([start, bits]) => isInside({ address: start, mask: getMask(bits) }, address))?.[2] ?? 24
    );
  }
  if (/^\d\d?$/.test(text)) return Number(text);
  const mask = parseAddress(text) ?? 0;
  return getMask(Math.clz32(~mask)) === mask ? Math.clz32(~mask) : undefined;
}

function parseSubnet(text: string): Subnet {
  const [, first = '', second] = /^([^/]*)(?:\/(.*))?$/.exec(text) ?? [];
  const address = parseAddress(first) ?? 0;
  const bits = prefixBits(address, second) ?? 0;
  if (!isUnicast(address) || bits < PREFIX_BITS.min || bits > PREFIX_BITS.max) {
    refuse('net', `a network like 10.0.2.0/24, with a prefix of ${PREFIX_BITS.min} to ${PREFIX_BITS.max} bits`, text);
  }
  return { address: (address & getMask(bits)) >>> 0, mask: getMask(bits) };
}

/** Whether a machine on the subnet may have the address. */
export function isAssignable(subnet: Subnet, address: number): boolean {
  const isEdge = address === subnet.address || (address | subnet.mask) >>> 0 === BROADCAST;
  return isUnicast(address) && isInside(subnet, address) && !isEdge;
}

function parseAddressOption(name: string, text: string, subnet?: Subnet): number {
  const address = parseAddress(text) ?? 0;
  if (subnet === undefined) return isUnicast(address) ? address : refuse(name, 'an IPv4 address of a machine', text);
  if (isAssignable(subnet, address)) return address;
  return refuse(name, `an address in ${formatAddress(subnet.address)}/${Math.clz32(~subnet.mask)}`, text);
}

function parseResolver(text: string): Endpoint {
  const [, address = '', port = DNS_PORT] = /^([\d.]+)(?::(\d{1,5}))?$/.exec(text) ?? [];
  const isValid = parseAddress(address) !== undefined && Number(port) > 0 && Number(port) <= LAST_PORT;
  return isValid ? { address, port: Number(port) } : refuse('resolver', 'an IPv4 ADDRESS[:PORT]', text);
}

function encodeTextOption(name: string, text: string | undefined, maxBytes: number): Uint8Array {
  const bytes = new TextEncoder().encode(text);
  if (bytes.length <= maxBytes) return bytes;
  throw new NetworkOptionError(`${name} may have ${maxBytes} bytes, not ${bytes.length}`);
}

/** As names are written in DNS. */
function encodeSearchList(domains: readonly string[]): Uint8Array {
  const bytes = domains.flatMap((domain) => {
    const labels = domain.replace(/\.$/, '').split('.');
    if (labels.includes('')) refuse('dnssearch', 'a domain name', domain);
    const parts = labels.map((label) => encodeTextOption('a label in dnssearch', label, MAX_LABEL_BYTES));
    return [...parts.flatMap((part) => [part.length, ...part]), 0];
  });
  if (bytes.length <= MAX_SEARCH_LIST_BYTES) return Uint8Array.from(bytes);
  throw new NetworkOptionError(`dnssearch may have ${MAX_SEARCH_LIST_BYTES} bytes in all, not ${bytes.length}`);
}

function parseForwardedPort(rule: string, subnet: Subnet, firstLease: number): ForwardedPort {
  const [, protocol, host, hostPort, guest, guestPort] =
    /^(tcp|udp|):([\d.]*):(\d{1,5})-([\d.]*):(\d{1,5})$/.exec(rule) ??
    refuse('hostfwd', '[tcp|udp]:[HOST_ADDRESS]:HOST_PORT-[GUEST_ADDRESS]:GUEST_PORT, like tcp::2222-:22', rule);
  if (host !== '' && parseAddress(host) === undefined) refuse("hostfwd's host address", 'an IPv4 address', host);
  const parsePort = (text: string, minPort: number): number =>
    Number(text) >= minPort && Number(text) <= LAST_PORT
      ? Number(text)
      : refuse("hostfwd's port", `from ${minPort} to ${LAST_PORT}`, text);
  return {
    protocol: protocol === 'udp' ? 'udp' : 'tcp',
    hostAddress: host || LOOPBACK,
    hostPort: parsePort(hostPort, 0),
    guestAddress: formatAddress(guest ? parseAddressOption("hostfwd's guest address", guest, subnet) : firstLease),
    guestPort: parsePort(guestPort, 1),
  };
}

export function parseSettings(options: UserNetworkOptions): NetworkSettings {
  const subnet = parseSubnet(options.net ?? '10.0.2.0/24');
  const usual = (lowBits: number): string => formatAddress(subnet.address | (lowBits & ~subnet.mask));
  const gateway = parseAddressOption('host', options.host ?? usual(0x0202), subnet);
  const nameServer = parseAddressOption('dns', options.dns ?? usual(0x0203));
  const firstLease = parseAddressOption('dhcpstart', options.dhcpstart ?? usual(0x020f), subnet);
  if (new Set([gateway, nameServer, firstLease]).size < 3) {
    throw new NetworkOptionError('host, dns and dhcpstart must be three different addresses');
  }
  if (options.tftp === '') refuse('tftp', 'the path of a directory', '');
  return {
    subnet,
    gateway,
    nameServer,
    resolver: options.resolver === undefined ? undefined : parseResolver(options.resolver),
    firstLease,
    hostName: encodeTextOption('hostname', options.hostname, MAX_NAME_BYTES),
    domainName: encodeTextOption('domainname', options.domainname, MAX_NAME_BYTES),
    searchList: encodeSearchList(options.dnssearch ?? []),
    bootFile: encodeTextOption('bootfile', options.bootfile, MAX_BOOT_FILE_BYTES),
    tftpServerName: encodeTextOption("the TFTP server's name", options.tftpServerName, MAX_NAME_BYTES),
    tftpDirectory: options.tftp,
    forwards: (options.hostfwd ?? []).map((rule) => parseForwardedPort(rule, subnet, firstLease)),
    isRestricted: options.restrict ?? false,
  };
}
