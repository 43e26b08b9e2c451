import { concatBytes } from '../../common/bytes.js';
import { errorName, fail, unlessFailed } from '../abi/errno.js';
import { Poll } from '../fs/open-file.js';
import { Family, isMembership, MessageFlag, SocketOption, SocketType } from './abi.js';
import { changeMembership, findHostSetting } from './datagram-settings.js';
import type { HostBinding, HostEndpoint, HostNetwork, HostSetting, HostSocket, SocketEvent } from './host-network.js';
import {
  bindPort,
  chooseSourceAddress,
  fromHost,
  getBinding,
  getHolders,
  getHostNetwork,
  readDestination,
  toHost,
  unbound,
} from './internet.js';
import {
  BROADCAST,
  endpointBytes,
  getFamily,
  type IpEndpoint,
  isAny,
  isLoopback,
  isVersion4,
  readEndpoint,
} from './ip-address.js';
import type { Message, PacketHeader } from './receive-queue.js';
import { type Outgoing, Socket } from './socket.js';
import type { SocketStack } from './socket-stack.js';

const MAX_PAYLOAD_BYTES = { version4: 65_507, version6: 65_527 };
const MAX_CORRESPONDENTS = 1024;

function getKey({ ip, port }: IpEndpoint): string {
  return `${ip}/${port}`;
}

function isSame(one: IpEndpoint | undefined, other: IpEndpoint | undefined): boolean {
  return one?.ip === other?.ip && one?.port === other?.port;
}

/** UDP, or UDP-Lite, which differs only in checksums and which Node does not have. */
export class UdpSocket extends Socket {
  local: IpEndpoint;
  private remote: IpEndpoint | undefined;
  /** The address that bind gave it. */
  private boundIp: bigint;
  /** It may hear from anyone on the host's network, not only from its `correspondents`, to which it has sent. */
  private isPublic = false;
  private readonly correspondents = new Set<string>();
  /** The peer that `outside` has. */
  private outsideRemote: IpEndpoint | undefined;
  /** What was sent with MSG_MORE, and where it is to go. */
  private corked: { readonly data: Uint8Array; readonly remote: IpEndpoint } | undefined;
  private readonly groups = new Map<string, HostSetting>();

  constructor(stack: SocketStack, family: Family, protocol: number) {
    super(stack, family, SocketType.Datagram, protocol);
    this.local = unbound(family);
    this.boundIp = this.local.ip;
  }

  bind(address: Uint8Array): void {
    this.bindTo(readEndpoint(address, this.family));
  }

  connect(address: Uint8Array): boolean {
    const remote = getFamily(address) === Family.Unspecified ? undefined : readDestination(this, address);
    const host = remote && this.hostTowards(remote);
    if (remote && this.local.port === 0) this.bindTo(this.local);
    if (host) this.ensureOutside(host);
    const seen = this.pairOutside(host && remote);
    const chosen = remote && (host && seen ? seen.ip : chooseSourceAddress(this, remote.ip));
    this.local = { ...this.local, ip: isAny(this.boundIp) ? (chosen ?? this.boundIp) : this.boundIp };
    this.remote = remote;
    return true;
  }

  localName(): Uint8Array {
    return endpointBytes(this.local, this.family);
  }

  peerName(): Uint8Array {
    return this.remote?.port ? endpointBytes(this.remote, this.family) : fail('ENOTCONN');
  }

  send(outgoing: Outgoing): number {
    const { destination, flags } = outgoing;
    const { corked } = this;
    if (flags & MessageFlag.OutOfBand) fail('ENOTSUP');
    const given = destination ? readDestination(this, destination) : this.remote;
    const remote = corked?.remote ?? given ?? fail('EDESTADDRREQ');
    if (destination && remote.port === 0) fail('EINVAL');
    this.corked = undefined;
    const data = corked ? concatBytes([corked.data, outgoing.data]) : outgoing.data;
    if (data.length > (isVersion4(remote.ip) ? MAX_PAYLOAD_BYTES.version4 : MAX_PAYLOAD_BYTES.version6))
      fail('EMSGSIZE');
    if (this.local.port === 0) this.bindTo(this.local);
    this.reportError();
    if (this.isWriteShut) fail('EPIPE');
    if (flags & MessageFlag.More) this.corked = { data, remote };
    else this.route({ ...outgoing, data }, remote);
    return outgoing.data.length;
  }

  override receive(length: number, flags: number): Message | undefined {
    return super.receive(length, flags & ~MessageFlag.OutOfBand);
  }

  override shutdown(read: boolean, write: boolean): void {
    // Linux wakes a reader even though it then reports an error.
    super.shutdown(read, write);
    if (this.remote === undefined) fail('ENOTCONN');
  }

  override applyOption(option: SocketOption, value?: Uint8Array): void {
    if (option === SocketOption.Only6 && this.local.port !== 0) fail('EINVAL');
    if (value && isMembership(option)) changeMembership(this, this.groups, option, value);
    const setting = findHostSetting(this, option);
    if (setting) this.outside?.set(setting);
  }

  override close(): void {
    super.close();
    this.stack.ports.assign(this, unbound(this.family));
  }

  protected get events(): number {
    return (
      Poll.Out |
      (this.receiveQueue.isEmpty ? 0 : Poll.In) |
      (this.error ? Poll.Error : 0) |
      (this.isReadShut ? Poll.In | Poll.ReadHangUp : 0) |
      (this.isReadShut && this.isWriteShut ? Poll.HangUp : 0)
    );
  }

  private bindTo(requested: IpEndpoint): void {
    const claim = (host: HostNetwork, binding: HostBinding): number =>
      (this.openOutside(host, binding).local as HostEndpoint).port;
    this.isPublic = bindPort(this, requested, claim);
    this.boundIp = requested.ip;
  }

  /** The guest's socket that gets a datagram. One that is connected to the sender comes first. */
  private getReceiverAt(remote: IpEndpoint, source: IpEndpoint): UdpSocket | undefined {
    const all = getHolders<UdpSocket>(this, remote);
    return all.find((each) => isSame(each.remote, source)) ?? all.find((each) => each.remote === undefined);
  }

  /** Undefined if what goes there stays in the guest. */
  private hostTowards(remote: IpEndpoint): HostNetwork | undefined {
    if (getHolders(this, remote).length > 0) return undefined;
    const host = getHostNetwork(this, 'connect', remote);
    if (host === undefined && !isLoopback(remote.ip)) fail('ENETUNREACH');
    return remote.ip === BROADCAST && !this.option(SocketOption.Broadcast) ? fail('EACCES') : host;
  }

  private route({ data, hopLimit, trafficClass, sourceIp }: Outgoing, remote: IpEndpoint): void {
    const ip = sourceIp === undefined || isAny(sourceIp) ? chooseSourceAddress(this, remote.ip) : sourceIp;
    if (ip === sourceIp && !this.stack.isLocal(ip)) fail('EINVAL');
    const source = { ip, port: this.local.port };
    const receiver = this.getReceiverAt(remote, source);
    const host = this.hostTowards(remote);
    const isToPeer = isSame(remote, this.remote);
    if (host) {
      const outside = this.ensureOutside(host);
      if (isToPeer && !isSame(remote, this.outsideRemote)) this.pairOutside(remote);
      this.recordCorrespondent(remote);
      outside.sendTo(data, toHost(this, remote));
    } else if (receiver) {
      const isFour = isVersion4(remote.ip);
      receiver.admit(data, source, {
        destination: remote.ip,
        hopLimit: hopLimit ?? this.option(isFour ? SocketOption.TimeToLive : SocketOption.UnicastHops),
        trafficClass: trafficClass ?? this.option(isFour ? SocketOption.TypeOfService : SocketOption.TrafficClass),
      });
    } else if (isToPeer) {
      this.error = 'ECONNREFUSED';
      this.notifyChange();
    }
  }

  /** As on any network, a datagram for which there is no room is lost. */
  private admit(data: Uint8Array, source: IpEndpoint, header?: PacketHeader): void {
    if (this.receiveQueue.cost >= this.option(SocketOption.ReceiveBuffer) || this.stack.isFull) return;
    this.deliver({ data, source: endpointBytes(source, this.family), header, time: this.now });
  }

  private openOutside(host: HostNetwork, binding: HostBinding): HostSocket {
    this.outside?.close(false);
    this.outside = undefined;
    const outside = host.bindDatagrams(binding);
    this.outside = outside;
    this.stack.attend(outside, (event) => this.receiveFromHost(event));
    const settings = [
      ...[...this.options.keys()].map((option) => findHostSetting(this, option)),
      ...this.groups.values(),
    ];
    for (const setting of settings) if (setting) unlessFailed(() => outside.set(setting));
    return outside;
  }

  /** For a socket that was not permitted to bind, the host chooses a port, which others then see in place of its own. */
  private ensureOutside(host: HostNetwork): HostSocket {
    return this.outside ?? this.openOutside(host, getBinding(this, { ip: this.boundIp, port: 0 }));
  }

  private recordCorrespondent(remote: IpEndpoint): void {
    const { correspondents } = this;
    if (this.isPublic) return;
    const [oldest] = correspondents;
    correspondents.delete(correspondents.size === MAX_CORRESPONDENTS ? oldest : getKey(remote));
    correspondents.add(getKey(remote));
  }

  /** Returns the address that the host then gives the socket. */
  private pairOutside(remote: IpEndpoint | undefined): IpEndpoint | undefined {
    if (this.outside === undefined || (remote ?? this.outsideRemote) === undefined) return undefined;
    const local = this.outside.pair(remote && toHost(this, remote));
    this.outsideRemote = remote;
    return fromHost(this, local);
  }

  private receiveFromHost(event: SocketEvent): void {
    if (event.kind === 'error') {
      this.error = errorName({ code: event.code, errno: 0 });
      this.notifyChange();
    } else if (event.kind === 'data' && event.remote) {
      const source = fromHost(this, event.remote);
      const isWelcome = this.isPublic || this.correspondents.has(getKey(source));
      if (this.remote ? isSame(source, this.remote) : isWelcome) this.admit(event.data, source);
    }
  }
}
