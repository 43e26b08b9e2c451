import { Spr } from '../../frontend/spr.js';
import { Access, type CoreException, type MemoryFault } from '../core-callbacks.js';
import { Esr } from './bits.js';
import { Interrupt } from './interrupts.js';
import type { Processor } from './processor.js';

function enterWithSyndrome(processor: Processor, interrupt: Interrupt, syndrome: number): void {
  processor.core.state.spr[Spr.ESR] = syndrome;
  processor.interrupts.enter(interrupt);
}

/** Takes an interrupt that reports a data address. */
export function enterDataFault(processor: Processor, interrupt: Interrupt, address: number, syndrome: number): void {
  processor.core.state.spr[Spr.DEAR] = address;
  enterWithSyndrome(processor, interrupt, syndrome);
}

function takeFetchFault(processor: Processor, fault: MemoryFault): void {
  // An instruction address compare outranks the failure to fetch that instruction.
  if (processor.debug.compareInstruction(fault.address)) return;
  if (fault.kind === 'unmapped') {
    processor.mmu.recordMiss(fault.address, Access.Execute);
    processor.interrupts.enter(Interrupt.InstructionTlbMiss);
  } else {
    enterWithSyndrome(processor, Interrupt.InstructionStorage, 0);
  }
}

function takeDataFault(processor: Processor, { kind, access, address, spe }: MemoryFault): void {
  const syndrome = (access === Access.Write ? Esr.ST : 0) | (spe ? Esr.SPE : 0) | (kind === 'byte-order' ? Esr.BO : 0);
  let interrupt = kind === 'alignment' ? Interrupt.Alignment : Interrupt.DataStorage;
  if (kind === 'unmapped') {
    interrupt = Interrupt.DataTlbMiss;
    processor.mmu.recordMiss(address, access);
  }
  enterDataFault(processor, interrupt, address, syndrome);
}

/** Turns an instruction's exception into its interrupt (manual 5.7). */
export function takeException(processor: Processor, exception: CoreException): void {
  switch (exception.kind) {
    case 'system-call':
      processor.interrupts.enter(Interrupt.SystemCall);
      break;
    case 'illegal':
      enterWithSyndrome(processor, Interrupt.Program, Esr.PIL);
      break;
    case 'privileged':
      enterWithSyndrome(processor, Interrupt.Program, Esr.PPR);
      break;
    case 'trap':
      if (!processor.debug.claimTrap()) enterWithSyndrome(processor, Interrupt.Program, Esr.PTR);
      break;
    case 'spe-unavailable':
      enterWithSyndrome(processor, Interrupt.SpeUnavailable, Esr.SPE);
      break;
    case 'float-data':
      enterWithSyndrome(processor, Interrupt.FloatData, Esr.SPE);
      break;
    case 'float-round':
      enterWithSyndrome(processor, Interrupt.FloatRound, Esr.SPE);
      break;
    default:
      if (exception.access === Access.Execute) takeFetchFault(processor, exception);
      else takeDataFault(processor, exception);
  }
}
