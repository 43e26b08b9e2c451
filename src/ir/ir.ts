import { emptyArray, retain } from './arrays.js';
import type { GuardedRange } from './guarded-range.js';
import { Op, Type } from './ops.js';

export const NO_ARGS: Value[] = emptyArray();
const NO_SLOTS: number[] = [];

/** The `imm` of a parameter that stands for no slot. */
export const NO_SLOT = -0x40000000;

/** What a probe may be widened to cover. A page's number stands for the probes that are expected in the same page. */
export const enum ProbeMergeClass {
  None = -1,
  /** What is so near that a page boundary is unlikely to come between. */
  Near = -2,
  /** Memory is likely to be contiguous here. */
  Wide = -3,
  /** What lies in the same 16 bytes of a base that is aligned as the stack is, so that no page boundary can come between. */
  Aligned = -4,
}

/** An operation and the SSA value it defines. */
export class Value {
  /** Undefined for constants. */
  block: Block | undefined = undefined;
  /** Set by a pass that has found an equivalent; `resolve` follows it. */
  replacement: Value | undefined = undefined;
  /** For an i32, the bits that may be set. */
  ones = -1;
  /** For a checkpoint, the slots to store on the way out. */
  slots: number[] = NO_SLOTS;
  /** For a probe. */
  mergeClass: ProbeMergeClass | number = ProbeMergeClass.None;
  /** For a probe: it fails outside this guarded range. */
  range: GuardedRange | undefined = undefined;
  /** For a probe: other code relies on that, so no probe without the range may replace it. */
  keepsRange = false;

  constructor(
    readonly id: number,
    public op: Op,
    readonly type: Type,
    public args: Value[],
    public imm: number,
    public imm2: number,
  ) {}
}

export class Edge {
  /** Bound to the parameters of `to`. */
  args: Value[] = emptyArray();

  constructor(
    public from: Block,
    public to: Block,
    /** The estimated share of the runs of `from` that take this edge. */
    public probability: number,
  ) {}
}

export class Loop {
  /** In order, the header first; includes the blocks of inner loops. */
  readonly blocks: Block[] = emptyArray();
  parent: Loop | undefined = undefined;
  isInnermost = true;

  constructor(readonly header: Block) {}

  contains(block: Block | undefined): boolean {
    for (let loop = block?.loop; loop !== undefined; loop = loop.parent) if (loop === this) return true;
    return false;
  }

  /** The one edge from outside, once the function is normalised. */
  get entry(): Edge {
    return this.header.predecessors[0];
  }
}

export class Block {
  params: Value[] = emptyArray();
  /** Ends in a terminator. */
  body: Value[] = emptyArray();
  successors: Edge[] = emptyArray();
  predecessors: Edge[] = emptyArray();
  /** For a switch: the successor that each index selects. */
  cases: number[] = NO_SLOTS;

  // Set by `analyse`.
  /** Position in reverse postorder. */
  index = -1;
  dominator: Block | undefined = undefined;
  /** The block's span in a walk of the dominator tree. */
  treeStart = 0;
  treeEnd = 0;
  /** The innermost loop that it is in. */
  loop: Loop | undefined = undefined;
  /** Estimated runs for each run of the function. */
  frequency = 1;

  constructor(readonly id: number) {}

  get terminator(): Value {
    return this.body[this.body.length - 1];
  }

  get isLoopHeader(): boolean {
    return this.loop?.header === this;
  }

  dominates(other: Block): boolean {
    return this.treeStart <= other.treeStart && other.treeStart < this.treeEnd;
  }

  /** Adds an operation just before the terminator. */
  append(value: Value): Value {
    const { terminator } = this;
    value.block = this;
    this.body[this.body.length - 1] = value;
    this.body.push(terminator);
    return value;
  }
}

/** A checkpoint leaves by the tail call `callee(counter - imm2, ...args, imm)`, with any PIC base added to `imm`. */
export interface SideExit {
  readonly callee: number;
  /** Constants and parameters of the function. */
  readonly args: readonly Value[];
}

/** Where probes look. */
export interface ProbedSpace {
  readonly softTlb: number;
  /** Every page has `FLAT_HOST_BASE`. */
  readonly flat: boolean;
}

export class Func {
  /** The entry block comes first; its parameters are the function's. In reverse postorder after `analyse`. */
  blocks: Block[] = [];
  /** Outer loops before inner ones. */
  loops: Loop[] = [];
  readonly callees: string[] = [];
  sideExit: SideExit | undefined = undefined;
  /**
   * With a `PicBase`: the slots from here up lie in the software TLB, and are offset by one entry for each page between
   * address 0 and the PIC base.
   */
  firstPicSlot: number | undefined = undefined;
  addressSpace: ProbedSpace = { softTlb: 0, flat: true };
  /** Ids are dense, so passes keep their facts in arrays of these sizes. */
  valueCount = 0;
  blockCount = 0;
  private readonly smallConstants = new Map<number, Value>();
  private readonly otherConstants = new Map<string, Value>();

  constructor(
    readonly name: string,
    parameters: readonly Type[],
    readonly result: Type,
  ) {
    const entry = this.addBlock();
    for (const type of parameters) this.addParam(entry, type);
  }

  get entry(): Block {
    return this.blocks[0];
  }

  addBlock(): Block {
    const block = new Block(this.blockCount++);
    this.blocks.push(block);
    return block;
  }

  addParam(block: Block, type: Type, slot: number = NO_SLOT): Value {
    const param = this.create(Op.Param, type, NO_ARGS, slot);
    param.block = block;
    block.params.push(param);
    return param;
  }

  connect(from: Block, to: Block, probability = 1): Edge {
    const edge = new Edge(from, to, probability);
    from.successors.push(edge);
    to.predecessors.push(edge);
    return edge;
  }

  /** A value that is in no block yet. */
  create(op: Op, type: Type, args: Value[], imm = 0, imm2 = 0): Value {
    return new Value(this.valueCount++, op, type, args, imm, imm2);
  }

  i32(number: number): Value {
    const bits = number | 0;
    let value = this.smallConstants.get(bits);
    if (value === undefined) {
      value = this.create(Op.Const, Type.I32, NO_ARGS, bits);
      value.ones = bits;
      this.smallConstants.set(bits, value);
    }
    return value;
  }

  /** A constant of any other type, by its bits. */
  constantBits(type: Type, low: number, high: number): Value {
    const key = `${type} ${low | 0} ${high | 0}`;
    let value = this.otherConstants.get(key);
    if (value === undefined) {
      value = this.create(Op.Const, type, NO_ARGS, low | 0, high | 0);
      this.otherConstants.set(key, value);
    }
    return value;
  }

  callee(name: string): number {
    const index = this.callees.indexOf(name);
    return index >= 0 ? index : this.callees.push(name) - 1;
  }
}

export function resolve(value: Value): Value {
  let current = value;
  while (current.replacement !== undefined) current = current.replacement;
  return current;
}

export function resolveAll(values: Value[]): void {
  for (let i = 0; i < values.length; i++) {
    if (values[i].replacement !== undefined) values[i] = resolve(values[i]);
  }
}

/** Makes every use refer to the end of its chain of replacements. */
export function applyReplacements(fn: Func): void {
  for (const block of fn.blocks) {
    for (const value of block.body) resolveAll(value.args);
    for (const edge of block.successors) resolveAll(edge.args);
  }
}

/** Drops the parameters of a block that `keep` refuses, with their arguments. */
export function filterParams(block: Block, keep: (param: Value) => boolean): void {
  if (block.params.every(keep)) return;
  const { params } = block;
  for (const edge of block.predecessors) retain(edge.args, (_, i) => keep(params[i]));
  retain(params, keep);
}
