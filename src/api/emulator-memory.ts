import type { Device } from '../hw/devices/device.js';
import type { BareCoreControl } from '../machine/control/bare-core-control.js';
import { expectPages } from '../machine/control/memory-accessor.js';
import { wrapUserDevice } from '../machine/control/user-device.js';
import { MappedMemory } from './memory.js';

/** The address space of a bare core. */
export class EmulatorMemory extends MappedMemory {
  private readonly control: BareCoreControl;

  /** @internal */
  constructor(control: BareCoreControl) {
    super(control.pages);
    this.control = control;
  }

  /** Sends the guest's loads and stores to callbacks. `unmap` removes the device. */
  mapDevice(address: number, device: Device): void {
    const wrapped = wrapUserDevice(device);
    expectPages(this.control.pages, address, wrapped.size, 'free');
    this.control.space.mapDevice(address, wrapped);
  }
}
