import { CACHE_LINE } from '../../frontend/host-calls.js';
import { type CpuModel, Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import type { DecodedTlbEntry } from '../mmu/tlb-entry.js';
import { InterruptRequest } from './interrupts.js';
import type { MonitorState } from './performance-monitor.js';
import type { Processor, ProcessorStatus } from './processor.js';

/** Everything in a processor but guest memory, as data that survives JSON. */
export interface ProcessorState {
  readonly cpu: CpuModel;
  readonly steps: number;
  readonly instructions: number;
  readonly status: ProcessorStatus;
  readonly pc: number;
  readonly msr: number;
  readonly cr: number;
  readonly xer: number;
  readonly spefscr: number;
  /** The high word, then the low. */
  readonly acc: readonly number[];
  readonly gpr: readonly number[];
  readonly gprHigh: readonly number[];
  /** Pairs of number and value, for those that are not 0. */
  readonly sprs: readonly (readonly [number, number])[];
  /** The reserved granule as a distance below the top of guest memory; negated if it is a device's; 0 for none. */
  readonly reservation: number;
  readonly machineCheckPending: boolean;
  readonly tickPhase: number;
  readonly nextVictim: number;
  /** MAS1, MAS2, MAS3 and MAS7 of each entry, one after the other. */
  readonly tlb0: readonly number[];
  readonly tlb1: readonly number[];
  readonly dataLocks: readonly number[];
  readonly instructionLocks: readonly number[];
  readonly branchLocks: readonly number[];
  /** Data cache lines with no RAM behind them: pairs of address and contents. */
  readonly heldLines: readonly (readonly [number, readonly number[]])[];
  readonly monitor: MonitorState;
}

function saveEntries(entries: readonly DecodedTlbEntry[]): number[] {
  const words: number[] = [];
  for (const { mas1, mas2, mas3, mas7 } of entries) words.push(mas1 >>> 0, mas2 >>> 0, mas3 >>> 0, mas7);
  return words;
}

export function saveProcessor(processor: Processor): ProcessorState {
  const { core, timers, tlb, caches } = processor;
  const { state } = core;
  timers.sync();
  const monitor = processor.monitor.save();
  const sprs: [number, number][] = [];
  state.spr.forEach((value, spr) => {
    if (value !== 0 && spr !== Spr.SPEFSCR) sprs.push([spr, value]);
  });
  const granule = state.get(State.Reservation);
  return {
    cpu: core.cpu,
    steps: core.steps,
    instructions: core.instructions,
    status: structuredClone(processor.status),
    pc: state.pc,
    msr: state.msr,
    cr: state.cr,
    xer: state.xer,
    spefscr: state.spefscr,
    acc: [state.get(State.AccHigh), state.get(State.AccLow)],
    gpr: [...state.gpr],
    gprHigh: [...state.gprHigh],
    sprs,
    reservation: granule % CACHE_LINE !== 0 ? -granule : granule && core.memory.hostEnd - granule,
    machineCheckPending: (processor.interrupts.requests & InterruptRequest.MachineCheck) !== 0,
    tickPhase: timers.phase,
    nextVictim: processor.mmu.nextVictim,
    tlb0: saveEntries(tlb.tlb0),
    tlb1: saveEntries(tlb.tlb1),
    dataLocks: caches.data.locks.all,
    instructionLocks: caches.instruction.locks.all,
    branchLocks: processor.branchLocks.locks.all,
    heldLines: [...processor.physical.heldLines].map(([line, data]) => [line, [...data]]),
    monitor,
  };
}
