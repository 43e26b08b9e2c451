import type { Block, Edge, Func, Loop, Value } from './ir.js';
import { isCall, leavesFunction, Op, type Type } from './ops.js';

/** Numbers the slots that a function uses from 0, so that facts about them fit in small arrays. */
export class SlotIndex {
  readonly slots: number[] = [];
  readonly types: Type[] = [];
  /** For each `Get`, `Put` and `Know`, by value id, the index of its slot. */
  readonly ofValue: Int32Array;
  private readonly bySlot = new Map<number, number>();

  constructor(fn: Func) {
    this.ofValue = new Int32Array(fn.valueCount);
    for (const { body } of fn.blocks) {
      for (let i = 0; i < body.length; i++) {
        const value = body[i];
        const { op } = value;
        if (op === Op.Get) this.add(value, value.type);
        else if (op === Op.Put || op === Op.Know) this.add(value, value.args[0].type);
      }
    }
  }

  get count(): number {
    return this.slots.length;
  }

  getIndex(slot: number): number | undefined {
    return this.bySlot.get(slot);
  }

  private add(value: Value, type: Type): void {
    let index = this.bySlot.get(value.imm);
    if (index === undefined) {
      index = this.slots.length;
      this.bySlot.set(value.imm, index);
      this.slots.push(value.imm);
      this.types.push(type);
    }
    if (this.types[index] !== type) throw new Error(`slot ${value.imm} is used with two types`);
    this.ofValue[value.id] = index;
  }
}

/** What a loop does with slots. Weights are per iteration. */
export interface LoopUse {
  readonly reads: Float32Array;
  readonly writes: Float32Array;
  readonly written: Uint8Array;
  readonly calls: number;
  readonly hasCalls: boolean;
  /** In values. */
  readonly size: number;
}

export function loopUse(loop: Loop, { count, ofValue }: SlotIndex): LoopUse {
  const [reads, writes, written] = [new Float32Array(count), new Float32Array(count), new Uint8Array(count)];
  let [calls, hasCalls, size] = [0, false, 0];
  for (const { body, frequency } of loop.blocks) {
    const weight = frequency / loop.header.frequency;
    size += body.length;
    for (let i = 0; i < body.length; i++) {
      const { op, id } = body[i];
      if (op === Op.Get) {
        reads[ofValue[id]] += weight;
      } else if (op === Op.Put) {
        writes[ofValue[id]] += weight;
        written[ofValue[id]] = 1;
      } else if (isCall(op)) {
        calls += weight;
        hasCalls = true;
      }
    }
  }
  return { reads, writes, written, calls, hasCalls, size };
}

/** A yes-or-no question about what happens next to each slot. An answer that is `undefined` does not settle it. */
export interface SlotQuestion {
  readonly onGet: boolean | undefined;
  readonly onPut: boolean;
  /** These two answer for all slots. */
  readonly onCheckpoint: boolean | undefined;
  readonly onCallOrExit: boolean;
  /** At a branch the answer is yes if it is so along edges with at least this probability; 0 makes it exact. */
  readonly likelihood: number;
  /** The slots whose yes may pass back through an edge, if not all. */
  readonly filter?: (edge: Edge) => Uint8Array | undefined;
}

/** Backward data flow over slots, 32 at a time. */
export class SlotForecast {
  /** These are sets of slots, one after the other for each block. */
  private readonly atStart: Int32Array;
  private readonly atEnd: Int32Array;
  private readonly unsettled: Int32Array;
  private readonly words: number;

  constructor(
    fn: Func,
    index: SlotIndex,
    private readonly question: SlotQuestion,
  ) {
    const { blocks } = fn;
    this.words = (index.count + 31) >> 5;
    this.atStart = new Int32Array(blocks.length * this.words);
    this.atEnd = new Int32Array(this.atStart.length);
    this.unsettled = new Int32Array(this.atStart.length).fill(-1);
    for (const block of blocks) this.scan(block, index.ofValue);
    for (let repeats = true; repeats; ) {
      repeats = false;
      for (let i = blocks.length - 1; i >= 0; i--) if (this.update(blocks[i]) && blocks[i].isLoopHeader) repeats = true;
    }
  }

  atEntry(block: Block, slot: number): boolean {
    return (this.atStart[block.index * this.words + (slot >> 5)] & (1 << slot)) !== 0;
  }

  atExit(block: Block, slot: number): boolean {
    return (this.atEnd[block.index * this.words + (slot >> 5)] & (1 << slot)) !== 0;
  }

  /** Records the answers that the block itself settles. */
  private scan({ body, index }: Block, getSlot: Int32Array): void {
    const { atStart, unsettled, words, question } = this;
    const start = index * words;
    for (let i = 0; i < body.length; i++) {
      const { op, id } = body[i];
      if (op === Op.Get || op === Op.Put || op === Op.Know) {
        const answer = op === Op.Get ? question.onGet : question.onPut;
        if (answer === undefined) continue;
        const at = start + (getSlot[id] >> 5);
        const bit = 1 << getSlot[id];
        if (answer) atStart[at] |= unsettled[at] & bit;
        unsettled[at] &= ~bit;
      } else if (op === Op.Checkpoint ? question.onCheckpoint !== undefined : settlesAll(op)) {
        const answer = op === Op.Checkpoint ? question.onCheckpoint : question.onCallOrExit;
        for (let at = start; at < start + words; at++) {
          if (answer) atStart[at] |= unsettled[at];
          unsettled[at] = 0;
        }
        return;
      }
    }
  }

  /** Returns whether an answer at the block's start has changed. */
  private update({ successors, index }: Block): boolean {
    const { atStart, words } = this;
    let changed = false;
    for (let word = 0, at = index * words; word < words; word++, at++) {
      const after = this.combine(successors, word);
      const before = atStart[at] | (after & this.unsettled[at]);
      if (before !== atStart[at]) changed = true;
      atStart[at] = before;
      this.atEnd[at] = after;
    }
    return changed;
  }

  private combine(edges: readonly Edge[], word: number): number {
    if (edges.length > 2) return this.poll(edges, word);
    if (edges.length === 0) return 0;
    const first = this.along(edges[0], word);
    if (edges.length === 1) return first;
    const second = this.along(edges[1], word);
    const { likelihood } = this.question;
    return (
      (first & second) |
      (edges[0].probability >= likelihood ? first : 0) |
      (edges[1].probability >= likelihood ? second : 0)
    );
  }

  private poll(edges: readonly Edge[], word: number): number {
    const shares = new Float64Array(32);
    let answers = 0;
    for (const edge of edges) {
      for (let rest = this.along(edge, word) & ~answers; rest !== 0; rest &= rest - 1) {
        const bit = 31 - Math.clz32(rest & -rest);
        shares[bit] += edge.probability;
        if (shares[bit] >= this.question.likelihood) answers |= 1 << bit;
      }
    }
    return answers;
  }

  private along(edge: Edge, word: number): number {
    let answers = this.atStart[edge.to.index * this.words + word];
    const passes = edge.to.predecessors.length > 1 ? this.question.filter?.(edge) : undefined;
    for (let bit = 0; passes !== undefined && bit < 32; bit++)
      if (passes[32 * word + bit] === 0) answers &= ~(1 << bit);
    return answers;
  }
}

/** Whether every slot must be in memory at an operation, and may be anything after it. */
export function settlesAll(op: Op): boolean {
  return isCall(op) || leavesFunction(op);
}
