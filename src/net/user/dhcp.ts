import { bigEndian, concatBytes, createDataView } from '../../common/bytes.js';
import { addressBytes, BROADCAST } from './addresses.js';
import { type Datagram, sendDatagram } from './datagrams.js';
import type { GuestLink } from './link.js';
import { isAssignable, type NetworkSettings } from './settings.js';

export const DHCP_PORT = 67;
const CLIENT_PORT = 68;

const enum Field {
  Operation = 0,
  Hops = 3,
  ClientAddress = 12,
  YourAddress = 16,
  ServerAddress = 20,
  ClientHardware = 28,
  ServerName = 44,
  BootFile = 108,
  Cookie = 236,
  Options = 240,
}

const enum Tag {
  Pad = 0,
  SubnetMask = 1,
  Router = 3,
  NameServer = 6,
  HostName = 12,
  DomainName = 15,
  RequestedAddress = 50,
  LeaseTime = 51,
  MessageType = 53,
  ServerId = 54,
  TftpServerName = 66,
  SearchList = 119,
  End = 255,
}

const enum Message {
  /** A request without a type. */
  Bootp = 0,
  Discover = 1,
  Offer = 2,
  Request = 3,
  Ack = 5,
  Nak = 6,
  Release = 7,
  Inform = 8,
}

const [BOOT_REQUEST, BOOT_REPLY] = [1, 2];
const COOKIE = 0x63825363;
const MIN_REPLY_BYTES = 300;
const MAX_OPTION_BYTES = 255;
const MAC_BYTES = 6;
const POOL_SIZE = 16;
const LEASE_SECONDS = 86400;

function parseOptions(request: Uint8Array): Map<Tag, Uint8Array> {
  const options = new Map<Tag, Uint8Array>();
  if (bigEndian(request.subarray(Field.Cookie, Field.Options)) !== COOKIE) return options;
  for (let at = Field.Options; at + 1 < request.length && request[at] !== Tag.End; ) {
    const next: number = request[at] === Tag.Pad ? at + 1 : at + 2 + request[at + 1];
    if (next <= request.length) options.set(request[at], request.subarray(at + 2, next));
    at = next;
  }
  return options;
}

/** Nothing for an empty value, and several options for a long one. */
function option(tag: Tag, value: ArrayLike<number>): number[] {
  const bytes = Array.from(value);
  if (bytes.length === 0) return [];
  const first = bytes.splice(0, MAX_OPTION_BYTES);
  return [tag, first.length, ...first, ...option(tag, bytes)];
}

/** Serves DHCP and BOOTP. */
export class DhcpServer {
  private readonly pool: readonly number[];
  /** Addresses by Ethernet address, the least recently asked for first. */
  private readonly leases = new Map<number, number>();

  constructor(
    private readonly settings: NetworkSettings,
    private readonly link: GuestLink,
  ) {
    const { firstLease, subnet, gateway, nameServer } = settings;
    this.pool = Array.from({ length: POOL_SIZE }, (_, index) => firstLease + index).filter(
      (address) => isAssignable(subnet, address) && address !== gateway && address !== nameServer,
    );
  }

  receive({ data: request }: Datagram): void {
    if (request.length < Field.Cookie || request[Field.Operation] !== BOOT_REQUEST) return;
    const options = parseOptions(request);
    const numberIn = (tag: Tag): number => bigEndian(options.get(tag)?.subarray(0, 4) ?? new Uint8Array());
    const client = bigEndian(request.subarray(Field.ClientHardware, Field.ClientHardware + MAC_BYTES));
    const requestedAddress = numberIn(Tag.RequestedAddress) || createDataView(request).getUint32(Field.ClientAddress);
    if (options.has(Tag.ServerId) && numberIn(Tag.ServerId) !== this.settings.gateway) return;
    switch (numberIn(Tag.MessageType)) {
      case Message.Bootp:
        this.reply(request, Message.Bootp, this.lease(client, requestedAddress));
        break;
      case Message.Discover:
        this.reply(request, Message.Offer, this.lease(client, requestedAddress));
        break;
      case Message.Request:
        if (requestedAddress === 0 || this.mayHave(client, requestedAddress))
          this.reply(request, Message.Ack, this.lease(client, requestedAddress));
        else this.reply(request, Message.Nak, 0);
        break;
      case Message.Inform:
        this.reply(request, Message.Ack, 0);
        break;
      case Message.Release:
        this.leases.delete(client);
        break;
    }
  }

  private mayHave(client: number, address: number): boolean {
    return this.pool.includes(address) && [...this.leases].every(([other, its]) => other === client || its !== address);
  }

  /** When the pool is used up, the oldest lease is taken over: a guest may draw a new Ethernet address at each boot. */
  private lease(client: number, requestedAddress: number): number {
    const { leases } = this;
    let address = [requestedAddress, leases.get(client) ?? 0, ...this.pool].find((each) => this.mayHave(client, each));
    if (address === undefined) {
      const [[oldest, its]] = leases;
      leases.delete(oldest);
      address = its;
    }
    leases.delete(client);
    leases.set(client, address);
    return address;
  }

  private parameters(): number[] {
    const { settings } = this;
    const routes = [
      ...option(Tag.Router, addressBytes(settings.gateway)),
      ...option(Tag.NameServer, addressBytes(settings.nameServer)),
    ];
    return [
      ...option(Tag.SubnetMask, addressBytes(settings.subnet.mask)),
      ...(settings.isRestricted ? [] : routes),
      ...option(Tag.HostName, settings.hostName),
      ...option(Tag.DomainName, settings.domainName),
      ...option(Tag.TftpServerName, settings.tftpServerName),
      ...option(Tag.SearchList, settings.searchList),
    ];
  }

  private reply(request: Uint8Array, type: Message, address: number): void {
    const { gateway, bootFile } = this.settings;
    const fixed = new Uint8Array(Field.Options);
    const view = createDataView(fixed);
    fixed.set(request.subarray(0, Field.ServerName));
    fixed[Field.Operation] = BOOT_REPLY;
    fixed[Field.Hops] = 0;
    view.setUint32(Field.YourAddress, address);
    view.setUint32(Field.ServerAddress, gateway);
    fixed.set(bootFile, Field.BootFile);
    view.setUint32(Field.Cookie, COOKIE);
    const options = Uint8Array.from([
      ...option(Tag.MessageType, type === Message.Bootp ? [] : [type]),
      ...option(Tag.ServerId, addressBytes(gateway)),
      ...option(Tag.LeaseTime, address === 0 ? [] : addressBytes(LEASE_SECONDS)),
      ...(type === Message.Nak ? [] : this.parameters()),
      Tag.End,
    ]);
    const padding = new Uint8Array(Math.max(0, MIN_REPLY_BYTES - fixed.length - options.length));
    const guest = (type !== Message.Nak && view.getUint32(Field.ClientAddress)) || BROADCAST;
    const flow = { guest, guestPort: CLIENT_PORT, remote: gateway, remotePort: DHCP_PORT };
    sendDatagram(this.link, flow, concatBytes([fixed, options, padding]));
  }
}
