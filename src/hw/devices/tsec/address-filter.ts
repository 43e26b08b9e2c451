/** Which frames are for this station, going by the destination address that they start with. */
import { crc32 } from '../../../common/crc32.js';
import { Tsec, type TsecRegisters } from './registers.js';

export const enum ReceiveControl {
  RejectBroadcasts = 0x10,
  Promiscuous = 0x08,
  ShortFrames = 0x04,
}

const ADDRESS_BYTES = 6;
const HASH_BITS = 8;

export function isGroupAddress(frame: Uint8Array): boolean {
  return (frame[0] & 1) !== 0;
}

export function isBroadcast(frame: Uint8Array): boolean {
  return (frame[0] & frame[1] & frame[2] & frame[3] & frame[4] & frame[5]) === 0xff;
}

/** The registers hold the address last byte first. */
function isStationAddress(registers: TsecRegisters, frame: Uint8Array): boolean {
  const lastFour = ((frame[5] << 24) | (frame[4] << 16) | (frame[3] << 8) | frame[2]) >>> 0;
  const firstTwo = (frame[1] << 8) | frame[0];
  return registers.get(Tsec.StationAddress1) === lastFour && registers.get(Tsec.StationAddress2) >>> 16 === firstTwo;
}

/** A table has 256 bits, and its index is the low byte of the address's CRC, not complemented, and read backwards. */
function isInHashTable(registers: TsecRegisters, table: Tsec, frame: Uint8Array): boolean {
  const remainder = ~crc32(frame.subarray(0, ADDRESS_BYTES));
  let index = 0;
  for (let bit = 0; bit < HASH_BITS; bit++) index = (index << 1) | ((remainder >> bit) & 1);
  return registers.has(table + 4 * (index >> 5), 0x80000000 >>> (index & 31));
}

/** Leaves promiscuous mode to the caller. */
export function isRecognised(registers: TsecRegisters, frame: Uint8Array): boolean {
  if (isBroadcast(frame)) return !registers.has(Tsec.ReceiveControl, ReceiveControl.RejectBroadcasts);
  if (isGroupAddress(frame)) return isInHashTable(registers, Tsec.GroupHash, frame);
  return isStationAddress(registers, frame) || isInHashTable(registers, Tsec.IndividualHash, frame);
}
