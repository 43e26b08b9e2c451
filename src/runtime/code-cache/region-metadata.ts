import type { Speculation, ValidityCell } from '../../frontend/region/graph.js';
import type { GuardedRange } from '../../ir/guarded-range.js';

/** Words of one page that a region was made from. */
export interface MetadataSpan {
  readonly address: number;
  /** The page's record, which code under an MMU has compiled in. */
  readonly record: number;
  readonly words: Int32Array;
  /** As `CodePage.exportProfile` gives it. */
  readonly profile: Int32Array;
}

export interface MetadataRange extends GuardedRange {
  /** How far it reached. */
  readonly bytes: number;
}

/** What a compiled region was made from, and so all that must hold for it to be used again. */
export interface RegionMetadata {
  readonly mode: number;
  /** The main one first. */
  readonly entries: readonly number[];
  /** The address of one of the jumps that use its dispatch block, or 0. */
  readonly dispatchJump: number;
  /** In instructions, copies included. */
  readonly size: number;
  readonly validityCell: ValidityCell;
  readonly speculation: Speculation;
  readonly generation: number;
  readonly fingerprint: number;
  readonly isSecondTier: boolean;
  readonly ranges: readonly MetadataRange[];
  readonly spans: readonly MetadataSpan[];
}

const HEADER_WORDS = 12;
const RANGE_WORDS = 4;
const SPAN_HEADER_WORDS = 4;

export function packMetadata(metadata: RegionMetadata): Int32Array {
  const { mode, entries, dispatchJump, size, validityCell, speculation, generation, fingerprint, ranges, spans } =
    metadata;
  const spanWords = spans.reduce((sum, span) => sum + SPAN_HEADER_WORDS + span.words.length + span.profile.length, 0);
  const packed = new Int32Array(HEADER_WORDS + entries.length + RANGE_WORDS * ranges.length + spanWords);
  let at = 0;
  const put = (words: ArrayLike<number>): void => {
    packed.set(words, at);
    at += words.length;
  };
  put([
    mode,
    dispatchJump,
    size,
    validityCell.address,
    validityCell.value,
    speculation,
    generation,
    fingerprint,
    Number(metadata.isSecondTier),
  ]);
  put([ranges.length, spans.length, entries.length]);
  put(entries);
  for (const range of ranges) put([range.base, Number(range.isWritable), range.limits, range.bytes]);
  for (const span of spans) {
    put([span.address, span.record, span.words.length, span.profile.length]);
    put(span.words);
    put(span.profile);
  }
  return packed;
}

/** The result shares the memory of `packed`. */
export function unpackMetadata(packed: Int32Array): RegionMetadata {
  let at = 0;
  const next = (): number => packed[at++];
  const take = (length: number): Int32Array => {
    at += length;
    return packed.subarray(at - length, at);
  };
  const entries: number[] = [];
  const ranges: MetadataRange[] = [];
  const spans: MetadataSpan[] = [];
  const metadata = {
    mode: next(),
    dispatchJump: next() >>> 0,
    size: next(),
    validityCell: { address: next(), value: next() },
    speculation: next(),
    generation: next(),
    fingerprint: next(),
    isSecondTier: next() !== 0,
    entries,
    ranges,
    spans,
  };
  const rangeCount = next();
  const spanCount = next();
  const entryCount = next();
  while (entries.length < entryCount) entries.push(next() >>> 0);
  while (ranges.length < rangeCount) {
    ranges.push({ base: next() >>> 0, isWritable: next() !== 0, limits: next(), bytes: next() });
  }
  while (spans.length < spanCount) {
    const address = next() >>> 0;
    const record = next();
    const wordCount = next();
    const profileLength = next();
    spans.push({ address, record, words: take(wordCount), profile: take(profileLength) });
  }
  return metadata;
}
