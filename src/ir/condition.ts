import { CONDITION_ROW_BYTES } from '../common/memory-map.js';
/**
 * The lazy form of a four-bit condition field (less, greater, equal, summary): one 64-bit value.
 *
 * A comparison stores only the difference of its widened operands, so its upper word is 0 or -1; its summary bit is
 * whatever the summary flag is when the field is read. Most comparisons feed one branch and are then overwritten, and
 * never pay for more than that. Any other pattern is explicit: it is the position of a single bit in the upper word.
 * So the count of leading zeros tells all fields apart, and in both forms "equal" is a zero lower word.
 */
export const enum ConditionBit {
  Summary = 0,
  Equal = 1,
  Greater = 2,
  Less = 3,
}

/** The bit that stands for the explicit pattern 0. Pattern 15 stops short of the sign. */
export const EXPLICIT_SHIFT = 47;
/** As unsigned numbers, the fields from here up are those that say "less". */
export const FIRST_LESS: bigint = 1n << BigInt(EXPLICIT_SHIFT + (1 << ConditionBit.Less));

export function explicitConditionHigh(bits: number): number {
  return 1 << (EXPLICIT_SHIFT - 32 + (bits & 0xf));
}

export function explicitConditionLow(bits: number): number {
  return ~bits & (1 << ConditionBit.Equal);
}

function decodeLeadingZeros(count: number, summary: number): number {
  if (count === 0) return (1 << ConditionBit.Less) | summary;
  if (count >= 32) return (1 << (count === 64 ? ConditionBit.Equal : ConditionBit.Greater)) | summary;
  return Math.max(0, 63 - EXPLICIT_SHIFT - count);
}

export function decodeCondition(high: number, low: number, summary: number): number {
  return decodeLeadingZeros(high === 0 ? 32 + Math.clz32(low) : Math.clz32(high), summary);
}

/** The four bits of a field, at its count of leading zeros in the row of the summary flag. */
export function conditionTable(): Uint8Array {
  const getBitsAt = (at: number): number =>
    decodeLeadingZeros(at % CONDITION_ROW_BYTES, Number(at >= CONDITION_ROW_BYTES));
  return new Uint8Array(2 * CONDITION_ROW_BYTES).map((_, at) => getBitsAt(at));
}
