/** Bit masks of the registers that instructions inspect. */

export const enum Msr {
  UCLE = 0x04000000,
  SPE = 0x02000000,
  WE = 0x00040000,
  CE = 0x00020000,
  EE = 0x00008000,
  PR = 0x00004000,
  ME = 0x00001000,
  UBLE = 0x00000400,
  DE = 0x00000200,
  IS = 0x00000020,
  DS = 0x00000010,
  PMM = 0x00000004,
  Defined = UCLE | SPE | WE | CE | EE | PR | ME | UBLE | DE | IS | DS | PMM,
  /** The bits that choose a software TLB. */
  Mode = PR | IS | DS,
}

/** A reserved MSR bit that every rfi is taken to change, so that `State.MsrTrapOnChange` can ask for all of them. */
export const MSR_TRAP_ON_RETURN = 1;

export const enum Bucsr {
  BBFI = 0x200,
  BBLO = 0x100,
  BBUL = 0x80,
  BBLFC = 0x40,
  BPEN = 0x1,
}

export const enum Xer {
  SOShift = 31,
  OVShift = 30,
  CAShift = 29,
  ByteCount = 0x7f,
}

/** The bits of one condition register field. */
export const enum Cr {
  LT = 8,
  GT = 4,
  EQ = 2,
  SO = 1,
}

export const INT_MIN = -0x80000000;
