import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { RARELY } from '../../ir/flow-builder.js';
import type { Block, Func, Value } from '../../ir/ir.js';
import { Type } from '../../ir/ops.js';
import { decode } from '../decoder.js';
import { countEdge } from '../edge-map.js';
import { getSemantics } from '../semantics/index.js';
import { State } from '../state-layout.js';
import { isBranch, Variant } from '../table/instruction.js';
import { traceInstruction } from '../trace.js';
import { BudgetPlan } from './budget-plan.js';
import { LINK_TABLE, MAX_CALL_DEPTH, NAMED_BY_RECORD } from './calling-convention.js';
import {
  furtherEntries,
  hasKnownTarget,
  InstructionFlags,
  Outside,
  type RegionBlock,
  type RegionGraph,
  Speculation,
  type Target,
} from './graph.js';
import { HookEmitter } from './hook-emitter.js';
import { createLoopIdiomEmitter } from './idioms/bulk-loop.js';
import { regionName, type TranslationOptions, type TranslationTarget } from './region-emitter.js';
import { switchOnAddress } from './target-switch.js';

/** How a module's regions reach the region that has an entry with a given code key. */
export interface Link {
  /** In the module's link table. */
  readonly slot: number;
  /** The region with an entry there, if that is in the same module. */
  readonly neighbour: RegionGraph | undefined;
}

export type Linker = (mode: number, codeKey: number) => Link;

const FURTHER_ENTRY_SHARE = 0.1;

/** Where a guest block's code goes, and how many instructions the budget variable lags by when it starts. */
interface BlockStart {
  readonly block: Block;
  readonly pending: number;
}

/** Translates the control flow of a region; see calling-convention.ts. */
class Translator extends HookEmitter {
  private readonly plan: BudgetPlan;
  private readonly starts: (BlockStart | undefined)[] = [];
  private readonly link: Value;
  private readonly depth: Value;
  /** Forward edges to the entry come here, which makes an entry in an inner loop the header of two nested loops. */
  private readonly outerHeader: Block = this.fn.addBlock();
  private readonly dispatchBlock: Block = this.fn.addBlock();
  private readonly dispatchTarget: number = this.newVariable();
  private current: RegionBlock;
  private makesCalls = false;
  private flags = 0;
  /** Adds the current instruction to the trace, once it is sure to complete here. */
  private commitTrace: (() => void) | undefined;

  constructor(
    region: RegionGraph,
    target: TranslationTarget,
    options: TranslationOptions,
    private readonly linker: Linker,
  ) {
    super(region, target, options);
    this.plan = new BudgetPlan(region);
    this.current = region.blocks[0];
    [, this.link, this.depth] = this.fn.entry.params;
    this.fn.sideExit = { callee: this.fn.callee('resume'), args: [this.link, this.depth, this.i32(this.name)] };
  }

  translate(): Func {
    const first = this.fn.addBlock();
    this.starts[0] = { block: first, pending: 0 };
    for (const { block } of furtherEntries(this.region))
      this.starts[block] ??= { block: this.fn.addBlock(), pending: 0 };
    this.block = this.outerHeader;
    this.jump(first);
    for (const index of this.plan.order) this.translateBlock(index);
    this.translateDispatchBlock();
    this.translateEntry();
    return this.fn;
  }

  branch(condition: Value, target: Value, update: () => void): void {
    const { takenProbability, next } = this.current;
    const isOneSided = takenProbability === 0 || takenProbability === 1;
    if (isOneSided) this.guard(takenProbability === 1 ? condition : this.not(condition));
    update();
    const { address, pending } = this;
    const takeBranch = (): void => {
      this.moveTo(address);
      this.pending = pending;
      this.take(target);
    };
    const passBranch = (): void => {
      this.commitBranch(address, () => this.at(address + 4));
      this.pending = pending + 1;
      this.goTo(next as Target);
    };
    if (isOneSided) {
      (takenProbability === 1 ? takeBranch : passBranch)();
      return;
    }
    const [taken, passed] = [this.fn.addBlock(), this.fn.addBlock()];
    this.branchTo(condition, taken, passed, takenProbability);
    this.block = taken;
    takeBranch();
    this.block = passed;
    passBranch();
  }

  private get name(): number {
    const [{ address, record }] = this.region.blocks;
    return this.target.flat ? address : record + (address & PAGE_OFFSET_MASK) + NAMED_BY_RECORD;
  }

  private translateEntry(): void {
    const [{ address, record }] = this.region.blocks;
    this.block = this.fn.entry;
    this.putSlot(this.budget, this.fn.entry.params[0]);
    this.pending = 0;
    const pc = this.fn.entry.params[3];
    const leave = (callee: string): void => this.tailCall(callee, this.remainingBudget, this.link, this.depth, pc);
    if (this.region.isPositionIndependent) this.position.computePicBase(pc, leave);
    if (furtherEntries(this.region).length > 0) {
      const isFurther = this.ne(pc, this.at(address));
      this.when(isFurther, () => this.translateFurtherEntries(pc), undefined, FURTHER_ENTRY_SHARE);
    }
    this.moveTo(address);
    if (!this.target.flat) {
      // A link goes by code key alone, and another address space may have other code there.
      const isElsewhere = this.region.isPositionIndependent
        ? this.i32(0)
        : this.not(this.isPageMapped(address, record));
      const elsewhere = (): void => this.tailCall('dispatch', this.remainingBudget, this.link, this.depth, address);
      this.when(isElsewhere, elsewhere, undefined, RARELY);
      this.knowPage(address, record);
    }
    this.guardBudget(this.plan.need[0]);
    if (this.makesCalls) this.guard(this.lt(this.depth, MAX_CALL_DEPTH));
    this.emitEntryHooks(this.region.blocks[0]);
    this.jump(this.outerHeader);
  }

  private translateFurtherEntries(pc: Value): void {
    const leave = (callee: string) => (): void =>
      this.tailCall(callee, this.remainingBudget, this.link, this.depth, this.name, pc);
    if (this.makesCalls) this.when(this.le(MAX_CALL_DEPTH, this.depth), leave('resume'), undefined, RARELY);
    const otherwise = this.region.dispatchBlock.length === 0 ? leave('resume') : (): void => this.goToDispatchBlock(pc);
    switchOnAddress(this, this.position.nominal(pc), this.region.loopEntries, (entry) => this.enter(entry), otherwise);
  }

  private goToDispatchBlock(target: Value): void {
    this.putSlot(this.dispatchTarget, target);
    this.putSlot(this.budget, this.remainingBudget);
    this.jump(this.dispatchBlock);
  }

  private translateDispatchBlock(): void {
    this.block = this.dispatchBlock;
    this.pending = 0;
    const target = this.getSlot(this.dispatchTarget);
    const miss = (): void => this.tailCall('miss', this.remainingBudget, this.link, this.depth, this.name, target);
    switchOnAddress(this, this.position.nominal(target), this.region.dispatchBlock, (entry) => this.enter(entry), miss);
  }

  /** Comes to a block knowing nothing. */
  private enter({ address, block }: Target): void {
    this.moveTo(address);
    this.guardBudget(this.plan.need[block]);
    this.guardPage(address, this.region.blocks[block].record);
    this.emitEntryHooks(this.region.blocks[block]);
    this.jump((this.starts[block] as BlockStart).block);
  }

  private translateBlock(index: number): void {
    const start = this.starts[index];
    if (start === undefined) return;
    const block = this.region.blocks[index];
    this.current = block;
    this.block = start.block;
    this.pending = start.pending;
    this.moveTo(block.address);
    if (this.plan.predecessorCounts[index] > 1) this.skipAheadInLoop(index);
    // If this is a loop header, checks that are hoisted out of the loop leave through a copy of this checkpoint.
    if (this.plan.predecessorCounts[index] > 1) this.currentCheckpoint();
    for (const [i, word] of block.words.entries()) {
      if (i > 0) this.moveTo(block.address + 4 * i);
      this.accessProfile = block.accessProfiles?.[i];
      this.flags = block.instructionFlags?.[i] ?? 0;
      this.emitInstructionHooks(block, i);
      const goesOn = this.translateInstruction(word, this.plan.need[index] - i - 1);
      if (!goesOn) return;
    }
    this.goTo(block.next as Target);
  }

  /** Back edges, which are translated later, come in after this code. */
  private skipAheadInLoop(index: number): void {
    const idiomEmitter = this.options.bulkLoops
      ? createLoopIdiomEmitter(this, this.region, this.target, this.current)
      : undefined;
    if (idiomEmitter === undefined) return;
    idiomEmitter.emit(this.budget, this.pending + this.plan.need[index]);
    this.starts[index] = { block: this.block, pending: this.pending };
  }

  /** `need` is the budget that the code after the instruction relies on. Returns false after a branch. */
  private translateInstruction(word: number, need: number): boolean {
    const instruction = decode(word);
    const { address, pending } = this;
    const branches = instruction !== undefined && isBranch(instruction);
    this.hasInlineSlowPath = (this.flags & InstructionFlags.SlowPath) !== 0;
    this.slowPath = undefined;
    if (instruction === undefined) {
      this.require(this.i32(0));
    } else {
      this.instruction = instruction;
      this.word = word;
      if (this.target.traced) this.commitTrace = traceInstruction(this, this.i32(word));
      this.checkAvailability();
      getSemantics(instruction)(this);
      if (!branches) this.commitTrace?.();
    }
    if (this.slowPath !== undefined) {
      this.isLineKnown = false;
      const fastPath = this.block;
      this.block = this.slowPath;
      this.moveTo(address);
      this.pending = pending;
      if (branches) this.tailCall('step', this.remainingBudget, this.link, this.depth, this.pc);
      else this.interpretAndRejoin(fastPath, need);
    }
    this.pending = pending + 1;
    return !branches;
  }

  /** The branch at an address is now sure to complete here. */
  private commitBranch(address: number, destination: () => Value): void {
    this.commitTrace?.();
    if (!(this.flags & InstructionFlags.Counted) || this.instruction.flow === 'return-from-interrupt') return;
    countEdge(this, this.at(address), destination(), this.i32((this.region.edgeMapSize as number) - 1));
  }

  private interpretAndRejoin(fastPath: Block, need: number): void {
    const { address, pending } = this;
    this.afterCall(this.call('step', Type.I32, ...this.callArguments(this.pc, address + 4)), address + 4, need);
    this.guardPage(address, this.current.record);
    this.putSlot(this.budget, this.add(this.getSlot(this.budget), pending + 1));
    const after = this.fn.addBlock();
    this.jump(after);
    this.block = fastPath;
    this.jump(after);
    this.block = after;
  }

  private callArguments(pc: Value, returnAddress: number): Value[] {
    this.makesCalls = true;
    return [this.remainingBudget, this.at(returnAddress), this.add(this.depth, 1), pc];
  }

  /** One comparison serves for an exhausted budget and for `UNWIND`, which the side exit passes on. */
  private afterCall(budget: Value, returnAddress: number, need: number): void {
    this.forgetSlots();
    this.putSlot(this.budget, budget);
    this.pending = 0;
    this.moveTo(returnAddress);
    this.guardBudget(need);
    if (!this.target.flat) this.guard(this.isInMode(this.get(State.Msr)));
  }

  /** Emits the taken side of the current branch, which has not been counted yet. */
  private take(target: Value): void {
    const { targets, hasAllTargets, matchesOffsets, next } = this.current;
    const { flow } = this.instruction;
    const { address, pending } = this;
    const isDirect = hasKnownTarget(this.instruction, this.region.isPositionIndependent);
    const links = flow !== 'return-from-interrupt' && this.isVariant(Variant.Link);
    const returnSite = links ? next : this.current.returnSite;
    const returned = this.fn.addBlock();
    const budget = this.fn.addParam(returned, Type.I32);
    const counted = (destination: Value): void => {
      this.commitBranch(address, () => destination);
      this.moveTo(address);
      this.pending = pending + 1;
    };
    const onMatch = (known: Target): void => {
      const destination = matchesOffsets ? target : this.at(known.address);
      counted(destination);
      if (known.block !== Outside.Linked || returnSite === undefined) {
        if (matchesOffsets) this.jumpToRegion(known, target);
        else this.goTo(known);
        return;
      }
      const args = this.callArguments(destination, returnSite.address);
      this.reach(
        known,
        (callee) => this.jump(returned, this.call(callee, Type.I32, ...args)),
        (slot) => this.jump(returned, this.callIndirect(LINK_TABLE, slot, Type.I32, ...args)),
      );
    };
    const onMiss = (): void => {
      if (!links && hasAllTargets && this.region.speculation !== Speculation.None) {
        // The interpreter runs the branch again, and so records the new target.
        this.sideExit(address, pending);
        return;
      }
      counted(target);
      if (returnSite === undefined) this.leave(target, flow !== 'branch-to-count');
      else this.jump(returned, this.call('dispatch', Type.I32, ...this.callArguments(target, returnSite.address)));
    };

    if (this.current.usesDispatchBlock) {
      counted(target);
      this.goToDispatchBlock(target);
    } else if (isDirect) {
      onMatch(targets[0]);
    } else if (flow === 'branch-to-link' && hasAllTargets) {
      this.guard(this.eq(target, this.at(targets[0].address)));
      onMatch(targets[0]);
    } else if (matchesOffsets) {
      // The callee checks the page.
      const offsets = targets.map((known) => ({ ...known, address: known.address & PAGE_OFFSET_MASK }));
      switchOnAddress(this, this.and(target, PAGE_OFFSET_MASK), offsets, onMatch, onMiss);
    } else {
      switchOnAddress(this, this.position.nominal(target), targets, onMatch, onMiss);
    }
    if (returnSite === undefined || returned.predecessors.length === 0) return;
    this.block = returned;
    this.afterCall(budget, returnSite.address, returnSite.block >= 0 ? this.plan.need[returnSite.block] : 0);
    this.goTo(returnSite, true);
  }

  private leave(target: Value, mayReturn: boolean): void {
    const budget = this.remainingBudget;
    const dispatch = (): void => this.tailCall('dispatch', budget, this.link, this.depth, target);
    if (mayReturn) this.when(this.eq(target, this.link), () => this.return(budget), dispatch, 1 - RARELY);
    else dispatch();
  }

  private sideExit(address: number, pending: number): void {
    const budget = this.sub(this.getSlot(this.budget), pending);
    this.tailCall('resume', budget, this.link, this.depth, this.name, this.at(address));
  }

  /** Emits the way to another region: by its name if it is a neighbour and is still installed, or else by the table. */
  private reach({ codeKey }: Target, byName: (callee: string) => void, bySlot: (slot: number) => void): void {
    if (codeKey === undefined) {
      byName('dispatch');
      return;
    }
    const { slot, neighbour } = this.linker(this.region.mode, codeKey);
    if (neighbour !== undefined) {
      const { validityCell } = neighbour;
      const isGone = this.ne(this.loadHost(0, validityCell.address), validityCell.value);
      this.when(isGone, () => bySlot(slot), undefined, RARELY);
      byName(regionName(neighbour));
    } else {
      bySlot(slot);
    }
  }

  private jumpToRegion(edge: Target, pc: Value): void {
    const args = [this.remainingBudget, this.link, this.depth, pc];
    this.reach(
      edge,
      (callee) => this.tailCall(callee, ...args),
      (slot) => this.tailCallIndirect(LINK_TABLE, slot, ...args),
    );
  }

  private goTo(edge: Target, hasCalled = false): void {
    const { address } = edge;
    if (edge.block === Outside.Cold) {
      this.sideExit(address, this.pending);
      return;
    }
    if (edge.block === Outside.Linked) {
      this.jumpToRegion(edge, this.at(address));
      return;
    }
    const { record } = this.region.blocks[edge.block];
    if (!hasCalled) this.moveTo(address);
    if (!hasCalled && this.plan.isChecked(edge)) this.guardBudget(this.plan.need[edge.block]);
    if (hasCalled || record !== this.current.record) this.guardPage(address, record);
    if (hasCalled) this.emitEntryHooks(this.region.blocks[edge.block]);
    else this.emitEdgeHooks(this.current, this.region.blocks[edge.block]);

    // A block that is reached from here alone goes on in the same IR block. Two paths may share a call's `next`.
    const isShared = this.plan.predecessorCounts[edge.block] > 1 || (edge === this.current.next && this.hasTwoWaysOn);
    this.starts[edge.block] ??= { block: isShared ? this.fn.addBlock() : this.block, pending: this.pending };
    if (!isShared) return;
    const start = this.starts[edge.block] as BlockStart;
    this.putSlot(this.budget, this.add(this.getSlot(this.budget), start.pending - this.pending));
    this.jump(edge.block === 0 && this.current.address < address ? this.outerHeader : start.block);
  }

  /** Whether the block ends in a conditional call. */
  private get hasTwoWaysOn(): boolean {
    const { takenProbability } = this.current;
    return takenProbability > 0 && takenProbability < 1 && this.isVariant(Variant.Link);
  }

  private guardBudget(need: number): void {
    this.guard(this.le(need + this.pending, this.getSlot(this.budget)));
  }
}

export function translateRegion(
  region: RegionGraph,
  target: TranslationTarget,
  options: TranslationOptions,
  linker: Linker,
): Func {
  return new Translator(region, target, options, linker).translate();
}
