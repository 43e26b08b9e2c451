import { AddressMap } from '../address-map.js';
import type { Clock, Device, DmaMemory, InterruptLine } from '../device.js';
import { RegisterFile } from '../register-file.js';
import { SerialLine, type SerialPort } from '../serial-line.js';
import { CpmInterruptController } from './interrupt-controller.js';
import { type DualPortRam, SccUart } from './scc-uart.js';

/** Offsets from the start of the CPM. */
export const enum CpmLayout {
  SccParameters = 0x08000,
  SccParameterStride = 0x100,
  RamBytes = 0x10000,
  InterruptController = 0x10c00,
  Command = 0x119c0,
  Sccs = 0x11a00,
  SccStride = 0x20,
  Bytes = 0x40000,
}

export const FIRST_SCC_INTERRUPT = 40;
const SCC_COUNT = 4;

const enum Command {
  Reset = 0x80000000,
  PageShift = 26,
  SubBlockShift = 21,
  SubBlockMask = 0x1f,
  /** Set by the core to start a command; the CPM clears it when it is done. */
  Flag = 0x00010000,
  Opcode = 0xf,
}

const FIRST_SCC_SUB_BLOCK = 4;

/** The bits of the command register that address an SCC, counted from 0. */
export function sccCommandTarget(index: number): number {
  return (index << Command.PageShift) | ((FIRST_SCC_SUB_BLOCK + index) << Command.SubBlockShift);
}

/** Memory whose accesses the serial controllers notice, in place of the polling that the real ones do. */
class ObservedRam implements Device, DualPortRam {
  readonly size = CpmLayout.RamBytes;
  private readonly bytes = new Uint8Array(this.size);

  constructor(private readonly sccs: readonly SccUart[]) {}

  get(offset: number, size: number): number {
    let value = 0;
    for (let index = 0; index < size; index++) value = value * 256 + this.bytes[(offset + index) % this.size];
    return value;
  }

  set(offset: number, size: number, value: number): void {
    for (let index = 0; index < size; index++)
      this.bytes[(offset + index) % this.size] = value >>> (8 * (size - 1 - index));
  }

  read(offset: number, size: number): number {
    for (const scc of this.sccs) scc.onRamRead(offset);
    return this.get(offset, size);
  }

  write(offset: number, size: number, value: number): void {
    this.set(offset, size, value);
    for (const scc of this.sccs) scc.update();
  }

  reset(): void {
    this.bytes.fill(0);
  }

  /** The bytes that are not zero, by offset. */
  save(): Record<number, number> {
    const used: Record<number, number> = {};
    for (let offset = 0; offset < this.size; offset++) if (this.bytes[offset] !== 0) used[offset] = this.bytes[offset];
    return used;
  }

  restore(state: unknown): void {
    this.reset();
    for (const [offset, byte] of Object.entries(state as Record<number, number>)) this.bytes[Number(offset)] = byte;
  }
}

class CommandRegister extends RegisterFile {
  constructor(private readonly sccs: readonly SccUart[]) {
    super(4);
  }

  protected override writeRegister(register: number, value: number): void {
    super.writeRegister(register, value & ~(Command.Reset | Command.Flag));
    if (value & Command.Reset) {
      for (const scc of this.sccs) {
        scc.reset();
        scc.update();
      }
    } else if (value & Command.Flag) {
      const subBlock = (value >> Command.SubBlockShift) & Command.SubBlockMask;
      this.sccs[subBlock - FIRST_SCC_SUB_BLOCK]?.command(value & Command.Opcode);
    }
  }
}

export interface CpmWiring {
  /** The line of SCC1. */
  readonly console: SerialLine;
  readonly interrupt: InterruptLine;
  readonly memory: DmaMemory;
  readonly clock: Clock;
  /** The physical address of the CPM, which moves with the CCSR. */
  readonly base: () => number;
}

/** The MPC8560's communications processor. Its ports, baud rate generators and other units only hold their settings. */
export class Cpm2 implements Device, SerialPort {
  readonly size = CpmLayout.Bytes;
  private readonly units = new AddressMap();
  private readonly controller: CpmInterruptController;
  private readonly sccs: SccUart[] = [];

  constructor(wiring: CpmWiring) {
    const { units, sccs } = this;
    const ram = new ObservedRam(sccs);
    const memory = withDualPortRam(wiring, ram);
    this.controller = new CpmInterruptController(wiring.interrupt);
    units.add(0, new RegisterFile(this.size));
    units.add(CpmLayout.InterruptController, this.controller);
    units.add(CpmLayout.Command, new CommandRegister(sccs));
    for (let index = 0; index < SCC_COUNT; index++) {
      const line = index === 0 ? wiring.console : new SerialLine();
      const interrupt = this.controller.line(FIRST_SCC_INTERRUPT + index);
      const parameters = CpmLayout.SccParameters + index * CpmLayout.SccParameterStride;
      sccs.push(new SccUart({ line, interrupt, memory, ram, parameters, clock: wiring.clock }));
      units.add(CpmLayout.Sccs + index * CpmLayout.SccStride, sccs[index]);
    }
    units.add(0, ram);
  }

  get interruptsOnInput(): boolean {
    return this.sccs[0].interruptsOnInput && this.controller.isUnmasked(FIRST_SCC_INTERRUPT);
  }

  read(offset: number, size: number): number {
    return this.units.read(offset, size) ?? 0;
  }

  write(offset: number, size: number, value: number): void {
    this.units.write(offset, size, value);
  }

  reset(): void {
    this.units.reset();
  }

  save(): unknown {
    return this.units.save();
  }

  restore(state: unknown): void {
    this.units.restore(state as unknown[]);
  }
}

/** Firmware that has no memory yet keeps its buffers in the dual-port RAM. */
function withDualPortRam({ memory, base }: CpmWiring, ram: ObservedRam): DmaMemory {
  const isInRam = (address: number): boolean => address >= base() && address < base() + ram.size;
  return {
    size: memory.size,
    read: (address, into) => {
      if (!isInRam(address)) return memory.read(address, into);
      for (let index = 0; index < into.length; index++) into[index] = ram.get(address - base() + index, 1);
      return true;
    },
    write: (address, data) => {
      if (!isInRam(address)) return memory.write(address, data);
      for (let index = 0; index < data.length; index++) ram.set(address - base() + index, 1, data[index]);
      return true;
    },
  };
}
