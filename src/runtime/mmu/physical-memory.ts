import { alignDown } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { Spr } from '../../frontend/spr.js';
import { Access, NO_FRAME } from '../core-callbacks.js';
import { L1csr, Mcsr } from '../supervisor/bits.js';
import type { PhysicalBus } from '../supervisor/bus.js';
import type { Processor } from '../supervisor/processor.js';
import { frameBelow } from './host-memory.js';
import type { Mapping } from './tlb-entry.js';

const BUS_ERRORS = {
  [Access.Read]: { status: Mcsr.ReadBusError, verb: 'reading' },
  [Access.Write]: { status: Mcsr.WriteBusError, verb: 'writing' },
  [Access.Execute]: { status: Mcsr.FetchBusError, verb: 'fetching from' },
};

/**
 * Physical memory as the core sees it: the bus, overlaid with the data cache lines that have no RAM behind them.
 * Lines of RAM need no copy, because the caches are coherent with it.
 */
export class PhysicalMemory {
  /** The contents of those lines, by address. */
  readonly heldLines = new Map<number, Uint8Array>();
  /** How many of them each page has. */
  private readonly heldInPage = new Map<number, number>();

  constructor(
    private readonly processor: Processor,
    private readonly bus: PhysicalBus,
  ) {}

  /** Fills in where a mapping's physical page lies. */
  resolveFrame(mapping: Mapping): void {
    const { physical } = mapping;
    const overlaid = this.heldInPage.size !== 0 && this.heldInPage.has(physical);
    mapping.frame = overlaid ? NO_FRAME : this.bus.getFrameAt(physical);
    mapping.writesToDevice = mapping.frame !== NO_FRAME && this.bus.isRom(physical);
  }

  read(physical: number, size: number, access: Access): number {
    const value = this.heldLines.size === 0 ? this.bus.read(physical, size) : this.readOverlaid(physical, size, access);
    if (value === undefined) this.fail(physical, access);
    return value ?? 0;
  }

  write(physical: number, size: number, value: number): void {
    const done =
      this.heldLines.size === 0 ? this.bus.write(physical, size, value) : this.writeOverlaid(physical, size, value);
    if (!done) this.fail(physical, Access.Write);
  }

  isRam(physical: number): boolean {
    const page = alignDown(physical, PAGE_SIZE);
    return this.bus.getFrameAt(page) !== NO_FRAME && !this.bus.isRom(page);
  }

  /** Whether a line shares bytes with the `length` bytes below `hostEnd` in host memory. */
  overlaps(line: number, hostEnd: number, length: number): boolean {
    const lineHostEnd = this.findBackingHostEnd(line);
    return lineHostEnd !== undefined && lineHostEnd > hostEnd - length && lineHostEnd - CACHE_LINE < hostEnd;
  }

  /** What the bus has in a line. Unassigned bytes read as zero. */
  fetchLine(line: number): Uint8Array {
    const data = new Uint8Array(CACHE_LINE);
    const view = new DataView(data.buffer);
    for (let at = 0; at < CACHE_LINE; at += 4) view.setUint32(at, this.readBehind(line + at, 4) ?? 0);
    return data;
  }

  /** Writes a held line to the bus. Data for unassigned addresses is lost. */
  writeBack(line: number): void {
    const data = this.heldLines.get(line);
    if (data === undefined) return;
    const view = new DataView(data.buffer);
    for (let at = 0; at < CACHE_LINE; at += 4) this.writeBehind(line + at, 4, view.getUint32(at));
  }

  hold(line: number, data: Uint8Array): void {
    this.heldLines.set(line, data);
    this.countInPage(line, 1);
  }

  release(line: number): void {
    if (this.heldLines.delete(line)) this.countInPage(line, -1);
  }

  releaseAll(): void {
    if (this.heldLines.size > 0) for (const line of this.heldLines.keys()) this.release(line);
  }

  private countInPage(line: number, change: number): void {
    const page = alignDown(line, PAGE_SIZE);
    const before = this.heldInPage.get(page) ?? 0;
    if (before + change === 0) this.heldInPage.delete(page);
    else this.heldInPage.set(page, before + change);
    if (before === 0 || before + change === 0) this.processor.busChanged();
  }

  private readOverlaid(physical: number, size: number, access: Access): number | undefined {
    // The instruction cache does not look into the data cache.
    if (access === Access.Execute || !this.touchesHeldLine(physical, size)) return this.readBehind(physical, size);
    let value = 0;
    for (let at = physical; at < physical + size; at++) {
      const byte = this.findLineAt(at)?.[at % CACHE_LINE] ?? this.readBehind(at, 1);
      if (byte === undefined) return undefined;
      value = value * 256 + byte;
    }
    return value;
  }

  private writeOverlaid(physical: number, size: number, value: number): boolean {
    if (!this.touchesHeldLine(physical, size)) return this.writeBehind(physical, size, value);
    for (let at = physical, shift = 8 * (size - 1); shift >= 0; at++, shift -= 8) {
      const line = this.findLineAt(at);
      if (line !== undefined) line[at % CACHE_LINE] = value >>> shift;
      else if (!this.writeBehind(at, 1, (value >>> shift) & 0xff)) return false;
    }
    return true;
  }

  private findLineAt(physical: number): Uint8Array | undefined {
    return this.heldLines.get(alignDown(physical, CACHE_LINE));
  }

  private touchesHeldLine(physical: number, size: number): boolean {
    if (!(this.processor.core.state.spr[Spr.L1CSR0] & L1csr.CE)) return false;
    return this.findLineAt(physical) !== undefined || this.findLineAt(physical + size - 1) !== undefined;
  }

  /** A page with held lines is mapped as a device, even if the bus has memory there. */
  private findBackingHostEnd(physical: number): number | undefined {
    const frame = this.bus.getFrameAt(alignDown(physical, PAGE_SIZE));
    return frame === NO_FRAME ? undefined : frame + PAGE_SIZE - (physical % PAGE_SIZE);
  }

  private readBehind(physical: number, size: number): number | undefined {
    const hostEnd = this.findBackingHostEnd(physical);
    return hostEnd === undefined ? this.bus.read(physical, size) : this.processor.core.memory.readValue(hostEnd, size);
  }

  private writeBehind(physical: number, size: number, value: number): boolean {
    const hostEnd = this.findBackingHostEnd(physical);
    if (hostEnd === undefined || !this.isRam(physical)) return this.bus.write(physical, size, value);
    const { core } = this.processor;
    core.jit?.onWrite(hostEnd, size);
    core.data.dirtyPageLog?.add(frameBelow(hostEnd));
    core.memory.writeValue(hostEnd, size, value);
    return true;
  }

  private fail(physical: number, access: Access): void {
    const { core, interrupts } = this.processor;
    const { spr } = core.state;
    const { status, verb } = BUS_ERRORS[access];
    core.abandonInstruction();
    spr[Spr.MCSR] |= status;
    spr[Spr.MCAR] = physical;
    spr[Spr.MCARU] = Math.floor(physical / 2 ** 32);
    interrupts.machineCheck(`a bus error ${verb} physical address 0x${physical.toString(16)}`);
  }
}
