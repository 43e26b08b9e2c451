import { decode } from '../../frontend/decoder.js';
import { BranchOption, FIELDS, fieldValue } from '../../frontend/table/fields.js';
import type { Core } from '../../runtime/core.js';
import { Access, NO_FRAME } from '../../runtime/core-callbacks.js';
import { getHostEnd } from '../../runtime/mmu/data-path.js';

export interface GuestFunction {
  readonly name: string;
  readonly address: number;
}

export type FunctionFinder = (address: number) => GuestFunction | undefined;

const MAX_STACK_DEPTH = 256;
const STACK_POINTER = 1;
/** Where a function saves its return address, within its caller's frame. */
const SAVED_LINK_OFFSET = 4;
/** How far a prologue or an epilogue is looked for, in instructions. */
const SCAN_LIMIT = 32;

/** Reads a word without side effects; `undefined` unless it is in memory. */
function peek(core: Core, address: number, access: Access): number | undefined {
  const mapping = address % 4 === 0 ? core.callbacks.translate(address >>> 0, access, core.state.msr) : undefined;
  if (mapping === undefined || mapping.frame === NO_FRAME) return undefined;
  return core.memory.readValue(getHostEnd(mapping, address), 4);
}

function stackEffect(core: Core, address: number): 'push' | 'pop' | 'return' | 'jump' | undefined {
  const word = peek(core, address, Access.Execute) ?? 0;
  const instruction = decode(word);
  if (instruction === undefined) return 'jump';
  const { mnemonic, operands, flow } = instruction;
  if (mnemonic === 'bclr' && (fieldValue(word, FIELDS.BO) & BranchOption.Always) === BranchOption.Always)
    return 'return';
  if (flow !== 'next') return 'jump';
  if (mnemonic.startsWith('stwu')) return fieldValue(word, FIELDS.rA) === STACK_POINTER ? 'push' : undefined;
  const writesGpr = operands[0] === 'rD' || operands[0] === 'rA';
  return writesGpr && fieldValue(word, FIELDS[operands[0]]) === STACK_POINTER ? 'pop' : undefined;
}

/** Whether the function that starts at `start` has a stack frame of its own when it is at `pc`. */
function hasFrame(core: Core, start: number, pc: number): boolean {
  for (let at = pc; at < pc + 4 * SCAN_LIMIT; at += 4) {
    const effect = stackEffect(core, at);
    if (effect === 'jump') break;
    if (effect !== undefined) return effect === 'pop';
  }
  for (let at = start; at < Math.min(pc, start + 4 * SCAN_LIMIT); at += 4) {
    if (stackEffect(core, at) === 'push') return true;
  }
  return false;
}

/** An address within each active function, the innermost first, from the back chain of the PowerPC ABIs. */
export function callStack(core: Core, findFunction: FunctionFinder): number[] {
  const { pc, lr, gpr } = core.state;
  const stack = [pc];
  let frame = gpr[STACK_POINTER];
  const current = findFunction(pc);
  const caller = findFunction(lr - 4);
  // Until it makes a call of its own, a function's return address may be in LR alone.
  if (current !== undefined && caller !== undefined && caller.address !== current.address) {
    stack.push(lr - 4);
    if (hasFrame(core, current.address, pc)) frame = peek(core, frame, Access.Read) ?? 0;
  }
  while (stack.length < MAX_STACK_DEPTH) {
    const outer = peek(core, frame, Access.Read);
    if (outer === undefined || outer <= frame) break;
    const returnAddress = peek(core, outer + SAVED_LINK_OFFSET, Access.Read);
    if (!returnAddress || peek(core, returnAddress - 4, Access.Execute) === undefined) break;
    stack.push(returnAddress - 4);
    frame = outer;
  }
  return stack;
}
