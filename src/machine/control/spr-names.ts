import { Spr } from '../../frontend/spr.js';
import { checkInteger, refuse } from './arguments.js';

// biome-ignore format: a table
const NUMBERS = {
  XER: Spr.XER, LR: Spr.LR, CTR: Spr.CTR, SPEFSCR: Spr.SPEFSCR, USPRG0: Spr.USPRG0,
  PVR: Spr.PVR, SVR: Spr.SVR, PIR: Spr.PIR, HID0: Spr.HID0, HID1: Spr.HID1,
  SRR0: Spr.SRR0, SRR1: Spr.SRR1, CSRR0: Spr.CSRR0, CSRR1: Spr.CSRR1, MCSRR0: Spr.MCSRR0, MCSRR1: Spr.MCSRR1,
  ESR: Spr.ESR, DEAR: Spr.DEAR, MCSR: Spr.MCSR, MCAR: Spr.MCAR, MCARU: Spr.MCARU, IVPR: Spr.IVPR,
  IVOR0: 400, IVOR1: 401, IVOR2: 402, IVOR3: 403, IVOR4: 404, IVOR5: 405, IVOR6: 406, IVOR8: 408,
  IVOR10: 410, IVOR11: 411, IVOR12: 412, IVOR13: 413, IVOR14: 414, IVOR15: 415,
  IVOR32: 528, IVOR33: 529, IVOR34: 530, IVOR35: 531,
  SPRG0: 272, SPRG1: 273, SPRG2: 274, SPRG3: 275, SPRG4: 276, SPRG5: 277, SPRG6: 278, SPRG7: 279,
  TBL: Spr.TBL_READ, TBU: Spr.TBU_READ, ATBL: Spr.ATBL, ATBU: Spr.ATBU,
  DEC: Spr.DEC, DECAR: Spr.DECAR, TCR: Spr.TCR, TSR: Spr.TSR,
  PID0: Spr.PID0, PID1: Spr.PID1, PID2: Spr.PID2, MMUCSR0: Spr.MMUCSR0, MMUCFG: Spr.MMUCFG,
  TLB0CFG: Spr.TLB0CFG, TLB1CFG: Spr.TLB1CFG,
  MAS0: Spr.MAS0, MAS1: Spr.MAS1, MAS2: Spr.MAS2, MAS3: Spr.MAS3, MAS4: Spr.MAS4, MAS6: Spr.MAS6, MAS7: Spr.MAS7,
  DBCR0: Spr.DBCR0, DBCR1: Spr.DBCR1, DBCR2: Spr.DBCR2, DBSR: Spr.DBSR,
  IAC1: Spr.IAC1, IAC2: Spr.IAC2, DAC1: Spr.DAC1, DAC2: Spr.DAC2,
  L1CFG0: Spr.L1CFG0, L1CFG1: Spr.L1CFG1, L1CSR0: Spr.L1CSR0, L1CSR1: Spr.L1CSR1,
  BUCSR: Spr.BUCSR, BBEAR: Spr.BBEAR, BBTAR: Spr.BBTAR,
};

// biome-ignore format: a table
export type SprName =
  | 'XER' | 'LR' | 'CTR' | 'SPEFSCR' | 'USPRG0' | 'PVR' | 'SVR' | 'PIR' | 'ESR' | 'DEAR' | 'MCSR' | 'MCAR' | 'MCARU'
  | 'IVPR' | 'TBL' | 'TBU' | 'ATBL' | 'ATBU' | 'DEC' | 'DECAR' | 'TCR' | 'TSR' | 'MMUCSR0' | 'MMUCFG' | 'DBSR'
  | 'BUCSR' | 'BBEAR' | 'BBTAR' | `TLB${0 | 1}CFG` | `${'HID' | 'SRR' | 'CSRR' | 'MCSRR' | 'L1CFG' | 'L1CSR'}${0 | 1}`
  | `${'PID' | 'DBCR'}${0 | 1 | 2}` | `${'IAC' | 'DAC'}${1 | 2}` | `MAS${0 | 1 | 2 | 3 | 4 | 6 | 7}`
  | `SPRG${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}`
  | `IVOR${0 | 1 | 2 | 3 | 4 | 5 | 6 | 8 | 10 | 11 | 12 | 13 | 14 | 15 | 32 | 33 | 34 | 35}`;

export const SPR_NAMES: readonly SprName[] = Object.keys(NUMBERS satisfies Record<SprName, number>) as SprName[];

/** The time base is written under other numbers than it is read. */
export function sprNumber(spr: SprName | number, isWrite: boolean): number {
  if (typeof spr === 'number') return checkInteger('spr', spr, 0, Spr.SVR);
  if (isWrite && (spr === 'TBL' || spr === 'TBU')) return spr === 'TBL' ? Spr.TBL_WRITE : Spr.TBU_WRITE;
  return Object.hasOwn(NUMBERS, spr) ? NUMBERS[spr] : refuse('spr', 'a number or a name such as "SRR0"', spr);
}
