import { PAGE_OFFSET_MASK, PAGE_SIZE } from '../../common/pages.js';
import { AccessInfo } from '../../frontend/host-calls.js';
import { getMmuMode, PageAttribute, State } from '../../frontend/state-layout.js';
import { Access, type MemoryFaultKind, NO_FRAME, type PageMapping } from '../core-callbacks.js';
import { overlaps } from '../cpu/hooks.js';
import { pageKey } from '../profile/code-page.js';
import type { DirtyPageLog } from './dirty-page-log.js';
import type { CodeInvalidationListener, SlowPathContext } from './slow-path.js';

/** How many pages of a large mapping are entered in the software TLB at one miss. */
const FILL_CLUSTER = 16;
const NO_KEY = -1;
const TRANSFER_END = State.Transfer + 8;

/** The Wasm address just above the byte at `address`, in a page that has a frame. */
export function getHostEnd(mapping: PageMapping, address: number): number {
  return mapping.frame + PAGE_SIZE - (address & PAGE_OFFSET_MASK);
}

/**
 * The slow path of loads and stores, which handles all that the software TLB does not allow: misses, faults, devices,
 * little-endian pages, accesses split over two pages, watchpoints and writes to translated code.
 */
export class DataPath {
  codeListener: CodeInvalidationListener | undefined;
  /** Set once there is a snapshot to go back to. */
  dirtyPageLog: DirtyPageLog | undefined;

  /** The last device page that needed nothing but the access itself. Drivers poll. */
  private device: { readonly key: number; readonly revision: number; readonly mapping: PageMapping } | undefined;

  constructor(private readonly core: SlowPathContext) {}

  /** Loads for an instruction that the host carries out. `undefined` means that the instruction was abandoned. */
  load(address: number, info: number): number | undefined {
    const size = info & AccessInfo.FieldMask;
    if (!this.transfer(address, info, Access.Read)) return undefined;
    return this.core.memory.readValue(State.Transfer + size, size);
  }

  store(address: number, info: number, value: number): boolean {
    const size = info & AccessInfo.FieldMask;
    this.core.memory.writeValue(State.Transfer + size, size, value);
    return this.transfer(address, info, Access.Write);
  }

  /** Moves data between guest memory and `State.Transfer`. Returns false if the instruction was abandoned. */
  transfer(signedAddress: number, info: number, access: Access): boolean {
    const address = signedAddress >>> 0;
    const size = info & AccessInfo.FieldMask;
    const spe = (info & AccessInfo.Spe) !== 0;
    const { device } = this;
    if (device?.key === this.deviceKey(address, info, access) && device.revision === this.core.softTlb.revision) {
      this.codeListener?.onSlowInstruction();
      return this.move(device.mapping, address, size, State.Transfer + size, access);
    }
    const first = this.resolve(address, access, spe);
    if (first === undefined) return false;
    if (first.frame === NO_FRAME) this.rememberDevice(first, address, info, access);
    const firstSize = Math.min(size, PAGE_SIZE - (address & PAGE_OFFSET_MASK));
    const secondAddress = (address + firstSize) >>> 0;
    const second = firstSize === size ? first : this.resolve(secondAddress, access, spe);
    if (second === undefined) return false;
    if (((first.attributes ^ second.attributes) & PageAttribute.LittleEndian) !== 0) {
      return this.fault('byte-order', access, address, spe);
    }
    const alignment = (info >> AccessInfo.AlignmentShift) & AccessInfo.FieldMask;
    if (address % alignment !== 0 && !this.core.callbacks.fixesAlignment) {
      return this.fault('alignment', access, address, spe);
    }

    const swapped = (first.attributes & PageAttribute.LittleEndian) !== 0;
    if (access === Access.Write) {
      if (!this.notifyWatchpoints(access, address, size)) return false;
      if (swapped) this.swapTransfer(info);
    }
    const rest = size - firstSize;
    // The two pages may be one shared page of a process, which is in the frame that was translated last.
    const { callbacks, state } = this.core;
    if (rest > 0) callbacks.translate(address, access, state.msr);
    if (!this.move(first, address, firstSize, State.Transfer + size, access)) return false;
    if (rest > 0) {
      callbacks.translate(secondAddress, access, state.msr);
      if (!this.move(second, secondAddress, rest, State.Transfer + rest, access)) return false;
    }
    if (access === Access.Write) return true;
    if (swapped) this.swapTransfer(info);
    return this.notifyWatchpoints(access, address, size);
  }

  /** Translates and checks one page for the running instruction, raising the fault if there is one. */
  resolve(address: number, access: Access, spe = false): PageMapping | undefined {
    const { core } = this;
    const { msr } = core.state;
    const mapping = core.callbacks.translate(address, access, msr);
    if (mapping === undefined || (mapping.permissions & access) === 0) {
      this.codeListener?.excuseLastExit();
      this.fault(mapping === undefined ? 'unmapped' : 'protection', access, address, spe);
      return undefined;
    }
    if (access === Access.Write && mapping.frame !== NO_FRAME) this.dirtyPageLog?.add(mapping.frame);
    const mode = getMmuMode(msr);
    // The first write since a restore finds the page's cluster entered already.
    const isClusterEntered = this.dirtyPageLog !== undefined && core.softTlb.allows(mode, address, Access.Read);
    if (!core.softTlb.allows(mode, address, access) && (this.fill(mode, address, mapping) & access) !== 0) {
      this.codeListener?.excuseLastExit();
      if (mapping.large && !isClusterEntered) {
        this.fillCluster(msr, address, access);
        this.codeListener?.onClusterFill(address);
      }
    } else {
      this.codeListener?.onSlowInstruction();
    }
    return mapping;
  }

  /** Enters a page that is about to be used, sparing the miss. */
  prefill(address: number, msr: number): void {
    const mapping = this.core.callbacks.translate(address, Access.Read, msr);
    if (mapping !== undefined) this.fill(getMmuMode(msr), address, mapping);
  }

  fault(kind: MemoryFaultKind, access: Access, address: number, spe = false): false {
    this.core.execution.raise({ kind, access, address, spe });
    return false;
  }

  /** Stands for an aligned access of this kind, by the present mode, to the page. */
  private deviceKey(address: number, info: number, access: Access): number {
    const isAligned = (address & ((info & AccessInfo.FieldMask) - 1)) === 0;
    return isAligned ? pageKey(getMmuMode(this.core.state.msr), address) * (Access.Write + 1) + access : NO_KEY;
  }

  private rememberDevice(mapping: PageMapping, address: number, info: number, access: Access): void {
    const { softTlb, hooks } = this.core;
    const key = this.deviceKey(address, info, access);
    const isPlain =
      (mapping.attributes & PageAttribute.LittleEndian) === 0 && hooks.getWatchpointAccesses(address) === 0;
    if (key !== NO_KEY && isPlain) this.device = { key, revision: softTlb.revision, mapping };
  }

  /** Returns the accesses that translated code may now make. */
  private fill(mode: number, address: number, mapping: PageMapping): number {
    const { core } = this;
    if (mapping.frame === NO_FRAME || (mapping.attributes & PageAttribute.LittleEndian) !== 0) return 0;
    let allowed = mapping.permissions & ~core.hooks.getWatchpointAccesses(address);
    // Compiled code lets one check for writing cover the reads near it.
    if (!(allowed & Access.Read)) allowed = 0;
    if (mapping.writesToDevice || this.dirtyPageLog?.has(mapping.frame) === false) allowed &= ~Access.Write;
    if (allowed & Access.Write) this.dirtyPageLog?.recordWritable(mapping.frame, address);
    let attributes = mapping.attributes & (PageAttribute.WriteThrough | PageAttribute.CacheInhibited);
    if (allowed & Access.Write && this.codeListener?.protects(mapping.frame)) {
      allowed &= ~Access.Write;
      attributes |= PageAttribute.WritableAroundCode;
    }
    core.softTlb.fillData(mode, address, mapping.frame, allowed, attributes);
    if (core.softTlb.physicalPageCache !== undefined && !mapping.large && core.hooks.memory.length === 0) {
      const isWritable = (allowed & Access.Write) !== 0 && this.dirtyPageLog === undefined;
      core.softTlb.physicalPageCache.add(mapping.physical, mapping.frame, isWritable);
    }
    return core.softTlb.allows(mode, address, Access.Read) || core.softTlb.allows(mode, address, Access.Write)
      ? allowed
      : 0;
  }

  private fillCluster(msr: number, address: number, access: Access): void {
    const start = address & -(FILL_CLUSTER * PAGE_SIZE);
    // One page more at each end lets accesses run over the cluster's edges.
    for (let page = -1; page <= FILL_CLUSTER; page++) {
      const neighbour = (start + page * PAGE_SIZE) >>> 0;
      if (!this.core.softTlb.allows(getMmuMode(msr), neighbour, access)) this.prefill(neighbour, msr);
    }
  }

  /** Moves `size` bytes within one page; `transferEnd` is their host end in the transfer slot. */
  private move(mapping: PageMapping, address: number, size: number, transferEnd: number, access: Access): boolean {
    const { core } = this;
    const { memory } = core;
    if (mapping.frame !== NO_FRAME && !(access === Access.Write && mapping.writesToDevice)) {
      const hostEnd = getHostEnd(mapping, address);
      if (access === Access.Read) {
        memory.bytes.copyWithin(transferEnd - size, hostEnd - size, hostEnd);
      } else {
        this.codeListener?.onWrite(hostEnd, size);
        this.codeListener?.mapCode(mapping.frame);
        memory.bytes.copyWithin(hostEnd - size, transferEnd - size, transferEnd);
      }
      return true;
    }
    const chunkSize = size % 4 === 0 ? 4 : size === 2 ? 2 : 1;
    const physical = mapping.physical + (address & PAGE_OFFSET_MASK);
    for (let at = 0; at < size && !core.execution.isAbandoned; at += chunkSize) {
      if (access === Access.Read) {
        memory.writeValue(transferEnd - at, chunkSize, core.callbacks.readDevice(physical + at, chunkSize, access));
      } else {
        core.callbacks.writeDevice(physical + at, chunkSize, memory.readValue(transferEnd - at, chunkSize));
      }
    }
    return !core.execution.isAbandoned;
  }

  private swapTransfer(info: number): void {
    const element = (info >> AccessInfo.ElementShift) & AccessInfo.FieldMask;
    for (let at = State.Transfer; at < TRANSFER_END; at += element) {
      this.core.memory.bytes.subarray(at, at + element).reverse();
    }
  }

  private notifyWatchpoints(access: Access, address: number, size: number): boolean {
    const { core } = this;
    for (const watchpoint of core.hooks.memory) {
      if ((watchpoint.accesses & access) === 0 || !overlaps(watchpoint, address, address + size - 1)) continue;
      const value =
        size === 8
          ? core.memory.view.getBigUint64(State.Transfer, true)
          : core.memory.readValue(State.Transfer + size, size);
      watchpoint.callback(access, address, size, value);
      if (core.execution.isAbandoned) return false;
    }
    return true;
  }
}
