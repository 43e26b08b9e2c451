import { emptyArray, retain } from '../arrays.js';
import { type Block, type Func, filterParams, type Value } from '../ir.js';
import { hasEffect, Op } from '../ops.js';

/** Removes the values, block parameters and checkpoints that no effect depends on. */
export function removeDeadCode(fn: Func): void {
  const live = new Uint8Array(fn.valueCount);
  const work = emptyArray<Value>();
  const mark = (value: Value): void => {
    if (live[value.id] === 1) return;
    live[value.id] = 1;
    work.push(value);
  };
  for (const { body } of fn.blocks) for (let i = 0; i < body.length; i++) if (hasEffect(body[i].op)) mark(body[i]);
  for (let value = work.pop(); value !== undefined; value = work.pop()) {
    const { args } = value;
    for (let i = 0; i < args.length; i++) mark(args[i]);
    if (value.op !== Op.Param) continue;
    const block = value.block as Block;
    const position = block.params.indexOf(value);
    for (const edge of block.predecessors) mark(edge.args[position]);
  }
  const isLive = (value: Value): boolean => live[value.id] === 1;
  for (const block of fn.blocks) {
    retain(block.body, isLive);
    if (block !== fn.entry) filterParams(block, isLive);
  }
}
