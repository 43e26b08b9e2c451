import type { Instruction } from '../../frontend/table/instruction.js';
import type { CoreCallbacks, CoreException } from '../core-callbacks.js';
import type { DataPath } from '../mmu/data-path.js';
import type { CoreState } from './core-state.js';

/** All that an instruction which touches no memory needs of its core. */
export interface RegisterHost {
  readonly state: CoreState;
  /** Ends the instruction with an exception. */
  raise(exception: CoreException): void;
}

/** What any instruction may use of its core. */
export interface InstructionHost extends RegisterHost {
  readonly data: DataPath;
  readonly callbacks: CoreCallbacks;
  readonly hasLinuxEmulation: boolean;
  readonly isAbandoned: boolean;
  abandonInstruction(): void;
}

/**
 * Carries out one instruction. Its availability and privilege have been checked, and the PC is its address.
 * It completes on return unless it raises, abandons or completes itself.
 */
export type HostInstruction = (core: InstructionHost, word: number, instruction: Instruction) => void;
