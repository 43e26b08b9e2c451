import type { InterruptLine } from '../device.js';
import { RegisterFile } from '../register-file.js';

const enum Register {
  Vector = 0x04,
  PendingHigh = 0x08,
  PendingLow = 0x0c,
  SccPriorityHigh = 0x14,
  SccPriorityLow = 0x18,
  MaskLow = 0x20,
}

const DEFAULT_PRIORITIES = 0x05309770;
/** The interrupt number of the top bit of the low registers; numbers rise as the bits fall. */
const FIRST_LOW_NUMBER = 32;
const VECTOR_SHIFT = 26;

/** The CPM2's interrupt controller, for its serial controllers, in their default order of priority. */
export class CpmInterruptController extends RegisterFile {
  constructor(private readonly output: InterruptLine) {
    super(0x80, { [Register.SccPriorityHigh]: DEFAULT_PRIORITIES, [Register.SccPriorityLow]: DEFAULT_PRIORITIES });
  }

  /** The input for an interrupt number from 32 to 47. Its pending bit follows the level. */
  line(number: number): InterruptLine {
    const bit = getBit(number);
    return (asserted) => {
      this.state[Register.PendingLow] = ((this.stored(Register.PendingLow) & ~bit) | (asserted ? bit : 0)) >>> 0;
      this.output(this.active !== 0);
    };
  }

  isUnmasked(number: number): boolean {
    return (this.stored(Register.MaskLow) & getBit(number)) !== 0;
  }

  protected override readRegister(register: number): number {
    if (register !== Register.Vector) return this.stored(register);
    return this.active === 0 ? 0 : ((FIRST_LOW_NUMBER + Math.clz32(this.active)) << VECTOR_SHIFT) >>> 0;
  }

  protected override writeRegister(register: number, value: number): void {
    if (register === Register.PendingHigh || register === Register.PendingLow) return;
    super.writeRegister(register, value);
    this.output(this.active !== 0);
  }

  private get active(): number {
    return this.stored(Register.PendingLow) & this.stored(Register.MaskLow);
  }
}

function getBit(number: number): number {
  return 0x80000000 >>> (number - FIRST_LOW_NUMBER);
}
