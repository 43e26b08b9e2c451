import { hex } from '../../common/bytes.js';
import { MemoryError } from '../../common/errors.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import { errorName } from '../../linux-user/abi/errno.js';
import type { AddressSpace } from '../../linux-user/mm/address-space.js';
import type { Core } from '../../runtime/core.js';
import { createPagedAccessor, type PageMap } from './memory-accessor.js';

/** The address space of a Linux process. As under Linux, a page that allows anything can be read. */
export function processPages(owner: { readonly core: Core; readonly space: AddressSpace }): PageMap {
  const change = (address: number, action: (space: AddressSpace) => void): void => {
    const { space } = owner;
    try {
      action(space);
    } catch (thrown) {
      throw new MemoryError(`the process cannot have these pages at ${hex(address)}: ${errorName(thrown)}`, address);
    }
  };
  return {
    accessor: createPagedAccessor(owner, (address) =>
      owner.space.reach(address, 1, 0) ? ADDRESS_SPACE - address : undefined,
    ),
    ranges: () =>
      owner.space.ranges().map(({ address, length, permissions }) => ({ address, size: length, access: permissions })),
    isMapped: (address) => owner.space.isMapped(address),
    map: (address, size, access) => change(address, (space) => space.map(address, size, access)),
    unmap: (address, size) => change(address, (space) => space.unmap(address, size)),
    protect: (address, size, access) => change(address, (space) => space.protect(address, size, access)),
  };
}
