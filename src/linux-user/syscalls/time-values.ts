import { fail } from '../abi/errno.js';
import { fromWide, wide } from '../abi/words.js';
import type { Thread } from '../kernel/thread.js';

/** One of the structures of seconds and a fraction. Here all times are milliseconds. */
export interface TimeFormat {
  readonly bytes: number;
  readonly unitsPerSecond: number;
}

export const TIMEVAL: TimeFormat = { bytes: 8, unitsPerSecond: 1e6 };
export const TIMESPEC: TimeFormat = { bytes: 8, unitsPerSecond: 1e9 };
export const TIMESPEC64: TimeFormat = { bytes: 16, unitsPerSecond: 1e9 };

export function readTimeParts({ memory }: Thread, address: number, format: TimeFormat): [number, number] {
  const words = memory.words(address, format.bytes / 4);
  return format === TIMESPEC64 ? [fromWide(words[0], words[1]), words[3]] : [words[0] | 0, words[1]];
}

export function readTime(thread: Thread, address: number, format: TimeFormat): number {
  const [seconds, fraction] = readTimeParts(thread, address, format);
  if (seconds < 0 || fraction >= format.unitsPerSecond) fail('EINVAL');
  return seconds * 1000 + (fraction * 1000) / format.unitsPerSecond;
}

export function timeWords(milliseconds: number, format: TimeFormat): number[] {
  const seconds = Math.floor(milliseconds / 1000);
  const units = Math.round(((milliseconds - seconds * 1000) * format.unitsPerSecond) / 1000);
  const fraction = Math.max(0, Math.min(units, format.unitsPerSecond - 1));
  return format === TIMESPEC64 ? [...wide(seconds), 0, fraction] : [seconds, fraction];
}

/** When, on the host's clock, the timeout at `address` ends. A null pointer means never. */
export function readDeadline(thread: Thread, address: number, format: TimeFormat): number {
  return address === 0 ? Number.POSITIVE_INFINITY : thread.kernel.now() + readTime(thread, address, format);
}

export function hasPassed(thread: Thread, deadline: number): boolean {
  return deadline !== Number.POSITIVE_INFINITY && thread.kernel.now() >= deadline;
}

export function timeLeft(thread: Thread, deadline: number): number {
  return Math.max(0, deadline - thread.kernel.now());
}
