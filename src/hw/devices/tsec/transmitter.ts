import { createDataView } from '../../../common/bytes.js';
import { crc32 } from '../../../common/crc32.js';
import { MAX_FRAME_BYTES, MIN_FRAME_BYTES } from '../../../net/network.js';
import type { Alarm, Clock, DmaMemory } from '../device.js';
import { type BufferDescriptor, BufferFlag, DESCRIPTOR_BYTES, DescriptorRing } from './descriptor-ring.js';
import type { TsecEvents } from './events.js';
import {
  CRC_BYTES,
  DmaControl,
  Mac1,
  Mac2,
  MIN_LEGAL_FRAME_BYTES,
  POLL_SECONDS,
  Tsec,
  TsecEvent,
  type TsecRegisters,
  WIRE_BYTES_PER_SECOND,
} from './registers.js';
import { countFrame } from './statistics.js';

const enum TransmitFlag {
  PadAndCrc = 0x4000,
  Crc = 0x0400,
  HugeFrame = 0x0080,
  Underrun = 0x0002,
  /** What the controller reports. */
  Results = 0x03ff,
}

/** In TSTAT. */
const HALTED = 0x80000000;
/** Frames leave at once until they are this far ahead of the wire, which bounds the host's work for any guest time. */
const LEAD_SECONDS = 1e-3;
/** A chain that is longer than this, or than the longest frame, ends as if its next descriptor were not ready. */
const MAX_BUFFERS = 1024;

/** Sends the frames that the driver has made ready. */
export class TsecTransmitter {
  /** The guest time at which the wire will have carried all that was sent. */
  wireFreeAt = 0;
  private readonly ring: DescriptorRing;
  private readonly timer: Alarm;
  private readonly gathered = new Uint8Array(MAX_FRAME_BYTES);

  constructor(
    private readonly registers: TsecRegisters,
    private readonly events: TsecEvents,
    private readonly memory: DmaMemory,
    private readonly clock: Clock,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.ring = new DescriptorRing(memory, registers, Tsec.TransmitBase, Tsec.TransmitPointer);
    this.timer = clock.createAlarm(() => {
      this.run();
      events.update();
    });
  }

  run(): void {
    const { registers, clock, timer } = this;
    while (registers.isRunning(Mac1.Transmit, DmaControl.StopTransmit) && !registers.has(Tsec.TransmitStatus, HALTED)) {
      const earliest = this.wireFreeAt - LEAD_SECONDS * clock.frequency;
      if (earliest > clock.now) {
        timer.set(earliest);
        return;
      }
      const first = this.ring.current();
      if (first === undefined) this.halt(TsecEvent.BusError);
      else if (first.flags & BufferFlag.OwnedByController) this.sendFrame(first);
      else if (registers.has(Tsec.DmaControl, DmaControl.Wait)) this.halt(0);
      else {
        timer.set(clock.now + POLL_SECONDS * clock.frequency);
        return;
      }
    }
    timer.cancel();
  }

  private sendFrame(first: BufferDescriptor): void {
    const { registers, ring } = this;
    const mayBeHuge = registers.has(Tsec.Mac2, Mac2.HugeFrames) || (first.flags & TransmitFlag.HugeFrame) !== 0;
    const pads = registers.has(Tsec.Mac2, Mac2.PadAndCrc) || (first.flags & TransmitFlag.PadAndCrc) !== 0;
    const addsCrc = pads || registers.has(Tsec.Mac2, Mac2.Crc) || (first.flags & TransmitFlag.Crc) !== 0;
    const gathered = this.gather(first);
    if (gathered === undefined) return;
    const { last, length } = gathered;
    const isTooLong = !mayBeHuge && length + (addsCrc ? CRC_BYTES : 0) > registers.maxFrameBytes;
    ring.close(last, (last.flags & ~TransmitFlag.Results) | (isTooLong ? BufferFlag.Truncated : 0), last.length);
    if (last.flags & BufferFlag.Interrupt) this.events.raise(TsecEvent.TransmitFrame);
    // No receiver would take what is left of it.
    if (isTooLong) this.events.raise(TsecEvent.BabblingTransmit);
    else this.putOnWire(this.gathered.subarray(0, length), pads, addsCrc);
  }

  /** Collects a frame, and closes all its descriptors but the last. After an error it halts, and returns nothing. */
  private gather(first: BufferDescriptor): { last: BufferDescriptor; length: number } | undefined {
    let length = 0;
    for (let descriptor = first, count = 1; ; count++) {
      const { flags, buffer } = descriptor;
      this.occupyWire(DESCRIPTOR_BYTES + descriptor.length);
      if (!this.memory.read(buffer, this.gathered.subarray(length, length + descriptor.length))) {
        return this.abort(descriptor, TsecEvent.BusError);
      }
      length += descriptor.length;
      const fits = length <= MAX_FRAME_BYTES;
      if (fits && flags & BufferFlag.Last) return { last: descriptor, length };
      const next = this.ring.after(descriptor);
      if (next === undefined) return this.abort(descriptor, TsecEvent.BusError);
      const isReady = next.address !== descriptor.address && (next.flags & BufferFlag.OwnedByController) !== 0;
      if (!isReady || !fits || count === MAX_BUFFERS) {
        return this.abort(descriptor, TsecEvent.Underrun | TsecEvent.TransmitError);
      }
      this.ring.close(descriptor, flags & ~TransmitFlag.Results, descriptor.length);
      if (flags & BufferFlag.Interrupt) this.events.raise(TsecEvent.TransmitBuffer);
      descriptor = next;
    }
  }

  /** The network's frames have no CRC, so one that the driver has supplied is checked and taken off. */
  private putOnWire(data: Uint8Array, pads: boolean, addsCrc: boolean): void {
    const length = addsCrc ? data.length : data.length - CRC_BYTES;
    if (length < 0) return;
    const frame = new Uint8Array(pads ? Math.max(length, MIN_LEGAL_FRAME_BYTES - CRC_BYTES) : length);
    frame.set(data.subarray(0, length));
    if (frame.length < MIN_FRAME_BYTES || (!addsCrc && createDataView(data).getUint32(length, true) !== crc32(frame)))
      return;
    countFrame(this.registers, 'sent', frame, frame.length + CRC_BYTES);
    this.send(frame);
  }

  private occupyWire(bytes: number): void {
    const { now, frequency } = this.clock;
    this.wireFreeAt = Math.max(this.wireFreeAt, now) + Math.ceil((bytes / WIRE_BYTES_PER_SECOND) * frequency);
  }

  private abort(descriptor: BufferDescriptor, events: number): undefined {
    this.ring.close(descriptor, (descriptor.flags & ~TransmitFlag.Results) | TransmitFlag.Underrun, descriptor.length);
    this.halt(events);
  }

  private halt(events: number): void {
    this.registers.setBits(Tsec.TransmitStatus, HALTED);
    this.events.raise(events);
  }
}
