import type { FoldOptions, Operand } from '../../ir/builder.js';
import { isConstant } from '../../ir/constants.js';
import { type Block, Func, ProbeMergeClass, type Value } from '../../ir/ir.js';
import { getTypeSize, Op, Type } from '../../ir/ops.js';
import type { AccessOptions } from '../host-calls.js';
import { Msr } from '../register-bits.js';
import { type Assumptions, accessType, SemanticsBuilder } from '../semantics-builder.js';
import { getSoftTlbEntryAddress, hasScatteredPages, msrOfMode, State } from '../state-layout.js';
import { FIELDS, type FieldName, fieldValue } from '../table/fields.js';
import type { Instruction } from '../table/instruction.js';
import { REGION_PARAMS } from './calling-convention.js';
import { type AccessProfile, type RegionGraph, Speculation } from './graph.js';
import { Position } from './position.js';

/** What stays the same for all the regions of a core. */
export interface TranslationTarget {
  readonly features: number;
  readonly flat: boolean;
  /** Whether the code writes the trace of trace.ts. */
  readonly traced?: boolean;
  readonly hasSharedMemory?: boolean;
}

export interface TranslationOptions extends FoldOptions {
  readonly promotes: boolean;
  readonly bulkLoops: boolean;
  readonly vectors: boolean;
}

const STACK_POINTER = 1;

export function regionName({ mode, isPositionIndependent, blocks: [{ address, record }] }: RegionGraph): string {
  return `r${mode}_${address.toString(16)}${isPositionIndependent ? `_${record.toString(16)}` : ''}`;
}

/** The `SemanticsBuilder` of the translator, as far as single instructions go: fields are constants and checks are guards. */
export abstract class RegionEmitter extends SemanticsBuilder {
  instruction!: Instruction;
  readonly assumptions: Assumptions;
  /** The instruction being translated. */
  protected word = 0;
  protected address = 0;
  /** The budget is this variable minus `pending`, so that straight code does no counting. */
  protected readonly budget: number = this.newVariable();
  protected pending = 0;
  /** Whether the instruction's checks branch to `slowPath`, and not out of the region. */
  protected hasInlineSlowPath = false;
  /** Where the instruction's accesses are expected. */
  protected accessProfile: AccessProfile | undefined;
  protected slowPath: Block | undefined;
  protected readonly position: Position;
  private checkpoint: Value | undefined;
  private readonly slotValues = new Map<number, Value>();
  private slotValuesBlock: Block | undefined;

  constructor(
    protected readonly region: RegionGraph,
    protected readonly target: TranslationTarget,
    override readonly options: TranslationOptions,
  ) {
    super(new Func(regionName(region), REGION_PARAMS, Type.I32), options);
    this.assumptions = region.assumptions;
    this.position = new Position(this, region);
    this.fn.addressSpace = { softTlb: getSoftTlbEntryAddress(region.mode, 0), flat: target.flat };
  }

  get pc(): Value {
    return this.i32(this.address);
  }

  get features(): Value {
    return this.i32(this.target.features);
  }

  protected get softTlb(): Value {
    return this.i32(this.fn.addressSpace.softTlb);
  }

  override get expectsRareCases(): boolean {
    return this.hasInlineSlowPath;
  }

  override get usesVectors(): boolean {
    return this.options.vectors;
  }

  override get isUser(): Value {
    return this.i32(Number((msrOfMode(this.region.mode) & Msr.PR) !== 0));
  }

  field(name: FieldName): Value {
    return this.i32(fieldValue(this.word, FIELDS[name]));
  }

  lookUp(table: Int32Array, index: Value): Value {
    return this.i32(table[getConstant(index)]);
  }

  get(slot: number, type: Type = Type.I32, index?: Value): Value {
    return this.getSlot(index === undefined ? slot : slot + getConstant(index) * getTypeSize(type), type);
  }

  put(slot: number, operand: Operand, index?: Value): void {
    const value = this.value(operand);
    this.putSlot(index === undefined ? slot : slot + getConstant(index) * getTypeSize(value.type), value);
  }

  /** Does within a block what `promote` would, so that most operations fold as they are built. */
  override getSlot(slot: number, type: Type = Type.I32): Value {
    let value = this.slotValues.get(slot);
    if (value === undefined || this.slotValuesBlock !== this.block) {
      value = super.getSlot(slot, type);
      this.remember(slot, value);
    }
    return value;
  }

  override putSlot(slot: number, operand: Operand): void {
    const value = this.value(operand);
    super.putSlot(slot, value);
    this.remember(slot, value);
  }

  /** Call after a call, which may have written any slot. */
  protected forgetSlots(): void {
    this.slotValuesBlock = undefined;
  }

  private remember(slot: number, value: Value): void {
    if (this.slotValuesBlock !== this.block) this.slotValues.clear();
    this.slotValuesBlock = this.block;
    if (this.options.promotes) this.slotValues.set(slot, value);
  }

  require(condition: Value): void {
    if (isConstant(condition, 1)) return;
    if (this.hasInlineSlowPath || isConstant(condition, 0)) {
      this.slowPath ??= this.fn.addBlock();
      this.jumpIf(this.not(condition), this.slowPath, 0.2);
    } else {
      this.guard(condition);
    }
  }

  raiseIf(condition: Value): void {
    this.require(this.not(condition));
  }

  load(address: Value, size: number, options?: AccessOptions): Value {
    this.require(this.isAligned(address, options?.alignment));
    if (this.hasInlineSlowPath) return this.loadHost(this.requireHost(address, size, false), 0, accessType(size), size);
    return this.emitLoad(Op.GuestLoad, accessType(size), this.probe(address, size, false), 0, size);
  }

  store(address: Value, size: number, value: Value, options?: AccessOptions): void {
    this.require(this.isAligned(address, options?.alignment));
    if (this.hasInlineSlowPath) this.storeHost(this.requireHost(address, size, true), 0, value, size);
    else this.emit(Op.GuestStore, Type.None, [this.probe(address, size, true), value], 0, size);
  }

  requireAccessible(address: Value, size: number, write: boolean): Value {
    if (this.hasInlineSlowPath) return this.add(this.requireHost(address, size, write), size - 1);
    return this.emit(Op.HostAddress, Type.I32, [this.probe(address, size, write)]);
  }

  setMsr(value: Value): void {
    this.require(this.isInMode(value));
    this.put(State.Msr, value);
  }

  protected isInMode(msr: Value): Value {
    return this.eq(this.and(msr, Msr.Mode), msrOfMode(this.region.mode));
  }

  /** Says that the state is now the one before the instruction at `address`. */
  protected moveTo(address: number): void {
    this.address = address >>> 0;
    this.checkpoint = undefined;
  }

  /** Unless `condition` holds, has the interpreter take over at the current address. */
  protected guard(condition: Value): void {
    if (!isConstant(condition, 1)) this.emit(Op.Guard, Type.None, [this.currentCheckpoint(), condition]);
  }

  protected isPageMapped(address: number, record: number): Value {
    return this.eq(this.getSlot(this.position.recordSlot(address)), record);
  }

  protected knowPage(address: number, record: number): void {
    this.emit(Op.Know, Type.None, [this.i32(record)], this.position.recordSlot(address));
  }

  /** Checks that a page of the region can be fetched from and is the one that was translated. */
  protected guardPage(address: number, record: number): void {
    if (this.target.flat) return;
    this.guard(this.isPageMapped(address, record));
    this.knowPage(address, record);
  }

  protected at(address: number): Value {
    return this.position.actual(address);
  }

  protected get remainingBudget(): Value {
    return this.sub(this.getSlot(this.budget), this.pending);
  }

  protected currentCheckpoint(): Value {
    if (this.checkpoint?.block === this.block) return this.checkpoint;
    const distance = this.position.distanceTo(this.address);
    this.checkpoint = this.emit(Op.Checkpoint, Type.None, [this.getSlot(this.budget)], distance, this.pending);
    return this.checkpoint;
  }

  /** Where pages are scattered, some heap objects straddle two. Few stack frames do. */
  private get mergeClass(): number {
    const { speculation, mode } = this.region;
    if (speculation === Speculation.None) return ProbeMergeClass.None;
    if (!hasScatteredPages(this.target.flat, mode)) return ProbeMergeClass.Wide;
    if (fieldValue(this.word, FIELDS.rA) === STACK_POINTER)
      return speculation === Speculation.WholeFrames ? ProbeMergeClass.Wide : ProbeMergeClass.Aligned;
    if (typeof this.accessProfile === 'number') return this.accessProfile;
    return speculation >= Speculation.Aggressive ? ProbeMergeClass.Near : ProbeMergeClass.None;
  }

  private probe(address: Value, size: number, write: boolean): Value {
    const probe = this.emit(
      write ? Op.ProbeWrite : Op.ProbeRead,
      Type.I32,
      [this.currentCheckpoint(), address],
      0,
      size,
    );
    const { accessProfile } = this;
    if (typeof accessProfile === 'object' && (accessProfile.isWritable || !write)) probe.range = accessProfile;
    probe.mergeClass = this.mergeClass;
    return probe;
  }
}

function getConstant(value: Value): number {
  if (value.op !== Op.Const) throw new Error('an index did not fold to a constant');
  return value.imm;
}
