import { isRetreating } from '../analysis.js';
import { emptyArray, mapArray } from '../arrays.js';
import { type Block, type Edge, type Func, type Loop, NO_ARGS, resolveAll, type Value } from '../ir.js';
import { isCall, isCheck, Op, Type } from '../ops.js';
import { loopUse, SlotForecast, SlotIndex, settlesAll } from '../slots.js';

/** A write stays pending across a checkpoint if it is at least this likely to be overwritten before it is needed. */
const WORTH_DELAYING = 0.5;
/** It is stored early if it is less likely than this. */
const WORTH_KEEPING = 0.1;
/** Bounds the code of a side exit. */
const MAX_PENDING_STORES = 20;
/** A loop keeps its writes pending from one iteration to the next if it is this small, for this many parameters. */
const MAX_LAZY_LOOP_SIZE = 400;
const MAX_LAZY_PARAMS = 16;
const CALM_LOOP_CALLS = 0.1;
/** Going back to an earlier checkpoint keeps its overwritten values alive, and each takes a host register. */
const MAX_STALE_VALUES = 4;

/** A slot is pending if it has a value that is not the stored one. */
class SlotState {
  constructor(
    readonly values: (Value | undefined)[],
    readonly stored: (Value | undefined)[],
    /** Includes all that are pending. */
    private readonly touched: number[],
    /** The last checkpoint, as long as nothing has been stored since. */
    public checkpoint: Value | undefined,
  ) {}

  isPending(slot: number): boolean {
    return this.values[slot] !== this.stored[slot];
  }

  /** The pending slots, until the next change. */
  get pending(): readonly number[] {
    const { touched, values, stored } = this;
    let kept = 0;
    for (let i = 0; i < touched.length; i++)
      if (values[touched[i]] !== stored[touched[i]]) touched[kept++] = touched[i];
    if (kept < touched.length) touched.length = kept;
    return touched;
  }

  set(slot: number, value: Value | undefined, stored: Value | undefined): void {
    this.values[slot] = value;
    this.stored[slot] = stored;
    if (value !== stored && !this.touched.includes(slot)) this.touched.push(slot);
  }

  forgetAll(): void {
    this.values.fill(undefined);
    this.stored.fill(undefined);
    this.checkpoint = undefined;
  }

  clone(): SlotState {
    return new SlotState(this.values.slice(), this.stored.slice(), this.touched.slice(), this.checkpoint);
  }
}

function leavesLoop(edge: Edge): boolean {
  return edge.from.loop !== undefined && !edge.from.loop.contains(edge.to);
}

class StoreSinker {
  private readonly index: SlotIndex;
  private readonly mayBeSeen: SlotForecast;
  private readonly willBeOverwritten: SlotForecast;
  private readonly mayBeOverwritten: SlotForecast;
  /** For each loop, the slots that may stay pending along its back edges. */
  private readonly lazySlots = new Map<Loop, Uint8Array>();
  private readonly written = new Map<Loop, Uint8Array | undefined>();
  private readonly exits: SlotState[] = [];
  /** By value id, the writes that their own block overwrites before any call. */
  private readonly isShortLived: Uint8Array;
  /** For each slot, the number of the stretch of code between calls that is yet to write it. */
  private readonly awaitsWrite: Int32Array;
  private stretch = 0;
  private callsLeft = 0;

  constructor(private readonly fn: Func) {
    const index = new SlotIndex(fn);
    this.index = index;
    this.isShortLived = new Uint8Array(fn.valueCount);
    this.awaitsWrite = new Int32Array(index.count);
    this.mayBeSeen = new SlotForecast(fn, index, {
      onGet: true,
      onPut: false,
      onCheckpoint: true,
      onCallOrExit: true,
      likelihood: 0,
    });
    for (const loop of fn.loops) this.chooseLazySlots(loop);
    const forecastOverwriting = (likelihood: number): SlotForecast =>
      new SlotForecast(fn, index, {
        onGet: undefined,
        onPut: true,
        onCheckpoint: undefined,
        onCallOrExit: false,
        likelihood,
        filter: ({ to }) => (to.isLoopHeader ? this.lazySlots.get(to.loop as Loop) : undefined),
      });
    this.willBeOverwritten = forecastOverwriting(WORTH_DELAYING);
    this.mayBeOverwritten = forecastOverwriting(WORTH_KEEPING);
  }

  run(): void {
    const { fn, index } = this;
    const finishLoops: (() => void)[] = [];
    for (const block of fn.blocks) {
      let state: SlotState;
      if (block === fn.entry) {
        const unknown = (): undefined[] => mapArray(index.slots, () => undefined);
        state = new SlotState(unknown(), unknown(), [], undefined);
      } else if (block.loop?.header === block) {
        state = this.enterLoop(block.loop, finishLoops);
      } else {
        state = this.merge(block);
      }
      this.walk(block, state);
      this.exits[block.index] = state;
    }
    for (const finish of finishLoops) finish();
    for (const block of fn.blocks) for (const edge of block.successors) resolveAll(edge.args);
  }

  private chooseLazySlots(loop: Loop): void {
    const { index } = this;
    const { header } = loop;
    const use = loopUse(loop, index);
    const lazy = new Uint8Array(index.count);
    this.lazySlots.set(loop, lazy);
    this.written.set(loop, use.hasCalls ? undefined : use.written);
    const isCalm = loop.isInnermost && use.calls <= CALM_LOOP_CALLS && use.size <= MAX_LAZY_LOOP_SIZE;
    let params = header.params.length;
    for (let slot = 0; slot < index.count; slot++) {
      if (use.written[slot] === 0) continue;
      if (!this.mayBeSeen.atEntry(header, slot)) lazy[slot] = 1;
      else if (!isCalm || use.writes[slot] < WORTH_DELAYING) continue;
      else if (this.findParam(header, slot) !== undefined || params++ < MAX_LAZY_PARAMS) lazy[slot] = 1;
    }
  }

  private findParam(block: Block, slot: number): Value | undefined {
    return block.params.find((param) => param.imm === this.index.slots[slot]);
  }

  private store(slot: number, state: SlotState): Value {
    state.stored[slot] = state.values[slot];
    state.checkpoint = undefined;
    return this.fn.create(Op.Put, Type.None, [state.values[slot] as Value], this.index.slots[slot]);
  }

  private storeAtExit(block: Block, slot: number): void {
    const state = this.exits[block.index];
    if (state.isPending(slot)) block.append(this.store(slot, state));
  }

  private storeHere(block: Block, slot: number, state: SlotState): void {
    const put = this.store(slot, state);
    put.block = block;
    block.body.push(put);
  }

  /** Whether the slot's present value, at the point that `walk` has reached, is going to be overwritten. */
  private isOverwritten(forecast: SlotForecast, block: Block, slot: number): boolean {
    return this.awaitsWrite[slot] === this.stretch || (this.callsLeft === 0 && forecast.atExit(block, slot));
  }

  /** Stores a write now if nearly every path is going to. */
  private storeIfDoomed(block: Block, slot: number, state: SlotState): void {
    if (state.isPending(slot) && !this.isOverwritten(this.mayBeOverwritten, block, slot))
      this.storeHere(block, slot, state);
  }

  private merge(block: Block): SlotState {
    const edges = block.predecessors;
    const first = this.exits[edges[0].from.index];
    const state = first.clone();
    if (edges.length > 1) {
      const others = mapArray(edges, (edge) => this.exits[edge.from.index]);
      const differs = new Uint8Array(this.index.count);
      for (const { values, stored } of others.slice(1)) {
        for (let slot = 0; slot < values.length; slot++) {
          if (values[slot] !== first.values[slot] || stored[slot] !== first.stored[slot]) differs[slot] = 1;
        }
      }
      for (let slot = differs.indexOf(1); slot >= 0; slot = differs.indexOf(1, slot + 1)) {
        this.mergeSlot(block, slot, others, state);
      }
    }
    // The back end cannot reach a checkpoint from outside its loop.
    const keeps = (edge: Edge): boolean =>
      this.exits[edge.from.index].checkpoint === state.checkpoint && !leavesLoop(edge);
    if (!edges.every(keeps)) state.checkpoint = undefined;
    return state;
  }

  private mergeSlot(block: Block, slot: number, incoming: readonly SlotState[], state: SlotState): void {
    const value = state.values[slot];
    let sameValue = true;
    let anyPending = false;
    for (const other of incoming) {
      if (other.values[slot] !== value) sameValue = false;
      if (other.isPending(slot)) anyPending = true;
    }
    if (sameValue) {
      state.set(slot, value, undefined);
      return;
    }
    const param = this.findParam(block, slot);
    if (!this.mayBeSeen.atEntry(block, slot)) {
      state.set(slot, undefined, undefined);
    } else if (!anyPending) {
      state.set(slot, param, param);
    } else if (param !== undefined && this.willBeOverwritten.atEntry(block, slot)) {
      state.set(slot, param, undefined);
    } else {
      for (const edge of block.predecessors) this.storeAtExit(edge.from, slot);
      state.set(slot, param, param);
    }
  }

  /** The back edges are dealt with by what this adds to `later`, once the loop has been walked. */
  private enterLoop(loop: Loop, later: (() => void)[]): SlotState {
    const { fn, index } = this;
    const { header } = loop;
    const lazy = this.lazySlots.get(loop) as Uint8Array;
    const written = this.written.get(loop);
    const state = this.exits[loop.entry.from.index].clone();
    state.checkpoint = undefined;
    const storedOnBackEdges: number[] = [];
    const added: number[] = [];
    for (let slot = 0; slot < index.count; slot++) {
      const param = this.findParam(header, slot);
      if (!this.mayBeSeen.atEntry(header, slot)) {
        state.set(slot, undefined, undefined);
      } else if (lazy[slot] === 1) {
        if (param === undefined) added.push(slot);
        state.set(slot, param ?? fn.addParam(header, index.types[slot], index.slots[slot]), undefined);
      } else {
        this.storeAtExit(loop.entry.from, slot);
        storedOnBackEdges.push(slot);
        const value = written?.[slot] === 0 ? state.values[slot] : param;
        state.set(slot, value, value);
      }
    }
    later.push(() => {
      for (const edge of header.predecessors) {
        const { values } = this.exits[edge.from.index];
        for (const slot of added) {
          edge.args.push(
            values[slot] ?? edge.from.append(fn.create(Op.Get, index.types[slot], NO_ARGS, index.slots[slot])),
          );
        }
        if (isRetreating(edge)) for (const slot of storedOnBackEdges) this.storeAtExit(edge.from, slot);
      }
    });
    return state;
  }

  /** Walks backwards, to find which writes the block itself overwrites. Returns how many checks it has. */
  private lookAhead({ body }: Block): number {
    const { awaitsWrite } = this;
    let checks = 0;
    this.stretch++;
    this.callsLeft = 0;
    for (let i = body.length - 1; i >= 0; i--) {
      const { op, id } = body[i];
      if (op === Op.Put) {
        const slot = this.index.ofValue[id];
        if (awaitsWrite[slot] === this.stretch) this.isShortLived[id] = 1;
        awaitsWrite[slot] = this.stretch;
      } else if (isCall(op)) {
        this.stretch++;
        this.callsLeft++;
      } else if (isCheck(op)) {
        checks++;
      }
    }
    return checks;
  }

  private walk(block: Block, state: SlotState): void {
    const { body } = block;
    if (body[0].op === Op.Jump) return;
    const { ofValue } = this.index;
    let checksLeft = this.lookAhead(block);
    block.body = emptyArray();
    for (let i = 0; i < body.length; i++) {
      const value = body[i];
      const { op } = value;
      resolveAll(value.args);
      if (op === Op.Put) {
        const slot = ofValue[value.id];
        state.set(slot, value.args[0], state.stored[slot]);
        this.awaitsWrite[slot] = this.isShortLived[value.id] === 1 ? this.stretch : 0;
        // Storing at once frees a host register, but would cost any later check the use of the last checkpoint.
        if (checksLeft === 0 || state.checkpoint === undefined) this.storeIfDoomed(block, slot, state);
        continue;
      }
      if (op === Op.Get) {
        const slot = ofValue[value.id];
        if (state.isPending(slot)) value.replacement = state.values[slot];
        else state.set(slot, value, value);
      } else if (op === Op.Checkpoint) {
        this.placeCheckpoint(block, value, state);
      } else if (op === Op.GuestStore || op === Op.Store) {
        state.checkpoint = undefined;
      } else if (isCheck(op)) {
        checksLeft--;
      } else if (op === Op.Branch || op === Op.Switch) {
        for (const slot of state.pending) this.storeIfDoomed(block, slot, state);
      } else if (settlesAll(op)) {
        for (const slot of state.pending) this.storeHere(block, slot, state);
        state.forgetAll();
        this.stretch++;
        this.callsLeft--;
      }
      if (value.replacement === undefined) block.body.push(value);
    }
  }

  private placeCheckpoint(block: Block, checkpoint: Value, state: SlotState): void {
    if (state.checkpoint !== undefined && this.staleValues(state.checkpoint, state) <= MAX_STALE_VALUES) {
      checkpoint.replacement = state.checkpoint;
      return;
    }
    checkpoint.slots = [];
    for (const slot of state.pending) {
      if (!this.isOverwritten(this.willBeOverwritten, block, slot) || checkpoint.slots.length === MAX_PENDING_STORES) {
        this.storeHere(block, slot, state);
      } else {
        checkpoint.slots.push(this.index.slots[slot]);
        checkpoint.args.push(state.values[slot] as Value);
      }
    }
    state.checkpoint = checkpoint;
  }

  private staleValues({ slots, args }: Value, state: SlotState): number {
    let stale = 0;
    for (let i = 0; i < slots.length; i++) {
      const value = args[i + 1];
      if (value.op !== Op.Const && state.values[this.index.getIndex(slots[i]) as number] !== value) stale++;
    }
    return stale;
  }
}

/**
 * Decides where writes of slots reach memory. One that is overwritten before a call or a return, as most CR and XER
 * updates are, moves into the side exits that could see it, or vanishes. Checks share a checkpoint where they can.
 */
export function sinkStores(fn: Func): void {
  new StoreSinker(fn).run();
}
