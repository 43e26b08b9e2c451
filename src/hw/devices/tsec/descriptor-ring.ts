import { createDataView } from '../../../common/bytes.js';
import type { DmaMemory } from '../device.js';
import type { Tsec, TsecRegisters } from './registers.js';

export const DESCRIPTOR_BYTES = 8;

/** The flags that both directions have. */
export const enum BufferFlag {
  /** Ready to be sent, or empty and to be filled. */
  OwnedByController = 0x8000,
  Wrap = 0x2000,
  Interrupt = 0x1000,
  Last = 0x0800,
  Truncated = 0x0001,
}

export interface BufferDescriptor {
  readonly address: number;
  readonly flags: number;
  readonly length: number;
  readonly buffer: number;
}

/** One direction's buffer descriptors, in guest memory. */
export class DescriptorRing {
  private readonly bytes = new Uint8Array(DESCRIPTOR_BYTES);
  private readonly flagsAndLength = this.bytes.subarray(0, 4);
  private readonly view = createDataView(this.bytes);

  constructor(
    private readonly memory: DmaMemory,
    private readonly registers: TsecRegisters,
    private readonly base: Tsec,
    private readonly pointer: Tsec,
  ) {}

  /** Undefined, here and in `after`, is a bus error. */
  current(): BufferDescriptor | undefined {
    return this.at(this.registers.get(this.pointer));
  }

  after(descriptor: BufferDescriptor): BufferDescriptor | undefined {
    return this.at(this.addressAfter(descriptor));
  }

  /** Hands a descriptor back to the driver, and moves on to the next. */
  close(descriptor: BufferDescriptor, flags: number, length: number): void {
    this.view.setUint16(0, flags & ~BufferFlag.OwnedByController);
    this.view.setUint16(2, length);
    this.memory.write(descriptor.address, this.flagsAndLength);
    this.registers.set(this.pointer, this.addressAfter(descriptor));
  }

  private addressAfter({ address, flags }: BufferDescriptor): number {
    return flags & BufferFlag.Wrap ? this.registers.get(this.base) : address + DESCRIPTOR_BYTES;
  }

  private at(pointer: number): BufferDescriptor | undefined {
    const { view } = this;
    const address = (pointer & -DESCRIPTOR_BYTES) >>> 0;
    if (!this.memory.read(address, this.bytes)) return undefined;
    return { address, flags: view.getUint16(0), length: view.getUint16(2), buffer: view.getUint32(4) };
  }
}
