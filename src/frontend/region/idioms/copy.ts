import type { Builder } from '../../../ir/builder.js';
import { isConstant } from '../../../ir/constants.js';
import type { Value } from '../../../ir/ir.js';
import { Op } from '../../../ir/ops.js';
import { getOffset, isSameTree, sharesBase } from './induction.js';
import type { Transfer } from './iteration.js';

/** Where an iteration's bytes come from. */
export interface Copy {
  /** The address of the lowest byte that is copied. */
  readonly from: Value;
  /** All that the iteration loads lies in `spanBytes` bytes from here. */
  readonly span: Value;
  readonly spanBytes: number;
  /** If the destination trails the span by this much, no load sees a store. */
  readonly clearance: number;
  /** It is a copy only if these hold. */
  readonly conditions: readonly Value[];
}

/** A load, or else the bytes within two neighbouring words that a left and a right shift put together. */
interface SourceChunk {
  readonly offset: number;
  /** The two counts, and then whatever would make a shift yield 0. */
  readonly shifts: readonly Value[];
}

const WORD = 4;
const WHOLE_BYTES = 24;
const MAX_SPAN_BYTES = 256;

function loadOffset(value: Value, size: number): number | undefined {
  return value.op === Op.GuestLoad && value.imm2 === size ? getOffset(value.args[0]) : undefined;
}

function matchSourceChunk({ data, size }: Transfer): SourceChunk | undefined {
  const value = data as Value;
  const whole = loadOffset(value, size);
  if (whole !== undefined) return { offset: whole, shifts: [] };
  if (value.op !== Op.Or || size !== WORD) return undefined;
  const sides = value.args.map((side) =>
    side.op === Op.Select && isConstant(side.args[1], 0)
      ? { shift: side.args[2], zeroIf: [side.args[0]] }
      : { shift: side, zeroIf: [] },
  );
  const [left, right] = [Op.Shl, Op.ShrU].map((op) => sides.find(({ shift }) => shift.op === op));
  if (left === undefined || right === undefined) return undefined;
  const offset = loadOffset(left.shift.args[0], WORD);
  if (offset === undefined || loadOffset(right.shift.args[0], WORD) !== offset + WORD) return undefined;
  return { offset, shifts: [left.shift.args[1], right.shift.args[1], ...left.zeroIf, ...right.zeroIf] };
}

/** `stores` are in the order of their addresses, and cover the stride. */
export function matchCopy(
  b: Builder,
  transfers: readonly Transfer[],
  stores: readonly Transfer[],
  stride: number,
): Copy | undefined {
  const loads = transfers.filter(({ isWrite }) => !isWrite);
  const first = matchSourceChunk(stores[0]);
  if (first === undefined || !loads.every(({ address }) => sharesBase(address, loads[0].address))) return undefined;
  const destination = getOffset(stores[0].address);
  const followsFirst = (store: Transfer): boolean => {
    const chunk = matchSourceChunk(store);
    return (
      chunk?.offset === first.offset + getOffset(store.address) - destination &&
      chunk.shifts.length === first.shifts.length &&
      chunk.shifts.every((shift, i) => isSameTree(shift, first.shifts[i]))
    );
  };
  const low = Math.min(...loads.map(({ address }) => getOffset(address)));
  const spanBytes = Math.max(...loads.map(({ address, size }) => getOffset(address) + size)) - low;
  if (spanBytes > MAX_SPAN_BYTES || !stores.every(followsFirst)) return undefined;

  // Positions count from the trailing end of the destination and of the span.
  const bytes = Math.abs(stride);
  const getPosition = ({ address, size }: Transfer, start: number, width: number): number =>
    stride > 0 ? getOffset(address) - start : start + width - getOffset(address) - size;
  let [storedUpTo, clearance] = [Number.NEGATIVE_INFINITY, 0];
  for (const each of transfers) {
    if (!each.isWrite) clearance = Math.max(clearance, storedUpTo - getPosition(each, low, spanBytes));
    else
      storedUpTo = Math.max(
        storedUpTo,
        stores.includes(each) ? getPosition(each, destination, bytes) + each.size : bytes,
      );
  }

  const span = b.add(loads[0].address, low - getOffset(loads[0].address));
  const from = b.add(span, first.offset - low);
  if (first.shifts.length === 0) return { from, span, spanBytes, clearance, conditions: [] };
  const [left, right, ...zeroIf] = first.shifts;
  const conditions = [
    b.not(b.test(left, ~WHOLE_BYTES)),
    b.ne(left, 0),
    b.eq(b.add(left, right), 8 * WORD),
    ...zeroIf.map((condition) => b.not(condition)),
  ];
  return { from: b.add(from, b.shrU(left, 3)), span, spanBytes, clearance, conditions };
}
