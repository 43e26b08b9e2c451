import type { Alarm, Clock, DmaMemory, InterruptLine } from '../device.js';
import { RegisterFile } from '../register-file.js';
import { RECEIVE_DELAY, type SerialLine, type SerialPort } from '../serial-line.js';

/** The CPM's dual-port RAM. Offsets wrap at its end. */
export interface DualPortRam {
  get(offset: number, size: number): number;
  set(offset: number, size: number, value: number): void;
}

const enum Register {
  ModeLow = 0x00,
  /** These two are 16 bits wide, in the upper half of their word. */
  Events = 0x10,
  Mask = 0x14,
}

const enum Mode {
  EnableReceive = 0x20,
  EnableTransmit = 0x10,
  Protocol = 0x0f,
  Uart = 0x04,
}

const enum Event {
  Received = 0x00010000,
  Transmitted = 0x00020000,
  GracefulStop = 0x00800000,
}

/** Offsets into the controller's parameter RAM. */
const enum Parameter {
  ReceiveBase = 0x00,
  TransmitBase = 0x02,
  MaxReceiveLength = 0x06,
  ReceivePointer = 0x10,
  TransmitPointer = 0x20,
}

/** Offsets into a buffer descriptor. */
const enum Descriptor {
  Status = 0,
  Length = 2,
  Buffer = 4,
  Bytes = 8,
}

const enum Status {
  /** Ready to transmit, or empty for receiving. */
  OwnedByCpm = 0x8000,
  Wrap = 0x2000,
  Interrupt = 0x1000,
  ClosedOnIdle = 0x0100,
}

const enum Opcode {
  InitBoth = 0,
  InitReceive = 1,
  InitTransmit = 2,
  StopTransmit = 4,
  GracefulStopTransmit = 5,
  RestartTransmit = 6,
}

/** Not a register: the slot after them keeps whether the transmitter was told to stop. */
const STOPPED = 0x20;
/** After this much output the controller lets the core run before it goes on. */
const BURST_BYTES = 0x10000;

export interface SccWiring {
  readonly line: SerialLine;
  readonly interrupt: InterruptLine;
  readonly memory: DmaMemory;
  readonly ram: DualPortRam;
  /** Where its parameters lie in `ram`. */
  readonly parameters: number;
  readonly clock: Clock;
}

/** A serial communications controller in UART mode: it moves bytes between a line and rings of buffer descriptors. */
export class SccUart extends RegisterFile implements SerialPort {
  private readonly later: Alarm;

  constructor(private readonly wiring: SccWiring) {
    super(0x20);
    this.later = wiring.clock.createAlarm(() => {
      if (this.interruptsOnInput) this.receiveBurst();
      this.update();
    });
    wiring.line.onInput = () => this.update();
  }

  get interruptsOnInput(): boolean {
    return this.isEnabled(Mode.EnableReceive) && (this.stored(Register.Mask) & Event.Received) !== 0;
  }

  override write(offset: number, size: number, value: number): void {
    if ((offset & ~3) === Register.Events) {
      // Only the ones that are written clear events, so the other bytes must not be merged in.
      const events = this.stored(Register.Events);
      this.state[Register.Events] = 0;
      super.write(offset, size, value);
      this.state[Register.Events] = events & ~this.stored(Register.Events);
    } else {
      super.write(offset, size, value);
    }
    this.update();
  }

  command(opcode: number): void {
    if (opcode === Opcode.InitBoth || opcode === Opcode.InitReceive) {
      this.setParameter(Parameter.ReceivePointer, this.parameter(Parameter.ReceiveBase));
    }
    if (opcode === Opcode.InitBoth || opcode === Opcode.InitTransmit) {
      this.setParameter(Parameter.TransmitPointer, this.parameter(Parameter.TransmitBase));
      this.state[STOPPED] = 0;
    }
    if (opcode === Opcode.StopTransmit || opcode === Opcode.GracefulStopTransmit) this.state[STOPPED] = 1;
    if (opcode === Opcode.GracefulStopTransmit) this.raise(Event.GracefulStop);
    if (opcode === Opcode.RestartTransmit) this.state[STOPPED] = 0;
    this.update();
  }

  /** The core is about to read dual-port RAM: a driver without interrupts polls its receive descriptor. */
  onRamRead(offset: number): void {
    if (offset !== this.parameter(Parameter.ReceivePointer) || !this.canReceive || !this.wiring.line.poll()) return;
    this.receive(1);
    this.update();
  }

  /** Acts on whatever the registers and descriptors now ask for. */
  update(): void {
    const { line, clock, interrupt } = this.wiring;
    for (let budget = BURST_BYTES; budget > 0 && this.canTransmit; ) budget -= this.transmit() + Descriptor.Bytes;
    const hasWork = this.canTransmit || (line.pending > 0 && this.interruptsOnInput && this.canReceive);
    if (hasWork && !this.later.isSet) this.later.set(clock.now + RECEIVE_DELAY * clock.frequency);
    interrupt((this.stored(Register.Events) & this.stored(Register.Mask)) !== 0);
  }

  private isEnabled(direction: Mode): boolean {
    return (this.stored(Register.ModeLow) & (direction | Mode.Protocol)) === (direction | Mode.Uart);
  }

  private get canReceive(): boolean {
    return this.isEnabled(Mode.EnableReceive) && this.owns(Parameter.ReceivePointer);
  }

  private get canTransmit(): boolean {
    return this.isEnabled(Mode.EnableTransmit) && !this.stored(STOPPED) && this.owns(Parameter.TransmitPointer);
  }

  private owns(pointer: Parameter): boolean {
    return (this.wiring.ram.get(this.parameter(pointer) + Descriptor.Status, 2) & Status.OwnedByCpm) !== 0;
  }

  private parameter(offset: Parameter): number {
    return this.wiring.ram.get(this.wiring.parameters + offset, 2);
  }

  private setParameter(offset: Parameter, value: number): void {
    this.wiring.ram.set(this.wiring.parameters + offset, 2, value);
  }

  private raise(event: Event): void {
    this.state[Register.Events] = this.stored(Register.Events) | event;
  }

  /** Sends one buffer, and returns its length. */
  private transmit(): number {
    const { ram, memory, line } = this.wiring;
    const descriptor = this.parameter(Parameter.TransmitPointer);
    const data = new Uint8Array(ram.get(descriptor + Descriptor.Length, 2));
    const isReadable = memory.read(ram.get(descriptor + Descriptor.Buffer, 4), data);
    this.close(Parameter.TransmitPointer, Parameter.TransmitBase, Event.Transmitted, 0);
    if (isReadable) for (const byte of data) line.transmit(byte);
    return data.length;
  }

  private receiveBurst(): void {
    const bufferBytes = Math.max(1, this.parameter(Parameter.MaxReceiveLength));
    for (let left = this.wiring.line.burst(bufferBytes); left > 0; left -= bufferBytes) this.receive(bufferBytes);
  }

  private receive(maxBytes: number): void {
    const { ram, memory, line } = this.wiring;
    if (!this.canReceive || line.pending === 0) return;
    const descriptor = this.parameter(Parameter.ReceivePointer);
    const data = Uint8Array.from({ length: Math.min(maxBytes, line.pending) }, () => line.take());
    memory.write(ram.get(descriptor + Descriptor.Buffer, 4), data);
    ram.set(descriptor + Descriptor.Length, 2, data.length);
    const isShort = data.length < this.parameter(Parameter.MaxReceiveLength);
    this.close(Parameter.ReceivePointer, Parameter.ReceiveBase, Event.Received, isShort ? Status.ClosedOnIdle : 0);
  }

  /** Hands the current descriptor back to the core, and moves on to the next. */
  private close(pointer: Parameter, base: Parameter, event: Event, flags: number): void {
    const { ram } = this.wiring;
    const descriptor = this.parameter(pointer);
    const status = ram.get(descriptor + Descriptor.Status, 2);
    ram.set(descriptor + Descriptor.Status, 2, (status & ~Status.OwnedByCpm) | flags);
    this.setParameter(pointer, status & Status.Wrap ? this.parameter(base) : descriptor + Descriptor.Bytes);
    if (status & Status.Interrupt) this.raise(event);
  }
}
