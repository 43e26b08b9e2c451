import { CONDITION_TABLE, REGISTERS_END, SPR_COUNT, SPR_FILE } from '../../common/memory-map.js';
import { Fpscr, Spefscr, SpefscrStatus } from '../../frontend/float-bits.js';
import { Xer } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import { conditionTable, decodeCondition, explicitConditionHigh, explicitConditionLow } from '../../ir/condition.js';
import { deriveFpscr, deriveSpefscr } from '../fpu/lazy-status.js';
import type { HostMemory } from '../mmu/host-memory.js';
import { CLASSIC_FLOAT_SLOTS, INTEGER_SLOTS } from './register-copy.js';

const CR_FIELDS = 8;

/** The registers, as the host sees them whenever it has control. All values read as unsigned. */
export class CoreState {
  readonly gpr: Uint32Array;
  readonly gprHigh: Uint32Array;
  /** Storage for each SPR number. XER and SPEFSCR have accessors instead. */
  readonly spr: Uint32Array;
  /** The classic FPU's registers, which only a Linux process has. */
  readonly fpr: BigUint64Array;
  /** The same as words, the less significant of each first. */
  readonly fprWords: Uint32Array;
  /** Views for `RegisterCopy`. */
  readonly integerSlots: Uint32Array;
  readonly classicFloatSlots: Uint32Array;
  private readonly slots: Uint32Array;

  constructor(memory: HostMemory) {
    const { buffer } = memory.wasm;
    this.slots = new Uint32Array(buffer, 0, REGISTERS_END / 4);
    this.gpr = new Uint32Array(buffer, State.Gpr, 32);
    this.gprHigh = new Uint32Array(buffer, State.GprHigh, 32);
    this.spr = new Uint32Array(buffer, SPR_FILE, SPR_COUNT);
    this.fpr = new BigUint64Array(buffer, State.Fpr, 32);
    this.fprWords = new Uint32Array(buffer, State.Fpr, 64);
    [this.integerSlots, this.classicFloatSlots] = [INTEGER_SLOTS, CLASSIC_FLOAT_SLOTS].map(([first, end]) =>
      this.slots.subarray(first / 4, end / 4),
    );
    memory.bytes.set(conditionTable(), CONDITION_TABLE);
    this.cr = 0;
  }

  get(slot: State): number {
    return this.slots[slot >> 2];
  }

  set(slot: State, value: number): void {
    this.slots[slot >> 2] = value;
  }

  get pc(): number {
    return this.get(State.Pc);
  }

  set pc(value: number) {
    this.set(State.Pc, value & ~3);
  }

  get msr(): number {
    return this.get(State.Msr);
  }

  set msr(value: number) {
    this.set(State.Msr, value);
  }

  get lr(): number {
    return this.spr[Spr.LR];
  }

  set lr(value: number) {
    this.spr[Spr.LR] = value;
  }

  get ctr(): number {
    return this.spr[Spr.CTR];
  }

  set ctr(value: number) {
    this.spr[Spr.CTR] = value;
  }

  get acc(): bigint {
    return (BigInt(this.get(State.AccHigh)) << 32n) | BigInt(this.get(State.AccLow));
  }

  set acc(value: bigint) {
    this.set(State.AccHigh, Number(BigInt.asUintN(32, value >> 32n)));
    this.set(State.AccLow, Number(BigInt.asUintN(32, value)));
  }

  crField(field: number): number {
    const slot = State.Cr + field * 8;
    return decodeCondition(this.get(slot + 4) | 0, this.get(slot), this.get(State.SummaryOverflow));
  }

  setCrField(field: number, bits: number): void {
    const slot = State.Cr + field * 8;
    this.set(slot, explicitConditionLow(bits));
    this.set(slot + 4, explicitConditionHigh(bits));
  }

  get cr(): number {
    let value = 0;
    for (let field = 0; field < CR_FIELDS; field++) value = (value << 4) | this.crField(field);
    return value >>> 0;
  }

  set cr(value: number) {
    for (let field = 0; field < CR_FIELDS; field++) this.setCrField(field, value >>> (28 - 4 * field));
  }

  get xer(): number {
    const flags =
      (this.get(State.SummaryOverflow) << Xer.SOShift) |
      (this.get(State.Overflow) << Xer.OVShift) |
      (this.get(State.Carry) << Xer.CAShift);
    return (flags | this.get(State.XerByteCount)) >>> 0;
  }

  set xer(value: number) {
    // Lazy CR fields take their SO bit from XER, so they are made explicit before it changes.
    const { cr } = this;
    this.cr = cr;
    this.set(State.SummaryOverflow, value >>> Xer.SOShift);
    this.set(State.Overflow, (value >>> Xer.OVShift) & 1);
    this.set(State.Carry, (value >>> Xer.CAShift) & 1);
    this.set(State.XerByteCount, value & Xer.ByteCount);
  }

  get spefscr(): number {
    return deriveSpefscr(this);
  }

  set spefscr(value: number) {
    this.spr[Spr.SPEFSCR] = value & ~Spefscr.Unwritable;
    this.set(State.FloatOperation, SpefscrStatus.Stored);
  }

  get fpscr(): number {
    return deriveFpscr(this);
  }

  set fpscr(value: number) {
    this.set(State.Fpscr, value & ~Fpscr.Status);
    this.set(State.FpscrStatus, value & Fpscr.Status);
  }
}
