/** The first thread's stack. All that its limit allows is mapped from the start, since an untouched page costs nothing. */

import { alignDown, MEGABYTE } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { DEFAULT_STACK_BYTES } from '../kernel/limits.js';
import { ADDRESS_LIMIT, type AddressSpace } from './address-space.js';

export const STACK_TOP: number = ADDRESS_LIMIT;
/** Left free below the stack, so that overflowing it faults. */
export const STACK_GAP: number = MEGABYTE;
/** What Linux maps below the arguments before the stack has grown. */
const INITIAL_BYTES = 0x20000;

/** Moves the bottom of the stack as near to `bytes` below its top as it can go. What has been used stays. */
export function resizeStack(space: AddressSpace, bytes: number): void {
  const { stackBottom } = space;
  // A stack must leave room for the rest, under the library's limit on memory.
  const requestedBottom =
    STACK_TOP - alignDown(Math.min(bytes, Math.max(DEFAULT_STACK_BYTES, space.limit / 2)), PAGE_SIZE);
  const start = requestedBottom - STACK_GAP;
  const conflict = start < stackBottom ? space.ranges(start, stackBottom - start).at(-1) : undefined;
  const lowest = conflict ? Math.min(stackBottom, conflict.address + conflict.length + STACK_GAP) : requestedBottom;
  const bottom = requestedBottom < stackBottom ? lowest : Math.min(requestedBottom, lowestUsed(space));
  if (bottom < stackBottom) space.map(bottom, stackBottom - bottom, space.getPermissionsAt(stackBottom));
  else if (bottom > stackBottom) space.unmap(stackBottom, bottom - stackBottom);
  space.stackBottom = bottom;
}

function lowestUsed(space: AddressSpace): number {
  const { stackBottom } = space;
  const [page] = space.presentPages(stackBottom, STACK_TOP - stackBottom);
  return page === undefined ? STACK_TOP - PAGE_SIZE : page * PAGE_SIZE;
}

/** How much of the stack Linux would have mapped by now. */
export function grownStackBytes(space: AddressSpace): number {
  return Math.min(STACK_TOP - space.stackBottom, Math.max(INITIAL_BYTES + PAGE_SIZE, STACK_TOP - lowestUsed(space)));
}
