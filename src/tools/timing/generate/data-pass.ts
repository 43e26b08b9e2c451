/** Takes accesses through the data cache. */

import { ACCESS_BYTES } from '../../../common/memory-map.js';
import { ACCESS_KIND_MASK, AccessKind } from '../../../frontend/trace.js';
import type { Func } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { AccessEvent, Cell, DATA_CACHE, EVENT_BITS } from '../layout.js';
import { accessCache, getLine, hintedWay, invalidateLine, lineIn, useWay } from './cache.js';
import { ModelBuilder, type Variable } from './model-builder.js';

const UNROLLED = 4;

/** Where the pass is, the events of the accesses before that, and the time of the last. */
type Position = Readonly<Record<'at' | 'history' | 'clock', Variable>>;

function advance(b: ModelBuilder, { at, history, clock }: Position, accesses: number): void {
  at.add(accesses * ACCESS_BYTES);
  history.set(b.shl(history.value, accesses * EVENT_BITS));
  clock.add(BigInt(accesses));
}

/** Goes on while accesses are ordinary and their hints are right. It makes no call, so nothing in it is spilled. */
function passHits(b: ModelBuilder, position: Position): void {
  const { at, history, clock } = position;
  const [header, after] = [b.fn.addBlock(), b.fn.addBlock()];
  const exits = Array.from({ length: UNROLLED }, () => b.fn.addBlock());
  b.jump(header);
  b.block = header;
  for (const [index, exit] of exits.entries()) {
    const address = b.loadHost(at.value, index * ACCESS_BYTES);
    b.jumpIf(b.leU(AccessKind.Split, b.and(address, ACCESS_KIND_MASK)), exit);
    const way = hintedWay(b, DATA_CACHE, address);
    b.jumpIf(b.ne(lineIn(b, DATA_CACHE, way), getLine(b, address)), exit);
    useWay(b, DATA_CACHE, way, b.add(clock.value, BigInt(index + 1)));
    b.storeHost(at.value, index * ACCESS_BYTES, b.shl(history.value, (index + 1) * EVENT_BITS));
  }
  advance(b, position, UNROLLED);
  b.jump(header);
  for (const [index, exit] of exits.entries()) {
    b.block = exit;
    advance(b, position, index);
    b.jump(after);
  }
  b.block = after;
}

function passAny(b: ModelBuilder, position: Position, misses: Variable): void {
  const { history, clock } = position;
  const at = position.at.value;
  const address = b.loadHost(at, 0);
  advance(b, position, 1);
  const access = (): void => {
    history.add(b.mul(b.leU(AccessKind.Split, b.and(address, ACCESS_KIND_MASK)), AccessEvent.Split));
    accessCache(b, DATA_CACHE, address, clock.value, () => {
      history.add(AccessEvent.Missed);
      misses.add(1);
    });
  };
  b.seldom(b.test(address, AccessKind.Evicting), () => invalidateLine(b, DATA_CACHE, address), access);
  b.storeHost(at, 0, history.value);
}

export function buildAccessData(): Func {
  const b = new ModelBuilder('accessData', [Type.I32, Type.I32]);
  const [first, end] = b.fn.entry.params;
  const clock = b.variable(b.loadHost(0, Cell.DataClock, Type.I64));
  const position = { at: b.variable(first), history: b.variable(0), clock };
  const misses = b.variable(0);
  // This stops `passHits` at the end of the list.
  b.storeHost(end, 0, AccessKind.Evicting);
  b.while(
    () => {
      passHits(b, position);
      return b.ltU(position.at.value, end);
    },
    () => passAny(b, position, misses),
  );
  b.storeHost(0, Cell.DataClock, clock.value);
  return b.finish(misses.value);
}
