import { DIRECT_LINE } from '../../common/memory-map.js';
import { RARELY } from '../../ir/flow-builder.js';
import type { Value } from '../../ir/ir.js';
import { Type } from '../../ir/ops.js';
import { lineEndAfter } from '../decoder.js';
import { emitHookCall, instructionsCompleted, Line } from '../progress.js';
import { UNWIND } from './calling-convention.js';
import { InstructionFlags, type RegionBlock, SOLE_HOOK_SHIFT } from './graph.js';
import { HOOK_TRAMPOLINE } from './hook-trampoline.js';
import { RegionEmitter } from './region-emitter.js';

function isHookedDirectly({ instructionFlags }: RegionBlock): boolean {
  return ((instructionFlags?.[0] ?? 0) & InstructionFlags.HookedDirectly) !== 0;
}

function getLineEnd({ address, words }: RegionBlock): number {
  return lineEndAfter(address + 4 * (words.length - 1), words[words.length - 1]);
}

/** The part of the translator that has a region call the hooks of its instructions and blocks. */
export abstract class HookEmitter extends RegionEmitter {
  /** Whether the block hooks know that the next instruction follows in line. */
  protected isLineKnown = false;

  override get pc(): Value {
    return this.at(this.address);
  }

  /** For each instruction of a block, in order. */
  protected emitInstructionHooks(block: RegionBlock, index: number): void {
    if (index === 0) this.isLineKnown = isHookedDirectly(block);
    const needed = this.isLineKnown ? InstructionFlags.Hooked : InstructionFlags.AnyHook;
    if (((block.instructionFlags?.[index] ?? 0) & needed) === 0) return;
    this.callHooks(block, index);
    this.isLineKnown = true;
  }

  /** For a way into a block that knows nothing of the instruction before. */
  protected emitEntryHooks(block: RegionBlock): void {
    if (isHookedDirectly(block)) this.callHooks(block, 0);
  }

  /** For the way from the end of `current`. */
  protected emitEdgeHooks(current: RegionBlock, block: RegionBlock): void {
    if (!isHookedDirectly(block)) return;
    const followsBranch = getLineEnd(current) < current.address + 4 * current.words.length;
    if (followsBranch) {
      const [{ pc }, budget] = [this, this.remainingBudget];
      const count = instructionsCompleted(this, budget);
      this.storeHost(0, DIRECT_LINE + Line.Pc, pc);
      this.storeHost(0, DIRECT_LINE + Line.Count, count);
      this.storeHost(0, DIRECT_LINE + Line.Last, getLineEnd(block));
      this.emitHookReturn(
        block,
        emitHookCall(this, budget, pc, count, () => this.call('block', Type.None, pc)),
      );
    } else if (this.isLineKnown && block.address === getLineEnd(current)) {
      this.storeHost(0, DIRECT_LINE + Line.Last, getLineEnd(block));
    } else {
      this.callHooks(block, 0);
    }
  }

  private callHooks(block: RegionBlock, index: number): void {
    const hook = (block.instructionFlags?.[index] ?? 0) >> SOLE_HOOK_SHIFT;
    const mayRun = this.call(
      HOOK_TRAMPOLINE,
      Type.I32,
      this.remainingBudget,
      this.pc,
      block.words[index],
      getLineEnd(block),
      hook,
    );
    this.emitHookReturn(block, this.not(mayRun));
  }

  private emitHookReturn({ record }: RegionBlock, isDisturbed: Value): void {
    const { address } = this;
    this.forgetSlots();
    this.when(isDisturbed, () => this.return(UNWIND), undefined, RARELY);
    this.moveTo(address);
    this.guardPage(address, record);
  }
}
