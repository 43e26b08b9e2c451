import { type InterruptLine, StatefulDevice } from './device.js';

/** A chip on an I2C bus. */
export interface I2cTarget {
  /** It has been addressed; a transfer begins. */
  start(): void;
  read(): number;
  write(byte: number): void;
  save(): unknown;
  restore(state: unknown): void;
}

const enum Register {
  Control = 0x08,
  Status = 0x0c,
  Data = 0x10,
}

const enum Control {
  Enable = 0x80,
  InterruptEnable = 0x40,
  Master = 0x20,
  Transmit = 0x10,
  RepeatedStart = 0x04,
}

const enum Status {
  Complete = 0x80,
  Busy = 0x20,
  ArbitrationLost = 0x10,
  Interrupt = 0x02,
  NoAcknowledge = 0x01,
}

interface I2cState {
  /** By offset. */
  registers: Record<number, number>;
  phase: 'idle' | 'address' | 'selected';
}

/** The PowerQUICC III's I2C controller, as a bus master, with one chip on its bus. */
export class I2cController extends StatefulDevice<I2cState> {
  readonly size = 0x18;

  constructor(
    private readonly targetAddress: number,
    private readonly target: I2cTarget,
    private readonly interrupt: InterruptLine,
  ) {
    super(() => ({ registers: { [Register.Status]: Status.Complete | Status.NoAcknowledge }, phase: 'idle' }));
  }

  read(offset: number): number {
    const { registers, phase } = this.state;
    const value = registers[offset] ?? 0;
    // Reading the data register starts the next byte on its way.
    if (offset === Register.Data && this.mode === (Control.Enable | Control.Master)) {
      registers[Register.Data] = phase === 'selected' ? this.target.read() : 0xff;
      this.complete();
    }
    return value;
  }

  write(offset: number, _size: number, value: number): void {
    const { registers } = this.state;
    const byte = value & 0xff;
    if (offset === Register.Control) this.control(byte);
    else if (offset === Register.Status) registers[offset] &= byte | ~(Status.Interrupt | Status.ArbitrationLost);
    else if (offset === Register.Data) this.send(byte);
    else registers[offset] = byte;
    this.update();
  }

  override save(): unknown {
    return { controller: super.save(), target: this.target.save() };
  }

  override restore(state: unknown): void {
    const { controller, target } = state as Record<string, unknown>;
    super.restore(controller);
    this.target.restore(target);
  }

  private get mode(): number {
    return this.state.registers[Register.Control] & (Control.Enable | Control.Master | Control.Transmit);
  }

  private control(value: number): void {
    const { state } = this;
    const wasMaster = (this.mode & Control.Master) !== 0;
    state.registers[Register.Control] = value & ~Control.RepeatedStart;
    if ((value & Control.Enable) === 0 || (value & Control.Master) === 0) {
      state.phase = 'idle';
      state.registers[Register.Status] &= ~Status.Busy;
    } else if (!wasMaster || value & Control.RepeatedStart) {
      state.phase = 'address';
      state.registers[Register.Status] |= Status.Busy;
    }
  }

  private send(byte: number): void {
    if (this.mode !== (Control.Enable | Control.Master | Control.Transmit)) return;
    const { state } = this;
    if (state.phase === 'selected') this.target.write(byte);
    else if (state.phase === 'address' && byte >> 1 === this.targetAddress) {
      state.phase = 'selected';
      this.target.start();
    } else state.phase = 'idle';
    this.complete();
  }

  private complete(): void {
    const { registers, phase } = this.state;
    const answer = phase === 'selected' ? 0 : Status.NoAcknowledge;
    registers[Register.Status] = Status.Complete | Status.Busy | Status.Interrupt | answer;
    this.update();
  }

  private update(): void {
    const { registers } = this.state;
    const isEnabled = (registers[Register.Control] & Control.InterruptEnable) !== 0;
    this.interrupt(isEnabled && (registers[Register.Status] & Status.Interrupt) !== 0);
  }
}
