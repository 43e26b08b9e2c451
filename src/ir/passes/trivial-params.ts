import { type Block, type Func, filterParams, resolve, type Value } from '../ir.js';

/** The one value that a parameter receives, apart from itself. */
function onlySource(block: Block, position: number): Value | undefined {
  let source: Value | undefined;
  for (const edge of block.predecessors) {
    const arg = resolve(edge.args[position]);
    if (arg === block.params[position] || arg === source) continue;
    if (source !== undefined) return undefined;
    source = arg;
  }
  return source;
}

/** Removes the block parameters that can have only one value. Returns whether there were any; `simplify` must then follow. */
export function removeTrivialParams(fn: Func): boolean {
  let found = false;
  for (let changed = true; changed; ) {
    changed = false;
    for (const block of fn.blocks) {
      if (block.params.length === 0 || block === fn.entry) continue;
      block.params.forEach((param, position) => {
        param.replacement = onlySource(block, position);
        if (param.replacement !== undefined) changed = found = true;
      });
      filterParams(block, (param) => param.replacement === undefined);
    }
  }
  return found;
}
