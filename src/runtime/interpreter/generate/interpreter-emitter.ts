import {
  INTERPRETER_DATA,
  INTERPRETER_DATA_BYTES,
  SOFT_TLB_BYTES,
  SOFT_TLBS,
  TAKES_INTERRUPTS,
} from '../../../common/memory-map.js';
import { Msr } from '../../../frontend/register-bits.js';
import { getSemantics } from '../../../frontend/semantics/index.js';
import { NO_ASSUMPTIONS, SemanticsBuilder } from '../../../frontend/semantics-builder.js';
import { MODE_PR_SHIFT, MODE_SPACE_SHIFT, State } from '../../../frontend/state-layout.js';
import { FIELDS, type FieldName } from '../../../frontend/table/fields.js';
import type { Instruction } from '../../../frontend/table/instruction.js';
import type { Operand } from '../../../ir/builder.js';
import type { FlowBuilder } from '../../../ir/flow-builder.js';
import type { Func, Value } from '../../../ir/ir.js';
import { getTypeSize, Type } from '../../../ir/ops.js';

/** The constant tables of the interpreter's module. */
export class DataSegment {
  private readonly addresses = new Map<ArrayBufferView, number>();
  private readonly buffer = new Uint8Array(INTERPRETER_DATA_BYTES);
  private size = 0;

  getAddress(table: Int32Array | Uint16Array): number {
    let address = this.addresses.get(table);
    if (address === undefined) {
      address = INTERPRETER_DATA + this.size;
      this.buffer.set(new Uint8Array(table.buffer), this.size);
      this.size += Math.ceil(table.byteLength / 8) * 8;
      this.addresses.set(table, address);
    }
    return address;
  }

  get contents(): { address: number; bytes: Uint8Array } {
    return { address: INTERPRETER_DATA, bytes: this.buffer.slice(0, this.size) };
  }
}

export function modeOfMsr(b: FlowBuilder, msr: Value): Value {
  return b.or(b.shrU(b.and(msr, Msr.PR), MODE_PR_SHIFT), b.shrU(b.and(msr, Msr.IS | Msr.DS), MODE_SPACE_SHIFT));
}

/** Has one of the functions of interrupt-entry.ts take its interrupt, if it may. Returns whether it has. */
export function tryInterrupt(b: FlowBuilder, callee: string, ...args: Operand[]): Value {
  return b.choose(
    b.loadHost(0, TAKES_INTERRUPTS),
    () => b.call(callee, Type.I32, ...args),
    () => b.i32(0),
  );
}

export function getCurrentSoftTlb(b: FlowBuilder): Value {
  const mode = modeOfMsr(b, b.loadHost(0, State.Msr));
  return b.add(b.shl(mode, Math.log2(SOFT_TLB_BYTES)), SOFT_TLBS);
}

/** The `SemanticsBuilder` of the interpreter: fields are taken from the instruction word at run time, and state stays in memory. */
export abstract class InterpreterEmitter extends SemanticsBuilder {
  instruction!: Instruction;
  readonly assumptions = NO_ASSUMPTIONS;
  protected abstract get word(): Value;

  constructor(
    fn: Func,
    protected readonly data: DataSegment,
  ) {
    super(fn);
  }

  get features(): Value {
    return this.get(State.Features);
  }

  field(name: FieldName): Value {
    const { kind, shift, width, signed, scale } = FIELDS[name];
    const getBitsAt = (position: number, count: number): Value =>
      this.and(this.shrU(this.word, position), 2 ** count - 1);
    if (kind === 'register-number') return this.or(getBitsAt(shift + 5, 5), this.shl(getBitsAt(shift, 5), 5));
    const bits = signed ? this.shrS(this.shl(this.word, 32 - shift - width), 32 - width) : getBitsAt(shift, width);
    return this.shl(bits, scale);
  }

  lookUp(table: Int32Array, index: Value): Value {
    return this.loadHost(this.shl(index, 2), this.data.getAddress(table));
  }

  get(slot: number, type: Type = Type.I32, index?: Value): Value {
    return this.loadHost(this.scaled(index, type), slot, type);
  }

  put(slot: number, operand: Operand, index?: Value): void {
    const value = this.value(operand);
    this.storeHost(this.scaled(index, value.type), slot, value);
  }

  requireAccessible(address: Value, size: number, write: boolean): Value {
    return this.add(this.requireHost(address, size, write), size - 1);
  }

  /** Whether the word has the instruction's reserved bits, given that it has its opcode. */
  protected isValidForm({ mask, match }: Instruction, opcodeMask: number): Value {
    return this.eq(this.and(this.word, mask & ~opcodeMask), match & ~opcodeMask);
  }

  protected execute(instruction: Instruction): void {
    this.instruction = instruction;
    this.checkAvailability();
    getSemantics(instruction)(this);
  }

  private scaled(index: Value | undefined, type: Type): Operand {
    return index === undefined ? 0 : this.shl(index, Math.log2(getTypeSize(type)));
  }
}
