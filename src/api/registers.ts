import { checkCodeAddress, checkDoubleword, checkWord } from '../machine/control/arguments.js';
import { ArgumentError } from '../machine/control/errors.js';
import type { MachineControl } from '../machine/control/machine-control.js';
import { type SprName, sprNumber } from '../machine/control/spr-names.js';

/** A core's registers. They are exact, and may be changed, between runs and in any callback. All read as unsigned. */
export class Registers {
  /** @internal */
  protected readonly control: MachineControl;

  /** @internal */
  constructor(control: MachineControl) {
    this.control = control;
  }

  /** The low words of r0 to r31. */
  get gpr(): Uint32Array {
    return this.control.core.state.gpr;
  }

  /** The upper words of r0 to r31, which SPE uses. */
  get gprHigh(): Uint32Array {
    return this.control.core.state.gprHigh;
  }

  get pc(): number {
    return this.control.core.state.pc;
  }

  set pc(value: number) {
    const { core } = this.control;
    core.state.pc = checkCodeAddress('pc', value);
    // Starting over at an instruction is not the same as going on from a stop in its hook.
    if (!core.isRunning) core.execution.setHooksDone(false);
  }

  get msr(): number {
    return this.control.core.state.msr;
  }

  set msr(value: number) {
    this.control.writeMsr(checkWord('msr', value));
  }

  get cr(): number {
    return this.control.core.state.cr;
  }

  set cr(value: number) {
    this.control.core.state.cr = checkWord('cr', value);
  }

  get xer(): number {
    return this.control.core.state.xer;
  }

  set xer(value: number) {
    this.control.core.state.xer = checkWord('xer', value);
  }

  get lr(): number {
    return this.control.core.state.lr;
  }

  set lr(value: number) {
    this.control.core.state.lr = checkWord('lr', value);
  }

  get ctr(): number {
    return this.control.core.state.ctr;
  }

  set ctr(value: number) {
    this.control.core.state.ctr = checkWord('ctr', value);
  }

  /** The SPE accumulator. */
  get acc(): bigint {
    return this.control.core.state.acc;
  }

  set acc(value: bigint) {
    this.control.core.state.acc = checkDoubleword('acc', value);
  }

  get spefscr(): number {
    return this.control.core.state.spefscr >>> 0;
  }

  set spefscr(value: number) {
    this.control.core.state.spefscr = checkWord('spefscr', value);
  }

  /** As mfspr does it. */
  readSpr(spr: SprName | number): number {
    const value = this.control.readSpr(sprNumber(spr, false));
    if (value === undefined) throw new ArgumentError(`this core has no SPR ${spr} to read`);
    return value >>> 0;
  }

  /** As mtspr does it: reserved bits are dropped, and writing 1 to a bit of a status register clears it. */
  writeSpr(spr: SprName | number, value: number): void {
    const isWritten = this.control.writeSpr(sprNumber(spr, true), checkWord('value', value) | 0);
    if (!isWritten) throw new ArgumentError(`this core has no SPR ${spr} to write`);
    this.control.core.leaveCompiledCode();
  }
}

/** A Linux process also has the classic FPU, which the kernel emulates. */
export class ProcessRegisters extends Registers {
  /** The bits of f0 to f31. */
  get fpr(): BigUint64Array {
    return this.control.core.state.fpr;
  }

  get fpscr(): number {
    return this.control.core.state.fpscr >>> 0;
  }

  set fpscr(value: number) {
    this.control.core.state.fpscr = checkWord('fpscr', value);
  }
}
