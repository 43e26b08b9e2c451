/** What the SPE's instructions share: a register as two words, and the flags that report on each. */

import type { Value } from '../../ir/ir.js';
import { Spefscr, SpefscrShift } from '../float-bits.js';
import type { SemanticsBuilder } from '../semantics-builder.js';
import { Spr } from '../spr.js';
import { sprSlot } from '../state-layout.js';
import type { FieldName } from '../table/fields.js';

/** The high element, then the low one. */
export type Lanes = readonly Value[];

export const SPEFSCR_SLOT: number = sprSlot(Spr.SPEFSCR);
export const INT_MAX = 0x7fffffff;

export function readLanes(m: SemanticsBuilder, register: FieldName): Lanes {
  return [m.gprHigh(register), m.gpr(register)];
}

export function setLanes(m: SemanticsBuilder, [high, low]: Lanes): void {
  m.setGprHigh('rD', high);
  m.setGpr('rD', low);
}

/** Sets crfD as a vector comparison does: high, low, either, both. */
export function setVectorCondition(m: SemanticsBuilder, [high, low]: Lanes): void {
  const each = m.or(m.shl(high, 3), m.shl(low, 2));
  m.setCrField(m.field('crfD'), m.or(each, m.or(m.shl(m.or(high, low), 1), m.and(high, low))));
}

/** Writes OVH and OV from two conditions, and accumulates them in SOVH and SOV. */
export function reportOverflow(m: SemanticsBuilder, [high, low]: Lanes): void {
  const kept = m.and(m.get(SPEFSCR_SLOT), ~(Spefscr.OV | (Spefscr.OV << SpefscrShift.High)));
  const both = m.or(m.shl(high, SpefscrShift.High), low);
  m.put(SPEFSCR_SLOT, m.or(kept, m.mul(both, Spefscr.OV | Spefscr.SOV)));
}
