/** SPR numbers. */
export const enum Spr {
  XER = 1,
  LR = 8,
  CTR = 9,
  DEC = 22,
  SRR0 = 26,
  SRR1 = 27,
  PID0 = 48,
  DECAR = 54,
  CSRR0 = 58,
  CSRR1 = 59,
  DEAR = 61,
  ESR = 62,
  IVPR = 63,
  USPRG0 = 256,
  /** SPRG3 to SPRG7 can be read from user state at 259 to 263. */
  SPRG3_READ = 259,
  TBL_READ = 268,
  TBU_READ = 269,
  SPRG0 = 272,
  TBL_WRITE = 284,
  TBU_WRITE = 285,
  PIR = 286,
  PVR = 287,
  DBSR = 304,
  DBCR0 = 308,
  DBCR1 = 309,
  DBCR2 = 310,
  IAC1 = 312,
  IAC2 = 313,
  DAC1 = 316,
  DAC2 = 317,
  TSR = 336,
  TCR = 340,
  IVOR0 = 400,
  SPEFSCR = 512,
  BBEAR = 513,
  BBTAR = 514,
  L1CFG0 = 515,
  L1CFG1 = 516,
  ATBL = 526,
  ATBU = 527,
  IVOR32 = 528,
  MCARU = 569,
  MCSRR0 = 570,
  MCSRR1 = 571,
  MCSR = 572,
  MCAR = 573,
  MAS0 = 624,
  MAS1 = 625,
  MAS2 = 626,
  MAS3 = 627,
  MAS4 = 628,
  MAS6 = 630,
  PID1 = 633,
  PID2 = 634,
  TLB0CFG = 688,
  TLB1CFG = 689,
  /** Not an e500v1 or e500v2 register, but QEMU's ppce500 has it. */
  EPR = 702,
  MAS7 = 944,
  HID0 = 1008,
  HID1 = 1009,
  L1CSR0 = 1010,
  L1CSR1 = 1011,
  MMUCSR0 = 1012,
  BUCSR = 1013,
  MMUCFG = 1015,
  SVR = 1023,
}

/** An SPR number with this bit set needs supervisor state (manual 5.4). */
export const SPR_PRIVILEGED = 0x10;

export type CpuModel = 'e500v1' | 'e500v2';

export const DEFAULT_PVR: Readonly<Record<CpuModel, number>> = { e500v1: 0x80200020, e500v2: 0x80210022 };
/** Both L1 caches: 32 KiB, 8 ways, 32-byte lines, pseudo-LRU, with locking and parity. */
export const L1CFG = 0x00383820;

const ALL_BITS = -1;

/**
 * SPRs that are mere storage, with the bits that a write keeps. Translated code reads and writes them in place,
 * which keeps interrupt entry and TLB refill handlers inside Wasm; every other SPR goes to the host.
 */
export function plainSprs(cpu: CpuModel): Map<number, number> {
  const masks = new Map<number, number>([
    [Spr.LR, ALL_BITS],
    [Spr.CTR, ALL_BITS],
    [Spr.SRR0, ALL_BITS],
    [Spr.SRR1, ALL_BITS],
    [Spr.CSRR0, ALL_BITS],
    [Spr.CSRR1, ALL_BITS],
    [Spr.DEAR, ALL_BITS],
    [Spr.ESR, 0x0eb20080],
    [Spr.USPRG0, ALL_BITS],
    [Spr.MCSRR0, ALL_BITS],
    [Spr.MCSRR1, ALL_BITS],
    [Spr.MAS0, cpu === 'e500v1' ? 0x100f0001 : 0x100f0003],
    [Spr.MAS1, 0xc0ff1f00 | 0],
    [Spr.MAS2, 0xfffff07f | 0],
    [Spr.MAS3, 0xfffff3ff | 0],
    [Spr.MAS4, 0x10030f7f],
    [Spr.MAS6, 0x00ff0001],
    // The e500v1 has no MAS7, but boot code writes it without asking.
    [Spr.MAS7, cpu === 'e500v1' ? 0 : 0xf],
  ]);
  for (let n = 0; n < 8; n++) masks.set(Spr.SPRG0 + n, ALL_BITS);
  return masks;
}

/** The SPR whose storage a read of `spr` returns: itself, except for the user-state ports of SPRG3 to SPRG7. */
export function sprReadSource(spr: number): number {
  return spr >= Spr.SPRG3_READ && spr < Spr.SPRG3_READ + 5 ? spr - Spr.SPRG3_READ + Spr.SPRG0 + 3 : spr;
}
