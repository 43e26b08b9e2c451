import { mapArray } from '../arrays.js';
import { type Block, type Func, type Loop, NO_ARGS, resolve, type Value } from '../ir.js';
import { isCall, Op } from '../ops.js';
import { loopUse, SlotForecast, SlotIndex } from '../slots.js';
import { removeTrivialParams } from './trivial-params.js';

/** A slot is carried into a merge only if it is at least this likely to be read. */
const WORTH_CARRYING = 0.3;
/** Loading it on the edges that lack it is worth while if they have at most this share of the traffic. */
const RARE_SHARE = 0.3;
/** A loop that calls more often than this in an iteration carries nothing. */
const CALM_LOOP_CALLS = 0.3;
/** The host has about this many registers to spare; further loop parameters would only be spilled. */
const MAX_LOOP_PARAMS = 12;

/** The value of each slot, where it is known. */
type Known = (Value | undefined)[];

class Promoter {
  private readonly index: SlotIndex;
  private readonly willBeRead: SlotForecast;
  private readonly exits: Known[] = [];

  constructor(
    private readonly fn: Func,
    private readonly stateToo: boolean,
  ) {
    this.index = new SlotIndex(fn);
    this.willBeRead = new SlotForecast(fn, this.index, {
      onGet: true,
      onPut: false,
      onCheckpoint: undefined,
      onCallOrExit: false,
      likelihood: WORTH_CARRYING,
    });
  }

  run(): void {
    const loopParams = new Map<Loop, number[]>();
    for (const block of this.fn.blocks) {
      let known: Known;
      if (block === this.fn.entry) {
        known = mapArray(this.index.slots, (slot) => (slot < 0 ? this.fn.i32(0) : undefined));
      } else if (block.loop?.header === block) {
        const carried: number[] = [];
        loopParams.set(block.loop, carried);
        known = this.enterLoop(block.loop, carried);
      } else {
        known = this.merge(block);
      }
      this.forward(block, known);
      this.exits[block.index] = known;
    }
    for (const [{ header }, carried] of loopParams) {
      for (const edge of header.predecessors)
        for (const slot of carried) edge.args.push(this.valueAtExit(edge.from, slot));
    }
  }

  private isVariable(slot: number): boolean {
    return this.index.slots[slot] < 0;
  }

  private forward(block: Block, known: Known): void {
    const { body } = block;
    const { ofValue } = this.index;
    let kept = 0;
    for (let i = 0; i < body.length; i++) {
      const value = body[i];
      const { op } = value;
      if (op === Op.Get || op === Op.Put || op === Op.Know) {
        const slot = ofValue[value.id];
        if (op === Op.Get && known[slot] !== undefined) {
          value.replacement = known[slot];
          continue;
        }
        if (this.stateToo || value.imm < 0) known[slot] = op === Op.Get ? value : resolve(value.args[0]);
        if (op === Op.Know || value.imm < 0) continue;
      } else if (isCall(op)) {
        for (let slot = 0; slot < known.length; slot++) if (!this.isVariable(slot)) known[slot] = undefined;
      }
      body[kept++] = value;
    }
    body.length = kept;
  }

  private valueAtExit(block: Block, slot: number): Value {
    const { fn, index } = this;
    const known = this.exits[block.index];
    known[slot] ??= block.append(fn.create(Op.Get, index.types[slot], NO_ARGS, index.slots[slot]));
    return known[slot];
  }

  private addParam(block: Block, slot: number): Value {
    return this.fn.addParam(block, this.index.types[slot], this.index.slots[slot]);
  }

  private merge(block: Block): Known {
    const edges = block.predecessors;
    const known = this.exits[edges[0].from.index].slice();
    if (edges.length === 1) return known;
    const differs = new Uint8Array(known.length);
    const missing = new Float32Array(known.length);
    for (const { from } of edges) {
      const other = this.exits[from.index];
      for (let slot = 0; slot < other.length; slot++) {
        if (other[slot] !== known[slot]) differs[slot] = 1;
        if (other[slot] === undefined) missing[slot] += from.frequency;
      }
    }
    for (let slot = differs.indexOf(1); slot >= 0; slot = differs.indexOf(1, slot + 1)) {
      const pays = missing[slot] <= RARE_SHARE * block.frequency && this.willBeRead.atEntry(block, slot);
      known[slot] = pays || this.isVariable(slot) ? this.addParam(block, slot) : undefined;
      if (known[slot] !== undefined) for (const edge of edges) edge.args.push(this.valueAtExit(edge.from, slot));
    }
    return known;
  }

  /** Fills `carried` with the slots that become parameters; their arguments are added once the loop has been walked. */
  private enterLoop(loop: Loop, carried: number[]): Known {
    const { header } = loop;
    const before = loop.entry.from;
    const use = loopUse(loop, this.index);
    const known = this.exits[before.index].slice();
    const candidates: number[] = [];
    for (let slot = 0; slot < known.length; slot++) {
      if (this.isVariable(slot)) {
        if (use.written[slot]) carried.push(slot);
        continue;
      }
      const changes = use.written[slot] === 1 || use.hasCalls;
      const isWorthCarrying = this.stateToo && use.calls <= CALM_LOOP_CALLS && use.reads[slot] >= WORTH_CARRYING;
      if (isWorthCarrying && !changes) known[slot] = this.valueAtExit(before, slot);
      else if (changes || (use.reads[slot] === 0 && known[slot]?.op !== Op.Const)) known[slot] = undefined;
      if (isWorthCarrying && changes && this.willBeRead.atEntry(header, slot)) candidates.push(slot);
    }
    carried.push(...candidates.sort((a, b) => use.reads[b] - use.reads[a]).slice(0, MAX_LOOP_PARAMS));
    for (const slot of carried) known[slot] = this.addParam(header, slot);
    return known;
  }
}

/**
 * Replaces reads of slots by the values last read or written, adding block parameters where paths meet. Variables
 * vanish altogether. With `stateToo`, guest registers come to live in SSA values wherever that is likely to pay;
 * their writes stay, for `sinkStores` to place. Leaves its replacements for `simplify` to apply.
 */
export function promote(fn: Func, stateToo: boolean): void {
  new Promoter(fn, stateToo).run();
  removeTrivialParams(fn);
}
