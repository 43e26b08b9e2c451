import type { Clock } from './device.js';
import type { I2cTarget } from './i2c.js';

const REGISTER_COUNT = 64;
/** Seconds, minutes, hours, day of the week, day of the month, month and year, in BCD. */
const TIME_REGISTERS = 7;
const CENTURY = 2000;
const TWELVE_HOURS = 0x40;
const AFTERNOON = 0x20;

function toBcd(value: number): number {
  return Math.floor(value / 10) * 16 + (value % 10);
}

function fromBcd(value: number): number {
  return (value >> 4) * 10 + (value & 15);
}

interface ClockState {
  registers: number[];
  pointer: number;
  expectsPointer: boolean;
  /** The date at guest time 0, in milliseconds since 1970. */
  origin: number;
}

/** A DS1338-compatible clock chip that runs on guest time. Its battery carries it through a reset. */
export class RealTimeClock implements I2cTarget {
  private state: ClockState;

  constructor(
    private readonly clock: Clock,
    origin: number,
  ) {
    this.state = { registers: new Array(REGISTER_COUNT).fill(0), pointer: 0, expectsPointer: true, origin };
  }

  start(): void {
    const date = new Date(this.state.origin + this.elapsed);
    const time = [date.getUTCSeconds(), date.getUTCMinutes(), date.getUTCHours()];
    const day = [date.getUTCDay() + 1, date.getUTCDate(), date.getUTCMonth() + 1, date.getUTCFullYear() % 100];
    this.state.registers.splice(0, TIME_REGISTERS, ...[...time, ...day].map(toBcd));
    this.state.expectsPointer = true;
  }

  read(): number {
    return this.state.registers[this.advance()];
  }

  write(byte: number): void {
    const { state } = this;
    if (state.expectsPointer) {
      state.pointer = byte % REGISTER_COUNT;
      state.expectsPointer = false;
      return;
    }
    const register = this.advance();
    state.registers[register] = byte;
    if (register < TIME_REGISTERS) state.origin = this.writtenDate - this.elapsed;
  }

  save(): unknown {
    return structuredClone(this.state);
  }

  restore(state: unknown): void {
    this.state = structuredClone(state) as ClockState;
  }

  private get elapsed(): number {
    return Math.floor((this.clock.now / this.clock.frequency) * 1000);
  }

  private get writtenDate(): number {
    const [seconds, minutes, hours, , day, month, year] = this.state.registers;
    const hour = hours & TWELVE_HOURS ? (fromBcd(hours & 0x1f) % 12) + (hours & AFTERNOON ? 12 : 0) : fromBcd(hours);
    const date = [CENTURY + fromBcd(year), fromBcd(month & 0x1f) - 1, fromBcd(day)] as const;
    return Date.UTC(...date, hour, fromBcd(minutes), fromBcd(seconds & 0x7f));
  }

  private advance(): number {
    const { pointer } = this.state;
    this.state.pointer = (pointer + 1) % REGISTER_COUNT;
    return pointer;
  }
}
