import {
  FIRST_PROFILED_SOFT_TLB,
  MAX_REPORT_MASK,
  MIN_REPORT_MASK,
  SEEN_BRANCH_BITS,
  SEEN_BRANCH_COUNTS,
  SEEN_BRANCHES,
  SOFT_TLB_ENTRY_SHIFT,
} from '../../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT } from '../../../common/pages.js';
import { Arrival, CountWord, REPORT_MASK_BITS } from '../../../frontend/region/profile.js';
import { type Instruction, Variant } from '../../../frontend/table/instruction.js';
import type { FlowBuilder } from '../../../ir/flow-builder.js';
import type { Value } from '../../../ir/ir.js';
import { Op, Type } from '../../../ir/ops.js';
import { SoftTlbEntry } from '../../../ir/soft-tlb-entry.js';
import { CodeRecord } from '../../profile/code-record.js';

/** In bytes. */
const MAX_FUNCTION_BYTES = 0x20000;
/** The ABI's stubs for calls between modules end in `lwz r11,...`, `mtctr r11` and `bctr`. */
const STUB_LOAD = { mask: 0xffe00000, match: 0x81600000 };
const STUB_LOAD_DISTANCE = 8;

/** Emits the interpreter's uses of the code record at one address. */
export class CodeSite {
  readonly record: Value;

  constructor(
    private readonly b: FlowBuilder,
    private readonly pc: Value,
    where: { record: Value } | { softTlb: Value },
  ) {
    this.record =
      'record' in where
        ? where.record
        : b.loadHost(b.add(b.shl(b.shrU(pc, PAGE_SHIFT), SOFT_TLB_ENTRY_SHIFT), where.softTlb), SoftTlbEntry.Code);
  }

  get region(): Value {
    const { b } = this;
    return b.loadHost(b.add(this.record, b.shrU(this.offset, 1)), CodeRecord.Regions, Type.I32, 2);
  }

  /** The Wasm address of the word at any `pc` in the page is this minus `pc`. */
  get hostBase(): Value {
    const { b } = this;
    return b.add(b.loadHost(this.record, CodeRecord.FirstWord), b.and(this.pc, ~PAGE_OFFSET_MASK));
  }

  get hostFetches(): Value {
    return this.b.loadHost(this.record, CodeRecord.HostFetches);
  }

  /** What the block's count becomes with one more arrival, and whether the host may be due to hear of that. */
  nextCount(arrival: Value): { mayBeReported: Value; isReported: () => Value; store: () => void } {
    const { b, site } = this;
    const count = b.or(b.add(b.loadHost(site, CodeRecord.Counts), 1), arrival);
    const mayBeReported = b.not(b.test(count, b.loadHost(0, MIN_REPORT_MASK)));
    const isReported = (): Value => {
      const mask = b.shrU(REPORT_MASK_BITS, b.unary(Op.Clz, b.and(count, CountWord.Count)));
      return b.not(b.test(count, b.and(mask, b.loadHost(0, MAX_REPORT_MASK))));
    };
    return { mayBeReported, isReported, store: () => b.storeHost(site, CodeRecord.Counts, count) };
  }

  countBranch(taken: boolean): void {
    const { b } = this;
    const [pair, field] = [this.outcomePair, CodeRecord.Outcomes + 4 * Number(taken)];
    b.storeHost(pair, field, b.add(b.loadHost(pair, field), 1));
  }

  /** Widens the range of addresses that the load or store here has had. */
  recordAccess(address: Value, softTlb: Value): void {
    const { b } = this;
    const widen = (): void => {
      const pair = this.outcomePair;
      [address, b.complement(address)].forEach((bound, word) => {
        const known = b.loadHost(pair, CodeRecord.Outcomes + 4 * word);
        b.storeHost(pair, CodeRecord.Outcomes + 4 * word, b.select(b.ltU(known, bound), bound, known));
      });
    };
    b.when(b.leU(b.loadHost(0, FIRST_PROFILED_SOFT_TLB), softTlb), widen, undefined, 0.6);
  }

  /** Looks an indirect branch's target up in the small cache of those that the host has been told about. */
  recallTarget(target: Value): { isNew: Value; slot: Value; remember: () => void; incrementCount: () => void } {
    const { b, site } = this;
    const slot = b.shrU(b.mul(b.xor(b.shl(site, 7), target), 0x9e3779b1), 32 - SEEN_BRANCH_BITS);
    const [entry, counter, pair] = [b.shl(slot, 3), b.shl(slot, 2), b.join(site, target)];
    return {
      isNew: b.ne(b.loadHost(entry, SEEN_BRANCHES, Type.I64), pair),
      slot,
      remember: () => b.storeHost(entry, SEEN_BRANCHES, pair),
      incrementCount: () => b.storeHost(counter, SEEN_BRANCH_COUNTS, b.add(b.loadHost(counter, SEEN_BRANCH_COUNTS), 1)),
    };
  }

  markSlowPath(): void {
    const { b, site } = this;
    b.storeHost(site, CodeRecord.Counts, b.or(b.loadHost(site, CodeRecord.Counts), CountWord.NeedsSlowPath));
  }

  /** The `Arrival` at the target of a taken branch here. */
  getArrivalAt(target: Value, { flow, match }: Instruction): Value {
    const { b } = this;
    if (flow === 'return-from-interrupt') return b.i32(0);
    if ((match & Variant.Link) !== 0) return b.select(b.ne(target, b.add(this.pc, 4)), Arrival.Called, 0);
    if (flow === 'branch-to-link') return b.i32(0);
    const jumped = b.select(b.leU(target, this.pc), Arrival.BranchedBack, 0);
    return flow === 'branch-to-count' ? b.select(this.isTailCall(target), Arrival.Called, jumped) : jumped;
  }

  /** Whether the indirect jump here leaves its function: it goes further than a jump table does, or ends a linker's stub. */
  private isTailCall(target: Value): Value {
    const { b, pc } = this;
    const isFar = b.ltU(2 * MAX_FUNCTION_BYTES, b.add(b.sub(target, pc), MAX_FUNCTION_BYTES));
    const earlier = b.select(b.ltU(this.offset, STUB_LOAD_DISTANCE), pc, b.sub(pc, STUB_LOAD_DISTANCE));
    return b.or(isFar, b.eq(b.and(b.loadHost(b.sub(this.hostBase, earlier), 0), STUB_LOAD.mask), STUB_LOAD.match));
  }

  private get offset(): Value {
    return this.b.and(this.pc, PAGE_OFFSET_MASK);
  }

  /** `CodeRecord.Outcomes` from here are the two words of this site. */
  private get outcomePair(): Value {
    return this.b.add(this.record, this.b.shl(this.offset, 1));
  }

  private get site(): Value {
    return this.b.add(this.record, this.offset);
  }
}
