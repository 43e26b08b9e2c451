import { bigEndian } from '../../common/bytes.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { Core } from '../../runtime/core.js';
import { NO_FRAME } from '../../runtime/core-callbacks.js';
import type { PhysicalBus } from '../../runtime/supervisor/bus.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import { AddressMap } from '../devices/address-map.js';
import { allOnes } from '../devices/byte-lanes.js';
import type { DmaMemory } from '../devices/device.js';
import type { PciHostBridge } from '../devices/pci/host-bridge.js';
import { BootFlash, FLASH_BASE, FLASH_BYTES, type FlashCondition, isInMemory } from './boot-flash.js';

export const CCSR_BYTES = 0x100000;

/** RAM on the local bus, beside the main memory. */
export interface LocalRam {
  readonly base: number;
  readonly bytes: number;
}

const NO_LOCAL_RAM: LocalRam = { base: 0, bytes: 0 };

export function isInLocalRam({ base, bytes }: LocalRam = NO_LOCAL_RAM, address: number, length: number): boolean {
  return address >= base && address < base + bytes && address + length <= base + bytes;
}

export interface BusState {
  readonly ccsrBase: number;
  readonly flash: FlashCondition;
  readonly ccsr: unknown[];
  readonly devices: unknown[];
}

/** A board's physical address space. In the core's memory RAM comes first, then the flash, then the local RAM. */
export class SystemBus implements PhysicalBus {
  /** The chip's own units, by offset from `ccsrBase`. Other offsets read as 0. */
  readonly ccsr = new AddressMap();
  ccsrBase = 0;
  /** Devices outside the chip, by physical address. */
  readonly devices = new AddressMap();
  pci: PciHostBridge | undefined;
  readonly flash: BootFlash;
  /** Called for each unassigned access. Only a write has a `value`. */
  onUnassignedAccess: ((physical: number, size: number, value?: number) => void) | undefined;
  readonly dma: DmaMemory;

  constructor(
    readonly ramBytes: number,
    private readonly localRam: LocalRam | undefined,
    private readonly processor: () => Pick<Processor, 'core' | 'busChanged'>,
  ) {
    const core = (): Core => processor().core;
    this.flash = new BootFlash(core, ramBytes, () => processor().busChanged());
    this.dma = {
      size: ramBytes,
      read: (address, into) => {
        const isRam = this.isRam(address, into.length);
        if (isRam) core().memory.read(this.getHostEnd(address), into);
        return isRam;
      },
      write: (address, data) => {
        const isRam = this.isRam(address, data.length);
        if (isRam) core().writeHost(this.getHostEnd(address), data);
        return isRam;
      },
    };
  }

  /** How much of the core's memory it takes. */
  get memoryBytes(): number {
    return this.ramBytes + FLASH_BYTES + (this.localRam?.bytes ?? 0);
  }

  getFrameAt(physical: number): number {
    const isMemory = physical < this.ramBytes || this.isMemoryAboveRam(physical);
    return isMemory && !this.isCcsr(physical) ? this.getHostEnd(physical) - PAGE_SIZE : NO_FRAME;
  }

  isRam(address: number, length: number): boolean {
    return (address >= 0 && address + length <= this.ramBytes) || isInLocalRam(this.localRam, address, length);
  }

  isRom(physical: number): boolean {
    return physical >= FLASH_BASE && physical < FLASH_BASE + FLASH_BYTES && this.flash.condition !== 'absent';
  }

  /** For a debugger: the Wasm address just above a byte of flash, even while the chips answer with their status. */
  findFlashHostEnd(physical: number): number | undefined {
    const isFlash = this.isRom(physical) && isInMemory(this.flash.condition) && !this.isCcsr(physical);
    return isFlash ? this.getHostEnd(physical) : undefined;
  }

  read(physical: number, size: number): number | undefined {
    if (this.isCcsr(physical)) return this.ccsr.read(this.ccsrOffset(physical), size) ?? this.miss(physical, size) ?? 0;
    return this.readOutsideChip(physical, size) ?? this.miss(physical, size);
  }

  write(physical: number, size: number, value: number): boolean {
    const isCcsr = this.isCcsr(physical);
    const isAnswered = isCcsr
      ? this.ccsr.write(this.ccsrOffset(physical), size, value)
      : this.writeOutsideChip(physical, size, value);
    if (!isAnswered) this.onUnassignedAccess?.(physical, size, value >>> 0);
    return isAnswered || isCcsr;
  }

  /** Puts `data`, and then zeros up to `size` bytes, into RAM or flash. */
  load(address: number, data: Uint8Array, size: number): void {
    if (address >= FLASH_BASE) {
      this.flash.load(address - FLASH_BASE, data, size);
      return;
    }
    const { core } = this.processor();
    const hostEnd = this.getHostEnd(address);
    core.onHostWrite(hostEnd, size);
    core.memory.write(hostEnd, data);
    core.memory.bytes.fill(0, hostEnd - size, hostEnd - data.length);
  }

  save(): BusState {
    const { ccsrBase, flash, ccsr, devices } = this;
    return { ccsrBase, flash: flash.condition, ccsr: ccsr.save(), devices: devices.save() };
  }

  restore(state: BusState): void {
    this.ccsrBase = state.ccsrBase;
    this.flash.condition = state.flash;
    this.ccsr.restore(state.ccsr);
    this.devices.restore(state.devices);
  }

  isCcsr(physical: number): boolean {
    return physical >= this.ccsrBase && physical < this.ccsrBase + CCSR_BYTES;
  }

  private miss(physical: number, size: number): undefined {
    this.onUnassignedAccess?.(physical, size);
    return undefined;
  }

  private readOutsideChip(physical: number, size: number): number | undefined {
    const value = this.devices.read(physical, size) ?? this.pci?.readOutbound(physical, size);
    return value ?? (this.isRom(physical) ? allOnes(size) : this.readBesideDevice(physical, size));
  }

  private writeOutsideChip(physical: number, size: number, value: number): boolean {
    return (
      this.devices.write(physical, size, value) ||
      this.pci?.writeOutbound(physical, size, value) ||
      this.isRom(physical) ||
      this.writeBesideDevice(physical, size, value)
    );
  }

  /** As a small integer, which unlike a difference of two large addresses is passed on without being boxed. */
  private ccsrOffset(physical: number): number {
    return (physical - this.ccsrBase) | 0;
  }

  /** A device that the user has put into the local RAM takes its page out of the core's direct reach. */
  private isMemoryAboveRam(page: number): boolean {
    if (this.isRom(page)) return this.flash.isMemory;
    return isInLocalRam(this.localRam, page, PAGE_SIZE) && !this.devices.overlaps(page, PAGE_SIZE);
  }

  /** Reads the local RAM in the rest of such a page. */
  private readBesideDevice(physical: number, size: number): number | undefined {
    const bytes = new Uint8Array(size);
    return this.dma.read(physical, bytes) ? bigEndian(bytes) : undefined;
  }

  private writeBesideDevice(physical: number, size: number, value: number): boolean {
    const bytes = Uint8Array.from({ length: size }, (_, index) => value >>> (8 * (size - 1 - index)));
    return this.dma.write(physical, bytes);
  }

  /** The Wasm address just above a byte of RAM or flash. */
  private getHostEnd(physical: number): number {
    const { hostEnd } = this.processor().core.memory;
    if (physical < this.ramBytes) return hostEnd - physical;
    if (physical >= FLASH_BASE) return this.flash.getHostEnd(physical - FLASH_BASE);
    return this.flash.getHostEnd(FLASH_BYTES) - (physical - (this.localRam ?? NO_LOCAL_RAM).base);
  }
}
