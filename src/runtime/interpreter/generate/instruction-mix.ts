import type { Instruction } from '../../../frontend/table/instruction.js';

/** Roughly the percentage of what compiled C and C++ execute. */
const SHARES: Readonly<Record<string, number>> = {
  lwz: 21,
  addi: 12,
  stw: 11,
  bc: 11,
  or: 8,
  cmpi: 6,
  rlwinm: 4,
  mtspr: 3,
  add: 3,
  lbz: 2.5,
  mfspr: 2,
  b: 2,
  bl: 2,
  bclr: 2,
  cmp: 1.5,
  cmpl: 1.5,
  cmpli: 1.5,
  stwu: 1.5,
  addis: 1.5,
  subf: 1,
  stb: 1,
  lwzx: 1,
  'andi.': 1,
  bcctr: 0.7,
  lbzx: 0.7,
  lhz: 0.7,
  'or.': 0.6,
  and: 0.6,
  xor: 0.6,
  ori: 0.6,
  bcl: 0.4,
  bcctrl: 0.4,
  lbzu: 0.4,
  stwx: 0.4,
};
const OTHER_SHARE = 0.1;

/** The interpreter looks first for the instructions that are run most. */
export function getShare({ mnemonic }: Instruction): number {
  return SHARES[mnemonic] ?? OTHER_SHARE;
}
