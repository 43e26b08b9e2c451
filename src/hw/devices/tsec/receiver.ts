import { createDataView } from '../../../common/bytes.js';
import { crc32 } from '../../../common/crc32.js';
import { MAX_FRAME_BYTES } from '../../../net/network.js';
import type { Alarm, Clock, DmaMemory } from '../device.js';
import { isBroadcast, isGroupAddress, isRecognised, ReceiveControl } from './address-filter.js';
import { type BufferDescriptor, BufferFlag, DescriptorRing } from './descriptor-ring.js';
import type { TsecEvents } from './events.js';
import { CRC_BYTES, DmaControl, Mac1, Mac2, POLL_SECONDS, Tsec, TsecEvent, type TsecRegisters } from './registers.js';
import { countDrop, countFrame } from './statistics.js';

const enum ReceiveFlag {
  DriversOwn = 0x4000,
  First = 0x0400,
  /** Taken only because the receiver is promiscuous. */
  Miss = 0x0100,
  Broadcast = 0x0080,
  Multicast = 0x0040,
  Long = 0x0020,
  Short = 0x0008,
}

const KEPT_FLAGS = ReceiveFlag.DriversOwn | BufferFlag.Wrap | BufferFlag.Interrupt;
/** In RSTAT. */
const HALTED = 0x00800000;
/** Buffers are multiples of 64 bytes. */
const BUFFER_BYTES_MASK = 0xffc0;
const MIN_FRAME_LENGTH_MASK = 0x7f;
/** What a descriptor's length can say. */
const MAX_STORED_BYTES = 0xffff;
/** A frame waits for buffers about as long as one pause frame would hold its sender back. */
const MAX_POLLS = 330;

/** Puts frames into the driver's buffers. */
export class TsecReceiver {
  /** How often the frame at the head of the line has found no room. */
  polls = 0;
  private readonly ring: DescriptorRing;
  private readonly pollTimer: Alarm;
  private readonly withCrc = new Uint8Array(MAX_FRAME_BYTES + CRC_BYTES);
  private readonly view = createDataView(this.withCrc);

  constructor(
    private readonly registers: TsecRegisters,
    private readonly events: TsecEvents,
    private readonly memory: DmaMemory,
    private readonly clock: Clock,
    /** Asks for the waiting frames again. */
    retry: () => void,
  ) {
    this.ring = new DescriptorRing(memory, registers, Tsec.ReceiveBase, Tsec.ReceivePointer);
    this.pollTimer = clock.createAlarm(retry);
  }

  get isRunning(): boolean {
    return this.registers.isRunning(Mac1.Receive, DmaControl.StopReceive);
  }

  /** Takes a frame, or drops it. False if `mayWait`, and it is to be offered again. */
  receive(frame: Uint8Array, mayWait: boolean): boolean {
    const flags = this.isRunning ? this.classify(frame) : undefined;
    if (flags !== undefined && !this.accept(frame, flags, mayWait && this.polls < MAX_POLLS)) {
      this.polls++;
      this.pollTimer.set(this.clock.now + POLL_SECONDS * this.clock.frequency);
      return false;
    }
    this.polls = 0;
    return true;
  }

  /** The flags of the frame's last descriptor; undefined if the frame is rejected. */
  private classify(frame: Uint8Array): number | undefined {
    const { registers } = this;
    const length = frame.length + CRC_BYTES;
    let flags = BufferFlag.Last;
    if (!isRecognised(registers, frame)) {
      if (!registers.has(Tsec.ReceiveControl, ReceiveControl.Promiscuous)) return undefined;
      flags |= ReceiveFlag.Miss;
    }
    if (length < (registers.get(Tsec.MinFrameLength) & MIN_FRAME_LENGTH_MASK)) {
      if (!registers.has(Tsec.ReceiveControl, ReceiveControl.ShortFrames)) return undefined;
      flags |= ReceiveFlag.Short;
    }
    if (isGroupAddress(frame)) flags |= isBroadcast(frame) ? ReceiveFlag.Broadcast : ReceiveFlag.Multicast;
    return length > registers.maxFrameBytes ? flags | ReceiveFlag.Long : flags;
  }

  private accept(frame: Uint8Array, flags: number, mayWait: boolean): boolean {
    const { registers } = this;
    const whole = frame.length + CRC_BYTES;
    const length = Math.min(
      whole,
      registers.has(Tsec.Mac2, Mac2.HugeFrames) ? MAX_STORED_BYTES : registers.maxFrameBytes,
    );
    const buffers = registers.has(Tsec.ReceiveStatus, HALTED) ? 'halted' : this.findBuffers(length);
    if (buffers === 'busy' && mayWait) return false;
    countFrame(registers, 'received', frame, whole);
    if (typeof buffers === 'string') {
      this.drop(buffers);
      return true;
    }
    this.withCrc.set(frame);
    this.view.setUint32(frame.length, crc32(frame), true);
    this.fill(buffers, length, length < whole ? flags | BufferFlag.Truncated : flags);
    if (flags & ReceiveFlag.Long) this.events.raise(TsecEvent.BabblingReceive);
    return true;
  }

  private get bufferBytes(): number {
    return this.registers.get(Tsec.ReceiveBufferBytes) & BUFFER_BYTES_MASK;
  }

  private findBuffers(length: number): BufferDescriptor[] | 'busy' | 'bus-error' {
    const { ring, bufferBytes } = this;
    if (bufferBytes === 0) return 'busy';
    const found: BufferDescriptor[] = [];
    for (let next = ring.current(); next !== undefined; next = ring.after(next)) {
      const { address, flags } = next;
      // A small ring may be too short for the frame even when all of it is empty.
      const isTaken = found.some((earlier) => earlier.address === address);
      if (isTaken || !(flags & BufferFlag.OwnedByController)) return 'busy';
      if (found.push(next) * bufferBytes >= length) return found;
    }
    return 'bus-error';
  }

  private fill(buffers: readonly BufferDescriptor[], length: number, lastFlags: number): void {
    const { bufferBytes } = this;
    for (const [index, descriptor] of buffers.entries()) {
      const start = index * bufferBytes;
      if (!this.memory.write(descriptor.buffer, this.withCrc.subarray(start, Math.min(length, start + bufferBytes)))) {
        this.drop('bus-error');
        return;
      }
      const isLast = index === buffers.length - 1;
      const flags = (descriptor.flags & KEPT_FLAGS) | (index === 0 ? ReceiveFlag.First : 0) | (isLast ? lastFlags : 0);
      this.ring.close(descriptor, flags, isLast ? length : bufferBytes);
      if (flags & BufferFlag.Interrupt) this.events.raise(isLast ? TsecEvent.ReceiveFrame : TsecEvent.ReceiveBuffer);
    }
  }

  private drop(cause: 'halted' | 'busy' | 'bus-error'): void {
    countDrop(this.registers);
    this.registers.setBits(Tsec.ReceiveStatus, HALTED);
    if (cause !== 'halted') this.events.raise(cause === 'busy' ? TsecEvent.Busy : TsecEvent.BusError);
  }
}
