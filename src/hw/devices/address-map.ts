import type { Device } from './device.js';

interface Entry {
  readonly start: number;
  readonly end: number;
  readonly device: Device;
}

/** Devices by address. Where two overlap, the one that was added later answers. */
export class AddressMap {
  private readonly entries: Entry[] = [];
  /** The last look-up, since a driver that waits reads one register over and over. */
  private lastAddress = -1;
  private lastEntry: Entry | undefined;

  add(start: number, device: Device): void {
    this.entries.push({ start, end: start + device.size, device });
    this.lastAddress = -1;
  }

  overlaps(start: number, size: number): boolean {
    return this.entries.some((entry) => entry.start < start + size && start < entry.end);
  }

  /** Undefined if no device is there. */
  read(address: number, size: number): number | undefined {
    const entry = this.find(address);
    return entry && entry.device.read(address - entry.start, size) >>> 0;
  }

  /** False if no device is there. */
  write(address: number, size: number, value: number): boolean {
    const entry = this.find(address);
    entry?.device.write(address - entry.start, size, value >>> 0);
    return entry !== undefined;
  }

  reset(): void {
    for (const { device } of this.entries) device.reset?.();
  }

  save(): unknown[] {
    return this.entries.map(({ device }) => device.save?.() ?? null);
  }

  restore(states: readonly unknown[]): void {
    this.entries.forEach(({ device }, index) => {
      if (index < states.length) device.restore?.(states[index]);
    });
  }

  private find(address: number): Entry | undefined {
    if (address !== this.lastAddress) {
      this.lastAddress = address;
      this.lastEntry = this.search(address);
    }
    return this.lastEntry;
  }

  private search(address: number): Entry | undefined {
    for (let index = this.entries.length - 1; index >= 0; index--) {
      const entry = this.entries[index];
      if (address >= entry.start && address < entry.end) return entry;
    }
    return undefined;
  }
}
