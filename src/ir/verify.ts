import type { Block, Func, Value } from './ir.js';
import { isCheck, isComparison, isProbe, isTerminator, leavesFunction, Op, Type } from './ops.js';
import { formatValue } from './text.js';

function successorsFit({ terminator, successors, cases }: Block): boolean {
  if (leavesFunction(terminator.op)) return successors.length === 0;
  if (terminator.op === Op.Switch) return successors.length > 0 && cases.every((edge) => edge < successors.length);
  return successors.length === (terminator.op === Op.Jump ? 1 : 2);
}

function typesFit(fn: Func, { op, type, args, slots }: Value): boolean {
  const areTypes = (...types: Type[]): boolean =>
    args.length === types.length && args.every((arg, i) => arg.type === types[i]);
  if (op >= Op.Add && op <= Op.LeU) {
    return areTypes(args[0].type, args[0].type) && type === (isComparison(op) ? Type.I32 : args[0].type);
  }
  if (op >= Op.Clz && op <= Op.Ceil) return areTypes(type);
  if (isCheck(op)) return args[0].op === Op.Checkpoint && areTypes(Type.None, Type.I32);
  switch (op) {
    case Op.Low:
    case Op.High:
    case Op.Flag:
      return areTypes(Type.I64);
    case Op.Flags:
      return areTypes(Type.I64, Type.I32);
    case Op.Lane:
    case Op.Signs:
      return areTypes(Type.Pair);
    case Op.LanesEqual:
    case Op.DotHalves:
      return areTypes(Type.Pair, Type.Pair);
    case Op.Join:
    case Op.Pack:
    case Op.Order:
    case Op.OrderU:
      return areTypes(Type.I32, Type.I32);
    case Op.ZeroExtend:
    case Op.SignExtend:
    case Op.Bit:
    case Op.Explicit:
    case Op.Load:
    case Op.Branch:
    case Op.Switch:
      return areTypes(Type.I32);
    case Op.Select:
      return areTypes(Type.I32, type, type);
    case Op.GuestLoad:
    case Op.GuestStore:
    case Op.HostAddress:
      return isProbe(args[0].op);
    case Op.Checkpoint:
      return args.length === slots.length + 1 && fn.sideExit !== undefined;
    case Op.Return:
      return areTypes(fn.result);
    default:
      return args.every((arg) => arg.type !== Type.None);
  }
}

function isWithinWindow({ op, args: [probe], imm, imm2 }: Value): boolean {
  if (op !== Op.GuestLoad && op !== Op.GuestStore) return true;
  if (op === Op.GuestStore && (probe.op !== Op.ProbeWrite || probe.range?.isWritable === false)) return false;
  return imm >= probe.imm && imm + imm2 <= probe.imm + probe.imm2;
}

/** Throws if an analysed function breaks a rule of the IR. */
export function verify(fn: Func): void {
  const defined = new Uint8Array(fn.valueCount);
  const check = (holds: boolean, block: Block, problem: string, value?: Value): void => {
    if (!holds) throw new Error(`${fn.name}, b${block.id}: ${problem}${value ? `: ${formatValue(fn, value)}` : ''}`);
  };
  const checkUse = (block: Block, arg: Value, user: Value): void => {
    if (arg.op === Op.Const) return;
    const isAvailable = defined[arg.id] === 1 && (arg.block as Block).dominates(block);
    check(isAvailable && arg.replacement === undefined, block, `v${arg.id} does not dominate its use`, user);
  };
  for (const block of fn.blocks) {
    check(block.body.length > 0 && isTerminator(block.terminator.op), block, 'no terminator');
    check(successorsFit(block), block, 'wrong number of successors');
    for (const value of [...block.params, ...block.body]) {
      check(defined[value.id] === 0 && value.block === block, block, 'defined twice or misplaced', value);
      check(!isTerminator(value.op) || value === block.terminator, block, 'terminator in mid-block', value);
      for (const arg of value.args) checkUse(block, arg, value);
      check(typesFit(fn, value), block, 'wrong operands', value);
      check(isWithinWindow(value), block, 'access not covered by its probe', value);
      defined[value.id] = 1;
    }
    for (const edge of block.successors) {
      const { params, predecessors } = edge.to;
      check(edge.from === block && predecessors.includes(edge), block, 'edge not linked both ways');
      const fits = edge.args.length === params.length && edge.args.every((arg, i) => arg.type === params[i].type);
      check(fits, block, `arguments do not fit b${edge.to.id}`);
      for (const arg of edge.args) checkUse(block, arg, block.terminator);
    }
  }
}
