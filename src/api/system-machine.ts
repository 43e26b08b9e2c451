import { refuse } from '../machine/control/arguments.js';
import type { AddressRange, InterruptName, RemoveHook } from '../machine/control/events.js';
import type { SystemControl } from '../machine/control/system-control.js';
import { Machine } from './machine.js';
import { Registers } from './registers.js';
import { Snapshot } from './snapshot.js';
import { Tlbs } from './tlb.js';

/** What a bare core and a board have and a process has not: the supervisor's half of the core, and snapshot files. */
export abstract class SystemMachine<Reason extends { readonly reason: string }> extends Machine<Reason> {
  readonly registers: Registers;
  readonly tlb: Tlbs;

  private readonly system: SystemControl<Reason>;

  /** @internal */
  protected constructor(system: SystemControl<Reason>) {
    super(system);
    this.system = system;
    this.registers = new Registers(system);
    this.tlb = new Tlbs(() => system.processor);
  }

  /** After an interrupt is taken whose return address is in the range. The PC is at its vector. */
  onInterrupt(callback: (interrupt: InterruptName, returnAddress: number) => void, range?: AddressRange): RemoveHook {
    return this.system.hookInterrupts(callback, range);
  }

  /** A hard reset: the PC is at the reset vector or a board's entry point, and memory keeps its contents. */
  reset(): void {
    this.system.expectOutsideCallback('reset');
    this.system.reset();
  }

  /** Registers, memory, timers and devices; not hooks, and not what is on a disk. */
  snapshot(): Snapshot {
    this.system.expectOutsideCallback('snapshot');
    return new Snapshot(this.system.snapshot());
  }

  /** Costs in proportion to the memory that has changed since the last snapshot or restore. Compiled code is kept. */
  restore(snapshot: Snapshot): void {
    this.system.expectOutsideCallback('restore');
    if (!(snapshot instanceof Snapshot)) refuse('snapshot', 'a Snapshot', snapshot);
    this.system.restore(snapshot.contents);
  }
}
