import { EDGE_COUNTERS, EDGE_LINE_SHIFT, TOUCHED_EDGE_LINES } from '../common/memory-map.js';
import type { FlowBuilder } from '../ir/flow-builder.js';
import type { Value } from '../ir/ir.js';
import { Type } from '../ir/ops.js';

const SOURCE_MULTIPLIER = 0x9e3779b1;
const TARGET_MULTIPLIER = 0x85ebca6b;
/** The best bits of a product are its highest. */
const HASH_SHIFT = 12;

/**
 * While coverage is recorded, each branch adds one to a byte that is chosen by its own address and the next
 * instruction's. That needs no state, so it does not matter which engine ran the branch before.
 * `mask` is the size of the map less one. A counter goes from 255 to 1, so that an edge never seems not to have run.
 */
export function countEdge(b: FlowBuilder, source: Value, target: Value, mask: Value): void {
  const mixed = b.mul(b.xor(b.rotl(b.mul(source, SOURCE_MULTIPLIER), HASH_SHIFT), target), TARGET_MULTIPLIER);
  const index = b.and(b.shrU(mixed, HASH_SHIFT), mask);
  const count = b.add(b.loadHost(index, EDGE_COUNTERS, Type.I32, 1), 1);
  b.storeHost(index, EDGE_COUNTERS, b.add(count, b.shrU(count, 8)), 1);
  b.storeHost(b.shrU(index, EDGE_LINE_SHIFT), TOUCHED_EDGE_LINES, 1, 1);
}
