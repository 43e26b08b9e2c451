import { SOFT_TLB_BYTES, SOFT_TLB_ENTRY_SHIFT, SOFT_TLBS, SPR_FILE } from '../common/memory-map.js';
import { PAGE_SHIFT } from '../common/pages.js';
import { Msr } from './register-bits.js';

/** Byte offsets in the CPU state, which has `STATE_BYTES` at address 0. Each slot is 32 bits wide unless it says otherwise. */
export const enum State {
  /** Low words of r0 to r31. They come first so that host code reaches them with one-byte displacements. */
  Gpr = 0,
  GprHigh = 128,
  /** Eight 64-bit fields in the lazy form of ir/condition.ts. */
  Cr = 256,
  /** XER's flags, each 0 or 1. */
  Carry = 320,
  Overflow = 324,
  SummaryOverflow = 328,
  XerByteCount = 332,
  Msr = 336,
  AccHigh = 340,
  AccLow = 344,
  /** Wasm address of the reserved granule, or 0. */
  Reservation = 348,

  /** Valid whenever the host has control; translated code keeps both to itself. */
  Pc = 352,
  /** Steps left in the current slice. */
  Budget = 356,
  /** Non-zero makes the interpreter return to the host before the next instruction. */
  ExitRequested = 360,
  /** Setting one of these MSR bits needs the host, as when it would unmask a waiting interrupt. */
  MsrTrapOnSet = 364,
  /** Changing one of these MSR bits, either way, needs the host. */
  MsrTrapOnChange = 368,
  /** Non-zero while dcbz may simply write zeros: the data cache is on and no set is fully locked. */
  CanZeroLines = 372,
  /** Bits of `Feature`. */
  Features = 376,
  /** The region that last left through a side exit. */
  LastExit = 380,
  /** 64 bits: carries the data of an access that the host performs. */
  Transfer = 384,

  /** The last embedded floating-point opcode, from which SPEFSCR's status bits are derived; or a `SpefscrStatus`. */
  FloatOperation = 392,
  /** Its operands, 64 bits each. */
  FloatOperandA = 400,
  FloatOperandB = 408,
  /** Its operands instead, if they are scalar and 32 bits wide. */
  SingleOperandA = 416,
  SingleOperandB = 420,

  /** How many interrupts have not been returned from: see runtime/supervisor/interrupt-stack.ts. */
  ActiveInterruptCount = 476,

  /** The lengths of the lists in trace.ts, and the signature of the block so far. */
  TracedInstructions = 480,
  TracedAccesses = 484,
  TracedBlocks = 488,
  TraceSignature = 492,

  /** Non-zero if TBU's slot is always up to date, so that reading it needs no host. */
  CanReadTbu = 500,
  /** Non-zero while the branch target buffer has no locks and no sticky status, so that BUCSR is mere storage. */
  CanWriteBucsr = 504,
  /** Non-zero while either cache has a locked line, which dcbf, dcbi or icbi may unlock. */
  HasLockedLines = 508,

  /** The classic FPU that Linux emulates: 32 registers of 64 bits. */
  Fpr = 512,
  /** FPSCR without FI and FPRF. */
  Fpscr = 768,
  /** FI and FPRF, or the bits of `LazyFpscr` that say how to derive them. */
  FpscrStatus = 772,
  /** Four doubles. The last operation was exact if and only if factor * multiplier + addend = total. */
  FpuFactor = 776,
  FpuMultiplier = 784,
  FpuAddend = 792,
  FpuTotal = 800,
}

/** What an instruction may need of the core that runs it. */
export const enum Feature {
  /** The e500v2. */
  DoublePrecision = 1,
  /** Instructions that the core lacks and Linux emulates for its processes. */
  LinuxEmulation = 2,
}

export function sprSlot(spr: number): number {
  return SPR_FILE + spr * 4;
}

/** Storage attributes of a page, at the positions that MAS2 gives them. */
export const enum PageAttribute {
  LittleEndian = 0x01,
  CacheInhibited = 0x08,
  WriteThrough = 0x10,
  /** Internal to the software TLB: only the compiled code in the page keeps it from allowing writes. */
  WritableAroundCode = 0x40,
  /** Likewise: the entry is among those that are cleared when the software TLB is flushed. */
  Listed = 0x80,
}

/** A mode is a combination of MSR[PR], MSR[IS] and MSR[DS], and has a software TLB of its own. */
export const MODE_PR_SHIFT = 12;
export const MODE_SPACE_SHIFT = 4;

export function getMmuMode(msr: number): number {
  return ((msr & Msr.PR) >>> MODE_PR_SHIFT) | ((msr & (Msr.IS | Msr.DS)) >>> MODE_SPACE_SHIFT);
}

export function msrOfMode(mode: number): number {
  return ((mode << MODE_PR_SHIFT) & Msr.PR) | ((mode << MODE_SPACE_SHIFT) & (Msr.IS | Msr.DS));
}

/** Whether code runs as a process under an MMU, whose neighbouring pages are seldom neighbours in Wasm memory. */
export function hasScatteredPages(flat: boolean, mode: number): boolean {
  return !flat && (msrOfMode(mode) & Msr.PR) !== 0;
}

export function getSoftTlbEntryAddress(mode: number, address: number): number {
  return SOFT_TLBS + mode * SOFT_TLB_BYTES + ((address >>> PAGE_SHIFT) << SOFT_TLB_ENTRY_SHIFT);
}
