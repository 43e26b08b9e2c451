import { type FlowBuilder, RARELY } from './flow-builder.js';
import type { Block, Value } from './ir.js';

export interface Choice {
  /** Unsigned. */
  readonly key: number;
  /** How likely it is, relative to the others. Positive. */
  readonly weight: number;
  readonly block: Block;
}

/** A choice with this share of the weight is tested for at once, and so are the last few. */
const DOMINANT_SHARE = 0.25;
const MAX_CHAIN_LENGTH = 3;

function totalWeight(choices: readonly Choice[]): number {
  return choices.reduce((sum, { weight }) => sum + weight, 0);
}

function decide(b: FlowBuilder, key: Value, choices: readonly Choice[], otherwise: Block): void {
  if (choices.length === 0) {
    b.jump(otherwise);
    return;
  }
  const total = totalWeight(choices);
  const likeliest = choices.reduce((best, choice) => (choice.weight > best.weight ? choice : best));
  if (likeliest.weight > total * DOMINANT_SHARE || choices.length <= MAX_CHAIN_LENGTH) {
    b.jumpIf(b.eq(key, likeliest.key), likeliest.block, (likeliest.weight / total) * (1 - RARELY));
    decide(
      b,
      key,
      choices.filter((choice) => choice !== likeliest),
      otherwise,
    );
    return;
  }
  let split = 1;
  let below = choices[0].weight;
  while (below + choices[split].weight / 2 < total / 2) below += choices[split++].weight;
  const [lower, upper] = [b.fn.addBlock(), b.fn.addBlock()];
  b.branchTo(b.ltU(key, choices[split].key), lower, upper, below / total);
  b.block = lower;
  decide(b, key, choices.slice(0, split), otherwise);
  b.block = upper;
  decide(b, key, choices.slice(split), otherwise);
}

/**
 * Goes to the block of the choice with a key, by comparisons that reach the likely ones soonest. Hosts predict a few
 * conditional branches much better than the one indirect jump of a table.
 */
export function branchOnKey(b: FlowBuilder, key: Value, choices: readonly Choice[], otherwise: Block): void {
  decide(
    b,
    key,
    choices.toSorted((x, y) => x.key - y.key),
    otherwise,
  );
}
