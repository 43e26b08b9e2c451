/** Changes to TLB0, and what they mean for the software TLB. The host calls these functions too. */

import {
  MATCHING_PIDS,
  MODE_COUNT,
  PAGE_ATTRIBUTES,
  PHYSICAL_PAGE_CACHE,
  PHYSICAL_PAGE_ENTRY_BYTES,
  PHYSICAL_PAGE_SLOTS,
  SOFT_TLB_ENTRY_SHIFT,
  SOFT_TLB_REVISION,
  SOFT_TLBS,
  TID_SET_BYTES,
  TID_SETS,
  TLB_ENTRY_BYTES,
  TLB_MISSED_MSR,
  TLB_MISSED_TAG,
  TLB_REVISION,
  TLB0,
  TLB0_NEXT_VICTIM,
  TLB0_SETS,
  TLB0_WAY_COUNT,
  USED_MODES,
} from '../../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT, PAGE_SIZE, PAGES_PER_SPACE } from '../../../common/pages.js';
import { Msr } from '../../../frontend/register-bits.js';
import { Spr } from '../../../frontend/spr.js';
import {
  Feature,
  MODE_PR_SHIFT,
  MODE_SPACE_SHIFT,
  PageAttribute,
  State,
  sprSlot,
} from '../../../frontend/state-layout.js';
import type { Operand } from '../../../ir/builder.js';
import { FlowBuilder, RARELY } from '../../../ir/flow-builder.js';
import { Func, type Value } from '../../../ir/ir.js';
import { Op, Type } from '../../../ir/ops.js';
import { SoftTlbEntry } from '../../../ir/soft-tlb-entry.js';
import { PhysicalPageEntry } from '../../mmu/physical-page-cache.js';
import { NO_TAG, PAGE_NUMBER_BITS, PID_MASK, TlbField } from '../../mmu/tlb-layout.js';
import { Mas0, Mas1, Mas2, Mas3 } from '../../supervisor/bits.js';
import { modeOfMsr } from './interpreter-emitter.js';

const LAST_PAGE = PAGES_PER_SPACE - 1;
const ENTRY_BYTES = 1 << SOFT_TLB_ENTRY_SHIFT;
const FOUR_KIB = 1 << Mas1.TSIZEShift;
/** The bits of a mode. */
const USER = Msr.PR >> MODE_PR_SHIFT;
const CODE_SPACE = Msr.IS >> MODE_SPACE_SHIFT;
const DATA_SPACE = Msr.DS >> MODE_SPACE_SHIFT;

/** An `entry` is the Wasm address of one of TLB0's. Every function returns a word, which most callers ignore. */
export class TlbBuilder extends FlowBuilder {
  static define(name: string, paramCount: number, body: (b: TlbBuilder, ...args: Value[]) => void): Func {
    const b = new TlbBuilder(new Func(name, new Array(paramCount).fill(Type.I32), Type.I32));
    body(b, ...b.fn.entry.params);
    if (b.isOpen) b.return(0);
    return b.fn;
  }

  cell(address: number): Value {
    return this.loadHost(0, address);
  }

  increment(address: number, by = 1): void {
    this.storeHost(0, address, this.add(this.cell(address), by));
  }

  spr(spr: number): Value {
    return this.cell(sprSlot(spr));
  }

  setSpr(spr: number, value: Operand): void {
    this.storeHost(0, sprSlot(spr), value);
  }

  run(callee: string, ...args: Operand[]): Value {
    return this.call(callee, Type.I32, ...args);
  }

  returnIf(condition: Value, result: Operand = 0, probability = 0.1): void {
    this.when(condition, () => this.return(result), undefined, probability);
  }

  /** Runs `body` for the position of each bit that is set. */
  forEachBit(bits: Value, body: (position: Value) => void): void {
    const [header, done] = [this.fn.addBlock(), this.fn.addBlock()];
    const rest = this.fn.addParam(header, Type.I32);
    this.jump(header, bits);
    this.block = header;
    this.jumpIf(this.not(rest), done, 0.4);
    body(this.unary(Op.Ctz, rest));
    this.jump(header, this.and(rest, this.sub(rest, 1)));
    this.block = done;
  }

  getTag(address: Value, inSpace1: Value): Value {
    return this.or(this.shrU(address, PAGE_SHIFT), this.shl(inSpace1, PAGE_NUMBER_BITS));
  }

  getEntryAt(page: Value, way: Operand): Value {
    const index = this.add(this.mul(this.and(page, TLB0_SETS - 1), this.cell(TLB0_WAY_COUNT)), way);
    return this.add(this.mul(index, TLB_ENTRY_BYTES), TLB0);
  }

  getTid(entry: Value): Value {
    return this.and(this.shrU(this.loadHost(entry, TlbField.Mas1), Mas1.TIDShift), PID_MASK);
  }

  isActive(entry: Value): Value {
    return this.ne(this.loadHost(this.getTid(entry), MATCHING_PIDS, Type.I32, 1), 0);
  }

  /** Numbers the entries of all modes' software TLBs together. */
  pageIndex(mode: Value, tag: Value): Value {
    return this.or(this.shl(mode, PAGE_NUMBER_BITS), this.and(tag, LAST_PAGE));
  }

  pageEntry(index: Value): Value {
    return this.add(this.shl(index, SOFT_TLB_ENTRY_SHIFT), SOFT_TLBS);
  }

  /** Whether a look-up of its own tag finds the entry, and not another. */
  isFound(entry: Value): Value {
    return this.eq(this.run('findInTlb0', this.loadHost(entry, TlbField.Tag)), entry);
  }

  /** Adds an entry to the set of its TID, or takes it out. */
  toggleMembership(entry: Value): void {
    const index = this.shrU(this.sub(entry, TLB0), Math.log2(TLB_ENTRY_BYTES));
    const word = this.add(this.mul(this.getTid(entry), TID_SET_BYTES), this.shl(this.shrU(index, 5), 2));
    this.storeHost(word, TID_SETS, this.xor(this.loadHost(word, TID_SETS), this.shl(1, index)));
  }

  forEachOfTid(tid: Value, body: (entry: Value) => void): void {
    this.repeat(this.and(tid, 0), this.shl(this.cell(TLB0_WAY_COUNT), Math.log2(TLB0_SETS / 32)), (word) => {
      const members = this.loadHost(this.add(this.mul(tid, TID_SET_BYTES), this.shl(word, 2)), TID_SETS);
      this.forEachBit(members, (bit) =>
        body(this.add(this.mul(this.add(this.shl(word, 5), bit), TLB_ENTRY_BYTES), TLB0)),
      );
    });
  }

  /** As `SoftTlb.setLimit` does. */
  setLimit(entry: Value, page: Value, limit: SoftTlbEntry, allowed: boolean): void {
    const start = this.shl(page, PAGE_SHIFT);
    const previous = this.sub(entry, ENTRY_BYTES);
    const reachInto = (other: Value): Value =>
      allowed
        ? this.shl(
            this.eq(this.loadHost(other, SoftTlbEntry.HostBase), this.loadHost(entry, SoftTlbEntry.HostBase)),
            PAGE_SHIFT,
          )
        : this.i32(0);
    const next = this.add(entry, ENTRY_BYTES);
    const end = (): Value =>
      this.add(this.add(start, PAGE_SIZE), this.select(this.loadHost(next, limit), reachInto(next), 0));
    this.storeHost(entry, limit, allowed ? end() : 0);
    this.when(this.select(page, this.loadHost(previous, limit), 0), () =>
      this.storeHost(previous, limit, this.add(start, reachInto(previous))),
    );
  }
}

/** The first entry that matches a tag under the PID registers, or 0. */
function find(b: TlbBuilder, tag: Value): void {
  b.repeat(b.i32(0), b.cell(TLB0_WAY_COUNT), (way) => {
    const entry = b.getEntryAt(tag, way);
    b.when(b.eq(b.loadHost(entry, TlbField.Tag), tag), () => b.returnIf(b.isActive(entry), entry, 0.9));
  });
}

/** Takes an entry's page out of the software TLB of every mode. */
function uncache(b: TlbBuilder, entry: Value): void {
  const page = b.and(b.loadHost(entry, TlbField.Tag), LAST_PAGE);
  b.storeHost(entry, TlbField.Cached, 0);
  b.increment(SOFT_TLB_REVISION);
  b.forEachBit(b.cell(USED_MODES), (mode) => {
    const index = b.pageIndex(mode, page);
    b.when(b.loadHost(index, PAGE_ATTRIBUTES, Type.I32, 1), () => {
      const pageEntry = b.pageEntry(index);
      for (const limit of [SoftTlbEntry.ReadLimit, SoftTlbEntry.WriteLimit])
        b.when(b.loadHost(pageEntry, limit), () => b.setLimit(pageEntry, page, limit, false));
      b.storeHost(pageEntry, SoftTlbEntry.Code, 0);
    });
  });
}

/**
 * Enters the page of an entry that `isFound` for data, sparing a side exit. A miss in the physical page cache is left
 * to the host.
 */
function prefill(b: TlbBuilder, entry: Value, mode: Value): void {
  const [tag, mas2, mas3, mas7] = [TlbField.Tag, TlbField.Mas2, TlbField.Mas3, TlbField.Mas7].map((field) =>
    b.loadHost(entry, field),
  );
  const page = b.and(tag, LAST_PAGE);
  const index = b.pageIndex(mode, tag);
  const physicalPage = b.or(b.shl(mas7, PAGE_NUMBER_BITS), b.shrU(mas3, PAGE_SHIFT));
  const cacheOffset = b.mul(b.and(physicalPage, PHYSICAL_PAGE_SLOTS - 1), PHYSICAL_PAGE_ENTRY_BYTES);
  const frame = b.loadHost(cacheOffset, PHYSICAL_PAGE_CACHE + PhysicalPageEntry.Frame);
  // Each user permission lies one bit above the supervisor's.
  const granted = b.shrU(mas3, b.test(mode, USER));
  const writes = b.test(granted, Mas3.SW);
  const blockers = [
    b.ne(b.loadHost(cacheOffset, PHYSICAL_PAGE_CACHE + PhysicalPageEntry.Page), b.add(physicalPage, 1)),
    b.and(writes, b.not(b.test(frame, PhysicalPageEntry.IsWritable))),
    b.not(b.test(granted, Mas3.SR)),
    b.test(mas2, Mas2.E),
    b.eq(page, LAST_PAGE),
    b.not(b.loadHost(index, PAGE_ATTRIBUTES, Type.I32, 1)),
  ];
  const askHost = (): void => {
    b.call('prefill', Type.None, b.shl(page, PAGE_SHIFT), mode);
    b.return(0);
  };
  b.when(
    blockers.reduce((any, blocker) => b.or(any, blocker)),
    askHost,
    undefined,
    0.1,
  );
  const attributes = b.and(mas2, PageAttribute.WriteThrough | PageAttribute.CacheInhibited);
  b.storeHost(index, PAGE_ATTRIBUTES, b.or(attributes, PageAttribute.Listed), 1);
  b.storeHost(entry, TlbField.Cached, 1);
  const pageEntry = b.pageEntry(index);
  b.storeHost(pageEntry, SoftTlbEntry.HostBase, b.add(b.or(frame, PAGE_OFFSET_MASK), b.shl(page, PAGE_SHIFT)));
  b.setLimit(pageEntry, page, SoftTlbEntry.ReadLimit, true);
  b.when(writes, () => b.setLimit(pageEntry, page, SoftTlbEntry.WriteLimit, true));
}

function invalidate(b: TlbBuilder, entry: Value): void {
  b.increment(TLB_REVISION);
  b.returnIf(b.eq(b.loadHost(entry, TlbField.Tag), NO_TAG), 0, 0.3);
  b.when(b.loadHost(entry, TlbField.Cached), () => b.run('uncacheTlb0', entry));
  b.toggleMembership(entry);
  b.storeHost(entry, TlbField.Mas1, b.and(b.loadHost(entry, TlbField.Mas1), ~Mas1.V));
  b.storeHost(entry, TlbField.Tag, NO_TAG);
}

function write(b: TlbBuilder, entry: Value, mas1: Value, mas2: Value, mas3: Value, mas7: Value): void {
  b.run('invalidateTlb0', entry);
  b.storeHost(entry, TlbField.Mas1, b.or(b.and(mas1, Mas1.V | Mas1.TID | Mas1.TS), FOUR_KIB));
  b.storeHost(entry, TlbField.Mas2, b.and(mas2, Mas2.EPN | Mas2.Attributes));
  b.storeHost(entry, TlbField.Mas3, b.and(mas3, Mas3.RPN | Mas3.UserBits | Mas3.Permissions));
  b.storeHost(
    entry,
    TlbField.Mas7,
    b.select(b.test(b.cell(State.Features), Feature.DoublePrecision), b.and(mas7, 0xf), 0),
  );
  for (const field of [TlbField.DataModes, TlbField.Code]) b.storeHost(entry, field, 0);
  b.returnIf(b.not(b.test(mas1, Mas1.V)));
  b.storeHost(entry, TlbField.Tag, b.getTag(mas2, b.test(mas1, Mas1.TS)));
  b.toggleMembership(entry);
  // It may hide an entry that is in the software TLB.
  b.when(b.isActive(entry), () => b.run('uncacheTlb0', entry), undefined, 0.9);
}

/** Returns 0, having done nothing, unless MAS0 selects TLB0. */
function tlbwe(b: TlbBuilder): void {
  const mas0 = b.spr(Spr.MAS0);
  const lastWay = b.sub(b.cell(TLB0_WAY_COUNT), 1);
  b.returnIf(b.or(b.test(mas0, Mas0.TLBSEL), b.lt(lastWay, 0)), 0, RARELY);
  const entry = b.getEntryAt(b.shrU(b.spr(Spr.MAS2), PAGE_SHIFT), b.and(b.shrU(mas0, Mas0.ESELShift), lastWay));
  b.run('writeTlb0', entry, ...[Spr.MAS1, Spr.MAS2, Spr.MAS3, Spr.MAS7].map((spr) => b.spr(spr)));
  b.storeHost(0, TLB0_NEXT_VICTIM, b.and(mas0, lastWay));
  const tag = b.loadHost(entry, TlbField.Tag);
  b.returnIf(b.or(b.eq(tag, NO_TAG), b.ne(tag, b.cell(TLB_MISSED_TAG))), 1, 0.3);
  b.when(b.isFound(entry), () => b.run('prefillTlb0', entry, modeOfMsr(b, b.cell(TLB_MISSED_MSR))), undefined, 0.9);
  b.return(1);
}

/** A process is about to stop running. Each of its entries records what the software TLB had of it. */
function deactivate(b: TlbBuilder, tid: Value): void {
  b.forEachOfTid(tid, (entry) => {
    const keep = (slot: TlbField, value: Value): void => b.storeHost(entry, slot, value);
    const recordMode = (mode: Value): void => {
      const tag = b.loadHost(entry, TlbField.Tag);
      const pageEntry = b.pageEntry(b.pageIndex(mode, tag));
      const has = (field: SoftTlbEntry, space: number): Value =>
        b.and(b.ne(b.loadHost(pageEntry, field), 0), b.eq(b.test(mode, space), b.shrU(tag, PAGE_NUMBER_BITS)));
      keep(
        TlbField.DataModes,
        b.or(b.loadHost(entry, TlbField.DataModes), b.shl(has(SoftTlbEntry.ReadLimit, DATA_SPACE), mode)),
      );
      b.when(has(SoftTlbEntry.Code, CODE_SPACE), () =>
        keep(TlbField.Code, b.or(b.loadHost(pageEntry, SoftTlbEntry.Code), mode)),
      );
    };
    b.when(b.loadHost(entry, TlbField.Cached), () => {
      b.when(b.isFound(entry), () => b.forEachBit(b.cell(USED_MODES), recordMode));
      b.run('uncacheTlb0', entry);
    });
  });
}

/** Entering its pages again now costs far less than the exit from compiled code that each miss would. */
function activate(b: TlbBuilder, tid: Value): void {
  b.forEachOfTid(tid, (entry) => {
    const [modes, code] = [TlbField.DataModes, TlbField.Code].map((field) => b.loadHost(entry, field));
    for (const field of [TlbField.DataModes, TlbField.Code]) b.storeHost(entry, field, 0);
    // An entry that another hides must leave that one's page alone, since this loop may have entered it already.
    b.when(b.isFound(entry), () => {
      b.run('uncacheTlb0', entry);
      b.forEachBit(modes, (mode) => b.run('prefillTlb0', entry, mode));
      b.when(code, () => {
        const index = b.pageIndex(b.and(code, MODE_COUNT - 1), b.loadHost(entry, TlbField.Tag));
        b.storeHost(b.pageEntry(index), SoftTlbEntry.Code, b.and(code, -MODE_COUNT));
        b.storeHost(entry, TlbField.Cached, 1);
      });
    });
  });
}

/** Those that the host calls, and the others. */
export function buildTlb0(): [exported: Func[], internal: Func[]] {
  const { define } = TlbBuilder;
  return [
    [
      define('writeTlb0', 5, write),
      define('invalidateTlb0', 1, invalidate),
      define('deactivateTid', 1, deactivate),
      define('activateTid', 1, activate),
    ],
    [
      define('findInTlb0', 1, find),
      define('uncacheTlb0', 1, uncache),
      define('prefillTlb0', 2, prefill),
      define('tlbwe', 0, tlbwe),
    ],
  ];
}
