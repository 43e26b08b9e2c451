/**
 * Every address in a core's Wasm memory, in ascending order. The per-CPU part comes first, and holds all that describes
 * one CPU's execution. The shared part holds guest memory and the tables that describe it, which any CPUs of one
 * address space must agree on. The host commits only the pages that are touched, so large sparse tables cost nothing.
 */
import { ADDRESS_SPACE, alignUp, MEGABYTE } from './numbers.js';
import { PAGE_SIZE, PAGE_WORDS, PAGES_PER_SPACE, WASM_PAGE_SIZE } from './pages.js';

const WORD_BYTES = 4;
let nextAddress = 0;

/** Reserves `bytes` at the next address that lies `offset` bytes after a multiple of `alignment`. */
function allocate(bytes: number, alignment: number = PAGE_SIZE, offset = 0): number {
  const address = alignUp(nextAddress - offset, alignment) + offset;
  nextAddress = address + bytes;
  return address;
}

function allocateWords(count = 1): number {
  return allocate(count * WORD_BYTES, WORD_BYTES);
}

// ---- The per-CPU part ----

// Registers. An x86 host stalls a load after a store whose address has the same lowest 12 bits (4K aliasing), so the
// hot data below avoids the page offsets of the GPRs.

/** The fields of `State` (frontend/state-layout.ts) start at address 0, and so are their own addresses. */
export const STATE_BYTES = 832;
allocate(STATE_BYTES);
/** Decodes CR fields: two rows, for XER[SO] clear and set. See ir/condition.ts. */
export const CONDITION_ROW_BYTES = 72;
export const CONDITION_TABLE: number = allocate(2 * CONDITION_ROW_BYTES, WORD_BYTES);
/** A word for each SPR number. */
export const SPR_COUNT = 1024;
export const SPR_FILE: number = allocate(SPR_COUNT * WORD_BYTES, PAGE_SIZE / 4);
export const REGISTERS_END: number = nextAddress;

/** The interpreter's constant tables. */
export const INTERPRETER_DATA_BYTES: number = 120 * 1024;
export const INTERPRETER_DATA: number = allocate(INTERPRETER_DATA_BYTES, PAGE_SIZE / 4);

// The runtime's variables, in the last 256 bytes of a page. Each is one word unless it says otherwise.

/** See runtime/supervisor/interrupt-stack.ts. Interrupts beyond `INTERRUPT_STACK_SLOTS` overwrite the last slot. */
export const INTERRUPT_STACK_SLOTS = 4;
export const INTERRUPT_RECORD_BYTES = 32;
export const INTERRUPT_STACK: number = allocate(INTERRUPT_STACK_SLOTS * INTERRUPT_RECORD_BYTES, PAGE_SIZE, -256);
/** The number of interrupts taken, modulo 2^32. */
export const INTERRUPTS_TAKEN: number = allocateWords();
/** Non-zero while no hook observes interrupts, so that Wasm may take the common ones without the host. */
export const TAKES_INTERRUPTS: number = allocateWords();
/** A bit for each mode whose software TLB has been used. */
export const USED_MODES: number = allocateWords();
/** Changes whenever an address translation may have. */
export const SOFT_TLB_REVISION: number = allocateWords();
/** Word indexes in `PROGRESS`. The host uses these at every `run` and hook, and only an enum is inlined in a bundle. */
export const enum Progress {
  /** The steps that Wasm has abandoned since the host last read this. */
  AbandonedSteps,
  /** The instructions completed plus the budget, modulo 2^32. */
  CountAtSliceEnd,
  /** The instruction whose hooks have run already, so that resuming after a stop does not run them again. */
  HookedCount,
  HookedPc,
  /** The last address that the caller of a hook may reach without a branch before it calls again. */
  LineEnd,
  WordCount,
}
export const PROGRESS: number = allocateWords(Progress.WordCount);
/** The `Line` (frontend/progress.ts) of the one block hook that regions call directly. */
export const LINE_WORDS = 3;
export const DIRECT_LINE: number = allocateWords(LINE_WORDS);
/** The region in which the budget last ran out. */
export const SAMPLED_REGION: number = allocateWords();
/** The size of the edge map less one, or 0 if there is none; and the first and last address whose branches count. */
export const EDGE_MASK: number = allocateWords();
export const EDGES_FIRST: number = allocateWords();
export const EDGES_LAST: number = allocateWords();
/** The bounds of `reportMask` (frontend/region/profile.ts), which thins out the reports of a block as its count grows. */
export const MIN_REPORT_MASK: number = allocateWords();
export const MAX_REPORT_MASK: number = allocateWords();
/** Counts the jump targets that dispatch blocks have lacked. */
export const DISPATCH_MISSES: number = allocateWords();
/** The interpreter profiles loads and stores in the modes whose software TLB is at or above this address. */
export const FIRST_PROFILED_SOFT_TLB: number = allocateWords();
/** The interpreter runs this many more instructions without its fast loop. */
export const SLOW_START: number = allocateWords();
/** Non-zero makes the interpreter write the trace of frontend/trace.ts. */
export const IS_TRACING: number = allocateWords();
/** The steps that the interpreter has run since the host last read this. */
export const INTERPRETED_STEPS: number = allocateWords();
export const VARIABLES_END: number = nextAddress;

// The e500's TLBs: see runtime/mmu/tlb-layout.ts.

/** The number of ways of TLB0. */
export const TLB0_WAY_COUNT: number = allocate(WORD_BYTES);
/** The way of TLB0 that the next miss proposes to replace. */
export const TLB0_NEXT_VICTIM: number = allocateWords();
/** The tag and the MSR of the last data miss, which the next tlbwe is likely to resolve. */
export const TLB_MISSED_TAG: number = allocateWords();
export const TLB_MISSED_MSR: number = allocateWords();
/** Changes whenever a TLB entry may have. */
export const TLB_REVISION: number = allocateWords();
/** A byte for each TID: how many PID registers hold it; one more for TID 0, which always matches. */
export const TID_COUNT = 256;
export const MATCHING_PIDS: number = allocate(TID_COUNT, TID_COUNT);
/** 16 bits for each zone of 16 MiB in both address spaces: the valid entries of TLB1 that overlap it. */
export const TLB_ZONE_BYTES: number = 16 * MEGABYTE;
export const TLB_ZONE_COUNT: number = (2 * ADDRESS_SPACE) / TLB_ZONE_BYTES;
export const TLB_ZONES: number = allocate(2 * TLB_ZONE_COUNT, PAGE_SIZE / 4);
export const TLB_ENTRY_BYTES = 32;
export const TLB1_ENTRIES = 16;
export const TLB1: number = allocate(TLB1_ENTRIES * TLB_ENTRY_BYTES, PAGE_SIZE / 2);
/** Set by set. */
export const TLB0_SETS = 128;
const MAX_TLB0_ENTRIES = 4 * TLB0_SETS;
export const TLB0: number = allocate(MAX_TLB0_ENTRIES * TLB_ENTRY_BYTES);
/** For each TID, a bit for each valid entry of TLB0 that has it, so that a context switch need not search. */
export const TID_SET_BYTES: number = MAX_TLB0_ENTRIES / 8;
export const TID_SETS: number = allocate(TID_COUNT * TID_SET_BYTES);

// The JIT's tables.

/** Indirect branches that have been reported to the host: pairs of site and target, indexed by a hash of both. */
export const SEEN_BRANCH_BITS = 13;
export const SEEN_BRANCHES: number = allocate((2 * WORD_BYTES) << SEEN_BRANCH_BITS);
/** For each of those pairs, a word that counts its executions since the report. */
export const SEEN_BRANCH_COUNTS: number = allocate(WORD_BYTES << SEEN_BRANCH_BITS);
/** For each guarded range (ir/guarded-range.ts), a limit for each power-of-two window size up to a page. */
export const WINDOW_CLASSES: number = Math.log2(PAGE_SIZE) + 1;
export const RANGE_SLOTS = 256;
export const RANGE_LIMITS: number = allocate(RANGE_SLOTS * WINDOW_CLASSES * WORD_BYTES, PAGE_SIZE, PAGE_SIZE / 2);
/** For each region, a word that counts its side exits. Region ids run from 1 to `REGION_LIMIT - 1`. */
export const REGION_LIMIT: number = 2 ** 16;
export const EXIT_COUNTS: number = allocate(REGION_LIMIT * WORD_BYTES);
/** See `ValidityCell` in frontend/region/graph.ts. */
export const VALIDITY_CELL_COUNT: number = 2 ** 15;
export const VALIDITY_CELLS: number = allocate(VALIDITY_CELL_COUNT * WORD_BYTES);
/** A `CodeRecord` (runtime/profile/code-record.ts) for each code page. Masking an address within one gives its start. */
export const CODE_RECORD_BYTES: number = 4 * PAGE_SIZE;
export const CODE_RECORD_LIMIT = 4096;
export const CODE_RECORDS: number = allocate(CODE_RECORD_LIMIT * CODE_RECORD_BYTES, CODE_RECORD_BYTES);

// Edge coverage: see frontend/edge-map.ts.

export const MAX_EDGE_MAP_BYTES: number = MEGABYTE;
export const EDGE_COUNTERS: number = allocate(MAX_EDGE_MAP_BYTES);
/** A byte for each line of counters, non-zero if one of them may be. */
export const EDGE_LINE_SHIFT = 5;
export const TOUCHED_EDGE_LINES: number = allocate(MAX_EDGE_MAP_BYTES >> EDGE_LINE_SHIFT);
/**
 * The map is drained into this list: for each counter, a word with its index above its count. Draining pauses at the
 * first group of eight lines after `FULL_EDGE_LIST_LENGTH` words.
 */
export const FULL_EDGE_LIST_LENGTH = 1024;
export const MAX_EDGE_LIST_LENGTH: number = FULL_EDGE_LIST_LENGTH + (8 << EDGE_LINE_SHIFT);
export const EDGE_LIST: number = allocate(MAX_EDGE_LIST_LENGTH * WORD_BYTES);

// The trace of frontend/trace.ts, and the timing model's tables for reading it.

/** The trace must be read at least once in this many steps. */
export const MAX_TRACE_STEPS: number = 24 * 1024;
/** An `InstructionRecord` for each step and a `BlockRecord` for each branch. Each list has room for twice that. */
export const INSTRUCTION_RECORD_BYTES = 8;
export const TRACED_INSTRUCTIONS: number = allocate(2 * MAX_TRACE_STEPS * INSTRUCTION_RECORD_BYTES);
export const BLOCK_RECORD_BYTES = 16;
export const TRACED_BLOCKS: number = allocate(2 * MAX_TRACE_STEPS * BLOCK_RECORD_BYTES);
/** The next two lists are passed to the timing model when either is this long, which the last slice may overshoot. */
export const FULL_BATCH_BYTES: number = 128 * 1024;
/** For each data access: its address, with an `AccessKind` in the lowest bits. */
export const ACCESS_BYTES = 4;
const MAX_ACCESSES_PER_STEP = 32;
export const ACCESS_LIST_BYTES: number = FULL_BATCH_BYTES + MAX_TRACE_STEPS * MAX_ACCESSES_PER_STEP * ACCESS_BYTES;
export const TRACED_ACCESSES: number = allocate(ACCESS_LIST_BYTES);
/** For each block that has run since the last batch, its name: the address of its description in the timing model. */
export const BLOCK_NAME_BYTES = 4;
export const NAME_LIST_BYTES: number = FULL_BATCH_BYTES + MAX_TRACE_STEPS * BLOCK_NAME_BYTES;
export const BLOCK_NAMES: number = allocate(NAME_LIST_BYTES);
/** A hash table of those names, with linear probing. */
export const DICTIONARY_ENTRIES: number = 2 ** 16;
export const DICTIONARY_ENTRY_BYTES = 16;
export const BLOCK_DICTIONARY: number = allocate(DICTIONARY_ENTRIES * DICTIONARY_ENTRY_BYTES);

// The software TLBs: one for each mode, which is a combination of MSR[PR], MSR[IS] and MSR[DS].

export const MODE_COUNT = 8;
/** A byte of `PageAttribute` for each page of each mode. */
export const PAGE_ATTRIBUTES: number = allocate(MODE_COUNT * PAGES_PER_SPACE);
/** An entry (ir/soft-tlb-entry.ts) for each page of each mode. Every IR slot from this address up is such an entry. */
export const SOFT_TLB_ENTRY_SHIFT = 4;
export const SOFT_TLB_BYTES: number = PAGES_PER_SPACE << SOFT_TLB_ENTRY_SHIFT;
export const SOFT_TLBS: number = allocate(MODE_COUNT * SOFT_TLB_BYTES);

// ---- The shared part ----

/**
 * A code map has a byte for each word of a frame, non-zero if code was compiled from the word. Frames share slots by
 * their numbers, and a word for each slot says which frame's map it holds.
 */
export const CODE_MAP_SLOTS = 256;
export const CODE_MAPS: number = allocate(CODE_MAP_SLOTS * PAGE_WORDS, WASM_PAGE_SIZE);
export const CODE_MAP_OWNERS: number = allocate(CODE_MAP_SLOTS * WORD_BYTES);
/** See runtime/mmu/physical-page-cache.ts. */
export const PHYSICAL_PAGE_SLOTS: number = 2 ** 14;
export const PHYSICAL_PAGE_ENTRY_BYTES = 8;
export const PHYSICAL_PAGE_CACHE: number = allocate(PHYSICAL_PAGE_SLOTS * PHYSICAL_PAGE_ENTRY_BYTES);

/** Guest memory fills the rest. Moving its start changes the memory sizes that users may ask for, and that snapshots have. */
export const GUEST_MEMORY_START: number = allocate(0, 16 * MEGABYTE);
/** The most guest memory that one core can have. A flat address space ends here too. */
export const GUEST_MEMORY_LIMIT: number = ADDRESS_SPACE - GUEST_MEMORY_START;
