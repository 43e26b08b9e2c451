/** Further ways into a large region. Without them, code that leaves it in the middle would need a copy to come back to. */
import { decode } from '../decoder.js';
import { getSuccessors, instructionCount, type RegionBlock, type Target } from './graph.js';

function isIndirectJump({ words, hasAllTargets }: RegionBlock): boolean {
  return hasAllTargets && decode(words[words.length - 1])?.mnemonic === 'bcctr';
}

/**
 * Threaded code has an indirect jump at the end of every handler, and a switch for each would grow with the square of
 * their number. So the jumps among `own` that have a target in common share one, the dispatch block. Returns its
 * targets.
 */
export function createDispatchBlock(own: readonly RegionBlock[]): Target[] {
  const jumps = own.filter(isIndirectJump);
  const siteCounts = new Map<number, number>();
  for (const { address } of jumps.flatMap(({ targets }) => targets)) {
    siteCounts.set(address, (siteCounts.get(address) ?? 0) + 1);
  }
  const dispatchBlock = new Map<number, Target>();
  for (const jump of jumps) {
    if (jump.targets.every(({ address }) => siteCounts.get(address) === 1)) continue;
    for (const { address, block, weight } of jump.targets) {
      if (block >= 0)
        dispatchBlock.set(address, { address, block, weight: weight + (dispatchBlock.get(address)?.weight ?? 0) });
    }
    jump.targets = [];
    jump.hasAllTargets = false;
    jump.usesDispatchBlock = true;
  }
  return [...dispatchBlock.values()].sort((a, b) => b.weight - a.weight);
}

/**
 * The first block of each outermost loop of at least `minInstructions`, except the loop through the dispatch block. By
 * Tarjan's method.
 */
export function largeLoopHeaders(
  blocks: readonly RegionBlock[],
  dispatchBlock: readonly Target[],
  minInstructions: number,
): number[] {
  const dispatchNode = blocks.length;
  const arrival = new Int32Array(dispatchNode + 1);
  const isOpen = new Uint8Array(dispatchNode + 1);
  const open: number[] = [];
  const headers: number[] = [];
  let arrivals = 0;
  const successors = (node: number): number[] => {
    const next = (node === dispatchNode ? dispatchBlock : getSuccessors(blocks[node])).map(({ block }) => block);
    return blocks[node]?.usesDispatchBlock ? [...next, dispatchNode] : next;
  };
  const visit = (node: number): number => {
    arrival[node] = ++arrivals;
    isOpen[node] = 1;
    const depth = open.push(node) - 1;
    let earliest = arrival[node];
    for (const next of successors(node)) {
      if (next >= 0 && arrival[next] === 0) earliest = Math.min(earliest, visit(next));
      else if (next >= 0 && isOpen[next]) earliest = Math.min(earliest, arrival[next]);
    }
    if (earliest < arrival[node]) return earliest;
    const loop = open.splice(depth);
    for (const member of loop) isOpen[member] = 0;
    const isLarge = (): boolean => instructionCount(loop.map((member) => blocks[member])) >= minInstructions;
    if (loop.length > 1 && !loop.includes(dispatchNode) && isLarge()) headers.push(node);
    return earliest;
  };
  visit(0);
  return headers;
}
