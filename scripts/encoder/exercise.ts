import type { Binaryen, Expression } from '../../src/backend-wasm/binaryen-api.js';
import { Expressions, type Label } from '../../src/backend-wasm/expressions.js';
import { emitModule } from '../../src/backend-wasm/module.js';
import { Op, Type } from '../../src/ir/ops.js';

const { I32, I64, F32, F64, Pair, None } = Type;
const TYPES = [I32, I64, F32, F64];
const LOCAL_TYPES = [...TYPES, Pair];
const INTEGERS = [I32, I64];
const FLOATS = [F32, F64];
const FUNCTION_COUNTS = [1, 2, 7, 40, 140];
const MAX_DEPTH = 4;

type Operator = readonly [op: Op, from: Type, to: Type];

function combine(ops: Op[], sources: Type[], results?: Type[]): Operator[] {
  return ops.flatMap((op) => sources.flatMap((from) => (results ?? [from]).map((to): Operator => [op, from, to])));
}

const BINARY = [
  ...combine([Op.Add, Op.Sub, Op.Mul, Op.Div], TYPES),
  ...combine([Op.And, Op.Or, Op.Xor, Op.DivU, Op.Shl, Op.ShrU, Op.ShrS, Op.Rotl], INTEGERS),
  ...combine([Op.CopySign], FLOATS),
  ...combine([Op.Eq, Op.Ne, Op.Lt, Op.Le], TYPES, [I32]),
  ...combine([Op.LtU, Op.LeU], INTEGERS, [I32]),
  ...combine([Op.Add, Op.Sub, Op.And, Op.Or, Op.Xor, Op.LanesEqual, Op.DotHalves], [Pair]),
];
const UNARY = [
  ...combine([Op.Clz, Op.Ctz, Op.Popcnt, Op.Extend8, Op.Extend16], INTEGERS),
  ...combine([Op.Abs, Op.Neg, Op.Sqrt, Op.Nearest, Op.Trunc, Op.Floor, Op.Ceil], FLOATS),
  ...combine([Op.ZeroExtend, Op.SignExtend], [I32], [I64]),
  ...combine([Op.Convert, Op.ConvertU], INTEGERS, FLOATS),
  ...combine([Op.ToInt, Op.ToIntU], FLOATS, INTEGERS),
  ...([
    [Op.Low, I64, I32],
    [Op.Pack, I32, Pair],
    [Op.Signs, Pair, I32],
    [Op.Convert, F32, F64],
    [Op.Convert, F64, F32],
    [Op.Reinterpret, I32, F32],
    [Op.Reinterpret, F32, I32],
    [Op.Reinterpret, I64, F64],
    [Op.Reinterpret, F64, I64],
  ] as const),
];
const ACCESS_SIZES = { [I32]: [1, 2, 4], [I64]: [1, 2, 4, 8], [F32]: [4], [F64]: [8] };

/** Writes functions that nest, at random, everything that `Expressions` can create. Local `i` has type `LOCAL_TYPES[i]`. */
class RandomCode {
  private seed = 1;
  private labelCount = 0;

  constructor(private readonly e: Expressions) {}

  addFunction(name: string): void {
    this.labelCount = 0;
    const body = this.e.block(undefined, [this.block([], MAX_DEPTH), this.pick(this.exits([]))()], I32);
    const unused = Array.from({ length: this.pick([0, 3, 40, 300]) }, () => this.pick(LOCAL_TYPES));
    this.e.addFunction(name, [I32], I32, [...LOCAL_TYPES.slice(1), ...unused], body);
  }

  private pick<T>(choices: readonly T[]): T {
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) >>> 0;
    return choices[(this.seed >>> 8) % choices.length];
  }

  private value(type: Type, depth = 2): Expression {
    const { e } = this;
    const operand = (of: Type): Expression => this.value(of, depth - 1);
    const operator = (table: readonly Operator[]): Operator => this.pick(table.filter(([, , to]) => to === type));
    const leaves = [() => e.localGet(LOCAL_TYPES.indexOf(type), type)];
    if (type === I32) leaves.push(() => e.i32(this.seed >> (this.seed & 31)));
    if (type === I64) leaves.push(() => e.i64(BigInt(this.seed | 0) << BigInt(this.seed & 31)));
    const unary = ([op, from]: Operator): Expression => e.unary(op, from, type, operand(from));
    const binary = ([op, from]: Operator): Expression => e.binary(op, from, operand(from), operand(from));
    const trees = [
      () => unary(operator(UNARY)),
      () => binary(operator(BINARY)),
      () => e.select(operand(I32), operand(type), operand(type)),
      type === Pair
        ? () => e.withLane(operand(Pair), 1, operand(I32))
        : () => e.load(type, this.pick(ACCESS_SIZES[type]), this.seed >>> 4, operand(I32)),
    ];
    if (type === I32) trees.push(() => e.lane(operand(Pair), this.pick([0, 1])));
    return this.pick(depth === 0 ? leaves : [...leaves, ...trees])();
  }

  private call(isTail: boolean): Expression {
    const args = [this.value(I32)];
    return this.pick([true, false])
      ? this.e.call(this.pick(['imported', 'f0']), args, I32, isTail)
      : this.e.callIndirect(0, this.value(I32), args, [I32], I32, isTail);
  }

  private exits(labels: readonly Label[]): (() => Expression)[] {
    const { e } = this;
    const leaving = [() => e.return(this.value(I32)), () => this.call(true), () => e.unreachable()];
    const branching = [() => e.br(this.pick(labels)), () => e.switch(labels, labels[0], this.value(I32))];
    return labels.length === 0 ? leaving : [...leaving, ...branching];
  }

  private block(outer: readonly Label[], depth: number, isNamed = true): Expression {
    const label = isNamed ? this.labelCount++ : undefined;
    const labels = isNamed ? [...outer, label] : outer;
    const code = Array.from({ length: this.pick([1, 2, 12]) }, () => this.statement(labels, depth - 1));
    if (this.pick([true, false])) code.push(this.pick(this.exits(labels))());
    return this.e.block(label, code);
  }

  private statement(labels: readonly Label[], depth: number): Expression {
    const { e } = this;
    const type = this.pick(TYPES);
    const simple = [
      () => e.localSet(TYPES.indexOf(type), this.value(type)),
      () => e.store(type, this.pick(ACCESS_SIZES[type]), this.seed >>> 4, this.value(I32), this.value(type)),
      () => e.localSet(LOCAL_TYPES.indexOf(Pair), this.value(Pair)),
      () => e.br(this.pick(labels), this.value(I32)),
      () => e.localSet(0, this.call(false)),
      () => e.drop(this.call(false)),
    ];
    const loop = (label: Label): Expression => e.loop(label, this.block([...labels, label], depth, false));
    const nesting = [
      () => this.block(labels, depth),
      () => loop(this.labelCount++),
      () => e.if(this.value(I32), this.block(labels, depth, false)),
      () => e.if(this.value(I32), this.statement(labels, 0)),
    ];
    return this.pick(depth <= 0 ? simple : [...simple, ...nesting])();
  }
}

function emitRandomModule(binaryen: Binaryen, functionCount: number): Uint8Array {
  const names = Array.from({ length: functionCount }, (_, i) => `f${i}`);
  const unused = Array.from({ length: functionCount }, (_, i) => [
    `g${i}`,
    { params: Array(i % 7).fill(I32), result: None },
  ]);
  const description = {
    functions: [],
    imports: { imported: { params: [I32], result: I32 }, ...Object.fromEntries(unused) },
    exports: { ...names },
    tables: () => [{ size: 3 * functionCount, exportName: 'table' }],
    minMemoryBytes: functionCount << 20,
  };
  return emitModule(binaryen, description, (module) => {
    const code = new RandomCode(new Expressions(binaryen, module));
    for (const name of names) code.addFunction(name);
  });
}

/** Uses Binaryen in every way that the back end can. */
export function exercise(binaryen: Binaryen): void {
  for (const count of FUNCTION_COUNTS) emitRandomModule(binaryen, count);
}
