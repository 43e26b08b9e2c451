import { MODE_COUNT, SOFT_TLB_ENTRY_SHIFT, SOFT_TLBS } from '../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT } from '../../common/pages.js';
import { type FlowBuilder, RARELY } from '../../ir/flow-builder.js';
import type { Value } from '../../ir/ir.js';
import { Op, Type } from '../../ir/ops.js';
import { SoftTlbEntry } from '../../ir/soft-tlb-entry.js';
import { getSoftTlbEntryAddress } from '../state-layout.js';
import { furtherEntries, type RegionGraph } from './graph.js';

const OTHER_PAGE_SHARE = 0.05;

/**
 * Where a region runs. An address-bound one runs at the addresses in its graph. A position-independent one runs
 * wherever its pages are mapped at the same distances from each other, and computes addresses from its *PIC base*: the
 * present address of its main entry's page.
 */
export class Position {
  /** The PIC base as an address of the graph; 0 if the region is address-bound. */
  private readonly origin: number;
  private readonly picBase: number;

  constructor(
    private readonly b: FlowBuilder,
    private readonly region: RegionGraph,
  ) {
    this.origin = region.isPositionIndependent ? region.blocks[0].address & ~PAGE_OFFSET_MASK : 0;
    this.picBase = b.newVariable();
  }

  /** How far an address of the graph lies from the PIC base. */
  distanceTo(address: number): number {
    return (address - this.origin) | 0;
  }

  /** What an address of the graph is at run time. */
  actual(address: number): Value {
    const { b } = this;
    return this.region.isPositionIndependent
      ? b.add(b.getSlot(this.picBase), this.distanceTo(address))
      : b.i32(address);
  }

  /** The reverse. */
  nominal(address: Value): Value {
    const { b } = this;
    return this.region.isPositionIndependent ? b.add(b.sub(address, b.getSlot(this.picBase)), this.origin) : address;
  }

  /** The slot that holds the record of the page at an address of the graph. */
  recordSlot(address: number): number {
    const { mode, isPositionIndependent } = this.region;
    if (!isPositionIndependent) return getSoftTlbEntryAddress(mode, address) + SoftTlbEntry.Code;
    return (
      getSoftTlbEntryAddress(mode, 0) +
      ((this.distanceTo(address) >> PAGE_SHIFT) << SOFT_TLB_ENTRY_SHIFT) +
      SoftTlbEntry.Code
    );
  }

  /** Computes the PIC base from the page of `pc`. `leave` emits a tail call, for when the region cannot run there. */
  computePicBase(pc: Value, leave: (callee: 'dispatch' | 'step') => void): void {
    const { b, region } = this;
    const { blocks, mode } = region;
    const page = b.and(pc, ~PAGE_OFFSET_MASK);
    const record = b.loadHost(
      b.shrU(page, PAGE_SHIFT - SOFT_TLB_ENTRY_SHIFT),
      getSoftTlbEntryAddress(mode, 0) + SoftTlbEntry.Code,
    );
    const found = b.fn.addBlock();
    const start = b.fn.addParam(found, Type.I32);
    const others = new Map(furtherEntries(region).map(({ address, block }) => [blocks[block].record, address]));
    others.delete(blocks[0].record);
    const tryOthers = (): void => {
      for (const [other, address] of others)
        b.when(b.eq(record, other), () => b.jump(found, b.sub(page, this.distanceTo(address) & ~PAGE_OFFSET_MASK)));
      leave('dispatch');
    };
    b.when(b.ne(record, blocks[0].record), tryOthers, undefined, others.size === 0 ? RARELY : OTHER_PAGE_SHARE);
    b.jump(found, page);
    b.block = found;
    const picBase = b.and(start, ~PAGE_OFFSET_MASK);
    // A page beyond either end of the address space is looked up in another mode's software TLB, and so is not found.
    if (mode === MODE_COUNT - 1) {
      const reach = blocks.reduce((maxDistance, { address }) => Math.max(maxDistance, this.distanceTo(address)), 0);
      b.when(b.ltU(b.add(picBase, reach), picBase), () => leave('step'), undefined, RARELY);
    }
    b.putSlot(this.picBase, picBase);
    b.emit(Op.PicBase, Type.None, [picBase]);
    b.fn.firstPicSlot = SOFT_TLBS;
  }
}
