/** The ioctls that ask a socket about network interfaces. */
import { concatBytes } from '../../common/bytes.js';
import { fail } from '../abi/errno.js';
import { decodeText, encodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import type { Thread } from '../kernel/thread.js';
import { Family } from './abi.js';
import type { NetworkInterface } from './host-network.js';
import { endpointBytes, ipFromText, isVersion4 } from './ip-address.js';

const enum InterfaceRequest {
  Name = 0x8910,
  List = 0x8912,
  Flags = 0x8913,
  Address = 0x8915,
  Netmask = 0x891b,
  Mtu = 0x8921,
  HardwareAddress = 0x8927,
  Index = 0x8933,
}

const enum InterfaceFlag {
  Up = 1,
  Broadcast = 2,
  Loopback = 8,
  Running = 0x40,
  Multicast = 0x1000,
}

/** A `struct ifreq` has a name of this size, and then as much again for a value. */
const NAME_BYTES = 16;
const HardwareType = { Ethernet: 1, Loopback: 772 } as const;

export function interfaceFlags({ isLoopback }: NetworkInterface): number {
  const kind = isLoopback ? InterfaceFlag.Loopback : InterfaceFlag.Broadcast | InterfaceFlag.Multicast;
  return InterfaceFlag.Up | InterfaceFlag.Running | kind;
}

export function hardwareType({ isLoopback }: NetworkInterface): number {
  return isLoopback ? HardwareType.Loopback : HardwareType.Ethernet;
}

function nameField({ name }: NetworkInterface): Uint8Array {
  const field = new Uint8Array(NAME_BYTES);
  field.set(encodeText(name).subarray(0, NAME_BYTES - 1));
  return field;
}

function addresses4({ addresses }: NetworkInterface): { address: Uint8Array; netmask: Uint8Array }[] {
  const field = (ip: bigint): Uint8Array => endpointBytes({ ip, port: 0 }, Family.Internet);
  return addresses
    .filter(({ address }) => isVersion4(ipFromText(address)))
    .map(({ address, prefixLength }) => ({
      address: field(ipFromText(address)),
      netmask: field(BigInt.asUintN(32, -1n << BigInt(32 - prefixLength))),
    }));
}

function answer(request: InterfaceRequest, found: NetworkInterface): Uint8Array {
  const halfword = (value: number): Uint8Array => wordsToBytes([value]).subarray(2);
  if (request === InterfaceRequest.Flags) return halfword(interfaceFlags(found));
  if (request === InterfaceRequest.Mtu) return wordsToBytes([found.mtu]);
  if (request === InterfaceRequest.Index) return wordsToBytes([found.index]);
  if (request === InterfaceRequest.HardwareAddress)
    return concatBytes([halfword(hardwareType(found)), found.hardwareAddress]);
  const first = addresses4(found).at(0) ?? fail('EADDRNOTAVAIL');
  return request === InterfaceRequest.Address ? first.address : first.netmask;
}

/** Undefined for any other request. */
export function controlInterface(
  { memory }: Thread,
  list: () => readonly NetworkInterface[],
  request: number,
  argument: number,
): number | undefined {
  switch (request) {
    case InterfaceRequest.List: {
      const [room, buffer] = memory.words(argument, 2);
      const all = list().flatMap((each) => addresses4(each).map(({ address }) => [nameField(each), address]));
      const records = concatBytes((buffer === 0 ? all : all.slice(0, room / (2 * NAME_BYTES))).flat());
      if (buffer !== 0) memory.write(buffer, records);
      memory.writeWords(argument, [records.length]);
      return 0;
    }
    case InterfaceRequest.Name: {
      const requestedIndex = memory.word(argument + NAME_BYTES);
      memory.write(argument, nameField(list().find(({ index }) => index === requestedIndex) ?? fail('ENODEV')));
      return 0;
    }
    case InterfaceRequest.Flags:
    case InterfaceRequest.Address:
    case InterfaceRequest.Netmask:
    case InterfaceRequest.Mtu:
    case InterfaceRequest.HardwareAddress:
    case InterfaceRequest.Index: {
      const [requestedName] = decodeText(memory.read(argument, NAME_BYTES - 1)).split('\0');
      memory.write(
        argument + NAME_BYTES,
        answer(request, list().find(({ name }) => name === requestedName) ?? fail('ENODEV')),
      );
      return 0;
    }
    default:
      return undefined;
  }
}
