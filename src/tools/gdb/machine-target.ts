import { yieldToEventLoop } from '#host-services';
import { Signal, type SignalInfo } from '../../linux-user/signal/signals.js';
import type { Fault, FaultKind, Stop } from '../../machine/control/events.js';
import { retractAttempt } from '../../machine/control/faults.js';
import type { MachineControl } from '../../machine/control/machine-control.js';
import { reach } from '../../machine/control/memory-accessor.js';
import { ProcessControl } from '../../machine/control/process-control.js';
import { SPR_NAMES, sprNumber } from '../../machine/control/spr-names.js';
import type { Core } from '../../runtime/core.js';
import { Access } from '../../runtime/core-callbacks.js';
import type { DebuggedMachine } from './debugged-machine.js';
import { type DebugRegister, type RegisterFeature, standardFeatures } from './registers.js';
import type { DebugTarget, Halt, WatchKind } from './target.js';

type AnyStop = Stop<{ readonly reason: string }> & { status?: number; signal?: number; fault?: Fault };

const ACCESSES = { watch: Access.Write, rwatch: Access.Read, awatch: Access.Read | Access.Write };
const INTERRUPTED: Halt = { kind: 'signal', signal: Signal.Interrupt };
const SYSTEM_CALL_SIGNAL = 31;
/** What GDB is shown for a fault that stops a bare core. Any other is an illegal instruction. */
const FAULT_SIGNALS: Partial<Record<FaultKind, Signal>> = {
  unmapped: Signal.Segmentation,
  protection: Signal.Segmentation,
  alignment: Signal.Bus,
  'byte-order': Signal.Bus,
  'write-through': Signal.Bus,
  trap: Signal.Trap,
  'float-data': Signal.FloatingPoint,
  'float-round': Signal.FloatingPoint,
};

/** Where the first of the GNU attributes is. Tag_GNU_Power_ABI_FP has the lowest number, so it is that if it is any. */
const FIRST_ATTRIBUTE = 14;
const FLOAT_ABI_TAG = 4;
const HARD_FLOAT = 1;

/** Whether the program passes values in the classic FPU's registers, as the stock compiler's do. */
function usesClassicFpu(control: MachineControl): boolean {
  if (!(control instanceof ProcessControl)) return false;
  const attributes = control.guest.program.image.elf.sections.find(({ name }) => name === '.gnu.attributes')?.data;
  return attributes?.[FIRST_ATTRIBUTE] === FLOAT_ABI_TAG && (attributes[FIRST_ATTRIBUTE + 1] & HARD_FLOAT) !== 0;
}

function supervisorFeature(
  machine: DebuggedMachine,
  control: MachineControl,
  others: RegisterFeature[],
): RegisterFeature {
  const taken = new Set(others.flatMap(({ registers }) => registers.map(({ name }) => name)));
  const names = SPR_NAMES.filter(
    (name) => !taken.has(name.toLowerCase()) && control.readSpr(sprNumber(name, false)) !== undefined,
  );
  const registers = names.map(
    (name): DebugRegister => ({
      name: name.toLowerCase(),
      bits: 32,
      group: 'system',
      read: () => machine.registers.readSpr(name),
      write: (value) => machine.registers.writeSpr(name, value),
    }),
  );
  return { name: 'e500-jit.supervisor', registers };
}

/** Any machine, for the GDB stub. In a Linux guest it follows the first process. */
export class MachineTarget implements DebugTarget {
  readonly features: readonly RegisterFeature[];
  readonly auxiliaryVector: Uint8Array | undefined;
  /** What ended the guest's last run. */
  lastStop: AnyStop | undefined;

  private readonly core: Core;
  private halt: Halt | undefined;
  /** The signal that GDB has been shown, and the one that it has told us to deliver. */
  private heldSignal: SignalInfo | undefined;
  private passedSignal = 0;

  constructor(
    private readonly machine: DebuggedMachine,
    private readonly control: MachineControl,
    private readonly signal?: AbortSignal,
  ) {
    const features = standardFeatures(machine.registers, usesClassicFpu(control) ? 'fpu' : 'spe');
    this.features =
      control instanceof ProcessControl ? features : [...features, supervisorFeature(machine, control, features)];
    this.core = control.core;
    if (control instanceof ProcessControl) {
      this.auxiliaryVector = control.guest.program.auxiliaryVector;
      control.guest.hooks.signal = (info) => this.holdSignal(info);
    }
  }

  readMemory(address: number, length: number): Uint8Array {
    const { memory } = this.machine;
    return memory.read(address, reach(this.control.accessor, address, length));
  }

  writeMemory(address: number, bytes: Uint8Array): boolean {
    const { memory } = this.machine;
    const isThere = reach(this.control.accessor, address, bytes.length) === bytes.length;
    if (isThere) memory.write(address, bytes);
    return isThere;
  }

  setPc(address: number): void {
    this.machine.registers.pc = address;
  }

  addBreakpoint(address: number): () => void {
    return this.machine.onInstruction(
      () => {
        if (this.control.core === this.core) this.requestHalt({ kind: 'breakpoint' });
      },
      { start: address, end: address + 1 },
    );
  }

  addWatchpoint(kind: WatchKind, first: number, length: number): () => void {
    const { core } = this;
    const callback = (_: Access, address: number): void => {
      core.abandonInstruction();
      retractAttempt(core);
      this.requestHalt({ kind, address: Math.max(first, address) });
    };
    return core.addWatchpoint({ first, last: first + length - 1, accesses: ACCESSES[kind], callback });
  }

  async resume(step: boolean, signal: number): Promise<Halt> {
    const { machine, control } = this;
    this.halt = undefined;
    this.deliver(signal);
    control.resumeClock();
    const options = { maxInstructions: step ? 1 : undefined, signal: this.signal };
    let stop: AnyStop = await machine.runAsync(options);
    // A reset is part of the guest's life, but a guest that does nothing else must not shut GDB out.
    while (stop.reason === 'reset' && !step) {
      await yieldToEventLoop();
      if (this.halt !== undefined) break;
      stop = await machine.runAsync(options);
    }
    this.lastStop = stop;
    // Ctrl-C finds the guest anywhere, perhaps in a child.
    if (this.halt === INTERRUPTED && control instanceof ProcessControl && !control.isDisposed) {
      control.guest.showFirstProcess();
    }
    return this.toHalt(stop);
  }

  interrupt(): void {
    this.requestHalt(INTERRUPTED);
  }

  /** Leaves the guest to itself. */
  detach(): void {
    if (this.control instanceof ProcessControl && !this.control.isDisposed) this.control.guest.hooks.signal = undefined;
  }

  private requestHalt(halt: Halt): void {
    this.halt ??= halt;
    this.machine.stop();
  }

  private toHalt(stop: AnyStop): Halt {
    switch (stop.reason) {
      case 'exit':
      case 'power-off':
      case 'halt':
        return { kind: 'exit', status: stop.status ?? 0 };
      case 'signal':
        return { kind: 'killed', signal: stop.signal as number };
      case 'fault':
        return { kind: 'signal', signal: FAULT_SIGNALS[(stop.fault as Fault).kind] ?? Signal.Illegal };
      case 'system-call':
        return { kind: 'signal', signal: SYSTEM_CALL_SIGNAL };
      case 'checkstop':
        return { kind: 'signal', signal: Signal.Bus };
      case 'limit':
      case 'reset':
        return this.halt ?? { kind: 'breakpoint' };
      default:
        // Unless it was for GDB, whoever stopped the run has ended the session.
        return (stop.reason === 'stopped' && this.halt) || { kind: 'killed', signal: Signal.Kill };
    }
  }

  /** Returns true to keep the signal from the guest. */
  private holdSignal(info: SignalInfo): boolean {
    if (this.control.core !== this.core || info.signal === Signal.Kill) return false;
    if (info.signal === this.passedSignal) {
      this.passedSignal = 0;
      return false;
    }
    this.heldSignal = info;
    this.requestHalt({ kind: 'signal', signal: info.signal });
    return true;
  }

  private deliver(signal: number): void {
    const { control, heldSignal } = this;
    this.heldSignal = undefined;
    if (signal === 0 || !(control instanceof ProcessControl)) return;
    this.passedSignal = signal;
    const { thread } = control.guest;
    if (heldSignal?.signal === signal) thread.process.send(heldSignal, thread);
    else control.guest.kill(signal);
  }
}
