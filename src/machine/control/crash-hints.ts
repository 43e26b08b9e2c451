/** The likely cause of a crash on a board, and its remedy. */

import { hex } from '../../common/bytes.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import { Spr } from '../../frontend/spr.js';
import { getVector } from '../../hw/boards/active-interrupts.js';
import type { BoardHardware } from '../../hw/boards/board-hardware.js';
import { CCSR_BYTES } from '../../hw/boards/system-bus.js';
import { explainRefusal } from '../../linux-user/kernel/illegal-instruction.js';
import { Esr } from '../../runtime/supervisor/bits.js';
import { getWordAt } from '../../runtime/supervisor/branches.js';
import type { ActiveInterrupt } from '../../runtime/supervisor/interrupt-stack.js';
import { getIvor, Interrupt } from '../../runtime/supervisor/interrupts.js';

const BAD_JUMP = 'if a call or a return led there, LR says from where';
const SPE_EXCEPTION = 'SPEFSCR enables this floating-point exception';

/** For an interrupt that comes again as soon as its handler returns. */
const ACKNOWLEDGEMENTS: Partial<Record<Interrupt, string>> = {
  [Interrupt.Decrementer]: 'writing TSR[DIS]',
  [Interrupt.FixedInterval]: 'writing TSR[FIS]',
  [Interrupt.Watchdog]: 'writing TSR[WIS]',
  [Interrupt.Debug]: 'clearing DBSR',
  [Interrupt.External]: "serving the device, and reading the MPIC's IACK",
  [Interrupt.CriticalInput]: 'serving the device',
};

/** Whether the lowest 32 bits of an address are those of one in the CCSR. */
function isLikeCcsr({ bus }: BoardHardware, address: number): boolean {
  return (address - bus.ccsrBase) >>> 0 < CCSR_BYTES;
}

function programHint({ processor }: BoardHardware, { pc, msr, esr }: ActiveInterrupt): string | undefined {
  if (esr & Esr.PTR) return 'a trap instruction, as for a failed assertion or __builtin_trap';
  if (esr & Esr.PPR) return 'this instruction is privileged, and MSR[PR] was set';
  const word = getWordAt(processor, pc, msr);
  return word === undefined ? undefined : explainRefusal(word, { kind: 'illegal' }, processor.core);
}

function busErrorHint(hardware: BoardHardware): string | undefined {
  const { spr } = hardware.core.state;
  const { ccsrBase, ramBytes } = hardware.bus;
  const address = spr[Spr.MCARU] * ADDRESS_SPACE + spr[Spr.MCAR];
  if (address === 0) return undefined;
  const known = `nothing answers at physical address ${hex(address)}; RAM ends at ${hex(ramBytes)}`;
  const remedy = isLikeCcsr(hardware, address) ? `, so MAS7 must be ${hex(Math.floor(ccsrBase / ADDRESS_SPACE))}` : '';
  return `${known}, and the CCSR is at ${hex(ccsrBase)}${remedy}`;
}

function causeHint(hardware: BoardHardware, entry: ActiveInterrupt): string | undefined {
  const { pc, dear, esr } = entry;
  const access = `${esr & Esr.ST ? 'write to' : 'read from'} ${hex(dear)}`;
  switch (entry.interrupt) {
    case Interrupt.Program:
      return programHint(hardware, entry);
    case Interrupt.MachineCheck:
      return busErrorHint(hardware);
    case Interrupt.DataTlbMiss: {
      const ccsr = `; the CCSR needs an entry of its own, for physical ${hex(hardware.bus.ccsrBase)}`;
      return `no TLB entry maps the ${access}${isLikeCcsr(hardware, dear) ? ccsr : ''}`;
    }
    case Interrupt.InstructionTlbMiss:
      return `no TLB entry maps the code at ${hex(pc)}; ${BAD_JUMP}`;
    case Interrupt.DataStorage:
      return esr & (Esr.BO | Esr.DLK | Esr.ILK) ? undefined : `its TLB entry does not permit the ${access}`;
    case Interrupt.InstructionStorage:
      return `its TLB entry does not permit running the code at ${hex(pc)}; ${BAD_JUMP}`;
    case Interrupt.Alignment:
      return `this instruction cannot make the ${access}, because of its alignment or its cache attributes`;
    case Interrupt.SpeUnavailable:
      return 'set MSR[SPE] before the first SPE or double-precision instruction';
    case Interrupt.FloatData:
    case Interrupt.FloatRound:
      return SPE_EXCEPTION;
    case Interrupt.SystemCall:
      return 'a board has no operating system to serve sc; run a Linux program with "e500 run"';
    default:
      return undefined;
  }
}

function handlerHint({ processor }: BoardHardware, entry: ActiveInterrupt, returns: boolean): string | undefined {
  const { interrupt } = entry;
  if (returns) {
    const acknowledgement = ACKNOWLEDGEMENTS[interrupt as Interrupt];
    return `its handler returns without ${acknowledgement ?? 'removing the cause or stepping over the instruction'}`;
  }
  const { spr, msr } = processor.core.state;
  if (spr[Spr.IVPR] === 0 && spr[getIvor(interrupt)] === 0) return `it has no handler: IVPR and IVOR${interrupt} are 0`;
  const vector = getVector(processor, entry);
  const word = getWordAt(processor, vector, msr);
  return word
    ? undefined
    : `it has no handler: IVPR and IVOR${interrupt} point at ${hex(vector)}, where there is no code`;
}

/** `returns`: the handler of `first` does return, in vain. A checkstop has no `first`, unless an interrupt led to it. */
export function crashHints(hardware: BoardHardware, first: ActiveInterrupt | undefined, returns: boolean): string[] {
  const hints = first ? [causeHint(hardware, first), handlerHint(hardware, first, returns)] : [busErrorHint(hardware)];
  return hints.filter((hint) => hint !== undefined);
}
