import { RegisterFile } from './register-file.js';

const enum Register {
  Direction = 0x00,
  Data = 0x08,
  Events = 0x0c,
}

/** The MPC8xxx GPIO controller, with nothing wired to its inputs. Pin 0 is the most significant bit. */
export class Gpio extends RegisterFile {
  /** `onOutputs` receives the pins that are driven high. */
  constructor(private readonly onOutputs: (pins: number) => void) {
    super(0x1000);
  }

  protected override readRegister(register: number): number {
    return register === Register.Data ? this.outputs : this.stored(register);
  }

  protected override writeRegister(register: number, value: number): void {
    if (register === Register.Events) return;
    super.writeRegister(register, value);
    this.onOutputs(this.outputs);
  }

  private get outputs(): number {
    return (this.stored(Register.Data) & this.stored(Register.Direction)) >>> 0;
  }
}
