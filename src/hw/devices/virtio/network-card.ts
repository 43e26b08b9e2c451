import { MAX_FRAME_BYTES } from '../../../net/network.js';
import type { Alarm, Clock } from '../device.js';
import type { NetworkCard, NetworkLine } from '../network-line.js';
import type { PciSlot } from '../pci/host-bridge.js';
import { VirtioCard } from './pci-card.js';
import type { Virtqueue } from './virtqueue.js';

const IDENTITY = { device: 0x1000, classCode: 0x020000, subsystem: 1 };

const enum Feature {
  Mac = 1 << 5,
  Status = 1 << 16,
}

const enum Queue {
  Receive,
  Transmit,
  Count,
}

const LINK_UP = 1;

/** What precedes a frame. With no offloads it is all zeros, but that virtio 1.0 adds a count of buffers. */
const LEGACY_HEADER = new Uint8Array(10);
const MODERN_HEADER = Uint8Array.of(...LEGACY_HEADER, 1, 0);

/** After this much work the device lets the core run before it sends on, so no driver can block the host. */
const BURST_BYTES = 4 * 1024 * 1024;
const BURST_PAUSE_SECONDS = 0.0001;
/** A descriptor takes about as long as this many bytes. */
const DESCRIPTOR_COST = 512;

/** A virtio network device. It has no filter, no control queue and no offloads. */
export class VirtioNetworkCard extends VirtioCard implements NetworkCard {
  private readonly resume: Alarm;
  private burstBytes = 0;

  constructor(
    private readonly line: NetworkLine,
    slot: PciSlot,
    private readonly source: number,
    private readonly clock: Clock,
  ) {
    const config = (littleEndian: boolean): Uint8Array =>
      Uint8Array.of(...line.mac, ...(littleEndian ? [LINK_UP, 0] : [0, LINK_UP]));
    super({ identity: IDENTITY, queueCount: Queue.Count, features: Feature.Mac | Feature.Status, config }, slot);
    this.resume = clock.createAlarm(() => this.notify(Queue.Transmit));
    line.card = this;
  }

  get armedSource(): number | undefined {
    const isArmed = this.withQueue(Queue.Receive, (queue) => queue.wantsInterrupt && queue.peek() !== undefined);
    return isArmed && this.isDriverReady ? this.source : undefined;
  }

  receive(frame: Uint8Array): boolean {
    return !this.isDriverReady || (this.withQueue(Queue.Receive, (queue) => this.fill(queue, frame)) ?? true);
  }

  endBurst(): void {
    this.slot.updateInterrupt();
  }

  override reset(): void {
    super.reset();
    this.line.clear();
  }

  override save(): unknown {
    return { card: super.save(), burstBytes: this.burstBytes };
  }

  override restore(state: unknown): void {
    const { card, burstBytes } = state as { card: unknown; burstBytes: number };
    super.restore(card);
    this.burstBytes = Math.max(0, burstBytes);
  }

  protected notify(index: number): void {
    if (index === Queue.Receive) this.line.retry();
    if (index !== Queue.Transmit || this.resume.isSet) return;
    this.withQueue(index, (queue) => this.drain(queue));
    this.slot.updateInterrupt();
  }

  private get header(): Uint8Array {
    return this.agreement.littleEndian ? MODERN_HEADER : LEGACY_HEADER;
  }

  /** A frame that is too long for the next buffer is dropped. */
  private fill(queue: Virtqueue, frame: Uint8Array): boolean {
    const { header } = this;
    const request = queue.peek();
    if (request === undefined) return false;
    this.burstBytes += request.length * DESCRIPTOR_COST;
    if (header.length + frame.length <= request.output.remaining) {
      request.output.write(header);
      request.output.write(frame);
      queue.complete(request, header.length + frame.length);
      this.announce(queue);
    }
    return true;
  }

  private drain(queue: Virtqueue): void {
    for (let request = queue.peek(); request; request = queue.peek()) {
      if (this.burstBytes > BURST_BYTES) {
        this.burstBytes = 0;
        this.resume.set(this.clock.now + BURST_PAUSE_SECONDS * this.clock.frequency);
        return;
      }
      const { input } = request;
      input.skip(this.header.length);
      const frame = new Uint8Array(input.remaining <= MAX_FRAME_BYTES ? input.remaining : 0);
      input.read(frame);
      this.burstBytes += frame.length + request.length * DESCRIPTOR_COST;
      queue.complete(request, 0);
      this.announce(queue);
      this.line.transmit(frame);
    }
  }
}
