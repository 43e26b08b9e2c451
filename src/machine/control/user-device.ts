import type { Device } from '../../hw/devices/device.js';
import { checkObject, checkType, refuse } from './arguments.js';

/** Checks a user's device, and copies its state on the way in and out, so that it cannot change a snapshot. */
export function wrapUserDevice(device: Device): Device {
  checkType('device.read', checkObject('device', device).read, 'function');
  checkType('device.write', device.write, 'function');
  return {
    size: device.size,
    read(offset, size) {
      const value = device.read(offset, size);
      return Number.isInteger(value) ? value : refuse('what device.read returns', 'a whole number', value);
    },
    write: (offset, size, value) => device.write(offset, size, value),
    reset: () => device.reset?.(),
    save: () => structuredClone(device.save?.()),
    restore: (state) => device.restore?.(structuredClone(state)),
  };
}
