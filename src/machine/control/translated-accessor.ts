import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { Access, NO_FRAME } from '../../runtime/core-callbacks.js';
import { getHostEnd } from '../../runtime/mmu/data-path.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { MemoryAccessor } from './memory-accessor.js';

/** Memory through the TLBs as they are now, with the cache lines that firmware has locked to serve as RAM. */
export function createTranslatedAccessor(
  owner: { readonly processor: Processor },
  /** The host end of a byte that is in the core's memory though its page has no frame. */
  findHiddenHostEnd: (physical: number) => number | undefined,
): MemoryAccessor {
  /** A host end in the core's memory, or the rest of a held line. */
  const findBacking = (address: number): number | Uint8Array | undefined => {
    const { processor } = owner;
    const { msr } = processor.core.state;
    const mapping = processor.translate(address, Access.Read, msr) ?? processor.translate(address, Access.Execute, msr);
    if (mapping === undefined) return undefined;
    if (mapping.frame !== NO_FRAME) return getHostEnd(mapping, address);
    const offset = address % CACHE_LINE;
    const physical = mapping.physical + (address & PAGE_OFFSET_MASK);
    return processor.physical.heldLines.get(physical - offset)?.subarray(offset) ?? findHiddenHostEnd(physical);
  };
  return {
    chunkSize: CACHE_LINE,
    has: (address) => findBacking(address) !== undefined,
    read(address, into) {
      const backing = findBacking(address) as number | Uint8Array;
      if (typeof backing === 'number') owner.processor.core.memory.read(backing, into);
      else into.set(backing.subarray(0, into.length));
    },
    write(address, data) {
      const backing = findBacking(address) as number | Uint8Array;
      if (typeof backing === 'number') owner.processor.core.writeHost(backing, data);
      else backing.set(data);
    },
  };
}
