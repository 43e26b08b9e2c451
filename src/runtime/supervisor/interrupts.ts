import { TAKES_INTERRUPTS } from '../../common/memory-map.js';
import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import type { Core } from '../core.js';
import type { CoreState } from '../cpu/core-state.js';
import { DebugEvent, Hid0 } from './bits.js';
import { InterruptStack } from './interrupt-stack.js';
import type { Processor } from './processor.js';

/** Interrupts, by the number of their IVOR. */
export const enum Interrupt {
  CriticalInput = 0,
  MachineCheck = 1,
  DataStorage = 2,
  InstructionStorage = 3,
  External = 4,
  Alignment = 5,
  Program = 6,
  SystemCall = 8,
  Decrementer = 10,
  FixedInterval = 11,
  Watchdog = 12,
  DataTlbMiss = 13,
  InstructionTlbMiss = 14,
  Debug = 15,
  SpeUnavailable = 32,
  FloatData = 33,
  FloatRound = 34,
  PerformanceMonitor = 35,
}

/** What can be waiting for an instruction boundary. A lower bit has the higher priority (manual 5.11.1). */
export const enum InterruptRequest {
  MachineCheck = 1 << 0,
  UnconditionalDebug = 1 << 1,
  CriticalInput = 1 << 2,
  Debug = 1 << 3,
  External = 1 << 4,
  Watchdog = 1 << 5,
  FixedInterval = 1 << 6,
  PerformanceMonitor = 1 << 7,
  Decrementer = 1 << 8,
  NeedsDE = UnconditionalDebug | Debug,
  NeedsCE = CriticalInput | Watchdog,
  NeedsEE = External | FixedInterval | PerformanceMonitor | Decrementer,
}

/** In the order of the bits of `InterruptRequest`. */
const REQUESTED: readonly Interrupt[] = [
  Interrupt.MachineCheck,
  Interrupt.Debug,
  Interrupt.CriticalInput,
  Interrupt.Debug,
  Interrupt.External,
  Interrupt.Watchdog,
  Interrupt.FixedInterval,
  Interrupt.PerformanceMonitor,
  Interrupt.Decrementer,
];

const IVPR_MASK = 0xffff0000;
const IVOR_MASK = 0xfff0;

export function getIvor(interrupt: number): number {
  return interrupt < 32 ? Spr.IVOR0 + interrupt : Spr.IVOR32 + interrupt - 32;
}

/** The MSR and the interrupt mechanism: what is waiting, entry, and return. */
export class Interrupts {
  /** Bits of `InterruptRequest`. */
  requests = 0;
  readonly interruptStack: InterruptStack;
  private readonly core: Core;
  private readonly state: CoreState;

  constructor(private readonly processor: Processor) {
    this.core = processor.core;
    this.state = processor.core.state;
    this.interruptStack = new InterruptStack(processor.core);
    processor.sprs.defineStorage(Spr.IVPR, IVPR_MASK);
    // IVOR7 and IVOR9 do not exist, but boot code writes them along with the others.
    for (let n = 0; n <= Interrupt.PerformanceMonitor; n++) {
      if (n > Interrupt.Debug && n < Interrupt.SpeUnavailable) continue;
      processor.sprs.defineStorage(getIvor(n), n === 7 || n === 9 ? 0 : IVOR_MASK);
    }
  }

  /** Makes the requests in `which` equal to those bits of `levels`. */
  setRequests(which: number, levels: number): void {
    const requests = (this.requests & ~which) | (levels & which);
    if (requests === this.requests) return;
    this.requests = requests;
    this.updateMsrTraps();
    if (this.unmasked() !== 0) this.core.stop();
  }

  request(request: InterruptRequest, level: boolean): void {
    this.setRequests(request, level ? request : 0);
  }

  /** Tells translated code which MSR writes need the host, and whether interrupts do. */
  updateMsrTraps(): void {
    const { requests, state, processor } = this;
    state.set(
      State.MsrTrapOnSet,
      (requests & InterruptRequest.NeedsEE ? Msr.EE : 0) |
        (requests & InterruptRequest.NeedsCE ? Msr.CE : 0) |
        (requests & InterruptRequest.NeedsDE ? Msr.DE : 0) |
        (state.spr[Spr.HID0] & Hid0.PowerSaving ? Msr.WE : 0),
    );
    state.set(State.MsrTrapOnChange, processor.debug.trappedMsrBits | processor.monitor.trappedMsrBits);
    // A hook may be for an instruction that cannot be fetched.
    const isObserved =
      processor.hooks.areInUse ||
      processor.monitor.isActive ||
      (state.spr[Spr.DBCR0] & DebugEvent.All) !== 0 ||
      this.core.hooks.instructions.length > 0;
    this.core.memory.words[TAKES_INTERRUPTS / 4] = Number(processor.usesTlb && !isObserved);
  }

  /** Takes every waiting interrupt that the MSR admits. Call between instructions. */
  deliver(): void {
    for (let ready = this.unmasked(); ready !== 0; ready = this.unmasked()) {
      const request = ready & -ready;
      if (request === InterruptRequest.MachineCheck) {
        this.request(InterruptRequest.MachineCheck, false);
        if (!this.machineCheck('the machine check input')) return;
      } else {
        this.enter(REQUESTED[31 - Math.clz32(request)]);
      }
    }
  }

  /** Returns false after a checkstop. */
  machineCheck(cause: string): boolean {
    const enabled = (this.state.msr & Msr.ME) !== 0;
    if (enabled) this.enter(Interrupt.MachineCheck);
    else this.processor.checkstop(`${cause} while MSR[ME] was 0`);
    return enabled;
  }

  /** Saves the PC and the MSR as they are, and moves to the handler. */
  enter(interrupt: Interrupt): void {
    const { state, processor } = this;
    const { spr, msr } = state;
    let saveTo = Spr.SRR0;
    let kept = Msr.CE | Msr.ME | Msr.DE;
    if (interrupt === Interrupt.MachineCheck) {
      saveTo = Spr.MCSRR0;
      kept = 0;
    } else if (
      interrupt === Interrupt.CriticalInput ||
      interrupt === Interrupt.Watchdog ||
      interrupt === Interrupt.Debug
    ) {
      saveTo = Spr.CSRR0;
      kept = Msr.ME;
    }
    this.interruptStack.push(interrupt, state.pc, msr);
    spr[saveTo] = state.pc;
    spr[saveTo + 1] = msr;
    state.pc = spr[Spr.IVPR] | spr[getIvor(interrupt)];
    if (processor.monitor.isActive) processor.monitor.onInterrupt(interrupt);
    this.setMsr(msr & kept);
    if (interrupt === Interrupt.External) spr[Spr.EPR] = processor.options.externalProxy?.() ?? 0;
    if (saveTo === Spr.SRR0) processor.debug.onInterrupt();
    processor.hooks.interrupt?.(interrupt, spr[saveTo]);
  }

  setMsr(value: number): void {
    const { state, processor } = this;
    const msr = value & Msr.Defined;
    if (((state.msr ^ msr) & state.get(State.MsrTrapOnChange)) === 0) {
      state.msr = msr;
    } else {
      processor.monitor.sync();
      state.msr = msr;
      // Counters may have thawed or single-stepping begun, so the run needs planning anew.
      this.core.stop();
    }
    if ((msr & Msr.WE) !== 0) this.core.stop();
  }

  /** Completes an instruction that writes the MSR. */
  completeWithMsr(msr: number, nextPc: number): void {
    this.core.completeInstruction(nextPc);
    this.setMsr(msr);
    // An instruction-complete event has yet to be recorded, and outranks most of what may be waiting.
    if (!this.processor.debug.isStepping) this.deliver();
  }

  /** rfi, rfci or rfmci, by the first register of its pair. */
  returnFrom(saved: Spr.SRR0 | Spr.CSRR0 | Spr.MCSRR0): void {
    const { spr } = this.state;
    this.interruptStack.pop();
    this.processor.debug.onReturn(saved);
    this.completeWithMsr(spr[saved + 1], spr[saved]);
  }

  private unmasked(): number {
    const { msr } = this.state;
    const admitted =
      InterruptRequest.MachineCheck |
      (msr & Msr.EE ? InterruptRequest.NeedsEE : 0) |
      (msr & Msr.CE ? InterruptRequest.NeedsCE : 0) |
      (msr & Msr.DE ? InterruptRequest.NeedsDE : 0);
    return this.requests & admitted;
  }
}
