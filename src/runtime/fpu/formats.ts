/** The contents of a 64-bit register, as unsigned words. A single lies in the low word. */
export interface Bits {
  readonly high: number;
  readonly low: number;
}

/** An IEEE 754 binary format. Its values are held in numbers, which lose only the sign and payload of a NaN. */
export interface Format {
  /** Significant bits, the hidden one included. */
  readonly precision: number;
  /** The exponent of `min`. */
  readonly minExponent: number;
  /** The smallest and the largest normal number. */
  readonly min: number;
  readonly max: number;
  /** The word that holds the sign, the exponent and `quietBit`. */
  readonly top: keyof Bits;
  readonly quietBit: number;
  decode(bits: Bits): number;
  encode(value: number): Bits;
}

export const SIGN_BIT = 0x80000000;

const scratch = new DataView(new ArrayBuffer(8));

export const SINGLE: Format = {
  precision: 24,
  minExponent: -126,
  min: 1.1754943508222875e-38,
  max: 3.4028234663852886e38,
  top: 'low',
  quietBit: 0x00400000,
  decode({ low }: Bits): number {
    scratch.setUint32(0, low);
    return scratch.getFloat32(0);
  },
  encode(value: number): Bits {
    scratch.setFloat32(0, value);
    return lowWord(scratch.getUint32(0));
  },
};

export const DOUBLE: Format = {
  precision: 53,
  minExponent: -1022,
  min: 2.2250738585072014e-308,
  max: Number.MAX_VALUE,
  top: 'high',
  quietBit: 0x00080000,
  decode({ high, low }: Bits): number {
    scratch.setUint32(0, high);
    scratch.setUint32(4, low);
    return scratch.getFloat64(0);
  },
  encode(value: number): Bits {
    scratch.setFloat64(0, value);
    return { high: scratch.getUint32(0), low: scratch.getUint32(4) };
  },
};

export function lowWord(low: number): Bits {
  return { high: 0, low: low >>> 0 };
}

export function withTop(format: Format, bits: Bits, top: number): Bits {
  return format.top === 'high' ? { high: top >>> 0, low: bits.low } : lowWord(top);
}

export function hasSignBit(format: Format, bits: Bits): boolean {
  return bits[format.top] >= SIGN_BIT;
}

export function isSignallingNan(format: Format, bits: Bits): boolean {
  return (bits[format.top] & format.quietBit) === 0 && Number.isNaN(format.decode(bits));
}

export function quieten(format: Format, nan: Bits): Bits {
  return withTop(format, nan, nan[format.top] | format.quietBit);
}

/** A NaN of the other format with the same sign and as much of the payload as fits. */
export function convertNan(from: Format, { high, low }: Bits): Bits {
  if (from === DOUBLE) return lowWord((high & SIGN_BIT) | ((high << 3) & ~SIGN_BIT) | (low >>> 29));
  return { high: ((low >> 3) | 0x70000000) >>> 0, low: (low << 29) >>> 0 };
}

export function isDenormal(format: Format, value: number): boolean {
  return value !== 0 && Math.abs(value) < format.min;
}

/** True for -0 too. */
export function isNegative(value: number): boolean {
  return value < 0 || Object.is(value, -0);
}

export function withSign(negative: boolean, magnitude: number): number {
  return negative ? -magnitude : magnitude;
}
