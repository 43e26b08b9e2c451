import { expect, test } from 'vitest';
import * as map from '../../src/common/memory-map.js';
import { PAGE_SIZE } from '../../src/common/pages.js';
import { State } from '../../src/frontend/state-layout.js';

test('guest memory starts where it does in every release, so that every saved memory size still fits', () => {
  expect(map.GUEST_MEMORY_START).toBe(208 * 2 ** 20);
});

test('the CPU state fits the bytes that are reserved for it', () => {
  const lastSlot = Math.max(...Object.values(State).filter((value) => typeof value === 'number'));
  expect(lastSlot + 8).toBeLessThanOrEqual(map.CONDITION_TABLE);
});

test('no hot variable has the page offset of a GPR, CR field or other scalar register', () => {
  const addresses = [map.INTERRUPT_STACK, map.VARIABLES_END - 1, map.RANGE_LIMITS, map.SPR_FILE];
  expect(addresses.filter((address) => address % PAGE_SIZE < map.STATE_BYTES)).toEqual([]);
});
