import { type Block, type Edge, type Func, Loop } from './ir.js';

/** Bounds the estimated trip count of a loop that the profile has never seen end. */
const MAX_BACK_EDGE_PROBABILITY = 0.99;

export function isRetreating(edge: Edge): boolean {
  return edge.to.index <= edge.from.index;
}

/** Puts the blocks in reverse postorder, likely successors early, and drops the unreachable ones. */
function orderBlocks(fn: Func): void {
  const visited = new Uint8Array(fn.blockCount);
  const postorder: Block[] = [];
  const pending = (block: Block): Edge[] =>
    block.successors.length < 2
      ? block.successors.slice()
      : block.successors.toSorted((a, b) => b.probability - a.probability);
  const stack = [{ block: fn.entry, edges: pending(fn.entry) }];
  visited[fn.entry.id] = 1;
  while (stack.length > 0) {
    const top = stack[stack.length - 1];
    const next = top.edges.pop()?.to;
    if (next === undefined) {
      postorder.push(top.block);
      stack.pop();
    } else if (visited[next.id] === 0) {
      visited[next.id] = 1;
      stack.push({ block: next, edges: pending(next) });
    }
  }
  const dropsBlocks = postorder.length < fn.blocks.length;
  fn.blocks = postorder.reverse();
  fn.blocks.forEach((block, index) => {
    block.index = index;
    if (dropsBlocks) block.predecessors = block.predecessors.filter((edge) => visited[edge.from.id] === 1);
  });
}

function commonDominator(first: Block, second: Block): Block {
  let [a, b] = [first, second];
  while (a !== b) {
    if (a.index > b.index) a = a.dominator as Block;
    else b = b.dominator as Block;
  }
  return a;
}

/**
 * Finds dominators by forward edges alone. That is exact for a reducible graph, and in any other some retreating edge
 * goes to a block that does not dominate its source.
 */
function findDominators({ blocks }: Func): void {
  for (const block of blocks) {
    let dominator: Block | undefined;
    for (const edge of block.predecessors) {
      if (!isRetreating(edge)) dominator = dominator === undefined ? edge.from : commonDominator(dominator, edge.from);
    }
    block.dominator = dominator;
  }
  const sizes = new Int32Array(blocks.length).fill(1);
  for (let i = blocks.length - 1; i > 0; i--) sizes[(blocks[i].dominator as Block).index] += sizes[i];
  const nextStart = new Int32Array(blocks.length);
  for (const block of blocks) {
    const parent = block.dominator?.index;
    block.treeStart = parent === undefined ? 0 : nextStart[parent];
    block.treeEnd = block.treeStart + sizes[block.index];
    nextStart[block.index] = block.treeStart + 1;
    if (parent !== undefined) nextStart[parent] = block.treeEnd;
  }
}

function outermost(loop: Loop): Loop {
  return loop.parent === undefined ? loop : outermost(loop.parent);
}

function findLoops(fn: Func): void {
  fn.loops = [];
  for (const block of fn.blocks) block.loop = undefined;
  for (const header of fn.blocks.toReversed()) {
    if (!header.predecessors.some(isRetreating)) continue;
    const loop = new Loop(header);
    fn.loops.push(loop);
    header.loop = loop;
    const work = header.predecessors.filter(isRetreating);
    for (let edge = work.pop(); edge !== undefined; edge = work.pop()) {
      const inner = edge.from.loop && outermost(edge.from.loop);
      if (inner === loop) continue;
      if (inner === undefined) {
        edge.from.loop = loop;
      } else {
        inner.parent = loop;
        loop.isInnermost = false;
      }
      work.push(...(inner?.header ?? edge.from).predecessors);
    }
  }
  fn.loops.reverse();
  for (const block of fn.blocks) {
    for (let loop = block.loop; loop !== undefined; loop = loop.parent) loop.blocks.push(block);
  }
}

export function edgeFrequency(edge: Edge): number {
  return edge.from.frequency * edge.probability;
}

function estimateFrequencies(fn: Func): void {
  const trips = new Float64Array(fn.blocks.length).fill(1);
  const inflow = (block: Block, retreating: boolean): number => {
    let sum = 0;
    for (const edge of block.predecessors) if (isRetreating(edge) === retreating) sum += edgeFrequency(edge);
    return sum;
  };
  const propagate = (blocks: readonly Block[]): void => {
    for (const block of blocks) block.frequency = block === blocks[0] ? 1 : inflow(block, false) * trips[block.index];
  };
  for (const loop of fn.loops.toReversed()) {
    propagate(loop.blocks);
    trips[loop.header.index] = 1 / (1 - Math.min(MAX_BACK_EDGE_PROBABILITY, inflow(loop.header, true)));
  }
  propagate(fn.blocks);
}

/** Orders the blocks and finds their dominators. Returns whether every loop has a single entry. */
export function analyseDominance(fn: Func): boolean {
  orderBlocks(fn);
  findDominators(fn);
  return fn.blocks.every((block) =>
    block.predecessors.every((edge) => !isRetreating(edge) || block.dominates(edge.from)),
  );
}

/** Also finds the loops and frequencies of a reducible function. */
export function analyse(fn: Func): void {
  if (!analyseDominance(fn)) throw new Error(`${fn.name} is irreducible`);
  findLoops(fn);
  estimateFrequencies(fn);
}
