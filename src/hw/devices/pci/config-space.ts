import { extractLanes, mergeLanes, swapBytes } from '../byte-lanes.js';

export interface Bar {
  readonly space: 'io' | 'memory';
  /** A power of two. */
  readonly size: number;
}

export interface PciIdentity {
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface. */
  readonly classCode: number;
  readonly subsystemVendor?: number;
  readonly subsystem?: number;
  readonly interrupts?: boolean;
  /** By index; a hole is a register that is not implemented. */
  readonly bars: readonly (Bar | undefined)[];
  /** The little-endian words of each capability. The link to the next is filled in. */
  readonly capabilities?: readonly (readonly number[])[];
}

/** Indexes of 32-bit words. */
const enum Word {
  Identity = 0,
  Command = 1,
  Class = 2,
  Latency = 3,
  Bars = 4,
  Subsystem = 11,
  CapabilityPointer = 13,
  Interrupt = 15,
  Capabilities = 16,
  Count = 64,
}

const enum Command {
  Io = 0x0001,
  Memory = 0x0002,
  BusMaster = 0x0004,
  ReportErrors = 0x0140,
  InterruptDisable = 0x0400,
}

const STATUS_INTERRUPT = 0x0008 << 16;
const STATUS_CAPABILITIES = 0x0010 << 16;
const BAR_IS_IO = 1;
const PIN_A = 0x100;
const CACHE_LINE_AND_LATENCY = 0xffff;
const INTERRUPT_LINE = 0xff;

/** A type 0 configuration header. Values pass in and out as the big-endian core sees them. */
export class ConfigSpace {
  /** The bits that software has written, by word. */
  written: number[] = new Array(Word.Count).fill(0);
  private readonly fixed: number[] = new Array(Word.Count).fill(0);
  private readonly writable: number[] = new Array(Word.Count).fill(0);

  constructor(
    private readonly identity: PciIdentity,
    private readonly wantsInterrupt: () => boolean = () => false,
  ) {
    const { fixed, writable } = this;
    fixed[Word.Identity] = (identity.device << 16) | identity.vendor;
    fixed[Word.Class] = identity.classCode << 8;
    fixed[Word.Subsystem] = ((identity.subsystem ?? 0) << 16) | (identity.subsystemVendor ?? 0);
    fixed[Word.Interrupt] = identity.interrupts ? PIN_A : 0;
    writable[Word.Command] =
      Command.Io | Command.Memory | Command.BusMaster | Command.ReportErrors | Command.InterruptDisable;
    writable[Word.Latency] = CACHE_LINE_AND_LATENCY;
    writable[Word.Interrupt] = INTERRUPT_LINE;
    identity.bars.forEach((bar, index) => {
      fixed[Word.Bars + index] = bar?.space === 'io' ? BAR_IS_IO : 0;
      writable[Word.Bars + index] = -(bar?.size ?? 0);
    });
    let at = Word.Capabilities;
    for (const words of identity.capabilities ?? []) {
      fixed.splice(at, words.length, ...words);
      fixed[at] |= fixed[Word.CapabilityPointer] << 8;
      fixed[Word.CapabilityPointer] = at * 4;
      fixed[Word.Command] = STATUS_CAPABILITIES;
      at += words.length;
    }
  }

  get isBusMaster(): boolean {
    return (this.written[Word.Command] & Command.BusMaster) !== 0;
  }

  get assertsInterrupt(): boolean {
    return this.wantsInterrupt() && (this.written[Word.Command] & Command.InterruptDisable) === 0;
  }

  read(offset: number, size: number): number {
    const index = offset >> 2;
    const status = index === Word.Command && this.wantsInterrupt() ? STATUS_INTERRUPT : 0;
    return extractLanes(swapBytes(this.fixed[index] | this.written[index] | status, 4), offset, size);
  }

  write(offset: number, size: number, value: number): void {
    const index = offset >> 2;
    const word = swapBytes(mergeLanes(swapBytes(this.written[index], 4), offset, size, value), 4);
    this.written[index] = (word & this.writable[index]) >>> 0;
  }

  /** The base address register that claims a bus address, and the offset into its range. */
  decode(space: Bar['space'], address: number): { bar: number; offset: number } | undefined {
    if ((this.written[Word.Command] & (space === 'io' ? Command.Io : Command.Memory)) === 0) return undefined;
    const { bars } = this.identity;
    for (let bar = 0; bar < bars.length; bar++) {
      const offset = address - this.written[Word.Bars + bar];
      const range = bars[bar];
      if (range?.space === space && offset >= 0 && offset < range.size) return { bar, offset };
    }
    return undefined;
  }
}
