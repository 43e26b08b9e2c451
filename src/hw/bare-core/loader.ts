import { MemoryError } from '../../common/errors.js';
import { alignDown, alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { Image } from '../../loader/image.js';
import { Access } from '../../runtime/core-callbacks.js';
import type { FlatSpace } from './flat-space.js';

/** `data`, and then zeros up to `size` bytes. */
export interface Placement {
  readonly address: number;
  readonly data: Uint8Array;
  readonly size: number;
}

/** Start-up code copies data from where it is loaded, and all other code expects it where it is linked. */
export function getPlacements({ segments }: Image): Placement[] {
  const stored = segments.filter(({ address, virtualAddress }) => address !== virtualAddress);
  return [
    ...stored.map(({ address, data }) => ({ address, data, size: data.length })),
    ...segments.map(({ virtualAddress, data, memorySize }) => ({ address: virtualAddress, data, size: memorySize })),
  ];
}

/** Maps all of the pages that the placements lack, or none, and returns their addresses. */
function mapMissing(space: FlatSpace, placements: readonly Placement[]): Set<number> {
  const missing = new Set<number>();
  for (const { address, size } of placements) {
    const end = size === 0 ? 0 : alignUp(address + size, PAGE_SIZE);
    for (let page = alignDown(address, PAGE_SIZE); page < end; page += PAGE_SIZE) {
      const area = space.findAreaAt(page);
      if (area?.device) throw new MemoryError('the image overlaps a device', page);
      if (area === undefined) missing.add(page);
    }
  }
  const pages = [...missing].sort((a, b) => a - b);
  space.expectRoom(pages[0], pages.length * PAGE_SIZE);
  for (let first = 0, end = 1; first < pages.length; first = end++) {
    while (pages[end] === pages[end - 1] + PAGE_SIZE) end++;
    space.map(pages[first], (end - first) * PAGE_SIZE, Access.Read | Access.Write | Access.Execute);
  }
  return missing;
}

export function writePlacements(space: FlatSpace, placements: readonly Placement[]): void {
  const fresh = mapMissing(space, placements);
  const zeros = new Uint8Array(PAGE_SIZE);
  for (const { address, data, size } of placements) {
    const dataEnd = address + data.length;
    forEachPage(address, dataEnd, (at, count) => space.store(at, data.subarray(at - address).subarray(0, count)));
    forEachPage(dataEnd, address + size, (at, count) => {
      if (!fresh.has(alignDown(at, PAGE_SIZE))) space.store(at, zeros.subarray(0, count));
    });
  }
}

function forEachPage(start: number, end: number, visit: (at: number, count: number) => void): void {
  for (let at = start; at < end; at += PAGE_SIZE - (at % PAGE_SIZE)) {
    visit(at, Math.min(end - at, PAGE_SIZE - (at % PAGE_SIZE)));
  }
}
