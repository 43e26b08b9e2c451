export enum Type {
  None,
  I32,
  I64,
  F32,
  F64,
  /** Two words, in the lowest lanes of a Wasm vector. It has no constants, and lies in no slot. */
  Pair,
}

/** Operations. Unless noted they are those of Wasm, on the type of their operands. The order of the groups matters. */
export enum Op {
  /** `imm` holds its lower 32 bits and `imm2` any upper ones. Belongs to no block. */
  Const,
  /** A parameter of a block. `imm` is the slot it carries, if any. */
  Param,

  // Pure operations.
  Add,
  Mul,
  And,
  Or,
  Xor,
  Eq,
  Ne,
  Sub,
  /** Signed or floating-point. An integer division must not be able to trap. */
  Div,
  DivU,
  Shl,
  ShrU,
  ShrS,
  Rotl,
  CopySign,
  /** Signed or floating-point. */
  Lt,
  Le,
  LtU,
  LeU,
  Clz,
  Ctz,
  Popcnt,
  Extend8,
  Extend16,
  Abs,
  Neg,
  Sqrt,
  Nearest,
  Trunc,
  Floor,
  Ceil,
  ZeroExtend,
  SignExtend,
  /** The lower and upper word of an i64, and the i64 made of (upper, lower). */
  Low,
  High,
  Join,
  Reinterpret,
  /** To the result's type, from an integer or the other floating-point type. */
  Convert,
  ConvertU,
  /** To an integer, toward zero and saturating. */
  ToInt,
  ToIntU,
  /** (condition, if non-zero, if zero). */
  Select,
  /** Bit `imm` of an i32, as 0 or 1. */
  Bit,
  /** The condition field (condition.ts) of a signed or unsigned comparison, and the one with four given bits. */
  Order,
  OrderU,
  Explicit,
  /** The four bits of (field, summary flag). */
  Flags,
  /** Bit `imm` of a field, other than the summary. */
  Flag,
  /** The pair of (upper, lower), and a pair's word `imm`, of which 0 is the lower. `Add`, `Sub`, `And`, `Or` and `Xor` take pairs too. */
  Pack,
  Lane,
  /** For each word of two pairs: all ones if they are equal; and the sum of the products of their signed halves. */
  LanesEqual,
  DotHalves,
  /** The signs of a pair's words, in bits 1 and 0. The other bits mean nothing. */
  Signs,
  /** The Wasm address of the guest byte at `imm` from the base of (probe). */
  HostAddress,

  // Reads.
  /** Reads the slot at address `imm`. A negative `imm` names a variable, which has no home in memory. */
  Get,
  /** Reads `imm2` bytes at (address) + `imm`, zero-extended. */
  Load,
  /** Reads `imm2` guest bytes at `imm` from the base of (probe), zero-extended. */
  GuestLoad,
  /**
   * A point at which the function may be left with every slot up to date, by the call that `Func.sideExit` describes.
   * Its arguments are a counter and then the values of `slots`. A later operation may use it as long as running the
   * guest again from here gives the same result.
   */
  Checkpoint,

  // Effects.
  Put,
  /** States that slot `imm` already holds (value). */
  Know,
  /** States that (condition) holds, so that later guards on it can go. */
  Assume,
  /** From here on, side exits and the slots from `Func.firstPicSlot` up count from the guest page at (address). */
  PicBase,
  Store,
  GuestStore,
  /** Leaves through (checkpoint) unless (condition). */
  Guard,
  /** Leaves through (checkpoint) unless `imm2` guest bytes at (base) + `imm` are accessible; see soft-tlb-entry.ts. */
  ProbeRead,
  ProbeWrite,
  /** Calls `Func.callees[imm]`. A callee may read and write any slot and change the software TLB. */
  Call,
  /** Calls through table `imm`; the last argument is the index. */
  CallIndirect,

  // Terminators.
  Jump,
  /** Takes the first edge if (condition), else the second. */
  Branch,
  /** Takes edge `Block.cases[index]`, or the last one if the index is out of range. */
  Switch,
  Return,
  TailCall,
  TailCallIndirect,
}

/** For integers, the ordering that holds of the swapped operands just when this one fails. */
export const INVERSE_ORDER: ReadonlyMap<Op, Op> = new Map([
  [Op.Lt, Op.Le],
  [Op.Le, Op.Lt],
  [Op.LtU, Op.LeU],
  [Op.LeU, Op.LtU],
]);

export function isPure(op: Op): boolean {
  return op >= Op.Add && op <= Op.HostAddress;
}

export function isCommutative(op: Op): boolean {
  return op >= Op.Add && op <= Op.Ne;
}

export function isComparison(op: Op): boolean {
  return op === Op.Eq || op === Op.Ne || (op >= Op.Lt && op <= Op.LeU);
}

/** Whether the operation must stay even if nothing uses its result. */
export function hasEffect(op: Op): boolean {
  return op >= Op.Put;
}

export function isProbe(op: Op): boolean {
  return op === Op.ProbeRead || op === Op.ProbeWrite;
}

/** Whether its first argument is a checkpoint. */
export function isCheck(op: Op): boolean {
  return op >= Op.Guard && op <= Op.ProbeWrite;
}

export function isCall(op: Op): boolean {
  return op === Op.Call || op === Op.CallIndirect;
}

export function isTerminator(op: Op): boolean {
  return op >= Op.Jump;
}

export function leavesFunction(op: Op): boolean {
  return op >= Op.Return;
}

export function isFloat(type: Type): boolean {
  return type === Type.F32 || type === Type.F64;
}

export function getTypeSize(type: Type): number {
  return type === Type.I64 || type === Type.F64 ? 8 : 4;
}
