import { Batch, batchAddress, Cell, Total, type TraceReader, type TraceReaderCalls } from './layout.js';
import { PipelineSimulator } from './pipeline-simulator.js';

/** All that a thread needs in order to work on a model. */
export interface ModelSetup {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly memoryLatency: number;
}

/** An instance needs only the calls of the passes that run in its memory. */
export function createReader(
  module: WebAssembly.Module,
  memory: WebAssembly.Memory,
  calls: Partial<TraceReaderCalls>,
): TraceReader {
  const absent = (): never => {
    throw new Error("a pass of the timing model ran in another's memory");
  };
  const env = { memory, name: absent, simulate: absent, ...calls };
  return new WebAssembly.Instance(module, { env }).exports as unknown as TraceReader;
}

/**
 * One thread's means of working on batches. Each batch goes through the data cache, and then through the rest of the
 * model. A stage takes batches in order and keeps its state in the model's memory, so any thread may run the next.
 */
export class Stages {
  readonly words: Int32Array;
  readonly simulator: PipelineSimulator;
  private readonly totals: Float64Array;
  private readonly reader: TraceReader;

  constructor({ module, memory, memoryLatency }: ModelSetup) {
    this.words = new Int32Array(memory.buffer);
    this.totals = new Float64Array(memory.buffer);
    this.simulator = new PipelineSimulator(this.words, memoryLatency);
    this.reader = createReader(module, memory, { simulate: this.simulator.simulate.bind(this.simulator) });
  }

  total(total: Total): number {
    return this.totals[total >> 3];
  }

  load(cell: Cell): number {
    return Atomics.load(this.words, cell >> 2);
  }

  store(cell: Cell, value: number): void {
    Atomics.store(this.words, cell >> 2, value);
  }

  /** Batches that have not been through both stages. The counts may wrap. */
  get backlog(): number {
    return ((this.load(Cell.Batches) << 1) - (this.load(Cell.BlockStage) & ~1)) >> 1;
  }

  /** Wakes the other thread, if it waits. */
  announceProgress(): void {
    Atomics.add(this.words, Cell.Progress >> 2, 1);
    Atomics.notify(this.words, Cell.Progress >> 2);
  }

  /** `seen` is `Cell.Progress` from before the caller found nothing to do. Returns false if the time ran out. */
  awaitProgress(seen: number, milliseconds: number): boolean {
    return Atomics.wait(this.words, Cell.Progress >> 2, seen, milliseconds) !== 'timed-out';
  }

  /** Returns false if the stage has no batch, or another thread is at it. */
  runDataStage(): boolean {
    return this.run(Cell.DataStage, this.load(Cell.Batches) << 1, this.accessData);
  }

  runBlockStage(): boolean {
    return this.run(Cell.BlockStage, this.load(Cell.DataStage) & ~1, this.runBlocks);
  }

  private run(stage: Cell, limit: number, work: (batch: number) => void): boolean {
    const sequence = this.load(stage);
    if (sequence & 1 || ((limit - sequence) | 0) <= 0) return false;
    if (Atomics.compareExchange(this.words, stage >> 2, sequence, sequence + 1) !== sequence) return false;
    try {
      work.call(this, batchAddress(sequence >> 1));
    } catch (error) {
      this.store(Cell.HasFailed, 1);
      throw error;
    }
    this.store(stage, sequence + 2);
    return true;
  }

  private accessData(batch: number): void {
    const first = batch + Batch.Accesses;
    const misses = this.reader.accessData(first, first + this.words[(batch + Batch.AccessBytes) >> 2]);
    this.totals[Total.DataMisses >> 3] += misses;
  }

  private runBlocks(batch: number): void {
    const { words, totals } = this;
    const first = batch + Batch.Names;
    words[Cell.InstructionMisses >> 2] = 0;
    words[Cell.Mispredictions >> 2] = 0;
    const cycles = this.reader.runBlocks(first, first + words[(batch + Batch.NameBytes) >> 2], batch + Batch.Accesses);
    totals[Total.Cycles >> 3] += cycles;
    totals[Total.InstructionMisses >> 3] += words[Cell.InstructionMisses >> 2];
    totals[Total.Mispredictions >> 3] += words[Cell.Mispredictions >> 2];
  }
}
