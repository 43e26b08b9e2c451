import type { Alarm, Clock } from '../device.js';
import type { Disk } from '../disk.js';
import type { PciSlot } from '../pci/host-bridge.js';
import { VirtioBlock } from './block.js';
import { VirtioCard } from './pci-card.js';
import { MAX_QUEUE_SIZE } from './virtqueue.js';

const IDENTITY = { device: 0x1001, classCode: 0x010000, subsystem: 2 };

/** After this much work the device lets the core run before it goes on, so a full queue never blocks the host. */
const BURST_BYTES = 16 * 1024 * 1024;
const BURST_PAUSE_SECONDS = 0.001;

/** A virtio block device, with one queue. */
export class VirtioBlockCard extends VirtioCard {
  private readonly block: VirtioBlock;
  private readonly resume: Alarm;

  constructor(
    disk: Disk,
    slot: PciSlot,
    private readonly clock: Clock,
  ) {
    const block = new VirtioBlock(disk, slot.memory.size);
    const config = (littleEndian: boolean): Uint8Array => block.config(littleEndian);
    super({ identity: IDENTITY, queueCount: 1, features: block.features, config }, slot);
    this.block = block;
    this.resume = clock.createAlarm(() => this.notify(0));
  }

  protected notify(index: number): void {
    if (this.resume.isSet) return;
    this.withQueue(index, (queue) => {
      // A request can write the queue itself, so the count is bounded as well as the bytes.
      for (let request = queue.peek(), count = 0, bytes = 0; request; request = queue.peek()) {
        if (bytes > BURST_BYTES || ++count > MAX_QUEUE_SIZE) {
          this.resume.set(this.clock.now + BURST_PAUSE_SECONDS * this.clock.frequency);
          break;
        }
        const written = request.output.remaining;
        bytes += written + request.input.remaining;
        this.block.serve(request, this.agreement);
        queue.complete(request, written);
        this.announce(queue);
      }
    });
    this.slot.updateInterrupt();
  }
}
