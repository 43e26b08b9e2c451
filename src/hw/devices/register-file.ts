import { extractLanes, mergeLanes } from './byte-lanes.js';
import { StatefulDevice } from './device.js';

/** 32-bit registers by offset. One that is absent reads as 0. */
export type RegisterValues = Record<number, number>;

/**
 * Registers that hold what is written to them. On its own it stands in for a unit that firmware sets up but that has
 * no effect here, such as a memory controller; a subclass gives some registers a meaning.
 */
export class RegisterFile extends StatefulDevice<RegisterValues> {
  constructor(
    readonly size: number,
    resetValues: Readonly<RegisterValues> = {},
  ) {
    super(() => ({ ...resetValues }));
  }

  read(offset: number, size: number): number {
    return extractLanes(this.readRegister(offset & ~3), offset, size);
  }

  write(offset: number, size: number, value: number): void {
    const register = offset & ~3;
    this.writeRegister(register, mergeLanes(this.stored(register), offset, size, value));
  }

  protected stored(register: number): number {
    return this.state[register] ?? 0;
  }

  protected readRegister(register: number): number {
    return this.stored(register);
  }

  protected writeRegister(register: number, value: number): void {
    this.state[register] = value;
  }
}
