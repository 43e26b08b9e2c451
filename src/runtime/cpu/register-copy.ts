import { SpefscrStatus } from '../../frontend/float-bits.js';
import { Spr } from '../../frontend/spr.js';
import { Feature, State, sprSlot } from '../../frontend/state-layout.js';
import { explicitConditionHigh, explicitConditionLow } from '../../ir/condition.js';
import type { CoreState } from './core-state.js';

/** The two long runs of slots that hold registers of user state, or what their status bits are derived from. */
export const INTEGER_SLOTS = [State.Gpr, State.XerByteCount + 4] as const;
export const CLASSIC_FLOAT_SLOTS = [State.Fpr, State.FpuTotal + 8] as const;

/** The rest, which are too few to repay a call to `set`. */
const OTHER_SLOTS = Uint16Array.of(
  State.Pc,
  State.AccHigh,
  State.AccLow,
  State.FloatOperation,
  ...[State.FloatOperandA, State.FloatOperandB].flatMap((slot) => [slot, slot + 4]),
  State.SingleOperandA,
  State.SingleOperandB,
  ...[Spr.LR, Spr.CTR, Spr.SPEFSCR, Spr.USPRG0].map(sprSlot),
);

function allocateSlots([first, end]: readonly [number, number]): Uint32Array {
  return new Uint32Array((end - first) / 4);
}

/** The registers of user state, in the lazy form that they have on a core, which makes them quick to copy. */
export class RegisterCopy {
  private readonly integers = allocateSlots(INTEGER_SLOTS);
  private readonly classicFloats = allocateSlots(CLASSIC_FLOAT_SLOTS);
  private readonly others = new Uint32Array(OTHER_SLOTS.length);

  /** All zeros, as a program starts with. */
  static blank(pc: number): RegisterCopy {
    const copy = new RegisterCopy();
    for (let slot: number = State.Cr; slot < State.Carry; slot += 8)
      copy.integers.set([explicitConditionLow(0), explicitConditionHigh(0)], slot / 4);
    copy.others[OTHER_SLOTS.indexOf(State.FloatOperation)] = SpefscrStatus.Stored;
    copy.others[OTHER_SLOTS.indexOf(State.Pc)] = pc & ~3;
    return copy;
  }

  setGpr(register: number, value: number): void {
    this.integers[State.Gpr / 4 + register] = value;
  }

  assign(other: RegisterCopy): this {
    this.integers.set(other.integers);
    this.classicFloats.set(other.classicFloats);
    this.others.set(other.others);
    return this;
  }

  take(state: CoreState): this {
    const { others } = this;
    this.integers.set(state.integerSlots);
    if (state.get(State.Features) & Feature.LinuxEmulation) this.classicFloats.set(state.classicFloatSlots);
    for (let index = 0; index < others.length; index++) others[index] = state.get(OTHER_SLOTS[index]);
    return this;
  }

  putBack(state: CoreState): void {
    const { others } = this;
    state.integerSlots.set(this.integers);
    if (state.get(State.Features) & Feature.LinuxEmulation) state.classicFloatSlots.set(this.classicFloats);
    for (let index = 0; index < others.length; index++) state.set(OTHER_SLOTS[index], others[index]);
  }
}
