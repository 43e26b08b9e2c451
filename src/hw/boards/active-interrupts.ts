/** What the interrupts that a guest has not returned from say about it. */
import { decode } from '../../frontend/decoder.js';
import { Spr } from '../../frontend/spr.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import { Variant } from '../../frontend/table/instruction.js';
import { getWordAt } from '../../runtime/supervisor/branches.js';
import type { ActiveInterrupt } from '../../runtime/supervisor/interrupt-stack.js';
import { getIvor, Interrupt } from '../../runtime/supervisor/interrupts.js';
import type { Processor } from '../../runtime/supervisor/processor.js';

// biome-ignore format: a table
const FAULTS: readonly Interrupt[] = [
  Interrupt.MachineCheck, Interrupt.DataStorage, Interrupt.InstructionStorage, Interrupt.Alignment, Interrupt.Program,
  Interrupt.DataTlbMiss, Interrupt.InstructionTlbMiss, Interrupt.SpeUnavailable, Interrupt.FloatData,
  Interrupt.FloatRound,
];

/** A vector table may branch to a default handler, by way of a weak symbol. */
const MAX_BRANCHES_FROM_VECTOR = 3;

/** Whether it says that an instruction went wrong, unlike a timer, an input or `sc`. */
export function isFault(entry: ActiveInterrupt | undefined): boolean {
  return entry !== undefined && FAULTS.includes(entry.interrupt);
}

export function getVector({ core }: Processor, { interrupt }: ActiveInterrupt): number {
  return (core.state.spr[Spr.IVPR] | core.state.spr[getIvor(interrupt)]) >>> 0;
}

/** The first fault and what followed it; before it, any interrupt whose vector it was at. Empty without a fault. */
export function causeAmong(processor: Processor, open: readonly ActiveInterrupt[]): ActiveInterrupt[] {
  let first = open.findIndex(isFault);
  if (first < 0) return [];
  while (first > 0 && open[first].pc === getVector(processor, open[first - 1])) first--;
  return open.slice(first);
}

/** Whether the handler has done nothing but branch to where the core is now. */
export function waitsAtVector(processor: Processor, entry: ActiveInterrupt | undefined): boolean {
  if (entry === undefined) return false;
  const { pc, msr } = processor.core.state;
  let address = getVector(processor, entry);
  for (let branches = 0; branches < MAX_BRANCHES_FROM_VECTOR && address !== pc; branches++) {
    const word = getWordAt(processor, address, msr);
    if (word === undefined || decode(word)?.flow !== 'branch') return false;
    address = (fieldValue(word, FIELDS.LI) + (word & Variant.Absolute ? 0 : address)) >>> 0;
  }
  return address === pc;
}
