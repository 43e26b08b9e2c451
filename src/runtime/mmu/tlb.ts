import {
  MATCHING_PIDS,
  TID_COUNT,
  TLB_ENTRY_BYTES,
  TLB_REVISION,
  TLB_ZONE_COUNT,
  TLB_ZONES,
  TLB0,
  TLB0_SETS,
  TLB0_WAY_COUNT,
  TLB1,
  TLB1_ENTRIES,
} from '../../common/memory-map.js';
import { PAGE_SHIFT } from '../../common/pages.js';
import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import type { Core } from '../core.js';
import { Access, type PageMapping } from '../core-callbacks.js';
import { Mas1, Mas2, Mas3 } from '../supervisor/bits.js';
import type { PhysicalMemory } from './physical-memory.js';
import { PhysicalPageCache } from './physical-page-cache.js';
import { DecodedTlbEntry, getTag, Mapping } from './tlb-entry.js';
import { PID_MASK, TlbField, ZONE_SHIFT } from './tlb-layout.js';

export const PID_REGISTERS: readonly Spr[] = [Spr.PID0, Spr.PID1, Spr.PID2];

const MIN_SIZE = 1;
const TLB1_MAPPING_PAIRS = 64;

/**
 * The two TLB arrays. Keeps the core's software TLB, which is a cache of `translate`, in step with them; for TLB0,
 * through the functions of interpreter/generate/tlb0.ts.
 */
export class Tlb {
  readonly ways: number;
  /** The largest TSIZE. */
  readonly maxSize: number;
  /** Set by set. */
  readonly tlb0: readonly DecodedTlbEntry[];
  readonly tlb1: readonly DecodedTlbEntry[];
  private readonly words: Int32Array;
  private readonly zones: Uint16Array;
  private readonly matchingPids: Uint8Array;
  /** Whether an entry of a process that is not running may hold a code record. */
  private keepsCode = false;

  constructor(
    private readonly core: Core,
    private readonly physical: PhysicalMemory,
  ) {
    const ways = core.cpu === 'e500v1' ? 2 : 4;
    this.ways = ways;
    this.maxSize = core.cpu === 'e500v1' ? 9 : 11;
    const { words } = core.memory;
    this.words = words;
    this.zones = new Uint16Array(words.buffer, TLB_ZONES, TLB_ZONE_COUNT);
    this.matchingPids = new Uint8Array(words.buffer, MATCHING_PIDS, TID_COUNT);
    words[TLB0_WAY_COUNT / 4] = ways;
    this.tlb0 = Array.from(
      { length: TLB0_SETS * ways },
      (_, index) => new DecodedTlbEntry(words, TLB0 + index * TLB_ENTRY_BYTES, false, index % ways, 1),
    );
    this.tlb1 = Array.from(
      { length: TLB1_ENTRIES },
      (_, index) => new DecodedTlbEntry(words, TLB1 + index * TLB_ENTRY_BYTES, true, index, TLB1_MAPPING_PAIRS),
    );
    core.softTlb.onForgetCode = () => this.forgetCode();
  }

  /** Changes whenever an entry may have. */
  get revision(): number {
    return this.words[TLB_REVISION / 4];
  }

  /** Call if the TLBs are what translates the core's addresses. */
  serveCore(): void {
    this.core.softTlb.physicalPageCache = new PhysicalPageCache(this.core.memory);
  }

  translate(address: number, access: Access, msr: number): PageMapping | undefined {
    const fetching = access === Access.Execute;
    const tag = getTag(address, (msr & (fetching ? Msr.IS : Msr.DS)) !== 0);
    const entry = this.find(tag, -1);
    if (entry === undefined) return undefined;
    entry.setField(TlbField.Cached, 1);
    const user = (msr & Msr.PR) !== 0;
    const { mappings } = entry;
    const slot = (((tag & entry.offsetMask) << 1) | (user ? 1 : 0)) & (mappings.length - 1);
    let mapping = mappings[slot];
    if (entry.inTlb1) {
      if (mapping?.physical === entry.physicalPage(tag)) return mapping;
      // The caller may still hold the mapping of another page in this slot.
      mapping = undefined;
    }
    if (mapping === undefined) {
      mapping = new Mapping();
      mappings[slot] = mapping;
    }
    entry.describe(mapping, tag, user);
    this.physical.resolveFrame(mapping);
    return mapping;
  }

  /** The entry for a tag and a process ID; a `pid` of -1 stands for the PID registers. */
  find(tag: number, pid: number): DecodedTlbEntry | undefined {
    const { ways } = this;
    for (let index = (tag & (TLB0_SETS - 1)) * ways, end = index + ways; index < end; index++) {
      const entry = this.tlb0[index];
      if (entry.tag === tag && this.admits(entry.tid, pid)) return entry;
    }
    for (let candidates = this.zones[tag >> ZONE_SHIFT]; candidates !== 0; candidates &= candidates - 1) {
      const entry = this.tlb1[31 - Math.clz32(candidates & -candidates)];
      if (entry.matches(tag) && this.admits(entry.tid, pid)) return entry;
    }
    return undefined;
  }

  tlb0Entry(address: number, way: number): DecodedTlbEntry {
    return this.tlb0[((address >>> PAGE_SHIFT) & (TLB0_SETS - 1)) * this.ways + (way & (this.ways - 1))];
  }

  write(entry: DecodedTlbEntry, mas1: number, mas2: number, mas3: number, mas7: number): void {
    if (!entry.inTlb1) {
      this.core.interpreter.exports.writeTlb0(entry.wasmAddress, mas1, mas2, mas3, mas7);
      return;
    }
    this.invalidate(entry);
    this.words[TLB_REVISION / 4]++;
    // A reserved size reads back as written, and acts as the nearest that exists.
    const size = Math.min(this.maxSize, Math.max(MIN_SIZE, (mas1 & Mas1.TSIZE) >> Mas1.TSIZEShift));
    entry.mappings.fill(undefined);
    const real = mas3 & (Mas3.RPN | Mas3.UserBits | Mas3.Permissions);
    entry.load(
      mas1 & Mas1.Defined,
      mas2 & (Mas2.EPN | Mas2.Attributes),
      real,
      this.core.cpu === 'e500v1' ? 0 : mas7 & 0xf,
      size,
    );
    if (!entry.isValid) return;
    this.markZones(entry, true);
    // It may hide an entry that is in the software TLB.
    if (this.matchingPids[entry.tid] !== 0) this.uncache(entry);
  }

  invalidate(entry: DecodedTlbEntry): void {
    if (!entry.isValid) return;
    if (!entry.inTlb1) {
      this.core.interpreter.exports.invalidateTlb0(entry.wasmAddress);
      return;
    }
    this.words[TLB_REVISION / 4]++;
    if (entry.field(TlbField.Cached)) this.uncache(entry);
    this.markZones(entry, false);
    entry.invalidate();
  }

  /** Invalidates a whole array, but for its protected entries. */
  flush(tlb1: boolean): void {
    for (const entry of tlb1 ? this.tlb1 : this.tlb0) if (!(entry.mas1 & Mas1.IPROT)) this.invalidate(entry);
  }

  /** Invalidates the unprotected entries for an address, whatever their process and address space. */
  flushAddress(tlb1: boolean, address: number): void {
    const inSpace0 = getTag(address, false);
    const inSpace1 = getTag(address, true);
    for (let n = 0, count = tlb1 ? TLB1_ENTRIES : this.ways; n < count; n++) {
      const entry = tlb1 ? this.tlb1[n] : this.tlb0Entry(address, n);
      if ((entry.matches(inSpace0) || entry.matches(inSpace1)) && !(entry.mas1 & Mas1.IPROT)) this.invalidate(entry);
    }
  }

  setPid(register: Spr, value: number): void {
    const { spr } = this.core.state;
    const old = spr[register];
    const pid = value & PID_MASK;
    if (pid === old) return;
    spr[register] = pid;
    if (this.matchingPids[old] === 1) this.deactivate(old);
    this.matchingPids[old]--;
    if (this.matchingPids[pid]++ === 0) this.activate(pid);
  }

  /** Drops all that is derived from the PID registers and the bus. */
  refresh(): void {
    this.matchingPids.fill(0);
    this.matchingPids[0] = 1;
    for (const register of PID_REGISTERS) this.matchingPids[this.core.state.spr[register]]++;
    for (const entry of this.tlb1) entry.mappings.fill(undefined);
    this.core.softTlb.invalidateAll();
  }

  private admits(tid: number, pid: number): boolean {
    return pid < 0 ? this.matchingPids[tid] !== 0 : tid === 0 || tid === pid;
  }

  private deactivate(tid: number): void {
    this.keepsCode = true;
    this.core.interpreter.exports.deactivateTid(tid);
    for (const entry of this.tlb1) if (entry.tid === tid && entry.field(TlbField.Cached)) this.uncache(entry);
  }

  private activate(tid: number): void {
    for (const entry of this.tlb1) if (entry.tid === tid && entry.isValid) this.uncache(entry);
    this.core.interpreter.exports.activateTid(tid);
  }

  private forgetCode(): void {
    if (this.keepsCode) for (const entry of this.tlb0) entry.setField(TlbField.Code, 0);
    this.keepsCode = false;
  }

  private uncache(entry: DecodedTlbEntry): void {
    entry.setField(TlbField.Cached, 0);
    this.core.softTlb.invalidate(entry.address, entry.bytes);
  }

  private markZones(entry: DecodedTlbEntry, present: boolean): void {
    const bit = 1 << entry.select;
    for (let zone = entry.tag >> ZONE_SHIFT; zone <= (entry.tag | entry.offsetMask) >> ZONE_SHIFT; zone++) {
      this.zones[zone] = present ? this.zones[zone] | bit : this.zones[zone] & ~bit;
    }
  }
}
