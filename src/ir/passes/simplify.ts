import { emptyArray } from '../arrays.js';
import { Builder, type FoldOptions } from '../builder.js';
import { isBoolean, possibleOnes } from '../fold.js';
import { type Block, type Func, resolveAll, type Value } from '../ir.js';
import { isPure, Op, Type } from '../ops.js';

export interface SimplifyOptions extends FoldOptions {
  readonly numberValues: boolean;
}

/** A guard's checkpoint says how it fails, not what it checks. */
function firstComparedArg(op: Op): number {
  return op === Op.Guard ? 1 : 0;
}

function computeHash(op: Op, args: readonly Value[], imm: number): number {
  let hash = Math.imul(op, 0x9e3779b1) + imm;
  for (let i = firstComparedArg(op); i < args.length; i++)
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + args[i].id;
  return hash ^ (hash >>> 13);
}

/** Rebuilds each block in order, folding again and reusing the equal values that dominate. */
class Simplifier extends Builder {
  /** Open addressing. */
  private table: (Value | undefined)[];
  private entries = 0;

  constructor(
    fn: Func,
    override readonly options: SimplifyOptions,
  ) {
    super(fn, options);
    this.table = new Array(2 ** Math.ceil(Math.log2(fn.valueCount + 16))).fill(undefined);
  }

  run(): void {
    for (const block of this.fn.blocks) {
      this.block = block;
      this.inferParams(block);
      const { body } = block;
      block.body = emptyArray();
      for (let i = 0; i < body.length; i++) {
        const value = body[i];
        const { op, args } = value;
        resolveAll(args);
        if (isPure(op)) this.visitPure(value);
        else if (op === Op.Guard) this.guard(args[0], args[1]);
        else if (op === Op.Assume) this.findOrAdd(this.createGuard(value, args[0]));
        else block.body.push(value);
      }
      for (const edge of block.successors) resolveAll(edge.args);
    }
  }

  override pure(op: Op, type: Type, args: Value[], imm = 0): Value {
    const value = this.fn.create(op, type, args, imm);
    value.block = this.block;
    this.visitPure(value);
    return value.replacement ?? value;
  }

  private inferParams(block: Block): void {
    if (block.isLoopHeader || block.predecessors.length === 0) return;
    block.params.forEach((param, position) => {
      param.ones = block.predecessors.reduce((ones, edge) => ones | edge.args[position].ones, 0);
    });
  }

  private visitPure(value: Value): void {
    value.replacement = this.simplify(value.op, value.type, value.args, value.imm) ?? this.findOrAdd(value);
    if (value.replacement !== undefined) return;
    if (value.type === Type.I32) value.ones = possibleOnes(value);
    this.block.body.push(value);
  }

  private guard(checkpoint: Value, condition: Value): void {
    if (condition.op === Op.Const && condition.imm !== 0) return;
    if (condition.op === Op.And && condition.args.every(isBoolean)) {
      // Two branches are cheaper than computing the conjunction, and each may be known already.
      for (const part of condition.args) this.guard(checkpoint, part);
      return;
    }
    const guard = this.createGuard(checkpoint, condition);
    if (this.findOrAdd(guard) === undefined) this.block.body.push(guard);
  }

  private createGuard(checkpoint: Value, condition: Value): Value {
    const guard = this.fn.create(Op.Guard, Type.None, [checkpoint, condition]);
    guard.block = this.block;
    return guard;
  }

  private findOrAdd(value: Value): Value | undefined {
    if (!this.options.numberValues) return undefined;
    if (this.entries * 4 > this.table.length * 3) this.grow();
    const { table } = this;
    const mask = table.length - 1;
    for (let at = computeHash(value.op, value.args, value.imm) & mask; ; at = (at + 1) & mask) {
      const other = table[at];
      if (other === undefined) {
        table[at] = value;
        this.entries++;
        return undefined;
      }
      if (isSame(value, other) && (other.block as Block).dominates(this.block)) return other;
    }
  }

  private grow(): void {
    const table: (Value | undefined)[] = new Array(this.table.length * 2).fill(undefined);
    for (const value of this.table) {
      if (value === undefined) continue;
      let at = computeHash(value.op, value.args, value.imm) & (table.length - 1);
      while (table[at] !== undefined) at = (at + 1) & (table.length - 1);
      table[at] = value;
    }
    this.table = table;
  }
}

function isSame(a: Value, b: Value): boolean {
  if (a.op !== b.op || a.imm !== b.imm || a.type !== b.type) return false;
  for (let i = firstComparedArg(a.op); i < a.args.length; i++) if (a.args[i] !== b.args[i]) return false;
  return true;
}

/** Constant folding, compare fusion and global value numbering, which also removes repeated guards. */
export function simplify(fn: Func, options: SimplifyOptions): void {
  new Simplifier(fn, options).run();
}
