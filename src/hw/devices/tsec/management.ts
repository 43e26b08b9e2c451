import { Tsec, type TsecRegisters } from './registers.js';

/** A chip on the management bus (MDIO), with 32 registers of 16 bits. */
export interface MdioTarget {
  read(register: number): number;
  write(register: number, value: number): void;
}

const enum Command {
  Read = 1,
  /** Reads over and over. */
  Scan = 2,
}

const FIELD_MASK = 0x1f;
const CHIP_SHIFT = 8;
const DATA_MASK = 0xffff;
const TBI_RESET = 0x8000;

/** The TSEC's own PHY, for a ten-bit interface. No board here uses one, so it only holds its settings. */
export class TenBitInterface implements MdioTarget {
  registers: number[] = new Array<number>(FIELD_MASK + 1).fill(0);

  read(register: number): number {
    return this.registers[register];
  }

  write(register: number, value: number): void {
    this.registers[register] = register === 0 ? value & ~TBI_RESET : value;
  }
}

/** The master of the management bus. Its transfers take no time, so it is never busy. */
export class ManagementInterface {
  readonly tbi: TenBitInterface = new TenBitInterface();

  constructor(
    private readonly registers: TsecRegisters,
    /** By address. */
    private readonly chips: readonly MdioTarget[],
  ) {}

  command(value: number): void {
    const startsRead = (value & Command.Read) !== 0 && !this.registers.has(Tsec.MiiCommand, Command.Read);
    this.registers.set(Tsec.MiiCommand, value);
    if (startsRead) this.read();
  }

  writeData(value: number): void {
    this.chip?.write(this.register, value & DATA_MASK);
  }

  readData(): number {
    if (this.registers.has(Tsec.MiiCommand, Command.Scan)) this.read();
    return this.registers.get(Tsec.MiiReadData);
  }

  /** The TBI hides a chip that has its address, which after a reset is 0. */
  private get chip(): MdioTarget | undefined {
    const address = (this.registers.get(Tsec.MiiAddress) >> CHIP_SHIFT) & FIELD_MASK;
    return address === (this.registers.get(Tsec.TbiAddress) & FIELD_MASK) ? this.tbi : this.chips.at(address);
  }

  private get register(): number {
    return this.registers.get(Tsec.MiiAddress) & FIELD_MASK;
  }

  private read(): void {
    this.registers.set(Tsec.MiiReadData, this.chip?.read(this.register) ?? DATA_MASK);
  }
}
