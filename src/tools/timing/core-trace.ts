import {
  BLOCK_DICTIONARY,
  BLOCK_NAME_BYTES,
  BLOCK_NAMES,
  BLOCK_RECORD_BYTES,
  DICTIONARY_ENTRIES,
  DICTIONARY_ENTRY_BYTES,
  FULL_BATCH_BYTES,
  INSTRUCTION_RECORD_BYTES,
  TRACED_ACCESSES,
  TRACED_BLOCKS,
  TRACED_INSTRUCTIONS,
} from '../../common/memory-map.js';
import { State } from '../../frontend/state-layout.js';
import { BlockRecord } from '../../frontend/trace.js';
import type { Core } from '../../runtime/core.js';
import type { BatchQueue } from './batch-queue.js';
import type { BlockCatalogue } from './block-catalogue.js';
import { DictionaryEntry, type TraceReader } from './layout.js';
import { readerModule } from './reader-module.js';
import { createReader } from './stages.js';

/** The dictionary is then emptied, which keeps probing short. */
const MAX_ENTRIES = DICTIONARY_ENTRIES / 2;

/** Turns the trace of one core into batches: the names of its blocks, and their accesses. */
export class CoreTrace {
  private readonly words: Int32Array;
  private readonly reader: TraceReader;
  /** The lengths of the next batch's lists so far. */
  private nameBytes = 0;
  private accessBytes = 0;
  private entries = 0;
  /** That of the catalogue, when the dictionary was emptied. */
  private generation: number;

  constructor(
    private readonly core: Core,
    private readonly catalogue: BlockCatalogue,
  ) {
    this.words = core.memory.words;
    this.generation = catalogue.generation;
    this.reader = createReader(readerModule(core.memory.isShared), core.memory.wasm, { name: this.enter.bind(this) });
  }

  get hasFullBatch(): boolean {
    return Math.max(this.nameBytes, this.accessBytes) >= FULL_BATCH_BYTES;
  }

  /** The instructions that have not been named. */
  get unread(): number {
    return this.core.state.get(State.TracedInstructions) / INSTRUCTION_RECORD_BYTES;
  }

  /** Names the blocks up to the last branch, moves the instructions after it to the front, and returns how many blocks. */
  readWholeBlocks(): number {
    const { state } = this.core;
    const length = state.get(State.TracedBlocks);
    if (length === 0) return 0;
    if (this.generation !== this.catalogue.generation || this.entries > MAX_ENTRIES) this.emptyDictionary();
    this.reader.nameBlocks(length, BLOCK_NAMES + this.nameBytes);
    const [blocks, last] = [length / BLOCK_RECORD_BYTES, length - BLOCK_RECORD_BYTES];
    this.nameBytes += blocks * BLOCK_NAME_BYTES;
    this.accessBytes = this.getField(last, BlockRecord.Accesses);
    state.set(State.TracedBlocks, 0);
    this.discard(TRACED_INSTRUCTIONS, State.TracedInstructions, this.getField(last, BlockRecord.Instructions));
    return blocks;
  }

  /** After `readWholeBlocks`, names what follows the last branch, as a block of its own. */
  readRest(): void {
    const { state } = this.core;
    if (this.unread === 0) return;
    const records = this.view(TRACED_INSTRUCTIONS, 0, state.get(State.TracedInstructions));
    const accessBytes = state.get(State.TracedAccesses) - this.accessBytes;
    const name = this.catalogue.getName(state.get(State.TraceSignature), records, accessBytes, false);
    this.words[(BLOCK_NAMES + this.nameBytes) >> 2] = name;
    this.nameBytes += BLOCK_NAME_BYTES;
    this.accessBytes += accessBytes;
    state.set(State.TracedInstructions, 0);
    state.set(State.TraceSignature, 0);
  }

  /** Makes a batch of the blocks that have been named, if any. */
  handOver(queue: BatchQueue): void {
    if (this.nameBytes === 0) return;
    queue.add(this.view(BLOCK_NAMES, 0, this.nameBytes), this.view(TRACED_ACCESSES, 0, this.accessBytes));
    this.discard(TRACED_ACCESSES, State.TracedAccesses, this.accessBytes);
    this.nameBytes = 0;
    this.accessBytes = 0;
  }

  /** See `TraceReaderCalls.name`. */
  private enter(entry: number, block: number): number {
    const before = block - BLOCK_RECORD_BYTES;
    const first = block === 0 ? 0 : this.getField(before, BlockRecord.Instructions);
    const firstAccess = block === 0 ? this.accessBytes : this.getField(before, BlockRecord.Accesses);
    const records = this.view(TRACED_INSTRUCTIONS, first, this.getField(block, BlockRecord.Instructions));
    const signature = this.getField(block, BlockRecord.Signature);
    const name = this.catalogue.getName(
      signature,
      records,
      this.getField(block, BlockRecord.Accesses) - firstAccess,
      true,
    );
    this.words.set(
      [signature, this.getField(block, BlockRecord.LastPc)],
      (BLOCK_DICTIONARY + entry + DictionaryEntry.Key) >> 2,
    );
    this.words[(BLOCK_DICTIONARY + entry + DictionaryEntry.Name) >> 2] = name;
    this.entries++;
    return name;
  }

  private emptyDictionary(): void {
    this.view(BLOCK_DICTIONARY, 0, DICTIONARY_ENTRIES * DICTIONARY_ENTRY_BYTES).fill(0);
    this.entries = 0;
    this.generation = this.catalogue.generation;
  }

  private getField(block: number, field: BlockRecord): number {
    return this.words[(TRACED_BLOCKS + block + field) >> 2];
  }

  private view(list: number, first: number, end: number): Int32Array {
    return this.words.subarray((list + first) >> 2, (list + end) >> 2);
  }

  /** Removes the first bytes of a list. */
  private discard(list: number, slot: State, bytes: number): void {
    const { state } = this.core;
    this.words.copyWithin(list >> 2, (list + bytes) >> 2, (list + state.get(slot)) >> 2);
    state.set(slot, state.get(slot) - bytes);
  }
}
