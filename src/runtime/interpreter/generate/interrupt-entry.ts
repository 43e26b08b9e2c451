/**
 * The interrupts that an operating system takes most often, without the host. Each function needs the PC and the budget
 * in memory, and returns whether it has taken its interrupt. It does what supervisor/exceptions.ts would.
 */

import {
  EXIT_COUNTS,
  INTERRUPT_RECORD_BYTES,
  INTERRUPT_STACK,
  INTERRUPT_STACK_SLOTS,
  INTERRUPTS_TAKEN,
  Progress,
  TLB_MISSED_MSR,
  TLB_MISSED_TAG,
  TLB_ZONES,
  TLB0_NEXT_VICTIM,
  TLB0_WAY_COUNT,
} from '../../../common/memory-map.js';
import { AccessInfo } from '../../../frontend/host-calls.js';
import { getProgressAddress } from '../../../frontend/progress.js';
import { Msr } from '../../../frontend/register-bits.js';
import { Spr } from '../../../frontend/spr.js';
import { State } from '../../../frontend/state-layout.js';
import type { Operand } from '../../../ir/builder.js';
import type { Func, Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { NO_TAG, ZONE_SHIFT } from '../../mmu/tlb-layout.js';
import { Esr, Mas0, Mas1, Mas2, Mas4, Mas6 } from '../../supervisor/bits.js';
import { InterruptRecord, MAX_INTERRUPT_DEPTH, OUTSIDE_HANDLERS } from '../../supervisor/interrupt-stack.js';
import { Interrupt } from '../../supervisor/interrupts.js';
import { TlbBuilder } from './tlb0.js';

/** As `InterruptStack.push` does. */
function pushInterrupt(b: TlbBuilder, interrupt: Interrupt, pc: Value, msr: Value): void {
  const atMost = (value: Value, limit: number): Value => b.select(b.ltU(value, limit), value, limit);
  const depth = b.select(b.test(msr, OUTSIDE_HANDLERS), 0, b.cell(State.ActiveInterruptCount));
  b.storeHost(0, State.ActiveInterruptCount, atMost(b.add(depth, 1), MAX_INTERRUPT_DEPTH));
  b.increment(INTERRUPTS_TAKEN);
  const entry = b.mul(atMost(depth, INTERRUPT_STACK_SLOTS - 1), INTERRUPT_RECORD_BYTES);
  const keep = (field: InterruptRecord, value: Operand): void => b.storeHost(entry, INTERRUPT_STACK + field, value);
  keep(InterruptRecord.Interrupt, interrupt);
  keep(InterruptRecord.Pc, pc);
  keep(InterruptRecord.Msr, msr);
  keep(InterruptRecord.Dear, b.spr(Spr.DEAR));
  keep(InterruptRecord.Esr, b.spr(Spr.ESR));
  keep(InterruptRecord.Lr, b.spr(Spr.LR));
}

function enter(b: TlbBuilder, interrupt: Interrupt, returnAddress: Value): void {
  const msr = b.cell(State.Msr);
  pushInterrupt(b, interrupt, returnAddress, msr);
  b.setSpr(Spr.SRR0, returnAddress);
  b.setSpr(Spr.SRR1, msr);
  b.storeHost(0, State.Pc, b.or(b.spr(Spr.IVPR), b.spr(Spr.IVOR0 + interrupt)));
  b.storeHost(0, State.Msr, b.and(msr, Msr.CE | Msr.ME | Msr.DE));
  b.increment(State.Budget, -1);
  b.return(1);
}

/** For an instruction that does not complete. */
function abandon(b: TlbBuilder, interrupt: Interrupt): void {
  b.increment(getProgressAddress(Progress.AbandonedSteps));
  b.increment(getProgressAddress(Progress.CountAtSliceEnd), -1);
  enter(b, interrupt, b.cell(State.Pc));
}

/** Returns from the function unless no entry can match; otherwise prepares the MAS registers. */
function expectMiss(b: TlbBuilder, address: Value, space: Msr): Value {
  const inSpace1 = b.test(b.cell(State.Msr), space);
  const tag = b.getTag(address, inSpace1);
  b.returnIf(b.loadHost(b.shl(b.shrU(tag, ZONE_SHIFT), 1), TLB_ZONES, Type.I32, 2));
  b.returnIf(b.run('findInTlb0', tag));

  const [defaults, victim] = [b.spr(Spr.MAS4), b.cell(TLB0_NEXT_VICTIM)];
  const following = b.and(b.add(victim, 1), b.sub(b.cell(TLB0_WAY_COUNT), 1));
  const choice = b.shrU(b.and(defaults, Mas4.TIDSELD), Mas4.TIDSELDShift);
  const tid = [Spr.PID0, Spr.PID1, Spr.PID2].reduce(
    (other, pid, n) => b.select(b.eq(choice, n), b.spr(pid), other),
    b.i32(0),
  );
  const set = (spr: Spr, ...fields: Operand[]): void =>
    b.setSpr(
      spr,
      fields.reduce((all, field) => b.or(all, field), 0),
    );
  set(Spr.MAS0, b.and(defaults, Mas0.TLBSEL), b.shl(victim, Mas0.ESELShift), following);
  set(Spr.MAS1, Mas1.V, b.shl(tid, Mas1.TIDShift), b.mul(inSpace1, Mas1.TS), b.and(defaults, Mas1.TSIZE));
  set(Spr.MAS2, b.and(address, Mas2.EPN), b.and(defaults, Mas2.Attributes));
  set(Spr.MAS3);
  set(Spr.MAS6, b.shl(b.spr(Spr.PID0), Mas6.SPID0Shift), b.mul(inSpace1, Mas6.SAS));
  set(Spr.MAS7);

  // As `Jit.excuseLastExit` does.
  const counter = b.shl(b.cell(State.LastExit), 2);
  b.storeHost(counter, EXIT_COUNTS, b.sub(b.loadHost(counter, EXIT_COUNTS), 1));
  b.storeHost(0, State.LastExit, 0);
  return tag;
}

function takeDataMiss(b: TlbBuilder, address: Value, info: Value, isWrite: Value): void {
  b.storeHost(0, TLB_MISSED_TAG, expectMiss(b, address, Msr.DS));
  b.storeHost(0, TLB_MISSED_MSR, b.cell(State.Msr));
  b.setSpr(Spr.DEAR, address);
  b.setSpr(Spr.ESR, b.or(b.mul(isWrite, Esr.ST), b.mul(b.test(info, AccessInfo.Spe), Esr.SPE)));
  abandon(b, Interrupt.DataTlbMiss);
}

function takeFetchMiss(b: TlbBuilder): void {
  expectMiss(b, b.cell(State.Pc), Msr.IS);
  b.storeHost(0, TLB_MISSED_TAG, NO_TAG);
  abandon(b, Interrupt.InstructionTlbMiss);
}

function takeProgramInterrupt(b: TlbBuilder, syndrome: Value): void {
  b.setSpr(Spr.ESR, syndrome);
  abandon(b, Interrupt.Program);
}

export function buildInterruptEntry(): Func[] {
  const { define } = TlbBuilder;
  return [
    define('takeDataMiss', 3, takeDataMiss),
    define('takeFetchMiss', 0, takeFetchMiss),
    define('takeProgramInterrupt', 1, takeProgramInterrupt),
    define('takeSystemCall', 0, (b) => enter(b, Interrupt.SystemCall, b.add(b.cell(State.Pc), 4))),
  ];
}
