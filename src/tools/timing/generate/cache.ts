/**
 * The tags of an L1 cache: 32 KB in eight ways, with the pseudo-LRU replacement of the manual's section 11.6.2. Each
 * bit of its tree points away from the half that was used last, so the time of each way's last use says the same as
 * the tree, and is cheaper to keep.
 */
import { CACHE_LINE } from '../../../frontend/host-calls.js';
import type { Func, Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { CACHE_TAG_BYTES } from '../layout.js';
import { ModelBuilder } from './model-builder.js';

/** Byte offsets within a way. */
const enum Way {
  /** The address of the last byte of its line, or 0. */
  Line = 0,
  /** 64 bits. */
  LastUse = 8,
  Bytes = 16,
}

const WAYS = 8;
const SETS = CACHE_TAG_BYTES / (WAYS * Way.Bytes);

/** After the ways: for each line, by its lower address bits, the 16-bit offset of the way that it was last seen in. */
const HINTS = CACHE_TAG_BYTES;
const HINT_COUNT = 0x4000;

const LOOK_UP = 'lookUp';

export function getLine(b: ModelBuilder, address: Value): Value {
  return b.or(address, CACHE_LINE - 1);
}

/** The line's number modulo `count`, times `scale`. */
function getIndex(b: ModelBuilder, address: Value, count: number, scale: number): Value {
  const shift = Math.log2(CACHE_LINE / scale);
  return b.and(shift < 0 ? b.shl(address, -shift) : b.shrU(address, shift), (count - 1) * scale);
}

/** The Wasm addresses of the ways that may hold `address`. */
function getWays(b: ModelBuilder, cache: Value, address: Value): Value[] {
  const set = b.add(cache, getIndex(b, address, SETS, WAYS * Way.Bytes));
  return Array.from({ length: WAYS }, (_, way) => b.add(set, way * Way.Bytes));
}

function firstHolding(b: ModelBuilder, ways: readonly Value[], line: Value, otherwise: Value): Value {
  return ways.reduceRight((rest, way) => b.select(b.eq(b.loadHost(way, Way.Line), line), way, rest), otherwise);
}

function followTree(b: ModelBuilder, ways: readonly Value[]): { victim: Value; lastUse: Value } {
  if (ways.length === 1) return { victim: ways[0], lastUse: b.loadHost(ways[0], Way.LastUse, Type.I64) };
  const [left, right] = [ways.slice(0, ways.length / 2), ways.slice(ways.length / 2)].map((half) =>
    followTree(b, half),
  );
  const leftIsLater = b.lt(right.lastUse, left.lastUse);
  return {
    victim: b.select(leftIsLater, right.victim, left.victim),
    lastUse: b.select(leftIsLater, left.lastUse, right.lastUse),
  };
}

/** The whole of an access, for when its hint is wrong. Takes (cache, address, time), and returns whether it missed. */
export function buildLookUp(): Func {
  const b = new ModelBuilder(LOOK_UP, [Type.I32, Type.I32, Type.I64]);
  const [cache, address, time] = b.fn.entry.params;
  const [line, ways] = [getLine(b, address), getWays(b, cache, address)];
  const found = firstHolding(b, ways, line, b.i32(0));
  const missed = b.eq(found, 0);
  const victim = (): Value => firstHolding(b, ways, b.i32(0), followTree(b, ways).victim);
  const way = b.choose(missed, victim, () => found);
  b.storeHost(way, Way.Line, line);
  b.storeHost(way, Way.LastUse, time);
  b.storeHost(b.add(cache, getIndex(b, address, HINT_COUNT, 2)), HINTS, b.sub(way, cache), 2);
  b.return(missed);
  return b.fn;
}

/** The offset of the way that a line was last seen in. */
export function hintedWay(b: ModelBuilder, cache: number, address: Value): Value {
  return b.loadHost(getIndex(b, address, HINT_COUNT, 2), cache + HINTS, Type.I32, 2);
}

export function lineIn(b: ModelBuilder, cache: number, way: Value): Value {
  return b.loadHost(way, cache + Way.Line);
}

/** All that an access that hits need do. */
export function useWay(b: ModelBuilder, cache: number, way: Value, time: Value): void {
  b.storeHost(way, cache + Way.LastUse, time);
}

/** Uses the line of `address`, bringing it in if need be. `time` must grow from one access of a set to the next. */
export function accessCache(b: ModelBuilder, cache: number, address: Value, time: Value, onMiss: () => void): void {
  const way = hintedWay(b, cache, address);
  const lookUp = (): void => b.when(b.call(LOOK_UP, Type.I32, cache, address, time), onMiss);
  b.seldom(b.ne(lineIn(b, cache, way), getLine(b, address)), lookUp, () => useWay(b, cache, way, time));
}

export function invalidateLine(b: ModelBuilder, cache: number, address: Value): void {
  const way = firstHolding(b, getWays(b, b.i32(cache), address), getLine(b, address), b.i32(0));
  b.when(b.ne(way, 0), () => b.storeHost(way, Way.Line, 0));
}
