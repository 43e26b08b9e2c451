/**
 * The BTB: 512 entries in four ways. A branch that is not in it is predicted not taken, and only taken ones get in.
 * Each branch keeps its own prediction, so a set is looked at only to replace one of its ways.
 */
import type { Value } from '../../../ir/ir.js';
import { BRANCH_TARGET_BUFFER, Branch, BTB_SETS, BtbSet, FetchArrival, Prediction } from '../layout.js';
import type { ModelBuilder } from './model-builder.js';

const WAY_BYTES = 4;
const PREDICTION_MASK = 0x1c;

/** What each `Prediction` becomes, in their order. `None` stands for the cases that need more work. */
function packTable(...next: Prediction[]): number {
  return next.reduce((table, prediction, index) => table | (prediction << (4 * index)), 0);
}

const AFTER_TAKEN = packTable(
  Prediction.None,
  Prediction.WeaklyNotTaken,
  Prediction.WeaklyTaken,
  Prediction.StronglyTaken,
  Prediction.StronglyTaken,
  Prediction.None,
);
const AFTER_NOT_TAKEN = packTable(
  Prediction.Absent,
  Prediction.StronglyNotTaken,
  Prediction.StronglyNotTaken,
  Prediction.WeaklyNotTaken,
  Prediction.WeaklyTaken,
  Prediction.None,
);

function allocate(b: ModelBuilder, branch: Value, fallThrough: Value, target: Value): void {
  const set = b.and(b.mul(fallThrough, BtbSet.Bytes / 4), (BTB_SETS - 1) * BtbSet.Bytes);
  const victim = b.loadHost(set, BRANCH_TARGET_BUFFER + BtbSet.Victim);
  const way = b.add(set, victim);
  b.storeHost(set, BRANCH_TARGET_BUFFER + BtbSet.Victim, b.and(b.add(victim, WAY_BYTES), BtbSet.Victim - 1));
  // An empty way points to address 0, which is not used.
  b.storeHost(b.loadHost(way, BRANCH_TARGET_BUFFER), Branch.Prediction, Prediction.Absent);
  b.storeHost(way, BRANCH_TARGET_BUFFER, branch);
  b.storeHost(branch, Branch.Prediction, Prediction.StronglyTaken);
  b.storeHost(branch, Branch.Target, target);
}

/**
 * Learns that `branch` went to `target`, and gives the `FetchArrival` there. It selects where it can, since the host
 * would mispredict whatever the guest does.
 */
export function resolveBranch(b: ModelBuilder, branch: Value, fallThrough: Value, target: Value): Value {
  const [prediction, oldTarget] = [b.loadHost(branch, Branch.Prediction), b.loadHost(branch, Branch.Target)];
  // A comparison with one use becomes a conditional move, so the later ones ask which table was chosen.
  const table = b.select(b.eq(target, fallThrough), AFTER_NOT_TAKEN, AFTER_TAKEN);
  const next = b.and(b.shrU(table, prediction), PREDICTION_MASK);
  const train = (): Value => {
    b.storeHost(branch, Branch.Prediction, next);
    b.storeHost(branch, Branch.Target, b.select(b.eq(table, AFTER_NOT_TAKEN), oldTarget, target));
    return b.ne(b.select(b.leU(Prediction.WeaklyTaken, prediction), oldTarget, fallThrough), target);
  };
  const afterCut = (): Value => b.select(b.eq(table, AFTER_TAKEN), FetchArrival.Interrupted, FetchArrival.AsPredicted);
  const afterNewBranch = (): Value => {
    allocate(b, branch, fallThrough, target);
    return b.i32(FetchArrival.Mispredicted);
  };
  const unknown = (): Value => b.choose(b.eq(prediction, Prediction.None), afterCut, afterNewBranch);
  return b.choose(b.eq(next, Prediction.None), unknown, train, 0.02);
}
