import {
  INTERRUPT_RECORD_BYTES,
  INTERRUPT_STACK,
  INTERRUPT_STACK_SLOTS,
  INTERRUPTS_TAKEN,
  VARIABLES_END,
} from '../../common/memory-map.js';
import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import type { Core } from '../core.js';

/** The depth saturates here. */
export const MAX_INTERRUPT_DEPTH: number = 1 << 20;

/** Byte offsets within a slot of `INTERRUPT_STACK`. */
export const enum InterruptRecord {
  Interrupt = 0,
  Pc = 4,
  Msr = 8,
  Dear = 12,
  Esr = 16,
  Lr = 20,
}

/** The registers as an interrupt was taken. */
export interface ActiveInterrupt {
  /** The number of its IVOR. */
  readonly interrupt: number;
  /** The return address. */
  readonly pc: number;
  readonly msr: number;
  readonly dear: number;
  readonly esr: number;
  readonly lr: number;
}

/** Code that runs with either of these is in no handler, or in one that has long since dealt with its interrupt. */
export const OUTSIDE_HANDLERS: number = Msr.EE | Msr.PR;

/**
 * The interrupts that have been taken and not returned from, which tell how a crash began. The guest cannot see them.
 * They lie in Wasm memory, and whatever takes an interrupt or returns from one must do as `push` and `pop` do.
 */
export class InterruptStack {
  private readonly words: Uint32Array;
  private readonly spr: Uint32Array;

  constructor({ memory, state }: Core) {
    this.words = new Uint32Array(memory.wasm.buffer, 0, VARIABLES_END / 4);
    this.spr = state.spr;
  }

  /** How many interrupts have ever been taken, modulo 2^32. */
  get taken(): number {
    return this.words[INTERRUPTS_TAKEN >> 2];
  }

  /** How many are active. */
  get depth(): number {
    return this.words[State.ActiveInterruptCount >> 2];
  }

  /** The first few that are active, and the last. */
  get active(): ActiveInterrupt[] {
    return Array.from({ length: Math.min(this.depth, INTERRUPT_STACK_SLOTS) }, (_, index) => this.at(index));
  }

  /** After its return, an entry stays until another overwrites it. */
  at(index: number): ActiveInterrupt {
    const entry = this.words.subarray((INTERRUPT_STACK + index * INTERRUPT_RECORD_BYTES) >> 2);
    return {
      interrupt: entry[InterruptRecord.Interrupt >> 2],
      pc: entry[InterruptRecord.Pc >> 2],
      msr: entry[InterruptRecord.Msr >> 2],
      dear: entry[InterruptRecord.Dear >> 2],
      esr: entry[InterruptRecord.Esr >> 2],
      lr: entry[InterruptRecord.Lr >> 2],
    };
  }

  /** Call once DEAR and ESR are set. `pc` and `msr` are those of the interrupted code. */
  push(interrupt: number, pc: number, msr: number): void {
    const { words, spr } = this;
    const depth = msr & OUTSIDE_HANDLERS ? 0 : words[State.ActiveInterruptCount >> 2];
    words[State.ActiveInterruptCount >> 2] = Math.min(depth + 1, MAX_INTERRUPT_DEPTH);
    words[INTERRUPTS_TAKEN >> 2]++;
    const entry = INTERRUPT_STACK + Math.min(depth, INTERRUPT_STACK_SLOTS - 1) * INTERRUPT_RECORD_BYTES;
    words[(entry + InterruptRecord.Interrupt) >> 2] = interrupt;
    words[(entry + InterruptRecord.Pc) >> 2] = pc;
    words[(entry + InterruptRecord.Msr) >> 2] = msr;
    words[(entry + InterruptRecord.Dear) >> 2] = spr[Spr.DEAR];
    words[(entry + InterruptRecord.Esr) >> 2] = spr[Spr.ESR];
    words[(entry + InterruptRecord.Lr) >> 2] = spr[Spr.LR];
  }

  /** For rfi, rfci and rfmci. */
  pop(): void {
    if (this.depth > 0) this.words[State.ActiveInterruptCount >> 2]--;
  }

  clear(): void {
    this.words[State.ActiveInterruptCount >> 2] = 0;
  }
}
