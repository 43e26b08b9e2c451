import { Msr } from '../../frontend/register-bits.js';
import type { AddressBounds } from '../cpu/hooks.js';

const LAST_ADDRESS = 0xffffffff;

/** DBCR1 and DBCR2 have a 4-bit qualifier for each comparator, and then the mode of the pair. */
const QUALIFIER_SHIFTS = [28, 24];
const MODE_SHIFT = 22;
export const COMPARE_CONTROL_MASK = 0xffc00000;

const enum Mode {
  Exact = 0,
  Masked = 1,
  Inside = 2,
  Outside = 3,
}

/** The two fields of a qualifier, US and ER, each ask for one MSR bit to be clear or set. */
const enum ExpectedBit {
  Clear = 2,
  Set = 3,
}

/** Matches the addresses in its range that equal `first` under `mask`. */
export interface Comparator extends AddressBounds {
  readonly mask: number;
  readonly qualifier: number;
  /** The bits of `DebugEvent` that it can cause. */
  readonly events: number;
}

/**
 * What a pair of IAC or DAC registers compares. `events` are the enabled events of each; where the two work
 * together, those of the first apply.
 */
export function getComparators(control: number, addresses: readonly number[], events: readonly number[]): Comparator[] {
  const comparator = (n: number, first: number, last: number, mask = 0): Comparator => ({
    first,
    last,
    mask,
    qualifier: (control >>> QUALIFIER_SHIFTS[n]) & 0xf,
    events: events[n],
  });
  const [one, two] = addresses;
  const byMode: Record<Mode, Comparator[]> = {
    [Mode.Exact]: [comparator(0, one, one), comparator(1, two, two)],
    [Mode.Masked]: [comparator(0, (one & two) >>> 0, (one | ~two) >>> 0, two)],
    [Mode.Inside]: [comparator(0, one, two - 1)],
    [Mode.Outside]: [comparator(0, 0, one - 1), comparator(0, two, LAST_ADDRESS)],
  };
  return byMode[((control >>> MODE_SHIFT) & 3) as Mode].filter(({ first, last, events }) => events && first <= last);
}

function qualifies(field: number, bit: number): boolean {
  return field !== (bit === 0 ? ExpectedBit.Set : ExpectedBit.Clear);
}

/** The events of the comparators that match any of `size` bytes. `space` is the MSR bit that picks the address space. */
export function compare(
  comparators: readonly Comparator[],
  address: number,
  size: number,
  msr: number,
  space: Msr,
): number {
  let matched = 0;
  for (const { first, last, mask, qualifier, events } of comparators) {
    if (!qualifies(qualifier >> 2, msr & Msr.PR) || !qualifies(qualifier & 3, msr & space)) continue;
    for (let at = Math.max(address, first); at < address + size && at <= last; at++) {
      if (((at ^ first) & mask) === 0) matched |= events;
    }
  }
  return matched;
}
