import { bigEndian } from '../../../common/bytes.js';
import { swapBytes } from '../byte-lanes.js';
import { ConfigSpace, type PciIdentity } from '../pci/config-space.js';
import type { PciCard, PciSlot } from '../pci/host-bridge.js';
import {
  BrokenQueue,
  legacyQueueState,
  MAX_QUEUE_SIZE,
  type QueueState,
  resetQueueState,
  Virtqueue,
} from './virtqueue.js';

const LEGACY_BAR = 0;
const MODERN_BAR = 4;

/** The parts of the modern interface, each of `PART_BYTES`. */
const enum Part {
  Common,
  Isr,
  Device,
  Notify,
}

const PART_BYTES = 0x1000;

const enum Common {
  DeviceFeatureSelect = 0x00,
  DeviceFeature = 0x04,
  DriverFeatureSelect = 0x08,
  DriverFeature = 0x0c,
  ConfigVector = 0x10,
  QueueCount = 0x12,
  Status = 0x14,
  QueueSelect = 0x16,
  QueueSize = 0x18,
  QueueVector = 0x1a,
  QueueEnable = 0x1c,
  QueueNotifyOffset = 0x1e,
  /** The descriptor table, the available ring and the used ring: 64 bits each. */
  QueueAddresses = 0x20,
}

const QUEUE_ADDRESSES = ['descriptors', 'available', 'used'] as const;

const enum Legacy {
  DeviceFeatures = 0x00,
  DriverFeatures = 0x04,
  QueuePage = 0x08,
  QueueSize = 0x0c,
  QueueSelect = 0x0e,
  Notify = 0x10,
  Status = 0x12,
  Isr = 0x13,
  Device = 0x14,
}

/** Each queue has a word of its own in the part `Notify`. */
const NOTIFY_STRIDE = 4;
const LEGACY_PAGE_BYTES = 0x1000;
/** In the second word of features. */
const VERSION_1 = 1;
const STATUS_DRIVER_OK = 0x04;
const STATUS_NEEDS_RESET = 0x40;
const ISR_QUEUE = 1;
const ISR_CONFIGURATION = 2;
const NO_VECTOR = 0xffff;

function capability(type: number, part: Part, ...extra: number[]): number[] {
  const vendorSpecific = 0x09;
  const length = 16 + 4 * extra.length;
  return [(type << 24) | (length << 16) | vendorSpecific, MODERN_BAR, part * PART_BYTES, PART_BYTES, ...extra];
}

/** What sets one type of virtio device apart. */
export interface VirtioModel {
  readonly identity: Pick<PciIdentity, 'device' | 'classCode' | 'subsystem'>;
  readonly queueCount: number;
  /** The low 32 feature bits. */
  readonly features: number;
  readonly config: (littleEndian: boolean) => Uint8Array;
}

/** What a driver has negotiated. */
export interface Agreement {
  readonly features: number;
  readonly littleEndian: boolean;
}

const IDENTITY = {
  vendor: 0x1af4,
  subsystemVendor: 0x1af4,
  interrupts: true,
  bars: [{ space: 'io', size: 0x80 }, undefined, undefined, undefined, { space: 'memory', size: 4 * PART_BYTES }],
  capabilities: [
    capability(1, Part.Common),
    capability(3, Part.Isr),
    capability(4, Part.Device),
    capability(2, Part.Notify, NOTIFY_STRIDE),
  ],
} as const;

interface CardState {
  deviceFeatureSelect: number;
  driverFeatureSelect: number;
  driverFeatures: [number, number];
  status: number;
  isr: number;
  queueSelect: number;
  queue: QueueState;
  /** Left out if there is one queue only. */
  otherQueues?: QueueState[];
}

function resetState(queueCount: number): CardState {
  return {
    deviceFeatureSelect: 0,
    driverFeatureSelect: 0,
    driverFeatures: [0, 0],
    status: 0,
    isr: 0,
    queueSelect: 0,
    queue: resetQueueState(),
    ...(queueCount > 1 && { otherQueues: Array.from({ length: queueCount - 1 }, resetQueueState) }),
  };
}

/** A transitional virtio device on PCI: it serves both virtio 1.0 and legacy drivers. */
export abstract class VirtioCard implements PciCard {
  readonly config: ConfigSpace;
  private state: CardState;

  constructor(
    private readonly model: VirtioModel,
    protected readonly slot: PciSlot,
  ) {
    this.config = new ConfigSpace({ ...IDENTITY, ...model.identity }, () => this.state.isr !== 0);
    this.state = resetState(model.queueCount);
  }

  read(bar: number, offset: number, size: number): number {
    if (bar === LEGACY_BAR) {
      if (offset >= Legacy.Device) return this.readConfig(offset - Legacy.Device, size, false);
      return swapBytes(this.readLegacy(offset), size);
    }
    const part = Math.floor(offset / PART_BYTES);
    if (part === Part.Device) return this.readConfig(offset % PART_BYTES, size, true);
    return swapBytes(part === Part.Isr ? this.takeIsr() : this.readCommon(offset), size);
  }

  write(bar: number, offset: number, size: number, value: number): void {
    if (bar === LEGACY_BAR) this.writeLegacy(offset, swapBytes(value, size));
    else if (offset >= Part.Notify * PART_BYTES) this.notify((offset % PART_BYTES) / NOTIFY_STRIDE);
    else this.writeCommon(offset, swapBytes(value, size));
  }

  reset(): void {
    this.state = resetState(this.model.queueCount);
  }

  save(): unknown {
    return structuredClone(this.state);
  }

  restore(state: unknown): void {
    this.state = structuredClone(state) as CardState;
  }

  /** The driver has added to a queue, which need not exist. */
  protected abstract notify(index: number): void;

  protected get isDriverReady(): boolean {
    return (this.state.status & STATUS_DRIVER_OK) !== 0;
  }

  protected get agreement(): Agreement {
    const [features, highFeatures] = this.state.driverFeatures;
    return { features, littleEndian: (highFeatures & VERSION_1) !== 0 };
  }

  /** Undefined if the queue is out of service, or if `use` finds it malformed, which puts the device out of service. */
  protected withQueue<Result>(index: number, use: (queue: Virtqueue) => Result): Result | undefined {
    const { state } = this;
    const queue = this.findQueueAt(index);
    const { littleEndian } = this.agreement;
    // Old legacy drivers never turn bus mastering on.
    const mayUseBus = this.config.isBusMaster || !littleEndian;
    if (!queue?.enabled || !mayUseBus || state.status & STATUS_NEEDS_RESET) return undefined;
    try {
      return use(new Virtqueue(queue, this.slot.memory, littleEndian));
    } catch (error) {
      if (!(error instanceof BrokenQueue)) throw error;
      state.status |= STATUS_NEEDS_RESET;
      state.isr |= ISR_CONFIGURATION;
      return undefined;
    }
  }

  /** Call after completing a request, and then `slot.updateInterrupt`. */
  protected announce(queue: Virtqueue): void {
    if (queue.wantsInterrupt) this.state.isr |= ISR_QUEUE;
  }

  private findQueueAt(index: number): QueueState | undefined {
    return index === 0 ? this.state.queue : this.state.otherQueues?.[index - 1];
  }

  /** A queue that the device lacks reads as absent, and writes to it are lost. */
  private get selectedQueue(): QueueState {
    return this.findQueueAt(this.state.queueSelect) ?? { ...resetQueueState(), size: 0 };
  }

  private readConfig(offset: number, size: number, littleEndian: boolean): number {
    return bigEndian(this.model.config(littleEndian).subarray(offset, offset + size));
  }

  private takeIsr(): number {
    const { isr } = this.state;
    this.state.isr = 0;
    this.slot.updateInterrupt();
    return isr;
  }

  private readCommon(offset: number): number {
    const { state, selectedQueue } = this;
    switch (offset) {
      case Common.DeviceFeatureSelect:
        return state.deviceFeatureSelect;
      case Common.DeviceFeature:
        return [this.model.features, VERSION_1][state.deviceFeatureSelect] ?? 0;
      case Common.DriverFeatureSelect:
        return state.driverFeatureSelect;
      case Common.DriverFeature:
        return state.driverFeatures[state.driverFeatureSelect] ?? 0;
      case Common.ConfigVector:
      case Common.QueueVector:
        return NO_VECTOR;
      case Common.QueueCount:
        return this.model.queueCount;
      case Common.Status:
        return state.status;
      case Common.QueueSelect:
        return state.queueSelect;
      case Common.QueueSize:
        return selectedQueue.size;
      case Common.QueueEnable:
        return Number(selectedQueue.enabled);
      case Common.QueueNotifyOffset:
        return selectedQueue.size === 0 ? 0 : state.queueSelect;
      default: {
        const field = QUEUE_ADDRESSES[(offset - Common.QueueAddresses) >> 3];
        return field ? (selectedQueue[field] / (offset & 4 ? 2 ** 32 : 1)) >>> 0 : 0;
      }
    }
  }

  private writeCommon(offset: number, value: number): void {
    const { state, selectedQueue: queue } = this;
    const field = QUEUE_ADDRESSES[(offset - Common.QueueAddresses) >> 3];
    if (field) {
      const low = queue[field] % 2 ** 32;
      queue[field] = offset & 4 ? value * 2 ** 32 + low : queue[field] - low + value;
    } else if (offset === Common.DeviceFeatureSelect) state.deviceFeatureSelect = value;
    else if (offset === Common.DriverFeatureSelect) state.driverFeatureSelect = value;
    else if (offset === Common.DriverFeature && state.driverFeatureSelect < state.driverFeatures.length) {
      state.driverFeatures[state.driverFeatureSelect] = value;
    } else if (offset === Common.Status) this.writeStatus(value);
    else if (offset === Common.QueueSelect) state.queueSelect = value;
    else if (offset === Common.QueueSize && value > 0 && value <= MAX_QUEUE_SIZE) queue.size = value;
    else if (offset === Common.QueueEnable) queue.enabled = value === 1;
  }

  private readLegacy(offset: number): number {
    switch (offset) {
      case Legacy.DeviceFeatures:
        return this.model.features;
      case Legacy.DriverFeatures:
        return this.state.driverFeatures[0];
      case Legacy.QueuePage:
        return this.selectedQueue.descriptors / LEGACY_PAGE_BYTES;
      case Legacy.QueueSize:
        return this.selectedQueue.size;
      case Legacy.QueueSelect:
        return this.state.queueSelect;
      case Legacy.Status:
        return this.state.status;
      case Legacy.Isr:
        return this.takeIsr();
      default:
        return 0;
    }
  }

  private writeLegacy(offset: number, value: number): void {
    if (offset === Legacy.DriverFeatures) this.state.driverFeatures = [value, 0];
    else if (offset === Legacy.QueuePage)
      Object.assign(this.selectedQueue, legacyQueueState(value * LEGACY_PAGE_BYTES));
    else if (offset === Legacy.QueueSelect) this.state.queueSelect = value;
    else if (offset === Legacy.Notify) this.notify(value);
    else if (offset === Legacy.Status) this.writeStatus(value);
  }

  private writeStatus(value: number): void {
    if (value === 0) this.reset();
    else this.state.status = (value & 0xff) | (this.state.status & STATUS_NEEDS_RESET);
    this.slot.updateInterrupt();
  }
}
