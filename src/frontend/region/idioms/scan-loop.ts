import { isConstant } from '../../../ir/constants.js';
import type { Value } from '../../../ir/ir.js';
import { Op, Type } from '../../../ir/ops.js';
import { type AffineLoop, getNodes, MAX_STRIDE_BYTES, sortConditions } from './affine-loop.js';
import { getOffset, Induction, sharesBase } from './induction.js';
import type { Iteration } from './iteration.js';

/** A loop that only reads, upwards, and goes on while two sequences are equal, or while one lacks certain elements. */
export interface ScanLoop extends AffineLoop {
  /** For each sequence, the lowest address that an iteration loads. */
  readonly starts: readonly Value[];
  /** All that an iteration loads lies in so many bytes from these. */
  readonly spanBytes: number;
  /** Of an element. */
  readonly size: number;
  /** The elements at which the loop may end. Only their lowest `size` bytes count. */
  readonly stoppers: readonly Value[];
}

/** The address of the element that a value is, with or without its sign. */
function elementAddress(value: Value): Value | undefined {
  const load = value.op === Op.Extend8 || value.op === Op.Extend16 ? value.args[0] : value;
  const keepsAllBits = value.op !== Op.Extend8 || load.imm2 === 1;
  const isWhole = keepsAllBits && (value.op !== Op.Extend16 || load.imm2 <= 2);
  return load.op === Op.GuestLoad && isWhole ? load.args[0] : undefined;
}

/** The two values that a comparison is about, which it may reach through their difference. */
function comparedValues({ args }: Value): readonly Value[] {
  const [left, right] = args;
  return (left.op === Op.Xor || left.op === Op.Sub) && isConstant(right, 0) ? left.args : args;
}

/** The lowest of the addresses that have each base. */
function lowestAddresses(addresses: readonly Value[]): Value[] {
  const rising = addresses.toSorted((a, b) => getOffset(a) - getOffset(b));
  return rising.filter((address) => rising.find((other) => sharesBase(other, address)) === address);
}

export function matchScanLoop(iteration: Iteration): ScanLoop | undefined {
  const { transfers, conditions } = iteration;
  if (transfers.length === 0 || getNodes(iteration).some(({ op }) => op === Op.Load)) return undefined;
  const induction = new Induction(iteration);
  const [{ size }] = transfers;
  const stride = induction.getStep(transfers[0].address);
  const isAffine = transfers.every(
    (each) =>
      !each.isWrite && each.data?.type === Type.I32 && each.size === size && induction.getStep(each.address) === stride,
  );
  if (!isAffine || stride <= 0 || stride % size !== 0) return undefined;

  const addresses = transfers.map(({ address }) => address);
  const starts = [...new Set(lowestAddresses(addresses))];
  const getSequence = (address: Value): number => starts.findIndex((start) => sharesBase(start, address));
  const getPosition = (address: Value): number => getOffset(address) - getOffset(starts[getSequence(address)]);
  const spanBytes = Math.max(...addresses.map(getPosition)) + size;
  const isDense = stride <= spanBytes && spanBytes <= MAX_STRIDE_BYTES;
  if (!isDense || addresses.some((address) => getPosition(address) % size !== 0)) return undefined;

  const { invariants, bounds, others } = sortConditions(conditions, induction);
  const stoppers = new Set<Value>();
  let sequences = 1;
  for (const condition of others) {
    if (condition.op !== Op.Eq && condition.op !== Op.Ne) return undefined;
    const [left, right] = comparedValues(condition);
    const [first, second] = [left, right].map(elementAddress);
    if (condition.op === Op.Eq) {
      if (!first || !second || left.op !== right.op || getPosition(first) !== getPosition(second)) return undefined;
      sequences = 2;
    } else {
      const stopper = first ? right : left;
      if (!(first || second) || induction.getStep(stopper) !== 0) return undefined;
      stoppers.add(stopper);
    }
  }
  if (others.length === 0 || starts.length !== sequences) return undefined;
  return { iteration, induction, stride, invariants, bounds, starts, spanBytes, size, stoppers: [...stoppers] };
}
