import type { RegisterValues } from '../register-file.js';

export const TSEC_BYTES = 0x1000;

export const enum Tsec {
  Events = 0x010,
  EventMask = 0x014,
  DisabledErrors = 0x018,
  Control = 0x020,
  MinFrameLength = 0x024,
  DmaControl = 0x02c,
  TbiAddress = 0x030,
  TransmitStatus = 0x104,
  TransmitCoalescing = 0x110,
  TransmitPointer = 0x184,
  TransmitBase = 0x204,
  ReceiveControl = 0x300,
  ReceiveStatus = 0x304,
  ReceiveCoalescing = 0x310,
  ReceiveBufferBytes = 0x340,
  ReceivePointer = 0x384,
  ReceiveBase = 0x404,
  Mac1 = 0x500,
  Mac2 = 0x504,
  FrameGaps = 0x508,
  HalfDuplex = 0x50c,
  MaxFrameLength = 0x510,
  MiiConfiguration = 0x520,
  MiiCommand = 0x524,
  MiiAddress = 0x528,
  MiiWriteData = 0x52c,
  MiiReadData = 0x530,
  MiiIndicators = 0x534,
  StationAddress1 = 0x540,
  StationAddress2 = 0x544,
  Carry1 = 0x730,
  Carry2 = 0x734,
  IndividualHash = 0x800,
  GroupHash = 0x880,
}

/** IEVENT, IMASK and EDIS. */
export const enum TsecEvent {
  BabblingReceive = 0x80000000,
  Busy = 0x20000000,
  BusError = 0x10000000,
  TransmitStopped = 0x02000000,
  BabblingTransmit = 0x01000000,
  TransmitError = 0x00400000,
  TransmitBuffer = 0x00200000,
  TransmitFrame = 0x00100000,
  Underrun = 0x00010000,
  ReceiveBuffer = 0x00008000,
  ReceiveStopped = 0x00000100,
  ReceiveFrame = 0x00000080,
}

export const enum DmaControl {
  StopReceive = 0x10,
  StopTransmit = 0x08,
  /** The transmitter halts at a descriptor that is not ready, where it would otherwise poll. */
  Wait = 0x01,
}

export const enum Mac1 {
  Reset = 0x80000000,
  Loopback = 0x100,
  Receive = 0x4,
  Transmit = 0x1,
}

export const enum Mac2 {
  HugeFrames = 0x20,
  PadAndCrc = 0x04,
  Crc = 0x02,
}

export const CRC_BYTES = 4;
/** With its CRC. */
export const MIN_LEGAL_FRAME_BYTES = 64;
/** The wire carries a gigabit a second, whatever the PHY has agreed on. */
export const WIRE_BYTES_PER_SECOND = 125e6;
/** How often a descriptor that the driver still owns is looked at again. */
export const POLL_SECONDS = 100e-6;

const FRAME_LENGTH_MASK = 0xffff;

const RESET_VALUES: Readonly<RegisterValues> = {
  [Tsec.MinFrameLength]: MIN_LEGAL_FRAME_BYTES,
  [Tsec.Mac2]: 0x7000,
  [Tsec.FrameGaps]: 0x40605060,
  [Tsec.HalfDuplex]: 0x00a1f037,
  [Tsec.MaxFrameLength]: 1536,
};

/** What a TSEC's registers hold, by offset, for the units that share them. */
export class TsecRegisters {
  private readonly words = new Uint32Array(TSEC_BYTES / 4);

  constructor() {
    this.reset();
  }

  get maxFrameBytes(): number {
    return this.get(Tsec.MaxFrameLength) & FRAME_LENGTH_MASK;
  }

  get(register: number): number {
    return this.words[register >> 2];
  }

  set(register: number, value: number): void {
    this.words[register >> 2] = value;
  }

  /** Whether any of the bits is set. */
  has(register: number, bits: number): boolean {
    return (this.words[register >> 2] & bits) !== 0;
  }

  setBits(register: number, bits: number): void {
    this.words[register >> 2] |= bits;
  }

  clearBits(register: number, bits: number): void {
    this.words[register >> 2] &= ~bits;
  }

  /** Whether one direction is switched on in the MAC, and its DMA is not stopped. */
  isRunning(enable: Mac1, stop: DmaControl): boolean {
    return this.has(Tsec.Mac1, enable) && !this.has(Tsec.Mac1, Mac1.Reset) && !this.has(Tsec.DmaControl, stop);
  }

  reset(): void {
    this.restore(RESET_VALUES);
  }

  /** Those that are not zero. */
  save(): RegisterValues {
    const values: RegisterValues = {};
    this.words.forEach((value, index) => {
      if (value !== 0) values[4 * index] = value;
    });
    return values;
  }

  restore(values: Readonly<RegisterValues>): void {
    this.words.fill(0);
    for (const [register, value] of Object.entries(values)) this.set(Number(register), value);
  }
}
