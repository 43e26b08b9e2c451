import { ACCESS_BYTES, INSTRUCTION_RECORD_BYTES, MAX_TRACE_STEPS } from '../../common/memory-map.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { DIVIDEND_SIZE_MASK, InstructionRecord } from '../../frontend/trace.js';
import {
  ACCESSES_PER_WORD,
  BlockLine,
  Branch,
  CATALOGUE,
  CATALOGUE_BYTES,
  Described,
  EVENT_BITS,
  NO_BRANCH,
  Prediction,
  USUAL_LINES,
} from './layout.js';

const ALIGNMENT = 16;
/** The most that a slice can add, with a new block at every step. Resuming a core adds far less. */
const RESERVE =
  2 * MAX_TRACE_STEPS * (Described.Lines + USUAL_LINES * BlockLine.Bytes + INSTRUCTION_RECORD_BYTES + Branch.Bytes);

/** Whether fetching an instruction takes an access of the cache. The first of a block is not expected anywhere. */
export function startsLine(pc: number, expectedPc: number | undefined): boolean {
  return pc !== expectedPc || (pc & (CACHE_LINE - 1)) === 0;
}

/**
 * Describes each distinct block once, in the model's memory, so that a batch need only name it. Only the guest's thread
 * adds to it, and what it adds is not read until a batch that names it has been handed over.
 */
export class BlockCatalogue {
  /** Changes when all names lose their meaning. */
  generation = 0;
  private readonly blocks = new Map<string, number>();
  private readonly branches = new Map<number, number>();
  private end = CATALOGUE;

  /** It is full at `capacity` bytes. */
  constructor(
    private readonly words: Int32Array,
    private readonly capacity: number = CATALOGUE_BYTES - RESERVE,
  ) {
    words[(NO_BRANCH + Branch.Prediction) >> 2] = Prediction.None;
  }

  get isFull(): boolean {
    return this.end - CATALOGUE > this.capacity;
  }

  clear(): void {
    this.words.fill(0, CATALOGUE >> 2, this.end >> 2);
    this.end = CATALOGUE;
    this.blocks.clear();
    this.branches.clear();
    this.generation++;
  }

  /** `records` are a block's `InstructionRecord`s. */
  getName(signature: number, records: Int32Array, accessBytes: number, endsInBranch: boolean): number {
    const key = `${signature} ${records[0]} ${records.length}`;
    const name = this.blocks.get(key) ?? this.describe(records, accessBytes, endsInBranch);
    this.blocks.set(key, name);
    return name;
  }

  /** The address of the `Branch` before `fallThrough`. */
  branchBefore(fallThrough: number): number {
    let branch = this.branches.get(fallThrough);
    if (branch === undefined) {
      branch = this.allocate(Branch.Bytes);
      this.words[(branch + Branch.FallThrough) >> 2] = fallThrough;
      this.branches.set(fallThrough, branch);
    }
    return branch;
  }

  private describe(records: Int32Array, accessBytes: number, endsInBranch: boolean): number {
    const lines: number[] = [];
    const start = records[InstructionRecord.Pc >> 2] & ~DIVIDEND_SIZE_MASK;
    let next = start;
    let isInterrupted = false;
    for (let at = 0; at < records.byteLength; at += INSTRUCTION_RECORD_BYTES) {
      const pc = records[(at + InstructionRecord.Pc) >> 2] & ~DIVIDEND_SIZE_MASK;
      if (at === 0 || startsLine(pc, next)) lines.push(pc | (CACHE_LINE - 1));
      isInterrupted ||= pc !== next;
      next = (pc + 4) | 0;
    }
    while (lines.length < USUAL_LINES) lines.push(lines[lines.length - 1]);

    const accesses = accessBytes / ACCESS_BYTES;
    const headBytes = Described.Lines + lines.length * BlockLine.Bytes;
    const block = this.allocate(headBytes + records.byteLength);
    const write = (offset: number, value: number): void => {
      this.words[(block + offset) >> 2] = value;
    };
    write(Described.Pc, start);
    write(Described.FallThrough, next);
    write(Described.Branch, endsInBranch ? this.branchBefore(next) : NO_BRANCH);
    write(Described.AccessBytes, accessBytes);
    write(Described.EventMask, 2 ** (EVENT_BITS * Math.min(accesses, ACCESSES_PER_WORD)) - 1);
    write(Described.IsUnusual, Number(isInterrupted || lines.length > USUAL_LINES || accesses > ACCESSES_PER_WORD));
    write(Described.Instructions, block + headBytes);
    write(Described.End, block + headBytes + records.byteLength);
    for (const [index, line] of lines.entries())
      write(Described.Lines + index * BlockLine.Bytes + BlockLine.Line, line);
    this.words.set(records, (block + headBytes) >> 2);
    return block;
  }

  private allocate(bytes: number): number {
    const address = this.end;
    this.end += Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    return address;
  }
}
