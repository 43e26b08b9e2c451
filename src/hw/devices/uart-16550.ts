import { type Alarm, type Clock, type InterruptLine, StatefulDevice } from './device.js';
import { RECEIVE_DELAY, type SerialLine, type SerialPort } from './serial-line.js';

const enum Register {
  Data,
  InterruptEnable,
  InterruptIdOrFifoControl,
  LineControl,
  ModemControl,
  LineStatus,
  ModemStatus,
  Scratch,
}

const enum Enable {
  Received = 0x01,
  TransmitterEmpty = 0x02,
  All = 0x0f,
}

const enum InterruptId {
  None = 0x01,
  TransmitterEmpty = 0x02,
  Received = 0x04,
  ReceiveTimeout = 0x0c,
  FifosEnabled = 0xc0,
}

const enum FifoControl {
  Enable = 0x01,
  ClearReceiver = 0x02,
  TriggerShift = 6,
}

const DIVISOR_LATCH_ACCESS = 0x80;
const LOOPBACK = 0x10;
const MODEM_CONTROL_BITS = 0x1f;
const DATA_READY = 0x01;
const TRANSMITTER_IDLE = 0x60;
/** DCD, DSR and CTS. */
const MODEM_CONNECTED = 0xb0;
/** The status inputs that DTR, RTS, OUT1 and OUT2 drive in loopback: DSR, CTS, RI and DCD. */
const LOOPED_STATUS = [0x20, 0x10, 0x40, 0x80];
const FIFO_BYTES = 16;
const TRIGGER_LEVELS = [1, 4, 8, 14];

interface UartState {
  divisor: [low: number, high: number];
  enable: number;
  fifoControl: number;
  lineControl: number;
  modemControl: number;
  scratch: number;
  transmitterInterrupt: boolean;
  /** How many of the line's pending bytes have arrived: the FIFO fills from them as it is read. */
  offered: number;
  looped: number[];
}

function resetState(): UartState {
  return {
    divisor: [12, 0],
    enable: 0,
    fifoControl: 0,
    lineControl: 0,
    modemControl: 0,
    scratch: 0,
    transmitterInterrupt: false,
    offered: 0,
    looped: [],
  };
}

/** A 16550A that transmits in no time. */
export class Uart16550 extends StatefulDevice<UartState> implements SerialPort {
  readonly size = 8;
  private readonly arrival: Alarm;

  constructor(
    private readonly line: SerialLine,
    private readonly interrupt: InterruptLine,
    private readonly clock: Clock,
  ) {
    super(resetState);
    this.arrival = clock.createAlarm(() => {
      if (this.interruptsOnInput) this.state.offered = line.burst(this.capacity);
      this.update();
    });
    line.onInput = () => this.update();
  }

  get interruptsOnInput(): boolean {
    return (this.state.enable & Enable.Received) !== 0 && !this.isLooped;
  }

  read(offset: number): number {
    const { state } = this;
    if (offset <= Register.InterruptEnable && state.lineControl & DIVISOR_LATCH_ACCESS) return state.divisor[offset];
    switch (offset) {
      case Register.Data:
        return this.receive();
      case Register.InterruptEnable:
        return state.enable;
      case Register.InterruptIdOrFifoControl:
        return this.identify();
      case Register.LineControl:
        return state.lineControl;
      case Register.ModemControl:
        return state.modemControl;
      case Register.LineStatus:
        if (this.received === 0 && !this.isLooped && this.line.poll()) {
          state.offered = 1;
          this.update();
        }
        return TRANSMITTER_IDLE | (this.received > 0 ? DATA_READY : 0);
      case Register.ModemStatus:
        if (!this.isLooped) return MODEM_CONNECTED;
        return LOOPED_STATUS.reduce((status, bit, index) => status | ((state.modemControl >> index) & 1 ? bit : 0), 0);
      default:
        return state.scratch;
    }
  }

  write(offset: number, _size: number, value: number): void {
    const { state } = this;
    const byte = value & 0xff;
    if (offset <= Register.InterruptEnable && state.lineControl & DIVISOR_LATCH_ACCESS) {
      state.divisor[offset] = byte;
    } else if (offset === Register.Data) {
      if (!this.isLooped) this.line.transmit(byte);
      else if (state.looped.length < this.capacity) state.looped.push(byte);
      state.transmitterInterrupt = true;
    } else if (offset === Register.InterruptEnable) {
      if (byte & ~state.enable & Enable.TransmitterEmpty) state.transmitterInterrupt = true;
      state.enable = byte & Enable.All;
    } else if (offset === Register.InterruptIdOrFifoControl) {
      if (byte & FifoControl.ClearReceiver || (byte ^ state.fifoControl) & FifoControl.Enable) {
        state.offered = 0;
        state.looped = [];
      }
      state.fifoControl = byte;
    } else if (offset === Register.LineControl) state.lineControl = byte;
    else if (offset === Register.ModemControl) state.modemControl = byte & MODEM_CONTROL_BITS;
    else if (offset === Register.Scratch) state.scratch = byte;
    this.update();
  }

  private get isLooped(): boolean {
    return (this.state.modemControl & LOOPBACK) !== 0;
  }

  private get capacity(): number {
    return this.state.fifoControl & FifoControl.Enable ? FIFO_BYTES : 1;
  }

  private get received(): number {
    return this.state.looped.length + (this.isLooped ? 0 : this.state.offered);
  }

  private receive(): number {
    if (this.received === 0) return 0;
    let byte = this.state.looped.shift();
    if (byte === undefined) {
      byte = this.line.take();
      this.state.offered--;
    }
    this.update();
    return byte;
  }

  private get cause(): InterruptId {
    const { enable, fifoControl, transmitterInterrupt } = this.state;
    if (enable & Enable.Received && this.received > 0) {
      const trigger = Math.min(this.capacity, TRIGGER_LEVELS[fifoControl >> FifoControl.TriggerShift]);
      return this.received >= trigger ? InterruptId.Received : InterruptId.ReceiveTimeout;
    }
    return enable & Enable.TransmitterEmpty && transmitterInterrupt ? InterruptId.TransmitterEmpty : InterruptId.None;
  }

  private identify(): number {
    const { cause } = this;
    if (cause === InterruptId.TransmitterEmpty) {
      this.state.transmitterInterrupt = false;
      this.update();
    }
    return cause | (this.capacity > 1 ? InterruptId.FifosEnabled : 0);
  }

  private update(): void {
    // The delay outlasts the dummy reads with which drivers empty the port as they start.
    if (!this.interruptsOnInput) this.arrival.cancel();
    else if (this.line.pending > 0 && this.state.offered === 0 && !this.arrival.isSet) {
      this.arrival.set(this.clock.now + RECEIVE_DELAY * this.clock.frequency);
    }
    this.interrupt(this.cause !== InterruptId.None);
  }
}
