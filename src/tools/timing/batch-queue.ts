import { canShareWork, startTimingWorker } from '#host-services';
import { E500Error } from '../../common/errors.js';
import { BATCH_COUNT, Batch, batchAddress, Cell, MODEL_PAGES } from './layout.js';
import { readerModule } from './reader-module.js';
import { type ModelSetup, Stages } from './stages.js';

/** How a model gets its second thread. */
export interface WorkerPolicy {
  /** It is started after this many full batches in a row. */
  readonly batches: number;
  start(setup: ModelSetup): void;
}

/** Starting a thread takes about as long as these batches, and is of no use to a guest that keeps asking for results. */
export function defaultWorkerPolicy(): WorkerPolicy | undefined {
  return canShareWork() ? { batches: 32, start: startTimingWorker } : undefined;
}

/** A batch takes a millisecond. Waits are counted, not timed, since the whole process may have been suspended. */
const WAIT_MILLISECONDS = 100;
const MAX_WAITS = 300;

/**
 * The guest's end of the ring of batches. This thread does whatever work the worker has not begun when it needs room or
 * results, so it waits only for a batch in progress, and needs no worker at all.
 */
export class BatchQueue {
  readonly stages: Stages;
  private readonly setup: ModelSetup;
  private fullBatches = 0;

  constructor(
    memoryLatency: number,
    private readonly worker: WorkerPolicy | undefined,
  ) {
    const shared = worker !== undefined;
    const memory = new WebAssembly.Memory({ initial: MODEL_PAGES, maximum: MODEL_PAGES, shared });
    this.setup = { module: readerModule(shared), memory, memoryLatency };
    this.stages = new Stages(this.setup);
  }

  /** Copies the lists. `drain` must follow, or else `share`. */
  add(names: Int32Array, accesses: Int32Array): void {
    const { stages } = this;
    const number = stages.load(Cell.Batches);
    const batch = batchAddress(number);
    stages.words[(batch + Batch.NameBytes) >> 2] = names.byteLength;
    stages.words[(batch + Batch.AccessBytes) >> 2] = accesses.byteLength;
    stages.words.set(names, (batch + Batch.Names) >> 2);
    stages.words.set(accesses, (batch + Batch.Accesses) >> 2);
    stages.store(Cell.Batches, number + 1);
  }

  /** Leaves the batches to the worker, as far as there is one and it keeps up. */
  share(): void {
    const { stages, worker } = this;
    if (worker !== undefined && ++this.fullBatches >= worker.batches && !stages.load(Cell.HasWorker)) {
      stages.store(Cell.HasWorker, 1);
      worker.start(this.setup);
    }
    stages.announceProgress();
    this.workDownTo(stages.load(Cell.HasWorker) ? BATCH_COUNT - 1 : 0);
  }

  /** Afterwards the results are complete, and the model's memory is this thread's alone until the next batch. */
  drain(): void {
    this.fullBatches = 0;
    this.workDownTo(0);
  }

  private workDownTo(backlog: number): void {
    const { stages } = this;
    for (let waits = 0; ; ) {
      const seen = stages.load(Cell.Progress);
      if (stages.backlog <= backlog) return;
      if (stages.load(Cell.HasFailed) || waits > MAX_WAITS) {
        stages.store(Cell.HasFailed, 1);
        throw new E500Error('the timing model has failed in the middle of its work, so there is no estimate');
      }
      if (stages.runDataStage() || stages.runBlockStage()) {
        if (stages.backlog > 1) stages.announceProgress();
      } else {
        waits = stages.awaitProgress(seen, WAIT_MILLISECONDS) ? 0 : waits + 1;
      }
    }
  }
}
