import { SOFT_TLB_ENTRY_SHIFT } from '../common/memory-map.js';
import { PAGE_SHIFT } from '../common/pages.js';
import { constant, isConstant, toBigint } from '../ir/constants.js';
import type { Func, Value } from '../ir/ir.js';
import { getTypeSize, INVERSE_ORDER, isComparison, isFloat, Op, Type } from '../ir/ops.js';
import type { Expression } from './binaryen-api.js';
import type { Expressions } from './expressions.js';
import type { Locals } from './locals.js';
import { lowerCondition } from './lower-conditions.js';
import { offsetInWindow } from './lower-probes.js';

/** Turns values into Wasm expressions. */
export class Lowering {
  constructor(
    readonly fn: Func,
    private readonly locals: Locals,
    readonly e: Expressions,
  ) {}

  /** The value, wherever it lives. */
  use(value: Value): Expression {
    if (value.op === Op.Const) return this.constant(value);
    return this.locals.isInline(value) ? this.compute(value) : this.e.localGet(this.locals.of(value), value.type);
  }

  /**
   * Non-zero if the condition equals `expected`; for a branch that is rarely taken. V8 moves the taken side of a branch
   * out of the way, but first swaps the sides to get rid of a negation, which `ne` and a test for zero both are to it.
   */
  rareCondition(condition: Value, expected: boolean): Expression {
    const { op, args } = condition;
    const isZero = (value: Expression): Expression => this.with(Op.LtU, value, 1);
    if (!isComparison(op) || !this.locals.isInline(condition) || isFloat(args[0].type)) {
      return expected ? this.use(condition) : isZero(this.use(condition));
    }
    const [x, y] = args;
    const inverse = INVERSE_ORDER.get(op);
    if (inverse !== undefined) {
      return expected ? this.use(condition) : this.e.binary(inverse, x.type, this.use(y), this.use(x));
    }
    const expectsEqual = expected === (op === Op.Eq);
    if (x.type !== Type.I32) return this.i64(expectsEqual ? Op.Eq : Op.Ne, this.use(x), this.use(y));
    if (isConstant(y, 0)) return expectsEqual ? isZero(this.use(x)) : this.use(x);
    if (!expectsEqual && y.op === Op.Const) return this.with(Op.Add, this.use(x), -y.imm | 0);
    return this.i32(expectsEqual ? Op.Eq : Op.Xor, this.use(x), this.use(y));
  }

  negation(condition: Value): Expression {
    return this.with(Op.Eq, this.use(condition), 0);
  }

  zero(type: Type): Expression {
    return type === Type.Pair ? this.e.splat(this.e.i32(0)) : this.constant(constant(this.fn, type, 0));
  }

  /** An i32 operation with a constant. */
  with(op: Op, left: Expression, right: number): Expression {
    return op === Op.Add && right === 0 ? left : this.i32(op, left, this.e.i32(right));
  }

  /** A pure operation or a read. */
  compute(value: Value): Expression {
    const { e } = this;
    const { op, type, args, imm } = value;
    const [x, y] = args;
    if (op <= Op.LeU) return e.binary(op, x.type, this.use(x), this.use(y));
    switch (op) {
      case Op.Get:
        return e.load(type, getTypeSize(type), imm, this.baseOfSlot(imm));
      case Op.Load:
        return e.load(type, value.imm2, imm, this.use(x));
      case Op.GuestLoad:
        return e.load(type, value.imm2, offsetInWindow(value, value.imm2), this.use(x));
      case Op.HostAddress:
        return this.with(Op.Add, this.use(x), offsetInWindow(value, 1));
      case Op.High:
        return this.high(x);
      case Op.Join:
        return this.join(this.use(x), this.use(y));
      case Op.Pack:
        return x === y ? e.splat(this.use(y)) : e.withLane(e.splat(this.use(y)), 1, this.use(x));
      case Op.Lane:
        return e.lane(this.use(x), imm);
      case Op.LanesEqual:
      case Op.DotHalves:
        return e.binary(op, type, this.use(x), this.use(y));
      case Op.Select:
        return e.select(this.use(x), this.use(y), this.use(args[2]));
      case Op.Bit:
        return this.with(Op.And, this.with(Op.ShrU, this.use(x), imm), 1);
      case Op.Order:
      case Op.OrderU:
      case Op.Explicit:
      case Op.Flags:
      case Op.Flag:
        return lowerCondition(this, value);
      default:
        return e.unary(op, x.type, type, this.use(x));
    }
  }

  /** A write of a slot, of Wasm memory or of guest memory. */
  store(value: Value): Expression {
    if (value.op === Op.Put) return this.put(value.imm, value.args[0]);
    const [address, data] = value.args;
    const offset = value.op === Op.Store ? value.imm : offsetInWindow(value, value.imm2);
    return this.e.store(data.type, value.imm2, offset, this.use(address), this.use(data));
  }

  put(slot: number, data: Value): Expression {
    return this.e.store(data.type, getTypeSize(data.type), slot, this.e.i32(0), this.use(data));
  }

  /** A position as a side exit passes it on: plus the PIC base, if the function has one. */
  addPicBase(position: Expression): Expression {
    const { picBase } = this.locals;
    return picBase === undefined ? position : this.i32(Op.Add, position, this.e.localGet(picBase, Type.I32));
  }

  private baseOfSlot(slot: number): Expression {
    const { picBase } = this.locals;
    if (picBase === undefined || slot < (this.fn.firstPicSlot as number)) return this.e.i32(0);
    return this.with(Op.ShrU, this.e.localGet(picBase, Type.I32), PAGE_SHIFT - SOFT_TLB_ENTRY_SHIFT);
  }

  private constant(value: Value): Expression {
    const { e } = this;
    if (value.type === Type.I32) return e.i32(value.imm);
    if (value.type === Type.I64) return e.i64(toBigint(value));
    if (value.type === Type.F32) return e.unary(Op.Reinterpret, Type.I32, Type.F32, e.i32(value.imm));
    return e.unary(Op.Reinterpret, Type.I64, Type.F64, e.i64(toBigint(value)));
  }

  i32(op: Op, left: Expression, right: Expression): Expression {
    return this.e.binary(op, Type.I32, left, right);
  }

  i64(op: Op, left: Expression, right: Expression): Expression {
    return this.e.binary(op, Type.I64, left, right);
  }

  widen(op: Op, word: Expression): Expression {
    return this.e.unary(op, Type.I32, Type.I64, word);
  }

  low(doubleword: Expression): Expression {
    return this.e.unary(Op.Low, Type.I64, Type.I32, doubleword);
  }

  private high(value: Value): Expression {
    return this.low(this.i64(Op.ShrU, this.use(value), this.e.i64(32n)));
  }

  private join(high: Expression, low: Expression): Expression {
    const { e } = this;
    return this.i64(
      Op.Or,
      this.i64(Op.Shl, this.widen(Op.ZeroExtend, high), e.i64(32n)),
      this.widen(Op.ZeroExtend, low),
    );
  }
}
