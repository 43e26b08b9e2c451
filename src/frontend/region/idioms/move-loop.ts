import { Builder } from '../../../ir/builder.js';
import type { Value } from '../../../ir/ir.js';
import { Op } from '../../../ir/ops.js';
import { type AffineLoop, getNodes, MAX_STRIDE_BYTES, sortConditions } from './affine-loop.js';
import { type Copy, matchCopy } from './copy.js';
import { getOffset, Induction, isSameTree, sharesBase } from './induction.js';
import type { Iteration, Transfer } from './iteration.js';

/** A loop in which each iteration copies or fills the bytes next to the previous one's, and otherwise only counts. */
export interface MoveLoop extends AffineLoop {
  /** The iteration's lowest store. Unless the loop is a copy, the others store the same. */
  readonly store: Transfer;
  readonly copy: Copy | undefined;
  /** Writes, as of dcbz, that make no difference if they lie within the iteration's destination. */
  readonly covered: readonly Transfer[];
  /** Whether anything depends on the attributes of the destination's page. */
  readonly readsAttributes: boolean;
}

/** Whether stores, in the order of their addresses, write each of `bytes` bytes once. */
function tile(stores: readonly Transfer[], bytes: number): boolean {
  const start = getOffset(stores[0].address);
  let end = start;
  for (const { address, size } of stores) {
    if (getOffset(address) !== end) return false;
    end += size;
  }
  return end - start === bytes;
}

function isFill(stores: readonly Transfer[], induction: Induction): boolean {
  const value = stores[0].data as Value;
  const isAlike = ({ size, data }: Transfer): boolean => size === stores[0].size && isSameTree(data as Value, value);
  return induction.getStep(value) === 0 && stores.every(isAlike);
}

export function matchMoveLoop(iteration: Iteration): MoveLoop | undefined {
  const { transfers, conditions } = iteration;
  const written = transfers.filter(({ isWrite }) => isWrite);
  const last = written.at(-1);
  if (last?.data === undefined || transfers.some(({ data, isWrite }) => !isWrite && !data)) return undefined;
  const firstStore = written.findLastIndex(({ data, address }) => !data || !sharesBase(address, last.address)) + 1;
  const stores = written.slice(firstStore).sort((a, b) => getOffset(a.address) - getOffset(b.address));

  const nodes = getNodes(iteration);
  const attributes = nodes.filter(({ op }) => op === Op.Load);
  const induction = new Induction(iteration);
  const stride = induction.getStep(last.address);
  const bytes = Math.abs(stride);
  const isAffine =
    bytes <= MAX_STRIDE_BYTES &&
    tile(stores, bytes) &&
    transfers.every(({ address, size }) => induction.getStep(address) === stride && size <= bytes) &&
    attributes.every(({ args }) => written.some(({ address }) => address === args[0])) &&
    nodes.every(({ op }) => op !== Op.Param);
  if (!isAffine) return undefined;

  const loads = written.length < transfers.length;
  const copy = loads ? matchCopy(new Builder(iteration.fn), transfers, stores, stride) : undefined;
  if (loads ? copy === undefined : !isFill(stores, induction)) return undefined;
  const { invariants, bounds, others } = sortConditions([...conditions, ...(copy?.conditions ?? [])], induction);
  if (bounds.length === 0 || others.length > 0) return undefined;
  if (copy?.conditions.some((condition) => !invariants.includes(condition))) return undefined;
  const [covered, readsAttributes] = [written.slice(0, firstStore), attributes.length > 0];
  return { iteration, induction, stride, store: stores[0], copy, covered, readsAttributes, invariants, bounds };
}
