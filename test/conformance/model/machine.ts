/**
 * A model of SPE and embedded floating point in exact integer arithmetic, written from the manual. It shares nothing
 * with src/: it goes by mnemonics and assembly operands, and is as slow and literal as it likes.
 */

export type ModelException = 'alignment' | 'float-data' | 'float-round';

export interface Machine {
  /** 64 bits each, unsigned. */
  readonly gpr: bigint[];
  cr: number;
  acc: bigint;
  spefscr: number;
  /** The bytes from `memoryAddress` on. */
  readonly memory: Uint8Array;
  readonly memoryAddress: number;
}

/** Carries out one instruction, given its operands in assembly order. */
export type Behaviour = (machine: Machine, operands: readonly number[]) => ModelException | undefined;

export const SPEFSCR = {
  /** The low element's status bits. The high element's lie `HIGH_SHIFT` bits further up. */
  SOV: 0x8000,
  OV: 0x4000,
  FG: 0x2000,
  FX: 0x1000,
  FINV: 0x0800,
  FDBZ: 0x0400,
  FUNF: 0x0200,
  FOVF: 0x0100,
  HIGH_SHIFT: 16,
  FINXS: 0x200000,
  FINXE: 0x40,
  /** From FINV, FDBZ, FUNF and FOVF to their sticky copies, and down to their enables. */
  STICKY_SHIFT: 9,
  ENABLE_SHIFT: 6,
  FRMC: 0x3,
  WRITABLE: 0xff3eff7f,
} as const;

export const unsigned = (bits: number, value: bigint) => BigInt.asUintN(bits, value);
export const signed = (bits: number, value: bigint) => BigInt.asIntN(bits, value);
export const high = (value: bigint) => unsigned(32, value >> 32n);
export const low = (value: bigint) => unsigned(32, value);
export const join = (upper: bigint, lower: bigint) => (low(upper) << 32n) | low(lower);
export const ELEMENTS = [high, low];

export function bitLength(value: bigint): number {
  return value === 0n ? 0 : value.toString(2).length;
}

export interface Saturated {
  readonly value: bigint;
  readonly overflow: boolean;
}

export function saturate(value: bigint, bits: number, isSigned: boolean): Saturated {
  const maxValue = (1n << BigInt(isSigned ? bits - 1 : bits)) - 1n;
  const minValue = isSigned ? -maxValue - 1n : 0n;
  if (value > maxValue) return { value: maxValue, overflow: true };
  return value < minValue ? { value: minValue, overflow: true } : { value, overflow: false };
}

export function reportOverflow(machine: Machine, inHigh: boolean, inLow: boolean): void {
  const { OV, SOV, HIGH_SHIFT } = SPEFSCR;
  const raised = (inHigh ? (OV | SOV) << HIGH_SHIFT : 0) | (inLow ? OV | SOV : 0);
  machine.spefscr = ((machine.spefscr & ~(OV | (OV << HIGH_SHIFT))) | raised) >>> 0;
}

export function setLow(machine: Machine, register: number, value: bigint): void {
  machine.gpr[register] = join(high(machine.gpr[register]), value);
}

export function setCrField(machine: Machine, field: number, bits: readonly boolean[]): void {
  const shift = 28 - 4 * field;
  const value = bits.reduce((sum, bit) => sum * 2 + Number(bit), 0);
  machine.cr = ((machine.cr & ~(0xf << shift)) | (value << shift)) >>> 0;
}

export function setVectorCondition(machine: Machine, field: number, inHigh: boolean, inLow: boolean): void {
  setCrField(machine, field, [inHigh, inLow, inHigh || inLow, inHigh && inLow]);
}
