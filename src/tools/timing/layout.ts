/** The layout of the timing model's own Wasm memory, which two threads may share. */

import { ACCESS_LIST_BYTES, NAME_LIST_BYTES } from '../../common/memory-map.js';
import { WASM_PAGE_SIZE } from '../../common/pages.js';

/** Byte offsets within an entry of `BLOCK_DICTIONARY`, which is in a core's memory. */
export const enum DictionaryEntry {
  /** The `Signature` and `LastPc` of a `BlockRecord`. */
  Key = 0,
  /** 0 if the entry is empty. */
  Name = 8,
}

// In the model's memory.

/** 32-bit cells, unless they say otherwise. Those that different threads write are a cache line apart. */
export const enum Cell {
  /** 64 bits: date the accesses of each cache. */
  DataClock = 0x40,
  FetchClock = 0x80,
  /** The number of the pipeline's state; see state-log.ts. */
  PipelineState = 0x88,
  /** The block that ran last. */
  LastBlock = 0x8c,
  /** What the last batch came to. */
  InstructionMisses = 0x90,
  Mispredictions = 0x94,
  /** Since the table of transitions was emptied, and how often that has been. */
  Simulations = 0x98,
  StateLogLength = 0x9c,
  StateLogGeneration = 0xa0,
  /** How many batches have been handed over. */
  Batches = 0xc0,
  /** For each stage, twice the batches that it has finished, plus one while a thread is at the next. */
  DataStage = 0xc4,
  BlockStage = 0xc8,
  /** Changes after any of those three has, for a thread to wait on. */
  Progress = 0xcc,
  HasWorker = 0xd0,
  HasFailed = 0xd4,
}

/** Doubles: the results of all finished batches. */
export const enum Total {
  Cycles = 0x100,
  InstructionMisses = 0x108,
  Mispredictions = 0x110,
  DataMisses = 0x140,
}

/** Placeholders for the last block of a core that has been resumed, and for the branch of a block that has none. */
export const RESUMED_BLOCK = 0x200;
export const NO_BRANCH = 0x300;

/** For each set, a ring of its ways, each the address of a `Branch` or 0; then the offset of the next to be replaced. */
export const BRANCH_TARGET_BUFFER = 0x1000;
export const BTB_SETS = 128;
export const enum BtbSet {
  Victim = 16,
  Bytes = 32,
}

/** For each `BlockLine` of the present block, a byte: 1 if fetching it missed. */
export const FETCH_MISSES = 0x8000;
/** Each cache starts with its tags. What follows them is only a hint, and good for any core. */
export const DATA_CACHE = 0x10000;
export const INSTRUCTION_CACHE = 0x20000;
export const CACHE_TAG_BYTES = 0x4000;

/** A hash table, with linear probing, of what blocks did to the pipeline. */
export const TRANSITIONS = 0x30000;
export const TRANSITION_BITS = 18;
export const STATE_BITS: number = TRANSITION_BITS;

/** Byte offsets within an entry. The first three are its key. */
export const enum Transition {
  /** The state that the block met. */
  From = 0,
  /** The block's name, with its `FetchArrival` in the lowest bits. */
  Block = 4,
  /** The `AccessEvent`s of its accesses; a hash if there are too many, or if a fetch missed. */
  Events = 8,
  /** The state that it left, and above that the cycles that it took; 0 if the entry is empty. */
  Outcome = 12,
  Bytes = 16,
}

/** How the front end came to a block. */
export const enum FetchArrival {
  AsPredicted,
  Mispredicted,
  Interrupted,
  /** A flag beside those: `FETCH_MISSES` applies. */
  WithMisses = 4,
  Mask = 7,
}

export const enum AccessEvent {
  Missed = 1,
  Split = 2,
}
export const EVENT_BITS = 2;
export const ACCESSES_PER_WORD: number = 32 / EVENT_BITS;

export const STATE_LOG: number = TRANSITIONS + (Transition.Bytes << TRANSITION_BITS);
export const STATE_LOG_BYTES = 0x1000000;

/** Descriptions of blocks and branches: see block-catalogue.ts. */
export const CATALOGUE: number = STATE_LOG + STATE_LOG_BYTES;
export const CATALOGUE_BYTES = 0x1800000;

/** Byte offsets within the description of a block. */
export const enum Described {
  Pc = 0,
  /** The address after its last instruction. */
  FallThrough = 4,
  Branch = 8,
  /** Its share of the list of accesses, in bytes, and of the last word of `AccessEvent`s. */
  AccessBytes = 12,
  EventMask = 16,
  /** Non-zero if it has over `USUAL_LINES` lines, or more events than fit a word, or an interrupt in the middle. */
  IsUnusual = 20,
  /** Its `InstructionRecord`s lie between these addresses, and its lines end where they start. */
  Instructions = 24,
  End = 28,
  Lines = 32,
}

/** A stretch of a block that is fetched from one cache line. A block with fewer than `USUAL_LINES` repeats its last. */
export const enum BlockLine {
  /** The address of the line's last byte. */
  Line = 0,
  /** The offset of the way that it was last seen in. */
  Way = 4,
  Bytes = 8,
}
export const USUAL_LINES = 3;

/** Byte offsets within what is known of the branch at one address. */
export const enum Branch {
  Prediction = 0,
  Target = 4,
  FallThrough = 8,
  Bytes = 16,
}

/** Multiples of four, so that they can pick a digit from a table in a word. */
export const enum Prediction {
  /** It is not in the BTB. */
  Absent = 0,
  StronglyNotTaken = 4,
  WeaklyNotTaken = 8,
  WeaklyTaken = 12,
  StronglyTaken = 16,
  /** That of `NO_BRANCH`. */
  None = 20,
}

/** A ring of batches. */
const BATCHES: number = CATALOGUE + CATALOGUE_BYTES;
export const BATCH_COUNT = 8;

/** Byte offsets within a batch. */
export const Batch = {
  NameBytes: 0,
  AccessBytes: 4,
  Names: 64,
  Accesses: 64 + NAME_LIST_BYTES,
} as const;
/** With room for a mark after the last access. */
const BATCH_BYTES = Batch.Accesses + ACCESS_LIST_BYTES + 64;

export function batchAddress(number: number): number {
  return BATCHES + (number & (BATCH_COUNT - 1)) * BATCH_BYTES;
}

export const MODEL_PAGES: number = Math.ceil((BATCHES + BATCH_COUNT * BATCH_BYTES) / WASM_PAGE_SIZE);

/** What the trace reader exports. The first runs in a core's memory, and the others in the model's. */
export interface TraceReader {
  /** Takes the length of the list of blocks, and the address for their names. */
  nameBlocks(bytes: number, names: number): void;
  /** Replaces each access by the `AccessEvent`s of the last few, with its own the lowest. Returns the misses. */
  accessData(first: number, end: number): number;
  /** Takes names through the BTB, the instruction cache and the pipeline. Returns the cycles that were not simulated. */
  runBlocks(first: number, end: number, accesses: number): number;
}

/** What the trace reader imports. Entries are given by their offsets in their tables. */
export interface TraceReaderCalls {
  /** Returns the name of the block at an offset in the list, which belongs in an empty entry of the dictionary. */
  name(entry: number, block: number): number;
  /**
   * Runs a block that the table of transitions lacks through the pipeline, and returns the new state. `entry` is an
   * empty one that has been given the block's key.
   */
  simulate(entry: number, accessesEnd: number): number;
}
