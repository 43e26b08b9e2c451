import { createDataView } from '../../../common/bytes.js';
import type { DmaMemory } from '../device.js';

export const MAX_QUEUE_SIZE = 256;

const DESCRIPTOR_BYTES = 16;
const RING_INDEX = 2;
const RING_ENTRIES = 4;
const USED_ENTRY_BYTES = 8;
const AVAILABLE_NO_INTERRUPT = 1;
const LEGACY_ALIGNMENT = 0x1000;

const enum DescriptorFlag {
  Next = 1,
  DeviceWrites = 2,
  Indirect = 4,
}

export interface QueueState {
  size: number;
  enabled: boolean;
  descriptors: number;
  available: number;
  used: number;
  /** How many requests have been served, modulo 2^16. */
  served: number;
}

export function resetQueueState(): QueueState {
  return { size: MAX_QUEUE_SIZE, enabled: false, descriptors: 0, available: 0, used: 0, served: 0 };
}

/** A legacy driver names one page, and the three parts follow from it. */
export function legacyQueueState(address: number): QueueState {
  const available = address + MAX_QUEUE_SIZE * DESCRIPTOR_BYTES;
  return {
    ...resetQueueState(),
    enabled: address !== 0,
    descriptors: address,
    available,
    used: available + LEGACY_ALIGNMENT,
  };
}

/** The driver has broken the rules of the queue; the device serves it no more until it is reset. */
export class BrokenQueue extends Error {}

interface Staging {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

function staging(length: number): Staging {
  const bytes = new Uint8Array(length);
  return { bytes, view: createDataView(bytes) };
}

/** The parts of a queue pass through these, since making a buffer for each would be most of a frame's cost. */
const STAGING = { index: staging(2), usedEntry: staging(USED_ENTRY_BYTES), descriptor: staging(DESCRIPTOR_BYTES) };

/** The buffers of one direction of a request, as one stream of bytes. */
class BufferStream {
  /** Bytes that have not been moved yet. */
  remaining = 0;
  private readonly buffers: { address: number; length: number }[] = [];

  constructor(private readonly memory: DmaMemory) {}

  append(address: number, length: number): void {
    if (length > 0) this.buffers.push({ address, length });
    this.remaining += length;
  }

  read(into: Uint8Array): void {
    this.consume(into.length, (address, from, to) => this.memory.read(address, into.subarray(from, to)));
  }

  write(data: Uint8Array): void {
    this.consume(data.length, (address, from, to) => this.memory.write(address, data.subarray(from, to)));
  }

  skip(length: number): void {
    this.consume(length, () => true);
  }

  private consume(length: number, move: (address: number, from: number, to: number) => boolean): void {
    if (length > this.remaining) throw new BrokenQueue('a request is too short');
    this.remaining -= length;
    for (let done = 0; done < length; ) {
      const buffer = this.buffers[0];
      const part = Math.min(buffer.length, length - done);
      if (!move(buffer.address, done, done + part)) throw new BrokenQueue('a buffer is outside memory');
      done += part;
      buffer.address += part;
      buffer.length -= part;
      if (buffer.length === 0) this.buffers.shift();
    }
  }
}

export interface VirtioRequest {
  readonly head: number;
  /** How many descriptors it has. */
  length: number;
  readonly input: BufferStream;
  readonly output: BufferStream;
}

/** The device's view of a split virtqueue. Every method throws `BrokenQueue` on a malformed one. */
export class Virtqueue {
  /** A legacy driver uses the guest's own byte order, not little-endian. */
  constructor(
    private readonly state: QueueState,
    private readonly memory: DmaMemory,
    private readonly littleEndian: boolean,
  ) {}

  get wantsInterrupt(): boolean {
    return (this.readU16(this.state.available) & AVAILABLE_NO_INTERRUPT) === 0;
  }

  /** The oldest request that has not been completed. */
  peek(): VirtioRequest | undefined {
    const { size, available, served, descriptors } = this.state;
    const waiting = (this.readU16(available + RING_INDEX) - served) & 0xffff;
    if (waiting === 0) return undefined;
    if (waiting > size || size > MAX_QUEUE_SIZE) throw new BrokenQueue('more requests than the queue holds');
    const head = this.readU16(available + RING_ENTRIES + 2 * (served % size));
    const request = { head, length: 0, input: new BufferStream(this.memory), output: new BufferStream(this.memory) };
    for (let index = head; request.length++ < size && index < size; ) {
      const descriptor = this.fetch(descriptors + index * DESCRIPTOR_BYTES, STAGING.descriptor);
      const flags = descriptor.getUint16(12, this.littleEndian);
      if (flags & DescriptorFlag.Indirect) throw new BrokenQueue('indirect descriptors were not offered');
      const stream = flags & DescriptorFlag.DeviceWrites ? request.output : request.input;
      stream.append(Number(descriptor.getBigUint64(0, this.littleEndian)), descriptor.getUint32(8, this.littleEndian));
      if ((flags & DescriptorFlag.Next) === 0) return request;
      index = descriptor.getUint16(14, this.littleEndian);
    }
    throw new BrokenQueue('a descriptor chain loops or leaves the table');
  }

  complete({ head }: VirtioRequest, bytesWritten: number): void {
    const { state, littleEndian } = this;
    const { usedEntry, index } = STAGING;
    usedEntry.view.setUint32(0, head, littleEndian);
    usedEntry.view.setUint32(4, bytesWritten, littleEndian);
    this.store(state.used + RING_ENTRIES + USED_ENTRY_BYTES * (state.served % state.size), usedEntry.bytes);
    state.served = (state.served + 1) & 0xffff;
    index.view.setUint16(0, state.served, littleEndian);
    this.store(state.used + RING_INDEX, index.bytes);
  }

  private readU16(address: number): number {
    return this.fetch(address, STAGING.index).getUint16(0, this.littleEndian);
  }

  private fetch(address: number, { bytes, view }: Staging): DataView {
    if (!this.memory.read(address, bytes)) throw new BrokenQueue('the queue is outside memory');
    return view;
  }

  private store(address: number, bytes: Uint8Array): void {
    if (!this.memory.write(address, bytes)) throw new BrokenQueue('the queue is outside memory');
  }
}
