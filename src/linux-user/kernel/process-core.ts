import { Msr } from '../../frontend/register-bits.js';
import { DEFAULT_PVR, L1CFG, Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import { Core } from '../../runtime/core.js';
import type { CoreCallbacks, CoreException, PageMapping } from '../../runtime/core-callbacks.js';
import { RegisterCopy } from '../../runtime/cpu/register-copy.js';
import { FloatException } from '../../runtime/fpu/float-exception.js';
import { wide } from '../abi/words.js';
import { CYCLES_PER_MILLISECOND, TIME_BASE_TICKS_PER_MILLISECOND } from '../fs/proc/machine.js';
import { AddressSpace } from '../mm/address-space.js';
import { UserMemory } from '../mm/user-memory.js';
import { signalFault } from '../signal/delivery.js';
import { handleFloatException } from '../signal/float-exceptions.js';
import { dispatchSyscall } from '../syscalls/dispatch.js';
import type { RestoreFn } from './checkpoint.js';
import type { Kernel } from './kernel.js';
import type { Thread } from './thread.js';

const USER_MSR = Msr.SPE | Msr.CE | Msr.EE | Msr.PR | Msr.ME;

/** A vCPU: an address space and the core that runs in it. The threads that share the space time-share the core. */
export class ProcessCore implements CoreCallbacks {
  readonly core: Core;
  readonly space: AddressSpace;
  readonly memory: UserMemory;
  readonly fixesAlignment: boolean;
  /** How many processes use it: more than one after vfork. */
  users = 0;
  /** The thread whose registers are on the core. */
  private thread: Thread | undefined;

  constructor(private readonly kernel: Kernel) {
    const { cpu, engine, strict, memoryLimit } = kernel.options;
    this.fixesAlignment = !strict;
    this.core = new Core({ cpu, engine, memory: 'flat', linuxEmulation: !strict }, this);
    this.core.state.msr = USER_MSR;
    this.space = new AddressSpace(this.core, memoryLimit);
    this.memory = new UserMemory(this.space);
  }

  switchTo(thread: Thread): void {
    if (thread === this.thread) return;
    const { state } = this.core;
    this.thread?.savedRegisters.take(state);
    thread.savedRegisters.putBack(state);
    this.thread = thread;
    this.dropReservation();
  }

  /** Forgets the registers on the core if they are this thread's. */
  evict(thread: Thread): void {
    if (thread === this.thread) this.thread = undefined;
  }

  /** Of the registers on the core, and whose they are. */
  checkpoint(): RestoreFn {
    const { thread } = this;
    const { state, execution } = this.core;
    const registers = new RegisterCopy().take(state);
    const [reservation, entry, target] = [state.get(State.Reservation), state.spr[Spr.BBEAR], state.spr[Spr.BBTAR]];
    return () => {
      this.thread = thread;
      registers.putBack(state);
      state.set(State.Reservation, reservation);
      state.spr[Spr.BBEAR] = entry;
      state.spr[Spr.BBTAR] = target;
      execution.setHooksDone(false);
    };
  }

  dropReservation(): void {
    this.core.state.set(State.Reservation, 0);
  }

  translate(address: number): PageMapping | undefined {
    return this.space.translate(address);
  }

  getImageAt(address: number): string | undefined {
    return this.space.getImageAt(address);
  }

  snoop(hostEnd: number, length: number): void {
    this.space.onWrite(hostEnd, length);
  }

  readDevice(): never {
    throw new Error('a Linux process has no devices');
  }

  writeDevice(): never {
    return this.readDevice();
  }

  handleException(exception: CoreException): void {
    const thread = this.thread as Thread;
    if (exception.kind === 'system-call') {
      dispatchSyscall(thread);
      return;
    }
    const isFloat = exception instanceof FloatException;
    const trap = isFloat ? handleFloatException(this.core.state, exception, thread.floatMode) : undefined;
    if (isFloat && trap === undefined) return;
    if (!this.kernel.hooks.exception?.(exception)) signalFault(thread, exception, trap);
  }

  readSpr(spr: number): number | undefined {
    const { cpu } = this.core;
    const elapsed = (rate: number): number[] => wide(Math.floor(this.kernel.now() * rate));
    switch (spr) {
      case Spr.PVR:
        return DEFAULT_PVR[cpu];
      case Spr.L1CFG0:
      case Spr.L1CFG1:
        return L1CFG;
      case Spr.TBU_READ:
      case Spr.TBL_READ:
        return elapsed(TIME_BASE_TICKS_PER_MILLISECOND)[spr === Spr.TBU_READ ? 0 : 1];
      case Spr.ATBU:
      case Spr.ATBL:
        return cpu === 'e500v2' ? elapsed(CYCLES_PER_MILLISECOND)[spr === Spr.ATBU ? 0 : 1] : undefined;
      case Spr.BBEAR:
      case Spr.BBTAR:
        return this.core.state.spr[spr];
      default:
        return undefined;
    }
  }

  writeSpr(spr: number, value: number): boolean {
    if (spr !== Spr.BBEAR && spr !== Spr.BBTAR) return false;
    this.core.state.spr[spr] = value;
    return true;
  }
}
