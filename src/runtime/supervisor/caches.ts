import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { Msr } from '../../frontend/register-bits.js';
import { L1CFG, Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import type { Core } from '../core.js';
import { Access, type PageMapping } from '../core-callbacks.js';
import { indexedAddress, zeroLine } from '../cpu/host-instructions.js';
import type { HostInstruction } from '../cpu/instruction-host.js';
import type { PhysicalMemory } from '../mmu/physical-memory.js';
import { Esr, L1csr, Mas2 } from './bits.js';
import { enterDataFault } from './exceptions.js';
import { Interrupt } from './interrupts.js';
import { LineLocks } from './line-locks.js';
import { MonitorEvent } from './monitor-events.js';
import type { Processor } from './processor.js';

const SETS = 128;
const WAYS = 8;
const WRITABLE = L1csr.CPE | L1csr.CPI | L1csr.CSLC | L1csr.CUL | L1csr.CLO | L1csr.CE;

/** What the CT field of a locking instruction names. */
const enum Target {
  L1 = 0,
  L2 = 1,
}

interface Cache {
  readonly control: Spr;
  readonly locks: LineLocks;
  /** Reported when user state may not lock. */
  readonly syndrome: Esr;
  readonly lockEvent: MonitorEvent;
}

function getLine(mapping: PageMapping, address: number): number {
  return mapping.physical + (address & PAGE_OFFSET_MASK & -CACHE_LINE);
}

/**
 * The L1 caches as far as software can tell them from memory (manual chapter 11): their control registers, their
 * locks, and data lines that have no RAM behind them.
 */
export class Caches {
  readonly data: Cache = {
    control: Spr.L1CSR0,
    locks: new LineLocks(CACHE_LINE, SETS, WAYS),
    syndrome: Esr.DLK,
    lockEvent: MonitorEvent.DataLinesLocked,
  };
  readonly instruction: Cache = {
    control: Spr.L1CSR1,
    locks: new LineLocks(CACHE_LINE, SETS, WAYS),
    syndrome: Esr.ILK,
    lockEvent: MonitorEvent.InstructionLinesLocked,
  };
  private readonly core: Core;
  private readonly spr: Uint32Array;
  private readonly physical: PhysicalMemory;

  constructor(private readonly processor: Processor) {
    const { core, sprs } = processor;
    const { data, instruction } = this;
    this.core = core;
    this.spr = core.state.spr;
    this.physical = processor.physical;
    sprs.defineConstant(Spr.L1CFG0, L1CFG);
    sprs.defineConstant(Spr.L1CFG1, L1CFG);
    for (const cache of [data, instruction]) sprs.defineWriter(cache.control, (value) => this.control(cache, value));
    const lock = (cache: Cache, access: Access): HostInstruction =>
      this.lockInstruction(cache, access, (line, mapping) => this.lock(cache, line, mapping));
    const unlock = (cache: Cache): HostInstruction =>
      this.lockInstruction(cache, Access.Read, (line) => cache.locks.unlock(line));
    const flush = this.lineInstruction(Access.Read, Access.Write, (line) => this.flush(line));
    core.hostInstructions
      .set('dcbz', (_, word) => this.dcbz(indexedAddress(core, word)))
      .set('dcba', (_, word) => this.dcba(indexedAddress(core, word)))
      // On the e500 dcbst too leaves the line invalid (manual table 11-2).
      .set('dcbst', flush)
      .set('dcbf', flush)
      .set(
        'dcbi',
        this.lineInstruction(Access.Write, Access.Write, (line) => this.discard(line)),
      )
      .set(
        'icbi',
        this.lineInstruction(Access.Read, Access.Read, (line) => instruction.locks.unlock(line)),
      )
      .set('dcbtls', lock(data, Access.Read))
      .set('dcbtstls', lock(data, Access.Write))
      .set('icbtls', lock(instruction, Access.Read))
      .set('dcblc', unlock(data))
      .set('icblc', unlock(instruction));
  }

  /** Tells translated code which cache instructions need the host. */
  changed(): void {
    const { data, instruction, core } = this;
    core.state.set(State.CanZeroLines, Number(this.isEnabled(data) && !data.locks.hasFullSet));
    core.state.set(State.HasLockedLines, Number(!data.locks.isEmpty || !instruction.locks.isEmpty));
  }

  /** Another master writes the lines for which `isWritten` holds, which takes them from the data cache. */
  snoop(isWritten: (line: number) => boolean): void {
    for (const line of this.data.locks.all.filter(isWritten)) {
      this.discard(line);
      this.spr[Spr.L1CSR0] |= L1csr.CSLC;
    }
    this.changed();
  }

  private isEnabled(cache: Cache): boolean {
    return (this.spr[cache.control] & L1csr.CE) !== 0;
  }

  private control(cache: Cache, value: number): void {
    this.spr[cache.control] = value & WRITABLE;
    if (value & (L1csr.CLFC | L1csr.CFI)) cache.locks.replace([]);
    if (value & L1csr.CFI && cache === this.data) this.physical.releaseAll();
    this.changed();
  }

  /** An instruction that translates as `access` and that data address compares see as `comparedAs`. */
  private lineInstruction(
    access: Access,
    comparedAs: Access,
    operate: (line: number, mapping: PageMapping, word: number) => void,
  ): HostInstruction {
    return (core, word) => {
      const address = indexedAddress(core, word);
      const mapping = core.data.resolve(address, access);
      if (mapping === undefined) return;
      if (this.processor.debug.compareData(comparedAs, (address & -CACHE_LINE) >>> 0, CACHE_LINE)) return;
      operate(getLine(mapping, address), mapping, word);
      this.changed();
    };
  }

  private lockInstruction(
    cache: Cache,
    access: Access,
    operate: (line: number, mapping: PageMapping) => void,
  ): HostInstruction {
    const execute = this.lineInstruction(access, access, (line, mapping, word) => {
      const target = fieldValue(word, FIELDS.CT);
      if (target === Target.L1) operate(line, mapping);
      else if (target !== Target.L2) this.spr[cache.control] |= L1csr.CUL;
    });
    return (core, word, instruction) => {
      if ((core.state.msr & (Msr.PR | Msr.UCLE)) !== Msr.PR) {
        execute(core, word, instruction);
        return;
      }
      const address = indexedAddress(core, word);
      // A TLB miss outranks the cache-locking exception.
      if (core.callbacks.translate(address, access, core.state.msr) === undefined) {
        core.data.fault('unmapped', access, address);
        return;
      }
      core.abandonInstruction();
      const syndrome = cache.syndrome | (access === Access.Write ? Esr.ST : 0);
      enterDataFault(this.processor, Interrupt.DataStorage, address, syndrome);
    };
  }

  private lock(cache: Cache, line: number, mapping: PageMapping): void {
    if (!this.isEnabled(cache) || mapping.attributes & Mas2.I) {
      this.spr[cache.control] |= L1csr.CUL;
    } else if (!cache.locks.hasRoomFor(line)) {
      this.spr[cache.control] |= L1csr.CLO;
    } else if (!cache.locks.has(line)) {
      if (cache === this.data && this.needsHolding(line)) this.hold(line, this.physical.fetchLine(line));
      cache.locks.lock(line);
      this.processor.monitor.recordEvent(cache.lockEvent);
    }
  }

  private dcbz(address: number): void {
    const mapping = this.core.data.resolve(address, Access.Write);
    if (mapping !== undefined && !this.zero(mapping, address)) this.core.data.fault('alignment', Access.Write, address);
  }

  private dcba(address: number): void {
    const { callbacks, state } = this.core;
    const mapping = callbacks.translate(address, Access.Write, state.msr);
    if (mapping !== undefined && mapping.permissions & Access.Write) this.zero(mapping, address);
  }

  /** Returns false if the line cannot be established in the cache. */
  private zero(mapping: PageMapping, address: number): boolean {
    const line = getLine(mapping, address);
    const cacheable = this.isEnabled(this.data) && !(mapping.attributes & (Mas2.W | Mas2.I));
    if (!cacheable || !this.data.locks.hasRoomFor(line)) return false;
    if (this.needsHolding(line)) this.hold(line, new Uint8Array(CACHE_LINE));
    zeroLine(this.core, address);
    return true;
  }

  private needsHolding(line: number): boolean {
    // An embedder with its own translation has no bus addresses to overlay.
    return this.processor.usesTlb && !this.physical.heldLines.has(line) && !this.physical.isRam(line);
  }

  /** Gives the line a way of its set, casting out the oldest unlocked line if there is no other. */
  private hold(line: number, contents: Uint8Array): void {
    const { locks } = this.data;
    const set = locks.getSet(line);
    const unlocked = [...this.physical.heldLines.keys()].filter(
      (held) => locks.getSet(held) === set && !locks.has(held),
    );
    if (unlocked.length + locks.getPeers(line).length >= WAYS) this.flush(unlocked[0]);
    this.physical.hold(line, contents);
  }

  private flush(line: number): void {
    this.physical.writeBack(line);
    this.discard(line);
  }

  private discard(line: number): void {
    this.physical.release(line);
    this.data.locks.unlock(line);
  }
}
