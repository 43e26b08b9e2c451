/** The counters for remote monitoring. Those of errors that cannot happen here stay at 0. */
import { isBroadcast, isGroupAddress } from './address-filter.js';
import { MIN_LEGAL_FRAME_BYTES, Tsec, type TsecRegisters } from './registers.js';

const enum Counter {
  /** Of both directions; one for each of `SIZE_CLASSES`. */
  BySize = 0x680,
  ReceivedBytes = 0x69c,
  ReceivedFrames = 0x6a0,
  ReceivedMulticasts = 0x6a8,
  ReceivedBroadcasts = 0x6ac,
  Dropped = 0x6dc,
  SentBytes = 0x6e0,
  SentFrames = 0x6e4,
  SentMulticasts = 0x6e8,
  SentBroadcasts = 0x6ec,
}

/** The longest frame of each. */
const SIZE_CLASSES = [MIN_LEGAL_FRAME_BYTES, 127, 255, 511, 1023, 1518];
/** In ECNTRL. */
const STATISTICS_ENABLE = 0x1000;

const COUNTERS = {
  received: [Counter.ReceivedBytes, Counter.ReceivedFrames, Counter.ReceivedMulticasts, Counter.ReceivedBroadcasts],
  sent: [Counter.SentBytes, Counter.SentFrames, Counter.SentMulticasts, Counter.SentBroadcasts],
};

function add(registers: TsecRegisters, counter: number, amount: number): void {
  if (registers.has(Tsec.Control, STATISTICS_ENABLE)) registers.set(counter, registers.get(counter) + amount);
}

/** `length` includes the CRC. */
export function countFrame(
  registers: TsecRegisters,
  direction: keyof typeof COUNTERS,
  frame: Uint8Array,
  length: number,
): void {
  const [bytes, frames, multicasts, broadcasts] = COUNTERS[direction];
  add(registers, bytes, length);
  add(registers, frames, 1);
  if (isGroupAddress(frame)) add(registers, isBroadcast(frame) ? broadcasts : multicasts, 1);
  const sizeClass = SIZE_CLASSES.findIndex((maxBytes) => length <= maxBytes);
  if (sizeClass >= 0 && length >= MIN_LEGAL_FRAME_BYTES) add(registers, Counter.BySize + 4 * sizeClass, 1);
}

export function countDrop(registers: TsecRegisters): void {
  add(registers, Counter.Dropped, 1);
}
