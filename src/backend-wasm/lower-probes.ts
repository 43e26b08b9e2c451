/** Checks of guest addresses, against the software TLB (ir/soft-tlb-entry.ts) or a range (ir/guarded-range.ts). */

import { SOFT_TLB_ENTRY_SHIFT } from '../common/memory-map.js';
import { PAGE_SHIFT } from '../common/pages.js';
import { displacementIn, type GuardedRange, growsUpwards, windowClass } from '../ir/guarded-range.js';
import type { Value } from '../ir/ir.js';
import { Op, Type } from '../ir/ops.js';
import { FLAT_HOST_BASE, SoftTlbEntry } from '../ir/soft-tlb-entry.js';
import type { Expression } from './binaryen-api.js';
import type { Lowering } from './lowering.js';

function windowByte(l: Lowering, { args, imm }: Value, offset: number): Expression {
  const base = args[1];
  if (base.op === Op.Const) return l.e.i32((base.imm + imm + offset) | 0);
  return l.with(Op.Add, l.use(base), (imm + offset) | 0);
}

function pageEntry(l: Lowering, probe: Value, field: SoftTlbEntry): Expression {
  const shifted = l.with(Op.ShrU, windowByte(l, probe, 0), PAGE_SHIFT - SOFT_TLB_ENTRY_SHIFT);
  const entry = l.with(Op.And, shifted, -1 << SOFT_TLB_ENTRY_SHIFT);
  return l.e.load(Type.I32, 4, l.fn.addressSpace.softTlb + field, entry);
}

function isOutside(l: Lowering, probe: Value, { base, limits }: GuardedRange): Expression {
  const limit = l.e.load(Type.I32, 4, limits + 4 * windowClass(probe.imm2), l.e.i32(0));
  return growsUpwards(base) ? l.i32(Op.Le, l.use(probe), limit) : l.i32(Op.LeU, limit, l.use(probe));
}

/** How far the Wasm address of the window's last byte, which is the lowest, lies above the probe's value. */
function displacement({ range, imm2 }: Value): number {
  return range === undefined ? 0 : displacementIn(range, imm2);
}

/** Non-zero if the probe's window is not allowed. A probe with a guarded range must have been given its value. */
export function probeFails(l: Lowering, probe: Value): Expression {
  if (probe.range !== undefined) return isOutside(l, probe, probe.range);
  const limit = pageEntry(l, probe, probe.op === Op.ProbeWrite ? SoftTlbEntry.WriteLimit : SoftTlbEntry.ReadLimit);
  return l.i32(Op.LeU, limit, windowByte(l, probe, probe.imm2 - 1));
}

export function probeResult(l: Lowering, probe: Value): Expression {
  if (probe.range !== undefined) {
    const lastOffset = probe.imm + probe.imm2 - 1;
    return l.i32(Op.Sub, l.e.i32((FLAT_HOST_BASE - lastOffset - displacement(probe)) | 0), l.use(probe.args[1]));
  }
  const last = windowByte(l, probe, probe.imm2 - 1);
  if (l.fn.addressSpace.flat) return l.with(Op.Xor, last, FLAT_HOST_BASE);
  return l.i32(Op.Sub, pageEntry(l, probe, SoftTlbEntry.HostBase), last);
}

/** Memory is byte-reversed: an access lies as far above the window's last byte as it ends before the window does. */
export function offsetInWindow({ args, imm }: Value, size: number): number {
  const probe = args[0];
  return displacement(probe) + probe.imm + probe.imm2 - imm - size;
}
