import {
  CODE_MAP_OWNERS,
  CODE_MAP_SLOTS,
  CODE_MAPS,
  PAGE_ATTRIBUTES,
  SOFT_TLB_ENTRY_SHIFT,
  SOFT_TLBS,
} from '../common/memory-map.js';
import { PAGE_SHIFT, PAGE_SIZE } from '../common/pages.js';
import type { Operand } from '../ir/builder.js';
import { ConditionBit } from '../ir/condition.js';
import { FlowBuilder } from '../ir/flow-builder.js';
import type { Value } from '../ir/ir.js';
import { Op, Type } from '../ir/ops.js';
import { SoftTlbEntry } from '../ir/soft-tlb-entry.js';
import type { AccessOptions, RaisedKind } from './host-calls.js';
import { Msr } from './register-bits.js';
import { Feature, PageAttribute, State } from './state-layout.js';
import type { FieldName } from './table/fields.js';
import type { Instruction } from './table/instruction.js';

/** The meaning of one instruction, keyed by its base mnemonic. */
export type Semantics = (m: SemanticsBuilder) => void;

/** What the translator saw when it compiled. Semantics that rely on one must `require` that it still holds. */
export interface Assumptions {
  /** Floating-point operands are zero or far from underflow. */
  readonly floatsAreLarge: boolean;
  /** SPEFSCR[FINXS] was set. */
  readonly inexactIsSticky: boolean;
  /** FPSCR[XX] was set. */
  readonly classicInexactIsSticky: boolean;
}

export const NO_ASSUMPTIONS: Assumptions = {
  floatsAreLarge: false,
  inexactIsSticky: false,
  classicInexactIsSticky: false,
};

/** A GPR: the name of the field that holds its number, or the number. */
export type Register = FieldName | Value;

/**
 * What semantics are written against. For the translator an instruction's fields are constants and fold away; for the
 * interpreter they are run-time values.
 *
 * One rule keeps faults precise: an instruction makes all its checks (`require`, `raiseIf`, `load`, `store`) before it
 * writes any register. Only lmw and stmw, which can safely be run again, mix them.
 */
export abstract class SemanticsBuilder extends FlowBuilder {
  abstract readonly instruction: Instruction;
  abstract readonly assumptions: Assumptions;
  /** The address of the instruction. */
  abstract get pc(): Value;
  /** Bits of `Feature`. */
  abstract get features(): Value;
  /** The address of the current mode's software TLB. */
  protected abstract get softTlb(): Value;

  abstract field(name: FieldName): Value;
  /** `table[index]`, where `table` is the same array on every call. */
  abstract lookUp(table: Int32Array, index: Value): Value;

  /** Reads the state slot at `slot + index * size of type`. A slot must always be used with the same type. */
  abstract get(slot: number, type?: Type, index?: Value): Value;
  abstract put(slot: number, value: Operand, index?: Value): void;

  /** Unless `condition` holds, the host carries out the whole instruction (runtime/cpu/host-instructions.ts). */
  abstract require(condition: Value): void;
  abstract raiseIf(condition: Value, kind: RaisedKind): void;

  /** Loads 1, 2 or 4 bytes, zero-extended, or 8 as an i64. */
  abstract load(address: Value, size: number, options?: AccessOptions): Value;
  abstract store(address: Value, size: number, value: Value, options?: AccessOptions): void;
  /** Requires that the bytes be in plain memory, and returns the Wasm address of the first. */
  abstract requireAccessible(address: Value, size: number, write: boolean): Value;

  /** Calls `update` to write the registers that change either way, then goes to `target` if `condition`. */
  abstract branch(condition: Value, target: Value, update: () => void): void;
  /** Writes the MSR and carries on with the next instruction, in whatever mode that gives. */
  abstract setMsr(value: Value): void;

  /** Whether the instruction is the variant with this bit, as `add.` is of `add`. */
  isVariant(bit: number): boolean {
    return (this.instruction.match & bit) !== 0;
  }

  /** Whether code for the instruction's rarer cases is worth having, as when it has often needed the host. */
  get expectsRareCases(): boolean {
    return false;
  }

  /** Says that this is one of those cases, if `condition` holds. */
  recordRareCase(_condition: () => Value): void {}

  /** Whether values may be pairs. The interpreter does without, and so runs on a host that has no SIMD. */
  get usesVectors(): boolean {
    return false;
  }

  get isUser(): Value {
    return this.test(this.get(State.Msr), Msr.PR);
  }

  gpr(register: Register): Value {
    return this.get(State.Gpr, Type.I32, this.registerNumber(register));
  }

  setGpr(register: Register, value: Operand): void {
    this.put(State.Gpr, value, this.registerNumber(register));
  }

  gprHigh(register: Register): Value {
    return this.get(State.GprHigh, Type.I32, this.registerNumber(register));
  }

  setGprHigh(register: Register, value: Operand): void {
    this.put(State.GprHigh, value, this.registerNumber(register));
  }

  /** Both halves of a GPR, as an i64. */
  gpr64(register: Register): Value {
    return this.join(this.gprHigh(register), this.gpr(register));
  }

  setGpr64(register: Register, value: Value): void {
    this.setGprHigh(register, this.high(value));
    this.setGpr(register, this.low(value));
  }

  /** `(rA|0)`. */
  baseOrZero(): Value {
    const number = this.field('rA0');
    return number.op === Op.Const && number.imm === 0 ? number : this.select(number, this.gpr(number), 0);
  }

  /** `(rA|0) + rB`. */
  indexedAddress(): Value {
    return this.add(this.baseOrZero(), this.gpr('rB'));
  }

  /** An XER flag: 0 or 1. */
  flag(slot: State): Value {
    return this.and(this.get(slot), 1);
  }

  /** The four bits of a CR field. */
  crField(field: Operand): Value {
    const lazy = this.get(State.Cr, Type.I64, this.value(field));
    return this.pure(Op.Flags, Type.I32, [lazy, this.get(State.SummaryOverflow)]);
  }

  /** Only the lowest four bits count. */
  setCrField(field: Operand, bits: Value): void {
    this.put(State.Cr, this.pure(Op.Explicit, Type.I64, [this.and(bits, 0xf)]), this.value(field));
  }

  /** Sets a CR field as an integer comparison does. `order` is `Op.Order` or `Op.OrderU`. */
  compare(field: Operand, order: Op, a: Value, b: Operand): void {
    this.put(State.Cr, this.pure(order, Type.I64, [a, this.value(b)]), this.value(field));
  }

  crBit(index: Value): Value {
    const field = this.shrU(index, 2);
    const bit = this.and(this.complement(index), 3);
    if (bit.op !== Op.Const || bit.imm === ConditionBit.Summary) return this.bit(this.crField(field), bit);
    return this.pure(Op.Flag, Type.I32, [this.get(State.Cr, Type.I64, field)], bit.imm);
  }

  /** Bits of `PageAttribute` for an address that `requireAccessible` has passed. */
  pageAttributes(address: Value): Value {
    const firstPage = this.shrU(this.sub(this.softTlb, SOFT_TLBS), SOFT_TLB_ENTRY_SHIFT);
    return this.loadHost(this.add(firstPage, this.shrU(address, PAGE_SHIFT)), PAGE_ATTRIBUTES, Type.I32, 1);
  }

  /** Raises what the instruction's table row calls for, in the manual's order of priority. */
  protected checkAvailability(): void {
    const { needs, privileged, spe } = this.instruction;
    if (needs !== undefined) this.raiseIf(this.not(this.test(this.features, needs)), 'illegal');
    if (spe !== undefined) {
      const applies = spe === 'always' ? this.i32(1) : this.not(this.test(this.features, Feature.DoublePrecision));
      if (applies.op !== Op.Const || applies.imm !== 0) {
        this.raiseIf(this.and(applies, this.not(this.test(this.get(State.Msr), Msr.SPE))), 'spe-unavailable');
      }
    }
    if (privileged) this.raiseIf(this.isUser, 'privileged');
  }

  protected isAligned(address: Value, alignment = 1): Value {
    return alignment === 1 ? this.i32(1) : this.eq(this.and(address, alignment - 1), 0);
  }

  /** A probe, spelled out: whether the software TLB allows an access, and the Wasm address of its last byte. */
  protected lookUpSoftTlb(address: Value, size: number, write: boolean): { allowed: Value; host: Value } {
    const entry = this.add(this.shl(this.shrU(address, PAGE_SHIFT), SOFT_TLB_ENTRY_SHIFT), this.softTlb);
    const last = this.add(address, size - 1);
    const allowed = this.ltU(last, this.loadHost(entry, write ? SoftTlbEntry.WriteLimit : SoftTlbEntry.ReadLimit));
    const host = this.sub(this.loadHost(entry, SoftTlbEntry.HostBase), last);
    return { allowed: write ? this.allowsStore(allowed, address, size, host) : allowed, host };
  }

  /** `allowed` is the software TLB's answer. */
  protected allowsStore(allowed: Value, address: Value, size: number, host: Value): Value {
    const isAroundCode = (): Value => this.isAroundCode(address, size, host);
    return this.choose(allowed, () => this.i32(1), isAroundCode, 0.9);
  }

  /** Whether an aligned store goes to a page that is protected only for its code, and to no word of that code. */
  protected isAroundCode(address: Value, size: number, host: Value): Value {
    const slot = this.and(this.shrU(host, PAGE_SHIFT), CODE_MAP_SLOTS - 1);
    const codeMapIndex = this.and(this.shrU(host, 2), (CODE_MAP_SLOTS * PAGE_SIZE) / 4 - 1);
    const words = Math.ceil(size / 4);
    const conditions = [
      this.isAligned(address, size),
      this.lookUpSoftTlb(address, size, false).allowed,
      this.test(this.pageAttributes(address), PageAttribute.WritableAroundCode),
      this.eq(this.loadHost(this.shl(slot, 2), CODE_MAP_OWNERS), this.and(host, -PAGE_SIZE)),
      this.eq(this.loadHost(codeMapIndex, CODE_MAPS, accessType(words), words), 0),
    ];
    return conditions.reduce((all, condition) => this.and(all, condition));
  }

  protected requireHost(address: Value, size: number, write: boolean): Value {
    const { allowed, host } = this.lookUpSoftTlb(address, size, write);
    this.require(allowed);
    return host;
  }

  private registerNumber(register: Register): Value {
    return typeof register === 'string' ? this.field(register) : register;
  }
}

export function accessType(size: number): Type {
  return size === 8 ? Type.I64 : Type.I32;
}
