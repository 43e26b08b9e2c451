import { extractLanes, mergeLanes } from '../byte-lanes.js';
import type { Clock, Device, DmaMemory, InterruptLine } from '../device.js';
import type { NetworkCard, NetworkLine } from '../network-line.js';
import type { RegisterValues } from '../register-file.js';
import { RECEIVE_EVENTS, TsecEvents, type TsecLines } from './events.js';
import { ManagementInterface, type MdioTarget } from './management.js';
import type { EthernetPhy } from './phy.js';
import { TsecReceiver } from './receiver.js';
import { DmaControl, Mac1, TSEC_BYTES, Tsec, TsecEvent, TsecRegisters } from './registers.js';
import { TsecTransmitter } from './transmitter.js';

export interface TsecWiring {
  readonly memory: DmaMemory;
  readonly clock: Clock;
  /** Its inputs of the interrupt controller. */
  readonly sources: TsecLines<number>;
  readonly getLine: (source: number) => InterruptLine;
  /** What its frames go through. It is reset and saved with the TSEC. */
  readonly phy: EthernetPhy;
  /** What is on its management bus, by address. */
  readonly managed: readonly MdioTarget[];
  readonly cable?: NetworkLine;
}

interface TsecState {
  readonly registers: RegisterValues;
  readonly events: unknown;
  readonly wireFreeAt: number;
  readonly polls: number;
  readonly tbi: readonly number[];
  readonly phy: RegisterValues;
}

/** In MACCFG1 each is echoed by the bit above it, once it has taken effect. */
const MAC_ENABLES = Mac1.Receive | Mac1.Transmit;

/** The PowerQUICC III's three-speed Ethernet controller. */
export class TsecController implements Device, NetworkCard {
  readonly size: number = TSEC_BYTES;
  private readonly registers = new TsecRegisters();
  private readonly events: TsecEvents;
  private readonly receiver: TsecReceiver;
  private readonly transmitter: TsecTransmitter;
  private readonly management: ManagementInterface;
  private readonly stateAtReset: unknown;

  constructor(private readonly wiring: TsecWiring) {
    const { registers } = this;
    const { memory, clock, sources, getLine, cable } = wiring;
    const lines = {
      transmit: getLine(sources.transmit),
      receive: getLine(sources.receive),
      error: getLine(sources.error),
    };
    this.events = new TsecEvents(registers, lines, clock);
    this.receiver = new TsecReceiver(registers, this.events, memory, clock, () => cable?.retry());
    this.transmitter = new TsecTransmitter(registers, this.events, memory, clock, (frame) => this.send(frame));
    this.management = new ManagementInterface(registers, wiring.managed);
    this.stateAtReset = this.save();
    if (cable) cable.card = this;
  }

  get armedSource(): number | undefined {
    const isArmed = this.receiver.isRunning && this.registers.has(Tsec.EventMask, RECEIVE_EVENTS);
    return isArmed ? this.wiring.sources.receive : undefined;
  }

  receive(frame: Uint8Array): boolean {
    return this.isLoopedBack || !this.wiring.phy.isConnected || this.receiver.receive(frame, true);
  }

  endBurst(): void {
    this.events.update();
  }

  read(offset: number, size: number): number {
    const register = offset & ~3;
    const value = register === Tsec.MiiReadData ? this.management.readData() : this.registers.get(register);
    return extractLanes(value, offset, size);
  }

  write(offset: number, size: number, value: number): void {
    const register = offset & ~3;
    const merged = mergeLanes(this.registers.get(register), offset, size, value);
    this.writeRegister(register, merged, mergeLanes(0, offset, size, value));
    this.events.update();
  }

  reset(): void {
    this.restore(this.stateAtReset);
  }

  save(): unknown {
    return {
      registers: this.registers.save(),
      events: this.events.save(),
      wireFreeAt: this.transmitter.wireFreeAt,
      polls: this.receiver.polls,
      tbi: [...this.management.tbi.registers],
      phy: { ...this.wiring.phy.registers },
    } satisfies TsecState;
  }

  restore(saved: unknown): void {
    const state = saved as TsecState;
    this.registers.restore(state.registers);
    this.events.restore(state.events);
    this.transmitter.wireFreeAt = state.wireFreeAt;
    this.receiver.polls = state.polls;
    this.management.tbi.registers = [...state.tbi];
    this.wiring.phy.registers = { ...state.phy };
  }

  private get isLoopedBack(): boolean {
    return this.registers.has(Tsec.Mac1, Mac1.Loopback) || this.wiring.phy.isLoopedBack;
  }

  /** `ones` leaves out the bytes that the access did not touch, for the registers in which a one clears a bit. */
  private writeRegister(register: number, value: number, ones: number): void {
    const { registers } = this;
    switch (register) {
      case Tsec.Events:
        this.events.clear(ones);
        break;
      case Tsec.TransmitStatus:
        registers.clearBits(register, ones);
        this.transmitter.run();
        break;
      case Tsec.ReceiveStatus:
        registers.clearBits(register, ones);
        this.wiring.cable?.retry();
        break;
      case Tsec.Carry1:
      case Tsec.Carry2:
      case Tsec.MiiReadData:
      case Tsec.MiiIndicators:
        break;
      case Tsec.TransmitBase:
      case Tsec.ReceiveBase:
        registers.set(register, value);
        registers.set(register === Tsec.TransmitBase ? Tsec.TransmitPointer : Tsec.ReceivePointer, value);
        break;
      case Tsec.DmaControl:
        registers.set(register, value);
        if (value & DmaControl.StopTransmit) this.events.raise(TsecEvent.TransmitStopped);
        if (value & DmaControl.StopReceive) this.events.raise(TsecEvent.ReceiveStopped);
        this.followSwitches();
        break;
      case Tsec.Mac1:
        registers.set(register, (value & ~(MAC_ENABLES << 1)) | ((value & MAC_ENABLES) << 1));
        this.followSwitches();
        break;
      case Tsec.MiiCommand:
        this.management.command(value);
        break;
      case Tsec.MiiWriteData:
        this.management.writeData(value);
        break;
      default:
        registers.set(register, value);
    }
  }

  private followSwitches(): void {
    this.transmitter.run();
    this.wiring.cable?.retry();
  }

  private send(frame: Uint8Array): void {
    if (this.isLoopedBack) this.receiver.receive(frame, false);
    else if (this.wiring.phy.isConnected) this.wiring.cable?.transmit(frame);
  }
}
