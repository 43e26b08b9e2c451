import { RegisterFile, type RegisterValues } from './register-file.js';

export const enum Utility {
  PllStatus = 0x00,
  DeviceStatus = 0x0c,
  ProcessorVersion = 0xa0,
  SystemVersion = 0xa4,
  ResetControl = 0xb0,
}

const HARD_RESET_REQUEST = 0x2;

/** The chip's global utilities block: reset straps, version numbers and, on later chips, a reset request. */
export class GlobalUtilities extends RegisterFile {
  constructor(
    private readonly readOnly: Readonly<RegisterValues>,
    private readonly requestReset?: () => void,
  ) {
    super(0x1000, readOnly);
  }

  protected override writeRegister(register: number, value: number): void {
    if (register === Utility.ResetControl) {
      if (value & HARD_RESET_REQUEST) this.requestReset?.();
    } else if (!(register in this.readOnly)) {
      super.writeRegister(register, value);
    }
  }
}
