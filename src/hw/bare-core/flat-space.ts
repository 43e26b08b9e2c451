import { hex } from '../../common/bytes.js';
import { MemoryError } from '../../common/errors.js';
import { MEGABYTE } from '../../common/numbers.js';
import { PAGE_OFFSET_MASK, PAGE_SIZE } from '../../common/pages.js';
import { PageAttribute } from '../../frontend/state-layout.js';
import type { Core } from '../../runtime/core.js';
import { Access, NO_FRAME, type PageMapping } from '../../runtime/core-callbacks.js';
import type { PhysicalBus } from '../../runtime/supervisor/bus.js';
import type { Device } from '../devices/device.js';
import { type Extent, FrameAllocator } from './frame-allocator.js';

/** Pages with the same permissions, contiguous both for the guest and in the core's memory. */
export interface FlatMapping extends Extent {
  readonly address: number;
  /** Bits of `Access`. */
  readonly access: number;
  /** If there is one, `offset` means nothing. */
  readonly device?: Device;
}

function isSameMapping(
  { address, size, offset, access, device }: FlatMapping,
  other: FlatMapping | undefined,
): boolean {
  const isSameRange = other?.address === address && other.size === size && other.offset === offset;
  return isSameRange && other.access === access && other.device === device;
}

/** The address space of a bare core: any page may be mapped, and effective addresses are physical ones. */
export class FlatSpace implements PhysicalBus {
  /** In order of address. */
  areas: FlatMapping[] = [];
  /** Changes whenever `areas` does. */
  revision = 0;
  private allocator: FrameAllocator;

  constructor(
    readonly capacity: number,
    private readonly core: () => Core,
  ) {
    this.allocator = new FrameAllocator(capacity);
  }

  get available(): number {
    return this.allocator.available;
  }

  /** The mappings as a user made them: neighbouring memory with the same permissions is one range. */
  ranges(): Omit<FlatMapping, 'offset' | 'device'>[] {
    const ranges: { address: number; size: number; access: number }[] = [];
    let joins = false;
    for (const { address, size, access, device } of this.areas) {
      const last = ranges[ranges.length - 1];
      if (joins && !device && last.address + last.size === address && last.access === access) last.size += size;
      else ranges.push({ address, size, access });
      joins = !device;
    }
    return ranges;
  }

  findAreaAt(address: number): FlatMapping | undefined {
    const area = this.areas[this.indexFrom(address)];
    return area?.address <= address ? area : undefined;
  }

  /** The Wasm address just above a byte of memory. */
  getHostEnd(address: number): number | undefined {
    const area = this.findAreaAt(address);
    return area && !area.device ? this.core().memory.hostEnd - area.offset - (address - area.address) : undefined;
  }

  /** Writes within one page of memory. */
  store(address: number, data: Uint8Array): void {
    this.core().writeHost(this.getHostEnd(address) as number, data);
  }

  translate(address: number): PageMapping | undefined {
    const physical = (address & ~PAGE_OFFSET_MASK) >>> 0;
    const area = this.findAreaAt(physical);
    if (area === undefined) return undefined;
    const attributes = area.device ? PageAttribute.CacheInhibited : 0;
    const frame = this.getFrameAt(physical);
    return { frame, physical, permissions: area.access, attributes, writesToDevice: false, large: true };
  }

  getFrameAt(physical: number): number {
    const hostEnd = this.getHostEnd(physical);
    return hostEnd === undefined ? NO_FRAME : hostEnd - PAGE_SIZE;
  }

  isRom(): boolean {
    return false;
  }

  read(physical: number, size: number): number | undefined {
    const area = this.findAreaAt(physical);
    return area?.device && area.device.read(physical - area.address, size) >>> 0;
  }

  write(physical: number, size: number, value: number): boolean {
    const area = this.findAreaAt(physical);
    area?.device?.write(physical - area.address, size, value >>> 0);
    return area?.device !== undefined;
  }

  expectRoom(address: number, size: number): void {
    if (size <= this.available) return;
    const limit = `${this.capacity / MEGABYTE} MB`;
    throw new MemoryError(`${size} more bytes at ${hex(address)} would exceed the memoryLimit of ${limit}`, address);
  }

  /** The pages must be free. */
  map(address: number, size: number, access: number): void {
    this.expectRoom(address, size);
    this.revision++;
    let at = address;
    for (const extent of this.allocator.take(size)) {
      this.areas.splice(this.indexFrom(at), 0, { address: at, size: extent.size, offset: extent.offset, access });
      at += extent.size;
    }
  }

  mapDevice(address: number, device: Device): void {
    const area = { address, size: device.size, offset: 0, access: Access.Read | Access.Write, device };
    this.revision++;
    this.areas.splice(this.indexFrom(address), 0, area);
  }

  unmap(address: number, size: number): void {
    const core = this.core();
    const [first, end] = this.isolate(address, size);
    for (const area of this.areas.splice(first, end - first)) {
      if (area.device) continue;
      const hostEnd = core.memory.hostEnd - area.offset;
      for (let frame = hostEnd - area.size; frame < hostEnd; frame += PAGE_SIZE) {
        if (core.memory.isFrameZero(frame)) continue;
        core.onHostWrite(frame + PAGE_SIZE, PAGE_SIZE);
        core.memory.zeroFrame(frame);
      }
      this.allocator.release(area);
    }
  }

  protect(address: number, size: number, access: number): void {
    const [first, end] = this.isolate(address, size);
    for (let index = first; index < end; index++) this.areas[index] = { ...this.areas[index], access };
  }

  /** The caller sees to the contents. */
  replace(areas: FlatMapping[]): void {
    const before = this.areas;
    this.areas = areas;
    this.revision++;
    for (const old of before) {
      if (!isSameMapping(old, this.findAreaAt(old.address))) this.core().softTlb.invalidate(old.address, old.size);
    }
    const memory = areas.filter(({ device }) => device === undefined);
    this.allocator = new FrameAllocator(this.capacity, memory);
  }

  /** The first area that ends above `address`. */
  private indexFrom(address: number): number {
    const { areas } = this;
    let low = 0;
    for (let high = areas.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (areas[middle].address + areas[middle].size <= address) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Prepares a range for a change: splits the areas at its ends, and returns the indexes of those within. */
  private isolate(address: number, size: number): [first: number, end: number] {
    this.revision++;
    const edges = [address, address + size];
    for (const edge of edges) {
      const area = this.findAreaAt(edge);
      if (area?.device && area.address < edge) throw new MemoryError(`${hex(edge)} is inside a device`, edge);
    }
    for (const edge of edges) {
      const area = this.findAreaAt(edge);
      if (area === undefined || area.address === edge) continue;
      const below = edge - area.address;
      const upper = { ...area, address: edge, offset: area.offset + below, size: area.size - below };
      this.areas.splice(this.indexFrom(edge), 1, { ...area, size: below }, upper);
    }
    this.core().softTlb.invalidate(address, size);
    this.core().leaveCompiledCode();
    return [this.indexFrom(address), this.indexFrom(address + size)];
  }
}
