import { PAGE_SHIFT } from '../../../common/pages.js';
import type { Operand } from '../../../ir/builder.js';
import { isConstant } from '../../../ir/constants.js';
import { isBoolean } from '../../../ir/fold.js';
import type { Func, Value } from '../../../ir/ir.js';
import { isPure, Op, Type } from '../../../ir/ops.js';
import { passOptions } from '../../../ir/optimise.js';
import { decode } from '../../decoder.js';
import type { AccessOptions } from '../../host-calls.js';
import { getSemantics } from '../../semantics/index.js';
import { accessType } from '../../semantics-builder.js';
import type { RegionBlock, RegionGraph } from '../graph.js';
import { RegionEmitter, type TranslationTarget } from '../region-emitter.js';
import { likelyEdge } from '../unrolling.js';

export interface Transfer {
  readonly address: Value;
  readonly size: number;
  /** What is loaded or stored. A mere check that the bytes may be written has none. */
  readonly data: Value | undefined;
  readonly isWrite: boolean;
}

/**
 * One iteration of a loop, as trees of pure operations. Their leaves are constants, a `Get` of a slot as the iteration
 * starts, a `GuestLoad` of an address, and a `Load` of the attributes of an address's page.
 */
export interface Iteration {
  /** Holds the values, and is never compiled. */
  readonly fn: Func;
  /** In instructions. */
  readonly length: number;
  /** By slot. */
  readonly reads: ReadonlyMap<number, Value>;
  readonly writes: ReadonlyMap<number, Value>;
  readonly transfers: readonly Transfer[];
  /** All hold if the iteration needs no host and comes back to its start. */
  readonly conditions: readonly Value[];
  /** The rest is true of an iteration only if these hold as it starts. */
  readonly premises: readonly Value[];
}

const MAX_ITERATION_INSTRUCTIONS = 48;
/** With fewer instructions to skip, the checks cost more than they save. */
export const MIN_SKIPPED_INSTRUCTIONS = 100;

/** Runs the instructions' own semantics, and records what they would do. */
class IterationReader extends RegionEmitter implements Iteration {
  length = 0;
  readonly reads = new Map<number, Value>();
  readonly writes = new Map<number, Value>();
  readonly transfers: Transfer[] = [];
  readonly conditions: Value[] = [];
  readonly premises: Value[] = [];
  private takesBranch = false;

  /** Returns false if the block does anything that an `Iteration` cannot say. */
  read(block: RegionBlock): boolean {
    this.takesBranch = likelyEdge(block)[0] !== block.next;
    for (const [i, word] of block.words.entries()) {
      const instruction = decode(word);
      if (instruction === undefined) return false;
      this.moveTo(block.address + 4 * i);
      this.instruction = instruction;
      this.word = word;
      this.checkAvailability();
      getSemantics(instruction)(this);
    }
    this.length += block.words.length;
    return this.fn.entry.body.every(({ op }) => isPure(op));
  }

  override getSlot(slot: number, type: Type = Type.I32): Value {
    const value = this.writes.get(slot) ?? this.reads.get(slot) ?? this.fn.create(Op.Get, type, [], slot);
    if (!this.writes.has(slot)) this.reads.set(slot, value);
    return value;
  }

  override putSlot(slot: number, operand: Operand): void {
    this.writes.set(slot, this.value(operand));
  }

  override require(condition: Value): void {
    if (condition.op === Op.And && condition.args.every(isBoolean))
      for (const part of condition.args) this.require(part);
    else if (!isConstant(condition, 1)) this.conditions.push(condition);
  }

  override load(address: Value, size: number, options?: AccessOptions): Value {
    this.require(this.isAligned(address, options?.alignment));
    const data = this.fn.create(Op.GuestLoad, accessType(size), [address], 0, size);
    this.transfers.push({ address, size, data, isWrite: false });
    return data;
  }

  override store(address: Value, size: number, data: Value, options?: AccessOptions): void {
    this.require(this.isAligned(address, options?.alignment));
    this.transfers.push({ address, size, data, isWrite: true });
  }

  override requireAccessible(address: Value, size: number, isWrite: boolean): Value {
    this.transfers.push({ address, size, data: undefined, isWrite });
    // Nothing is known of a `Param`, so a loop that uses the address is not recognised.
    return this.fn.create(Op.Param, Type.I32, []);
  }

  override pageAttributes(address: Value): Value {
    return this.fn.create(Op.Load, Type.I32, [address]);
  }

  branch(condition: Value, _target: Value, update: () => void): void {
    this.require(this.takesBranch ? condition : this.not(condition));
    update();
  }
}

/** The blocks on the likely way from a block back to its address, within one page, if the loop has run long on average. */
function pathRound(blocks: readonly RegionBlock[], header: RegionBlock): RegionBlock[] | undefined {
  const path: RegionBlock[] = [];
  for (let block = header, length = 0, probability = 1; ; ) {
    const [edge, share] = likelyEdge(block);
    path.push(block);
    length += block.words.length;
    probability *= share;
    if (edge === undefined || edge.block < 0 || length > MAX_ITERATION_INSTRUCTIONS) return undefined;
    if (edge.address === header.address)
      return length >= MIN_SKIPPED_INSTRUCTIONS * (1 - probability) ? path : undefined;
    block = blocks[edge.block];
    if ((block.address ^ header.address) >>> PAGE_SHIFT !== 0) return undefined;
  }
}

/** An iteration of the loop that starts at `header`, if there is a short one that has no instruction flags. */
export function readIteration(
  region: RegionGraph,
  target: TranslationTarget,
  header: RegionBlock,
): Iteration | undefined {
  const path = pathRound(region.blocks, header);
  if (path === undefined) return undefined;
  const reader = new IterationReader(region, target, passOptions([]));
  return path.every((block) => reader.read(block)) ? reader : undefined;
}
