import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { InstructionFlags, SOLE_HOOK_SHIFT } from '../../frontend/region/graph.js';
import type { Access } from '../core-callbacks.js';

/** An inclusive range of effective addresses. */
export interface AddressBounds {
  readonly first: number;
  readonly last: number;
}

export const ALL_ADDRESSES: AddressBounds = { first: 0, last: 0xffffffff };

export type InstructionCallback = (address: number, word: number) => void;

export interface EdgeHook extends AddressBounds {
  /** Of the map: see frontend/edge-map.ts. */
  readonly size: number;
}

export interface InstructionHook extends AddressBounds {
  /** Compiled code may pass over the instructions that are sure to follow in line after one that it has called for. */
  readonly isForBlocks?: boolean;
  /** Where a block is sure to start, it calls this in place of `callback`. A core has at most one such hook. */
  readonly direct?: (address: number) => void;
  /** Runs before the instruction. If it stops the core, moves the PC or raises, the instruction does not run. */
  readonly callback: InstructionCallback;
}

export interface Watchpoint extends AddressBounds {
  /** Bits of `Access`. */
  readonly accesses: number;
  /**
   * Runs before a write and after a read, once the access is known not to fault. `value` is a bigint when `size` is 8.
   * It may cancel the instruction with `Core.abandonInstruction`.
   */
  readonly callback: (access: Access, address: number, size: number, value: number | bigint) => void;
}

export function overlaps(range: AddressBounds, first: number, last: number): boolean {
  return range.first <= last && first <= range.last;
}

export function overlapsPage(range: AddressBounds, address: number): boolean {
  return overlaps(range, (address & ~PAGE_OFFSET_MASK) >>> 0, (address | PAGE_OFFSET_MASK) >>> 0);
}

/** The lists are replaced, never changed, so a callback may add and remove hooks while they are walked. */
export class CoreHooks {
  instructions: readonly InstructionHook[] = [];
  memory: readonly Watchpoint[] = [];
  edges: EdgeHook | undefined;
  direct: InstructionHook['direct'];

  /** The callback of each instruction hook, at a number that it keeps. None has number 0. */
  readonly callbacks: (InstructionCallback | undefined)[] = [undefined];
  private readonly numbers = new Map<InstructionHook, number>();

  addInstructionHook(hook: InstructionHook): void {
    const free = this.callbacks.indexOf(undefined, 1);
    const number = free < 0 ? this.callbacks.length : free;
    this.callbacks[number] = hook.callback;
    this.numbers.set(hook, number);
    this.direct ??= hook.direct;
    this.instructions = [...this.instructions, hook];
  }

  removeInstructionHook(hook: InstructionHook): void {
    this.callbacks[this.numbers.get(hook) ?? 0] = undefined;
    if (this.numbers.delete(hook) && hook.direct !== undefined) this.direct = undefined;
    this.instructions = this.instructions.filter((other) => other !== hook);
  }

  hasInstructionHook(address: number): boolean {
    return this.instructions.some((hook) => overlaps(hook, address, address + 3));
  }

  /** The bits of `InstructionFlags` that an instruction needs for its hooks. */
  getInstructionFlags(address: number): number {
    if (!this.instrumentsAny(address, address + 3)) return 0;
    let flags = this.edges !== undefined && overlaps(this.edges, address, address + 3) ? InstructionFlags.Counted : 0;
    const hooks = this.instructions.filter((hook) => overlaps(hook, address, address + 3));
    for (const { isForBlocks, first } of hooks) {
      flags |= isForBlocks && address > first ? InstructionFlags.BlockHooked : InstructionFlags.Hooked;
    }
    if (hooks.length !== 1) return flags;
    if (hooks[0].direct !== undefined && flags & InstructionFlags.BlockHooked) flags |= InstructionFlags.HookedDirectly;
    return flags | ((this.numbers.get(hooks[0]) as number) << SOLE_HOOK_SHIFT);
  }

  /** Whether any instruction from `first` to `last` needs one. */
  instrumentsAny(first: number, last: number): boolean {
    const { edges, instructions } = this;
    return (
      (edges !== undefined && overlaps(edges, first, last)) || instructions.some((hook) => overlaps(hook, first, last))
    );
  }

  hasHookInPage(address: number): boolean {
    return this.instructions.some((hook) => overlapsPage(hook, address));
  }

  /** The kinds of access that have a watchpoint anywhere in the page. */
  getWatchpointAccesses(address: number): number {
    let accesses = 0;
    for (const hook of this.memory) if (overlapsPage(hook, address)) accesses |= hook.accesses;
    return accesses;
  }
}
