import { mapArray } from '../arrays.js';
import { Builder } from '../builder.js';
import { matchPair } from '../fold.js';
import { type Block, type Edge, type Func, filterParams, NO_SLOT, resolve, type Value } from '../ir.js';
import { isFloat, Op, Type } from '../ops.js';

/** Emits through `b` just before the terminator of `block`, or at its start. */
function emitInto<T>(b: Builder, block: Block, atStart: boolean, emit: () => T): T {
  b.block = block;
  const rest = block.body.splice(atStart ? 0 : -1);
  const result = emit();
  block.body.push(...rest);
  return result;
}

/** Replaces parameters by one from which they can be derived. */
function replaceParams(
  b: Builder,
  block: Block,
  positions: readonly number[],
  type: Type,
  combine: (args: Value[]) => Value,
  split: (param: Value) => Value[],
): void {
  for (const edge of block.predecessors) {
    edge.args.push(emitInto(b, edge.from, false, () => combine(mapArray(positions, (at) => resolve(edge.args[at])))));
  }
  const param = b.fn.addParam(block, type, NO_SLOT);
  emitInto(b, block, true, () => split(param)).forEach((part, i) => {
    block.params[positions[i]].replacement = part;
  });
  filterParams(block, (other) => other.replacement === undefined);
}

/** Makes one change to a block's parameters, going by what its busiest edge passes. Returns whether it found one. */
function retypeOne(b: Builder, block: Block, busiest: Edge): boolean {
  const args = mapArray(busiest.args, resolve);
  for (const [at, arg] of args.entries()) {
    if (arg.op === Op.Reinterpret && isFloat(arg.args[0].type)) {
      const flip = (value: Value): Value => b.reinterpret(value);
      replaceParams(
        b,
        block,
        [at],
        arg.args[0].type,
        ([bits]) => flip(bits),
        (param) => [flip(param)],
      );
      return true;
    }
    const lowAt = arg.op === Op.High ? args.findIndex((low) => low.op === Op.Low && low.args[0] === arg.args[0]) : -1;
    if (lowAt >= 0) {
      const split = (param: Value): Value[] => [b.high(param), b.low(param)];
      replaceParams(b, block, [at, lowAt], Type.I64, ([high, low]) => b.join(high, low), split);
      return true;
    }
    const lowerAt = arg.op === Op.Lane ? args.findIndex((lower) => matchPair(arg, lower) !== undefined) : -1;
    if (lowerAt >= 0) {
      const split = (param: Value): Value[] => b.unpack(param);
      replaceParams(b, block, [at, lowerAt], Type.Pair, ([upper, lower]) => b.pack(upper, lower), split);
      return true;
    }
  }
  return false;
}

/**
 * Guest registers are pairs of words. This lets a 64-bit, floating-point or vector value cross a merge as what it is, and so
 * stay in one host register. Returns whether it changed anything; `simplify` must then follow.
 */
export function retypeParams(fn: Func): boolean {
  const b = new Builder(fn);
  let changed = false;
  for (const block of fn.blocks) {
    if (block.params.length === 0 || block === fn.entry) continue;
    const busiest = block.predecessors.reduce((best, edge) =>
      edge.from.frequency > best.from.frequency ? edge : best,
    );
    while (retypeOne(b, block, busiest)) changed = true;
  }
  return changed;
}
