/** A block of memory-mapped registers. Every device of a board is one, and so is any that a user adds. */
export interface Device {
  /** How many bytes of address space it answers to. */
  readonly size: number;
  /** `size` is 1, 2 or 4. Values are unsigned and big-endian, as the core sees them. */
  read(offset: number, size: number): number;
  write(offset: number, size: number, value: number): void;
  /** Called when the board is reset. */
  reset?(): void;
  /** The device's whole state, as data that survives JSON. Without this pair a device is left out of snapshots. */
  save?(): unknown;
  restore?(state: unknown): void;
}

/** Drives one interrupt input: true while the device wants attention. */
export type InterruptLine = (asserted: boolean) => void;

/** Physical memory, as a bus master reaches it. A transfer fails, moving nothing, unless all of it is in RAM. */
export interface DmaMemory {
  /** Bytes of RAM. */
  readonly size: number;
  read(address: number, into: Uint8Array): boolean;
  write(address: number, data: Uint8Array): boolean;
}

/** A one-shot timer in guest time. The board saves, restores and resets it. */
export interface Alarm {
  /** Replaces any earlier setting. */
  set(time: number): void;
  cancel(): void;
  readonly isSet: boolean;
}

/** Guest time, in steps of the core. */
export interface Clock {
  readonly now: number;
  /** Steps in one second of guest time. */
  readonly frequency: number;
  createAlarm(callback: () => void): Alarm;
}

/** A device whose whole state is one plain object. */
export abstract class StatefulDevice<State> implements Device {
  abstract readonly size: number;
  protected state: State;

  constructor(private readonly resetState: () => State) {
    this.state = resetState();
  }

  abstract read(offset: number, size: number): number;
  abstract write(offset: number, size: number, value: number): void;

  reset(): void {
    this.state = this.resetState();
  }

  save(): unknown {
    return structuredClone(this.state);
  }

  restore(state: unknown): void {
    this.state = structuredClone(state) as State;
  }
}
