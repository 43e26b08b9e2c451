/** What a device needs around it, with no core. */
import { GuestClock } from '../../../src/hw/boards/guest-clock.js';
import type { DmaMemory } from '../../../src/hw/devices/device.js';
import { SerialLine } from '../../../src/hw/devices/serial-line.js';

export class Rig {
  time = 0;
  interrupt = false;
  output = '';
  readonly clock = new GuestClock(
    1e9,
    () => this.time,
    () => {},
  );
  readonly line = new SerialLine({
    onOutput: (byte) => {
      this.output += String.fromCharCode(byte);
    },
  });
  readonly ram = Buffer.alloc(0x100000);
  readonly memory: DmaMemory = {
    size: this.ram.length,
    read: (address, into) => this.move(address, into.length, (part) => into.set(part)),
    write: (address, data) => this.move(address, data.length, (part) => part.set(data)),
  };
  readonly setInterrupt = (level: boolean) => {
    this.interrupt = level;
  };

  wait(nanoseconds: number) {
    const end = this.time + nanoseconds;
    while (this.time < end) {
      this.time = Math.min(end, this.clock.next);
      this.clock.runExpiredTimers();
    }
  }

  private move(address: number, length: number, copy: (part: Buffer) => void) {
    const fits = address >= 0 && address + length <= this.ram.length;
    if (fits) copy(this.ram.subarray(address, address + length));
    return fits;
  }
}

export const MILLISECOND = 1e6;
