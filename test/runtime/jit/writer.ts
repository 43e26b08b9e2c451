import { FIELDS, type FieldName } from '../../../src/frontend/table/fields.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { Assembler } from '../../support/assemble.js';
import type { Random } from '../../support/random.js';
import { CODE, DATA_PAGES, PLAIN_EDGES, POINTERS, VALUE_REGISTERS } from './layout.js';

export interface Setting {
  readonly paged: boolean;
  readonly linuxEmulation: boolean;
  readonly supervisor: boolean;
  /** The code is at several addresses, and runs at each. */
  readonly moved?: boolean;
  /** The host hooks blocks and instructions, and records coverage. */
  readonly hooked?: boolean;
}

/** The code so far, and the habits that give each program its own character. */
export class Writer {
  readonly code: Assembler;
  /** Instructions that may be overwritten with others. */
  readonly patchSites: string[] = [];
  /** How often an address is meant to fault or to take a slow path. */
  private readonly hostility: number;
  /** With few registers and CR fields, most results are used and most are overwritten. */
  private readonly registers: number[];
  private readonly fields: number[];
  private labels = 0;

  constructor(
    readonly random: Random,
    readonly setting: Setting,
  ) {
    this.code = new Assembler(CODE + 4 * random.below(1024));
    this.hostility = random.pick([0, 0.03, 0.3]);
    this.registers = Array.from({ length: random.between(3, 9) }, () => random.pick(VALUE_REGISTERS));
    this.fields = [0, random.below(8), random.pick([0, 7, random.below(8)])];
  }

  line(text: string): void {
    this.code.source(text);
  }

  newLabel(): string {
    return `L${this.labels++}`;
  }

  target(): number {
    return this.random.chance(0.005) ? this.random.pick(POINTERS) : this.random.pick(this.registers);
  }

  source(): number {
    return this.random.chance(0.1) ? this.random.between(22, 31) : this.random.pick(this.registers);
  }

  field(): number {
    return this.random.pick(this.fields);
  }

  bit(field = this.field()): number {
    return field * 4 + this.random.pick([0, 0, 1, 1, 2, 2, 3]);
  }

  /** An address near the edge of a page, as a rule. */
  address(): number {
    const { random } = this;
    const hostile = random.chance(this.hostility);
    const edge = hostile ? random.pick(DATA_PAGES).address : random.pick(PLAIN_EDGES);
    const distance = random.pick([8, 64, 64, 2048]);
    return ((edge + random.between(-distance, distance)) & (random.chance(hostile ? 0.5 : 0.9) ? ~7 : ~0)) >>> 0;
  }

  getOperands({ operands }: Instruction): number[] {
    return operands.map((name, at) => this.operand(name, at === 0));
  }

  /** One of the instructions, with operands that suit the program. */
  emitAny(instructions: readonly Instruction[]): void {
    const instruction = this.random.pick(instructions);
    this.code.emit(instruction.mnemonic, ...this.getOperands(instruction));
  }

  private operand(name: FieldName, isFirst: boolean): number {
    const { kind, width, signed, scale } = FIELDS[name];
    if (kind.startsWith('gpr')) return isFirst ? this.target() : this.source();
    if (kind === 'fpr') return this.random.below(4);
    if (kind === 'cr-field') return this.field();
    if (kind === 'cr-bit') return this.bit();
    const bits = (this.random.chance(0.4) ? this.random.between(-2, 4) : this.random.operand()) << (32 - width);
    return (signed ? bits >> (32 - width) : bits >>> (32 - width)) << scale;
  }
}
