import { isRetreating } from '../ir/analysis.js';
import { type Block, type Func, NO_ARGS, type Value } from '../ir/ir.js';
import { hasEffect, isCall, isCheck, isProbe, isPure, Op, Type } from '../ir/ops.js';

/** Bounds the recursion of the emitter, Binaryen and the engine's decoder. */
const MAX_EXPRESSION_DEPTH = 24;
const INLINE = -1;

/** Whether lowering the operation evaluates its arguments more than once. */
function repeatsArgs({ op, range }: Value): boolean {
  return (isProbe(op) && range === undefined) || op === Op.Explicit;
}

function writesMemory(op: Op): boolean {
  return op === Op.Put || op === Op.Store || op === Op.GuestStore || isCall(op);
}

/**
 * Decides where each value lives. One that is used once, in its own block, becomes a subexpression of its user.
 * The others share locals by linear scan: engines spend time in proportion to locals times blocks.
 */
export class Locals {
  /** The types of the locals, the function's parameters first. */
  readonly types: Type[];
  /** The local that holds the value of the function's `PicBase`, if it has one. */
  readonly picBase: number | undefined;
  private readonly local: Int32Array;
  private readonly uses: Int32Array;
  private readonly position: Int32Array;
  private readonly isFollowed: Uint8Array;
  private readonly lastUse: Int32Array;
  private readonly blockStart: Int32Array;
  private readonly blockEnd: Int32Array;

  constructor(private readonly fn: Func) {
    this.types = Array.from(fn.entry.params, (param) => param.type);
    this.local = new Int32Array(fn.valueCount);
    this.uses = new Int32Array(fn.valueCount);
    this.position = new Int32Array(fn.valueCount);
    this.isFollowed = new Uint8Array(fn.valueCount);
    this.lastUse = new Int32Array(fn.valueCount);
    this.blockStart = new Int32Array(fn.blocks.length);
    this.blockEnd = new Int32Array(fn.blocks.length);
    this.countUses();
    for (const block of fn.blocks) this.formTrees(block);
    this.findLastUses();
    this.assign();
    this.picBase = fn.firstPicSlot === undefined ? undefined : this.add(Type.I32);
  }

  isInline(value: Value): boolean {
    return this.local[value.id] === INLINE;
  }

  isUsed(value: Value): boolean {
    return this.uses[value.id] > 0;
  }

  /** Whether no later check of its block shares its checkpoint. */
  isFinalCheck(check: Value): boolean {
    return this.isFollowed[check.id] === 0;
  }

  of(value: Value): number {
    return this.local[value.id];
  }

  /** A further local, outside the allocation. */
  add(type: Type): number {
    return this.types.push(type) - 1;
  }

  private countUses(): void {
    const { uses } = this;
    let position = 0;
    for (const block of this.fn.blocks) {
      this.blockStart[block.index] = position++;
      for (const value of block.body) {
        this.position[value.id] = position++;
        const weight = repeatsArgs(value) ? 2 : 1;
        for (const arg of value.args) uses[arg.id] += weight;
      }
      this.blockEnd[block.index] = position - 1;
      // A back edge assigns parameters that its other arguments may read, so those are computed beforehand.
      for (const edge of block.successors) for (const arg of edge.args) uses[arg.id] += isRetreating(edge) ? 2 : 1;
    }
  }

  /** Walks backwards, so that a value's user, and where that will be evaluated, are known when the value is reached. */
  private formTrees(block: Block): void {
    const { body } = block;
    const { local, uses, position } = this;
    const visit = (arg: Value, writeAfter: number, depth: number): void => {
      if (arg.block !== block || uses[arg.id] !== 1 || depth === MAX_EXPRESSION_DEPTH) return;
      const isRead = arg.op >= Op.Get && arg.op <= Op.GuestLoad;
      if (!isPure(arg.op) && !(isRead && position[arg.id] > writeAfter)) return;
      local[arg.id] = INLINE;
      for (const operand of arg.args) visit(operand, writeAfter, depth + 1);
    };
    // For each operation, the position of the last write of memory before it: a read cannot move past that.
    const lastWrite = new Int32Array(body.length);
    for (let i = 1; i < body.length; i++) {
      lastWrite[i] = writesMemory(body[i - 1].op) ? position[body[i - 1].id] : lastWrite[i - 1];
    }
    for (const edge of block.successors) for (const arg of edge.args) visit(arg, lastWrite[body.length - 1], 0);
    let laterCheckpoint: Value | undefined;
    for (let i = body.length - 1; i >= 0; i--) {
      const value = body[i];
      if (local[value.id] === INLINE) continue;
      if (isCheck(value.op)) {
        if (value.args[0] === laterCheckpoint) this.isFollowed[value.id] = 1;
        laterCheckpoint = value.args[0];
      }
      // A side exit runs later, and writes slots as it goes.
      const writeAfter = value.op === Op.Checkpoint ? this.blockEnd[block.index] : lastWrite[i];
      for (const arg of value.args) visit(arg, writeAfter, 0);
    }
  }

  private findLastUses(): void {
    const { lastUse, local } = this;
    const use = (value: Value, at: number): void => {
      if (local[value.id] === INLINE || value.op === Op.Checkpoint) for (const arg of value.args) use(arg, at);
      else if (lastUse[value.id] < at) lastUse[value.id] = at;
    };
    for (const block of this.fn.blocks) {
      for (const value of block.body) {
        if (local[value.id] === INLINE || (value.op === Op.Checkpoint && !this.isUsed(value))) continue;
        for (const arg of value.args) use(arg, this.position[value.id]);
      }
      for (const edge of block.successors) {
        const end = this.blockEnd[block.index];
        for (const arg of edge.args) use(arg, end);
        for (const param of edge.to.params) use(param, end);
      }
    }
  }

  /** The last position at which the value must still be in its local. */
  private extendOverLoops(value: Value): number {
    let end = this.lastUse[value.id];
    const block = value.block as Block;
    if (end <= this.blockEnd[block.index]) return end;
    // A value that is alive at a loop's header is needed again by every iteration.
    const lastUse = end;
    for (const { header, blocks } of this.fn.loops) {
      if (this.blockStart[header.index] > lastUse) break;
      if (header.index > block.index) end = Math.max(end, this.blockEnd[blocks[blocks.length - 1].index]);
    }
    return end;
  }

  private assign(): void {
    const { fn, local } = this;
    const starting: Value[][] = [];
    const schedule = (lists: Value[][], at: number, value: Value): void => {
      lists[at] ??= [];
      lists[at].push(value);
    };
    fn.entry.params.forEach((param, i) => {
      local[param.id] = i;
    });
    for (const block of fn.blocks.slice(1)) {
      if (block.params.length === 0) continue;
      const firstEdge = Math.min(...block.predecessors.map((edge) => this.blockEnd[edge.from.index]));
      for (const param of block.params) schedule(starting, firstEdge, param);
    }

    const valuesByEnd: Value[][] = new Array(this.blockEnd[fn.blocks.length - 1] + 1);
    const free: number[][] = [[], [], [], [], [], []];
    const allocate = (value: Value, at: number): void => {
      local[value.id] = free[value.type].pop() ?? this.add(value.type);
      schedule(valuesByEnd, Math.max(at, this.extendOverLoops(value)), value);
    };
    for (const block of fn.blocks) {
      for (const value of block.body) {
        const at = this.position[value.id];
        const needsLocal = value.type !== Type.None && local[value.id] !== INLINE;
        if (needsLocal && (this.isUsed(value) || !hasEffect(value.op) || isCheck(value.op))) allocate(value, at);
        for (const param of starting[at] ?? NO_ARGS) allocate(param, at);
        for (const dead of valuesByEnd[at] ?? NO_ARGS) free[dead.type].push(local[dead.id]);
      }
    }
  }
}
