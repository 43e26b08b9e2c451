import { PAGE_SIZE } from '../../common/pages.js';
import { retain } from '../arrays.js';
import { areDisjoint } from '../guarded-range.js';
import { type Block, type Func, resolve, resolveAll, type Value } from '../ir.js';
import { getTypeSize, isCall, Op } from '../ops.js';

/** Bytes of guest memory whose contents are known. */
interface Fact {
  /** Undefined for a constant address. */
  readonly base: Value | undefined;
  readonly offset: number;
  readonly size: number;
  readonly probe: Value;
  readonly value: Value;
}

/** Each may keep a host register alive. */
const MAX_FACTS = 24;

function getFact(access: Value, value: Value): Fact {
  const probe = access.args[0];
  let base: Value | undefined = resolve(probe.args[1]);
  let offset = access.imm;
  if (base.op === Op.Const) [base, offset] = [undefined, offset + base.imm];
  else if (base.op === Op.Add && base.args[1].op === Op.Const)
    [base, offset] = [base.args[0], offset + base.args[1].imm];
  return { base, offset: offset | 0, size: access.imm2, probe, value };
}

function areInDisjointRanges(first: Value, second: Value): boolean {
  if (first.range === undefined || second.range === undefined || !areDisjoint(first.range, second.range)) return false;
  first.keepsRange = true;
  second.keepsRange = true;
  return true;
}

function mayOverlap(first: Fact, second: Fact): boolean {
  if (first.base !== second.base) return !areInDisjointRanges(first.probe, second.probe);
  const distance = (second.offset - first.offset) | 0;
  const isApart = distance >= first.size || -distance >= second.size;
  // Under an MMU, addresses a page apart may be two views of one byte.
  return !isApart || Math.abs(distance) > PAGE_SIZE - Math.max(first.size, second.size);
}

function factsAtStart(block: Block, atEnd: readonly Fact[][]): Fact[] {
  if (block.isLoopHeader || block.predecessors.length === 0) return [];
  const [first, ...others] = block.predecessors.map((edge) => atEnd[edge.from.index]);
  return first.filter((fact) => others.every((facts) => facts.includes(fact)));
}

/**
 * Replaces a load by the value that was last stored or loaded there, such as a saved register or, in unoptimised code, a
 * variable. Returns whether it did, and leaves its replacements for `simplify` to apply.
 */
export function forwardLoads(fn: Func): boolean {
  let hasReplaced = false;
  const atEnd: Fact[][] = [];
  for (const block of fn.blocks) {
    const facts = factsAtStart(block, atEnd);
    const learn = (fact: Fact): void => {
      if (facts.push(fact) > MAX_FACTS) facts.shift();
    };
    retain(block.body, (value) => {
      resolveAll(value.args);
      if (isCall(value.op) || value.op === Op.Store) {
        facts.length = 0;
      } else if (value.op === Op.GuestStore) {
        const stored = getFact(value, value.args[1]);
        retain(facts, (fact) => !mayOverlap(fact, stored));
        if (stored.size === getTypeSize(stored.value.type)) learn(stored);
      } else if (value.op === Op.GuestLoad) {
        const loaded = getFact(value, value);
        const isSame = ({ base, offset, size, value: known }: Fact): boolean =>
          base === loaded.base && offset === loaded.offset && size === loaded.size && known.type === value.type;
        value.replacement = facts.find(isSame)?.value;
        if (value.replacement === undefined) learn(loaded);
        else hasReplaced = true;
      }
      return value.replacement === undefined;
    });
    atEnd[block.index] = facts;
  }
  return hasReplaced;
}
