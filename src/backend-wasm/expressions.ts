import { Op, Type } from '../ir/ops.js';
import type { Binaryen, BinaryenApi, Expression, Pointer } from './binaryen-api.js';
import { namedOperator, operatorCode } from './operators.js';

/** A null name means the module's only memory; an alignment of 0 the natural one. */
const DEFAULT = 0;
const NONE = 0;

/** Names a block or loop within its function. Keep them small: the name of each is kept for ever. */
export type Label = number;

export function tableName(table: number): string {
  return `t${table}`;
}

/** Creates the expressions and functions of one module. Its leaves are shared, which only the optimiser would mind. */
export class Expressions {
  private readonly api: BinaryenApi;
  private readonly types: readonly number[];
  private readonly constants = new Map<number, Expression>();
  private readonly localReads = new Map<number, Expression>();
  private readonly labelNames = new Map<Label, Pointer>();

  constructor(
    private readonly binaryen: Binaryen,
    private readonly module: Pointer,
  ) {
    this.api = binaryen.api;
    this.types = binaryen.types;
  }

  i32(value: number): Expression {
    let constant = this.constants.get(value);
    if (constant === undefined) {
      const { api, binaryen } = this;
      api._BinaryenLiteralInt32(binaryen.literal, value);
      constant = api._BinaryenConst(this.module, binaryen.literal);
      this.constants.set(value, constant);
    }
    return constant;
  }

  i64(value: bigint): Expression {
    const { api, binaryen } = this;
    api._BinaryenLiteralInt64(binaryen.literal, value);
    return api._BinaryenConst(this.module, binaryen.literal);
  }

  unary(op: Op, from: Type, to: Type, operand: Expression): Expression {
    return this.api._BinaryenUnary(this.module, operatorCode(this.api, op, from, to), operand);
  }

  binary(op: Op, type: Type, left: Expression, right: Expression): Expression {
    return this.api._BinaryenBinary(this.module, operatorCode(this.api, op, type, Type.None), left, right);
  }

  /** The pair that has a word twice. */
  splat(word: Expression): Expression {
    return this.unary(Op.Pack, Type.I32, Type.Pair, word);
  }

  lane(pair: Expression, lane: number): Expression {
    return this.api._BinaryenSIMDExtract(this.module, namedOperator(this.api, 'ExtractLaneVecI32x4'), pair, lane);
  }

  withLane(pair: Expression, lane: number, word: Expression): Expression {
    return this.api._BinaryenSIMDReplace(this.module, namedOperator(this.api, 'ReplaceLaneVecI32x4'), pair, lane, word);
  }

  localGet(local: number, type: Type): Expression {
    const key = local * this.types.length + type;
    let read = this.localReads.get(key);
    if (read === undefined) {
      read = this.api._BinaryenLocalGet(this.module, local, this.types[type]);
      this.localReads.set(key, read);
    }
    return read;
  }

  localSet(local: number, value: Expression): Expression {
    return this.api._BinaryenLocalSet(this.module, local, value);
  }

  drop(value: Expression): Expression {
    return this.api._BinaryenDrop(this.module, value);
  }

  load(type: Type, size: number, offset: number, address: Expression): Expression {
    return this.api._BinaryenLoad(this.module, size, 0, offset, DEFAULT, this.types[type], address, DEFAULT);
  }

  store(type: Type, size: number, offset: number, address: Expression, value: Expression): Expression {
    return this.api._BinaryenStore(this.module, size, offset, DEFAULT, address, value, this.types[type], DEFAULT);
  }

  select(condition: Expression, whenTrue: Expression, whenFalse: Expression): Expression {
    return this.api._BinaryenSelect(this.module, condition, whenTrue, whenFalse);
  }

  /** Given its children at once, Binaryen would search them for branches, which is quadratic when blocks nest. */
  block(label: Label | undefined, children: readonly Expression[], type: Type = Type.None): Expression {
    const name = label === undefined ? NONE : this.getName(label);
    const block = this.api._BinaryenBlock(this.module, name, NONE, 0, this.types[type]);
    for (const child of children) this.api._BinaryenBlockAppendChild(block, child);
    return block;
  }

  loop(label: Label, body: Expression): Expression {
    return this.api._BinaryenLoop(this.module, this.getName(label), body);
  }

  if(condition: Expression, then: Expression): Expression {
    return this.api._BinaryenIf(this.module, condition, then, NONE);
  }

  br(label: Label, condition: Expression = NONE): Expression {
    return this.api._BinaryenBreak(this.module, this.getName(label), condition, NONE);
  }

  switch(cases: readonly Label[], otherwise: Label, index: Expression): Expression {
    const names = this.binaryen.array(cases.map((label) => this.getName(label)));
    return this.api._BinaryenSwitch(this.module, names, cases.length, this.getName(otherwise), index, NONE);
  }

  return(value: Expression): Expression {
    return this.api._BinaryenReturn(this.module, value);
  }

  unreachable(): Expression {
    return this.api._BinaryenUnreachable(this.module);
  }

  call(callee: string, args: readonly Expression[], result: Type, isTail: boolean): Expression {
    const { api, binaryen } = this;
    const create = isTail ? api._BinaryenReturnCall : api._BinaryenCall;
    return create(this.module, binaryen.text(callee), binaryen.array(args), args.length, this.types[result]);
  }

  callIndirect(
    table: number,
    index: Expression,
    args: readonly Expression[],
    params: readonly Type[],
    result: Type,
    isTail: boolean,
  ): Expression {
    const { api, binaryen } = this;
    const create = isTail ? api._BinaryenReturnCallIndirect : api._BinaryenCallIndirect;
    const [name, tuple] = [binaryen.name(tableName(table)), binaryen.tuple(params)];
    return create(this.module, name, index, binaryen.array(args), args.length, tuple, this.types[result]);
  }

  addFunction(name: string, params: readonly Type[], result: Type, locals: readonly Type[], body: Expression): void {
    const { api, binaryen } = this;
    const [text, tuple, list] = [binaryen.text(name), binaryen.tuple(params), binaryen.typeList(locals)];
    api._BinaryenAddFunction(this.module, text, tuple, this.types[result], list, locals.length, body);
  }

  private getName(label: Label): Pointer {
    let name = this.labelNames.get(label);
    if (name === undefined) {
      name = this.binaryen.name(`l${label}`);
      this.labelNames.set(label, name);
    }
    return name;
  }
}
