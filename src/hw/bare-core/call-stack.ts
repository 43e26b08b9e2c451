import { MemoryError } from '../../common/errors.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import type { FlatSpace } from './flat-space.js';

const STACK_CEILING = 0x80000000;
const STACK_BYTES = 0x40000;

/** Maps a stack in the highest free range below the ceiling, and returns its top. */
export function mapCallStack(space: FlatSpace): number {
  let top = STACK_CEILING;
  // A free page on either side turns an overflow into a fault.
  for (const { address, size } of space.ranges().reverse()) {
    if (address <= top && address + size >= top - STACK_BYTES) top = address - PAGE_SIZE;
  }
  if (top < STACK_BYTES) throw new MemoryError('there is no room for a stack: point r1 at one', 0);
  space.map(top - STACK_BYTES, STACK_BYTES, Access.Read | Access.Write);
  return top;
}
