/** The forms in which the public memory classes are given a guest's memory. */

import { hex } from '../../common/bytes.js';
import { MemoryError } from '../../common/errors.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { Core } from '../../runtime/core.js';
import { checkPages } from './arguments.js';

/** Accesses memory in chunks that never cross a multiple of `chunkSize`, which is a power of two. */
export interface MemoryAccessor {
  readonly chunkSize: number;
  has(address: number): boolean;
  read(address: number, into: Uint8Array): void;
  write(address: number, data: Uint8Array): void;
}

/** Memory whose layout can be changed. The caller has checked that the pages are free, or mapped. */
export interface PageMap {
  readonly accessor: MemoryAccessor;
  /** In order of address. `access` has bits of `Access`. */
  ranges(): { readonly address: number; readonly size: number; readonly access: number }[];
  isMapped(address: number): boolean;
  map(address: number, size: number, access: number): void;
  unmap(address: number, size: number): void;
  protect(address: number, size: number, access: number): void;
}

/** An accessor for memory whose pages all lie in the core's own. `getHostEnd` is as for `HostMemory`. */
export function createPagedAccessor(
  owner: { readonly core: Core },
  getHostEnd: (address: number) => number | undefined,
): MemoryAccessor {
  return {
    chunkSize: PAGE_SIZE,
    has: (address) => getHostEnd(address) !== undefined,
    read: (address, into) => owner.core.memory.read(getHostEnd(address) as number, into),
    write: (address, data) => owner.core.writeHost(getHostEnd(address) as number, data),
  };
}

/** How many of these bytes are there, from the first on. */
export function reach(accessor: MemoryAccessor, address: number, length: number): number {
  for (let at = address; at < address + length; at += accessor.chunkSize - (at & (accessor.chunkSize - 1))) {
    if (at >= ADDRESS_SPACE || !accessor.has(at)) return at - address;
  }
  return length;
}

export function expectPages(pages: PageMap, address: number, size: number, state: 'mapped' | 'free'): void {
  checkPages(address, size);
  const expectsMapped = state === 'mapped';
  for (let at = address; at < address + size; at += PAGE_SIZE) {
    if (pages.isMapped(at) !== expectsMapped)
      throw new MemoryError(`${hex(at)} is ${expectsMapped ? 'not' : 'already'} mapped`, at);
  }
}
