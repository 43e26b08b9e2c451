import { TLB_MISSED_MSR, TLB_MISSED_TAG, TLB0_NEXT_VICTIM } from '../../common/memory-map.js';
import { Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import type { Core } from '../core.js';
import { Access } from '../core-callbacks.js';
import { indexedAddress } from '../cpu/host-instructions.js';
import { Hid0, Mas0, Mas1, Mas2, Mas3, Mas4, Mas6, Mmucsr0 } from '../supervisor/bits.js';
import type { Processor } from '../supervisor/processor.js';
import { PID_REGISTERS, type Tlb } from './tlb.js';
import { type DecodedTlbEntry, getTag, type TlbWords } from './tlb-entry.js';
import { NO_TAG } from './tlb-layout.js';

const CONFIGURATION = {
  e500v1: { tlb0: 0x02110100, tlb1: 0x1019c010 },
  e500v2: { tlb0: 0x04110200, tlb1: 0x101bc010 },
};
/** Two TLBs and three PID registers of 8 bits. */
const MMUCFG = 0x000019c4;

/** TLB1's entry 0 after a reset: the last page, mapped to itself. */
const BOOT_PAGE: TlbWords = {
  mas1: Mas1.V | Mas1.IPROT | (1 << Mas1.TSIZEShift),
  mas2: Mas2.EPN | Mas2.I,
  mas3: Mas3.RPN | Mas3.SX | Mas3.SW | Mas3.SR,
  mas7: 0,
};

/** Options in the low bits of tlbivax's address. */
const enum Invalidation {
  Tlb1 = 8,
  All = 4,
}

/** The MMU as software sees it: the MAS registers and the TLB instructions (manual 12.4 and 12.5). */
export class Mmu {
  private readonly core: Core;
  private readonly spr: Uint32Array;
  private readonly tlb: Tlb;

  constructor({ core, sprs, tlb }: Processor) {
    this.core = core;
    this.spr = core.state.spr;
    this.tlb = tlb;
    for (const register of PID_REGISTERS) sprs.defineWriter(register, (value) => tlb.setPid(register, value));
    sprs.defineWriter(Spr.MMUCSR0, (value) => {
      if (value & Mmucsr0.FlushTlb0) tlb.flush(false);
      if (value & Mmucsr0.FlushTlb1) tlb.flush(true);
    });
    sprs.defineConstant(Spr.MMUCFG, MMUCFG);
    sprs.defineConstant(Spr.TLB0CFG, CONFIGURATION[core.cpu].tlb0);
    sprs.defineConstant(Spr.TLB1CFG, CONFIGURATION[core.cpu].tlb1);
    core.hostInstructions
      .set('tlbre', () => this.read(this.selected()))
      .set('tlbwe', () => this.write())
      .set('tlbsx', (_, word) => this.search(word))
      .set('tlbivax', (_, word) => this.invalidate(indexedAddress(core, word)));
  }

  /** The way of TLB0 that the next miss proposes to replace. */
  get nextVictim(): number {
    return this.core.memory.words[TLB0_NEXT_VICTIM / 4];
  }

  set nextVictim(way: number) {
    this.core.memory.words[TLB0_NEXT_VICTIM / 4] = way;
  }

  reset(): void {
    const { tlb } = this;
    this.nextVictim = 0;
    for (const entry of [...tlb.tlb0, ...tlb.tlb1]) tlb.write(entry, 0, 0, 0, 0);
    tlb.write(tlb.tlb1[0], BOOT_PAGE.mas1, BOOT_PAGE.mas2, BOOT_PAGE.mas3, BOOT_PAGE.mas7);
  }

  /** Prepares the MAS registers for a TLB miss handler. Call while the MSR is still that of the access. */
  recordMiss(address: number, access: Access): void {
    const { spr } = this;
    const { msr } = this.core.state;
    const inSpace1 = (msr & (access === Access.Execute ? Msr.IS : Msr.DS)) !== 0;
    const pidChoice = (spr[Spr.MAS4] & Mas4.TIDSELD) >> Mas4.TIDSELDShift;
    const tid = pidChoice < PID_REGISTERS.length ? spr[PID_REGISTERS[pidChoice]] : 0;
    this.loadDefaults(address, Mas1.V | (tid << Mas1.TIDShift) | (inSpace1 ? Mas1.TS : 0));
    spr[Spr.MAS6] = (spr[Spr.PID0] << Mas6.SPID0Shift) | (inSpace1 ? Mas6.SAS : 0);
    const { words } = this.core.memory;
    words[TLB_MISSED_TAG / 4] = access === Access.Execute ? NO_TAG : getTag(address, inSpace1);
    words[TLB_MISSED_MSR / 4] = msr;
  }

  private loadDefaults(address: number, mas1: number): void {
    const { spr, nextVictim } = this;
    const defaults = spr[Spr.MAS4];
    const following = (nextVictim + 1) & (this.tlb.ways - 1);
    spr[Spr.MAS0] = (defaults & Mas0.TLBSEL) | (nextVictim << Mas0.ESELShift) | following;
    spr[Spr.MAS1] = mas1 | (defaults & Mas1.TSIZE);
    spr[Spr.MAS2] = (address & Mas2.EPN) | (defaults & Mas2.Attributes);
    spr[Spr.MAS3] = 0;
    spr[Spr.MAS7] = 0;
  }

  private selected(): DecodedTlbEntry {
    const mas0 = this.spr[Spr.MAS0];
    const select = (mas0 & Mas0.ESEL) >> Mas0.ESELShift;
    return mas0 & Mas0.TLBSEL ? this.tlb.tlb1[select] : this.tlb.tlb0Entry(this.spr[Spr.MAS2] | 0, select);
  }

  private read(entry: DecodedTlbEntry): void {
    const { spr } = this;
    spr[Spr.MAS0] = (spr[Spr.MAS0] & (Mas0.TLBSEL | Mas0.ESEL)) | this.nextVictim;
    spr[Spr.MAS1] = entry.mas1;
    spr[Spr.MAS2] = entry.mas2;
    spr[Spr.MAS3] = entry.mas3;
    if (spr[Spr.HID0] & Hid0.EN_MAS7_UPDATE) spr[Spr.MAS7] = entry.mas7;
  }

  /** The interpreter writes TLB0 by itself. */
  private write(): void {
    const { spr } = this;
    this.tlb.write(this.selected(), spr[Spr.MAS1] | 0, spr[Spr.MAS2] | 0, spr[Spr.MAS3] | 0, spr[Spr.MAS7]);
  }

  private search(word: number): void {
    const { spr, core } = this;
    if (fieldValue(word, FIELDS.rA0) !== 0) {
      core.raise({ kind: 'illegal' });
      return;
    }
    const pid = (spr[Spr.MAS6] & Mas6.SPID0) >> Mas6.SPID0Shift;
    const inSpace1 = (spr[Spr.MAS6] & Mas6.SAS) !== 0;
    const entry = this.tlb.find(getTag(indexedAddress(core, word), inSpace1), pid);
    if (entry === undefined) {
      this.loadDefaults(spr[Spr.MAS2] | 0, (pid << Mas1.TIDShift) | (inSpace1 ? Mas1.TS : 0));
    } else {
      spr[Spr.MAS0] = (entry.inTlb1 ? Mas0.TLBSEL : 0) | (entry.select << Mas0.ESELShift);
      this.read(entry);
    }
  }

  private invalidate(address: number): void {
    const tlb1 = (address & Invalidation.Tlb1) !== 0;
    if (address & Invalidation.All) this.tlb.flush(tlb1);
    else this.tlb.flushAddress(tlb1, address);
  }
}
