/**
 * Takes blocks through the BTB, the instruction cache and the table of transitions. It is one loop, so that the host
 * has other work while each look-up in the table waits for the one before.
 */

import { ACCESS_BYTES, BLOCK_NAME_BYTES, MAX_TRACE_STEPS } from '../../../common/memory-map.js';
import { scramble } from '../../../frontend/trace.js';
import type { Func, Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import {
  ACCESSES_PER_WORD,
  BlockLine,
  Cell,
  Described,
  EVENT_BITS,
  FETCH_MISSES,
  FetchArrival,
  INSTRUCTION_CACHE,
  STATE_BITS,
  TRANSITION_BITS,
  TRANSITIONS,
  Transition,
  USUAL_LINES,
} from '../layout.js';
import { resolveBranch } from './branch-target-buffer.js';
import { accessCache, hintedWay, lineIn, useWay } from './cache.js';
import { ModelBuilder, type Variable } from './model-builder.js';

const FETCH_BLOCK = 'fetchBlock';
/** Each line of a block can have a time of its own. */
const TICKS_PER_BLOCK = BigInt(MAX_TRACE_STEPS);
const EVENT_WORD_BYTES = ACCESSES_PER_WORD * ACCESS_BYTES;
const TABLE_MASK = (Transition.Bytes << TRANSITION_BITS) - Transition.Bytes;
const STATE_MASK = (1 << STATE_BITS) - 1;
const [BLOCK_MULTIPLIER, EVENT_MULTIPLIER] = [0x9e3779b1 | 0, 0x85ebca6b | 0];

function mix(b: ModelBuilder, hash: Value, event: Value): Value {
  return scramble(b, b.add(scramble(b, b.complement(hash)), event));
}

/** Takes (block, time), and any block through the instruction cache. Returns 0, or a hash of the lines that missed. */
export function buildFetchBlock(): Func {
  const b = new ModelBuilder(FETCH_BLOCK, [Type.I32, Type.I64]);
  const [block, start] = b.fn.entry.params;
  const [index, hash, time] = [b.variable(0), b.variable(0), b.variable(start)];
  const onMiss = (): void => {
    hash.set(b.or(mix(b, hash.value, index.value), 1));
    b.storeHost(index.value, FETCH_MISSES, 1, 1);
    b.increment(Cell.InstructionMisses);
  };
  b.forEach(b.add(block, Described.Lines), b.loadHost(block, Described.Instructions), BlockLine.Bytes, (at) => {
    const line = b.loadHost(at, BlockLine.Line);
    b.storeHost(index.value, FETCH_MISSES, 0, 1);
    accessCache(b, INSTRUCTION_CACHE, line, time.value, onMiss);
    b.storeHost(at, BlockLine.Way, hintedWay(b, INSTRUCTION_CACHE, line));
    index.add(1);
    time.add(1n);
  });
  return b.finish(hash.value);
}

/** The key of a transition, but for the state. */
interface Visit {
  readonly block: Variable;
  readonly events: Variable;
}

/** Mixes in the events that the last word of a block's accesses does not hold. */
function addEarlierEvents(b: ModelBuilder, block: Value, accessesEnd: Value, events: Variable): void {
  const left = b.variable(b.sub(b.loadHost(block, Described.AccessBytes), EVENT_WORD_BYTES));
  const first = b.sub(accessesEnd, b.loadHost(block, Described.AccessBytes));
  const addWord = (): void => {
    const bits = b.shrU(left.value, Math.log2(ACCESS_BYTES / EVENT_BITS));
    const mask = b.select(b.ltU(bits, 32), b.sub(b.shl(1, bits), 1), -1);
    const word = b.loadHost(b.sub(b.add(first, left.value), ACCESS_BYTES), 0);
    events.set(mix(b, events.value, b.and(word, mask)));
    left.add(-EVENT_WORD_BYTES);
  };
  b.while(() => b.lt(0, left.value), addWord, 0.1);
}

/** Most blocks find their lines where they last were. Those lie in different sets, so they can share a time. */
function fetch(b: ModelBuilder, block: Value, time: Value, accessesEnd: Value, visit: Visit): void {
  let needsFullFetch = b.loadHost(block, Described.IsUnusual);
  const ways = Array.from({ length: USUAL_LINES }, (_, index) => {
    const at = Described.Lines + index * BlockLine.Bytes;
    const way = b.loadHost(block, at + BlockLine.Way);
    needsFullFetch = b.or(
      needsFullFetch,
      b.xor(lineIn(b, INSTRUCTION_CACHE, way), b.loadHost(block, at + BlockLine.Line)),
    );
    return way;
  });
  const inFull = (): void => {
    addEarlierEvents(b, block, accessesEnd, visit.events);
    const misses = b.call(FETCH_BLOCK, Type.I32, block, time);
    visit.events.add(misses);
    visit.block.add(b.mul(b.ne(misses, 0), FetchArrival.WithMisses));
  };
  b.seldom(b.ne(needsFullFetch, 0), inFull, () => {
    for (const way of ways) useWay(b, INSTRUCTION_CACHE, way, time);
  });
}

/** Gives the `Transition.Outcome` of a visit, from the one before. */
function runPipeline(b: ModelBuilder, before: Value, { block, events }: Visit, accessesEnd: Value): Value {
  const key: [Transition, Value][] = [
    [Transition.Block, block.value],
    [Transition.Events, events.value],
    [Transition.From, b.and(before, STATE_MASK)],
  ];
  const product = b.add(b.mul(block.value, BLOCK_MULTIPLIER), b.mul(events.value, EVENT_MULTIPLIER));
  const hash = b.shrU(product, Math.clz32(TABLE_MASK));
  const entry = b.variable(b.and(b.add(hash, b.shl(before, Math.log2(Transition.Bytes))), TABLE_MASK));
  const read = (field: Transition): Value => b.loadHost(entry.value, TRANSITIONS + field);
  const outcome = (): Value => read(Transition.Outcome);
  const differs = (): Value =>
    b.ne(
      key.map(([field, value]) => b.xor(read(field), value)).reduce((x, y) => b.or(x, y)),
      0,
    );
  const simulate = (): Value => {
    for (const [field, value] of key) b.storeHost(entry.value, TRANSITIONS + field, value);
    return b.call('simulate', Type.I32, entry.value, accessesEnd);
  };
  const probe = (): Value => {
    b.while(
      () => b.and(differs(), b.ne(outcome(), 0)),
      () => entry.set(b.and(b.add(entry.value, Transition.Bytes), TABLE_MASK)),
    );
    return b.choose(b.eq(outcome(), 0), simulate, outcome, 0.02);
  };
  return b.choose(differs(), probe, outcome, 0.02);
}

export function buildRunBlocks(): Func {
  const b = new ModelBuilder('runBlocks', [Type.I32, Type.I32, Type.I32]);
  const [first, end, accesses] = b.fn.entry.params;
  const [outcome, last] = [Cell.PipelineState, Cell.LastBlock].map((cell) => b.variable(b.loadHost(0, cell)));
  const clock = b.variable(b.loadHost(0, Cell.FetchClock, Type.I64));
  const lastAccess = b.variable(b.sub(accesses, ACCESS_BYTES));
  const cycles = b.variable(0);
  b.forEach(first, end, BLOCK_NAME_BYTES, (at) => {
    const block = b.loadHost(at, 0);
    const [branch, fallThrough] = [Described.Branch, Described.FallThrough].map((field) =>
      b.loadHost(last.value, field),
    );
    const arrival = resolveBranch(b, branch, fallThrough, b.loadHost(block, Described.Pc));
    b.increment(Cell.Mispredictions, b.and(arrival, FetchArrival.Mispredicted));
    last.set(block);
    lastAccess.add(b.loadHost(block, Described.AccessBytes));
    const accessesEnd = b.add(lastAccess.value, ACCESS_BYTES);
    const events = b.and(b.loadHost(lastAccess.value, 0), b.loadHost(block, Described.EventMask));
    const visit = { block: b.variable(b.add(block, arrival)), events: b.variable(events) };
    clock.add(TICKS_PER_BLOCK);
    fetch(b, block, clock.value, accessesEnd, visit);
    outcome.set(runPipeline(b, outcome.value, visit, accessesEnd));
    cycles.add(b.shrU(outcome.value, STATE_BITS));
  });
  b.storeHost(0, Cell.PipelineState, b.and(outcome.value, STATE_MASK));
  b.storeHost(0, Cell.LastBlock, last.value);
  b.storeHost(0, Cell.FetchClock, clock.value);
  return b.finish(cycles.value);
}
