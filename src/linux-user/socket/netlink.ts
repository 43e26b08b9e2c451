import { concatBytes, createDataView } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { errorResult, fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import { Poll } from '../fs/open-file.js';
import { Family, SocketOption, type SocketType } from './abi.js';
import type { NetworkInterface } from './host-network.js';
import { hardwareType, interfaceFlags } from './interface-requests.js';
import { getFamily, ipBytes, ipFromText, isLoopback, isVersion4 } from './ip-address.js';
import { type Outgoing, Socket } from './socket.js';
import type { SocketStack } from './socket-stack.js';

const enum Kind {
  Error = 2,
  Done = 3,
  Link = 16,
  GetLinks = 18,
  Address = 20,
  GetAddresses = 22,
}

const enum HeaderFlag {
  OneOfMany = 2,
  Dump = 0x300,
}

const LinkAttribute = { Address: 1, Name: 3, Mtu: 4 } as const;
const AddressAttribute = { Address: 1, Local: 2, Label: 3 } as const;
const Scope = { Universe: 0, Link: 253, Host: 254 } as const;
const PERMANENT = 0x80;
const LINK_LOCAL_PREFIX = 0x3fan;
/** A `nlmsghdr`: the length, the kind and flags, a sequence number and a port. */
const HEADER = 16;
const ADDRESS_BYTES = 12;

function encodeAddress(port: number): Uint8Array {
  return wordsToBytes([Family.Netlink << 16, port, 0]);
}

function attribute(kind: number, value: Uint8Array): Uint8Array {
  const padding = new Uint8Array(alignUp(value.length, 4) - value.length);
  return concatBytes([wordsToBytes([((4 + value.length) << 16) | kind]), value, padding]);
}

function linkRecord(each: NetworkInterface): Uint8Array {
  return concatBytes([
    wordsToBytes([hardwareType(each), each.index, interfaceFlags(each), 0]),
    attribute(LinkAttribute.Name, encodeText(`${each.name}\0`)),
    attribute(LinkAttribute.Mtu, wordsToBytes([each.mtu])),
    attribute(LinkAttribute.Address, each.hardwareAddress),
  ]);
}

function addressRecords({ addresses, index, name }: NetworkInterface, family: Family): Uint8Array[] {
  return addresses.flatMap(({ address, prefixLength }) => {
    const ip = ipFromText(address);
    if (family !== (isVersion4(ip) ? Family.Internet : Family.Internet6)) return [];
    const scope = isLoopback(ip) ? Scope.Host : ip >> 118n === LINK_LOCAL_PREFIX ? Scope.Link : Scope.Universe;
    const ofVersion4 = [
      attribute(AddressAttribute.Local, ipBytes(ip)),
      attribute(AddressAttribute.Label, encodeText(`${name}\0`)),
    ];
    return concatBytes([
      Uint8Array.of(family, prefixLength, PERMANENT, scope),
      wordsToBytes([index]),
      attribute(AddressAttribute.Address, ipBytes(ip)),
      ...(isVersion4(ip) ? ofVersion4 : []),
    ]);
  });
}

/** As much of NETLINK_ROUTE as the C library needs to list interfaces and their addresses. */
export class RouteSocket extends Socket {
  private port = 0;

  constructor(stack: SocketStack, type: SocketType) {
    super(stack, Family.Netlink, type, 0);
  }

  bind(address: Uint8Array): void {
    if (address.length < ADDRESS_BYTES || getFamily(address) !== Family.Netlink) fail('EINVAL');
    this.port ||= createDataView(address).getUint32(4) || this.stack.kernel.caller.process.id;
  }

  connect(address: Uint8Array): boolean {
    return getFamily(address) === Family.Netlink || fail('EINVAL');
  }

  localName(): Uint8Array {
    return encodeAddress(this.port);
  }

  peerName(): Uint8Array {
    return encodeAddress(0);
  }

  send({ data }: Outgoing): number {
    this.port ||= this.stack.kernel.caller.process.id;
    for (let rest = data; rest.length >= HEADER; ) {
      const length = createDataView(rest).getUint32(0);
      if (length < HEADER || length > rest.length) break;
      if (this.receiveQueue.cost >= this.option(SocketOption.ReceiveBuffer) || this.stack.isFull) fail('ENOBUFS');
      this.serve(rest.subarray(0, length));
      rest = rest.subarray(alignUp(length, 4));
    }
    return data.length;
  }

  protected get events(): number {
    return Poll.Out | (this.receiveQueue.isEmpty ? 0 : Poll.In);
  }

  private serve(request: Uint8Array): void {
    const view = createDataView(request);
    const [kind, flags, sequence] = [view.getUint16(4), view.getUint16(6), view.getUint32(8)];
    const reply = (replyKind: Kind, body: Uint8Array): void => {
      const mark = replyKind === Kind.Error ? 0 : HeaderFlag.OneOfMany;
      const header = wordsToBytes([HEADER + body.length, (replyKind << 16) | mark, sequence, this.port]);
      this.deliver({ data: concatBytes([header, body]), source: encodeAddress(0) });
    };
    if (!(flags & HeaderFlag.Dump) || (kind !== Kind.GetLinks && kind !== Kind.GetAddresses)) {
      reply(Kind.Error, concatBytes([wordsToBytes([errorResult('ENOTSUP')]), request.subarray(0, HEADER)]));
      return;
    }
    const { interfaces } = this.stack;
    const families = request[HEADER] ? [request[HEADER]] : [Family.Internet, Family.Internet6];
    if (kind === Kind.GetLinks) for (const each of interfaces) reply(Kind.Link, linkRecord(each));
    else {
      const records = families.flatMap((family) => interfaces.flatMap((each) => addressRecords(each, family)));
      for (const record of records) reply(Kind.Address, record);
    }
    reply(Kind.Done, wordsToBytes([0]));
  }
}
