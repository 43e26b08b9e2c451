/** Derives the status bits that compiled code does not compute from the record of the last operation. */

import { Fpscr, LazyFpscr, Rounding, Spefscr, SpefscrStatus } from '../../frontend/float-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import { FloatFamily, FloatOperation, getFamily, getOperation } from '../../frontend/table/embedded-float.js';
import type { CoreState } from '../cpu/core-state.js';
import { resultClass } from './classic.js';
import { evaluate, roundedElement } from './embedded.js';
import { type Bits, DOUBLE, lowWord } from './formats.js';
import { exact, product, sum } from './soft-float.js';

export function wideSlot(state: CoreState, slot: number): Bits {
  return { high: state.get(slot + 4), low: state.get(slot) };
}

export function deriveSpefscr(state: CoreState): number {
  const stored = state.spr[Spr.SPEFSCR];
  const opcode = state.get(State.FloatOperation);
  if (opcode === SpefscrStatus.Stored) return stored;
  const kept = stored & ~Spefscr.Status;
  if (opcode === SpefscrStatus.Clear) return kept >>> 0;
  const narrow = getFamily(opcode) === FloatFamily.Single && getOperation(opcode) !== FloatOperation.FromOtherPrecision;
  const a = narrow ? lowWord(state.get(State.SingleOperandA)) : wideSlot(state, State.FloatOperandA);
  const b = narrow ? lowWord(state.get(State.SingleOperandB)) : wideSlot(state, State.FloatOperandB);
  return (kept | evaluate(roundedElement, opcode, stored & Spefscr.FRMC, a, b).status) >>> 0;
}

export function deriveFpscr(state: CoreState): number {
  const status = state.get(State.FpscrStatus);
  const recorded = (slot: State): number => DOUBLE.decode(wideSlot(state, slot));
  let fpscr = state.get(State.Fpscr) | (status & Fpscr.Status);
  if (status & LazyFpscr.FI) {
    const multiplied = product(exact(recorded(State.FpuFactor)), exact(recorded(State.FpuMultiplier)));
    const added = sum(multiplied, exact(recorded(State.FpuAddend)), Rounding.Nearest);
    if (sum(added, exact(-recorded(State.FpuTotal)), Rounding.Nearest).significand !== 0n) fpscr |= Fpscr.FI;
  }
  const derived = (status & LazyFpscr.C ? Fpscr.C : 0) | (status & LazyFpscr.FPCC ? Fpscr.FPCC : 0);
  const result = recorded(status & LazyFpscr.ResultIsFactor ? State.FpuFactor : State.FpuTotal);
  return (fpscr | (resultClass(result) & derived)) >>> 0;
}
