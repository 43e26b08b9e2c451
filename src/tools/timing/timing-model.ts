import { MAX_TRACE_STEPS } from '../../common/memory-map.js';
import type { TimingEstimate } from '../../machine/control/measurements.js';
import type { Core } from '../../runtime/core.js';
import type { SliceObserver } from '../../runtime/engine.js';
import { type EventSource, MonitorEvent } from '../../runtime/supervisor/monitor-events.js';
import { BatchQueue, defaultWorkerPolicy, type WorkerPolicy } from './batch-queue.js';
import { BlockCatalogue } from './block-catalogue.js';
import { type CoreContext, newContext, resumeContext, suspendContext } from './core-context.js';
import { CoreTrace } from './core-trace.js';
import { Total } from './layout.js';
import { DEFAULT_MEMORY_LATENCY } from './memory-latency.js';

/** None of these changes a result. */
export interface ModelTuning {
  /** Without one, everything happens on the guest's thread, in memory that is not shared. */
  readonly worker?: WorkerPolicy;
  readonly catalogueBytes?: number;
}

const EVENTS = new Map<number, keyof TimingEstimate>([
  [MonitorEvent.Cycles, 'cycles'],
  [MonitorEvent.MispredictedBranches, 'mispredictions'],
  [MonitorEvent.DataCacheReloads, 'dataMisses'],
  [MonitorEvent.InstructionCacheReloads, 'instructionMisses'],
]);

/** A block that a slice cuts short waits for its end, since its halves would be new to the table of transitions. */
const MAX_PENDING_BLOCK_STEPS = 256;

interface TimedCore {
  readonly trace: CoreTrace;
  context: CoreContext;
}

/**
 * Estimates the cycles that an e500 would take, from the trace (frontend/trace.ts) of each core that it observes.
 * The result does not depend on where the trace is cut, so it is the same under every engine.
 */
export class TimingModel implements SliceObserver, EventSource {
  readonly maxSliceSteps: number = MAX_TRACE_STEPS - MAX_PENDING_BLOCK_STEPS;
  private branches = 0;
  private readonly queue: BatchQueue;
  private readonly catalogue: BlockCatalogue;
  private readonly cores = new WeakMap<Core, TimedCore>();
  /** The only core that may have some trace unread. Its context is in the model's memory. */
  private latest: TimedCore | undefined;

  /** `memoryLatency` is the cycles that a cache miss adds. */
  constructor(memoryLatency: number = DEFAULT_MEMORY_LATENCY, tuning: ModelTuning = { worker: defaultWorkerPolicy() }) {
    this.queue = new BatchQueue(memoryLatency, tuning.worker);
    this.catalogue = new BlockCatalogue(this.queue.stages.words, tuning.catalogueBytes);
  }

  /** For all cores together. */
  get estimate(): TimingEstimate {
    this.catchUp();
    const { stages } = this.queue;
    return {
      cycles: stages.total(Total.Cycles),
      dataMisses: stages.total(Total.DataMisses),
      instructionMisses: stages.total(Total.InstructionMisses),
      branches: this.branches,
      mispredictions: stages.total(Total.Mispredictions),
    };
  }

  total(event: number): number | undefined {
    const name = EVENTS.get(event);
    return name && this.estimate[name];
  }

  beginSlice(core: Core): void {
    const timed = this.cores.get(core) ?? { trace: new CoreTrace(core, this.catalogue), context: newContext() };
    if (timed !== this.latest || this.catalogue.isFull) {
      this.cores.set(core, timed);
      this.switchTo(timed);
    }
  }

  endSlice(): void {
    const { trace } = this.latest as TimedCore;
    this.branches += trace.readWholeBlocks();
    if (trace.unread >= MAX_PENDING_BLOCK_STEPS) trace.readRest();
    if (!trace.hasFullBatch) return;
    trace.handOver(this.queue);
    this.queue.share();
  }

  private catchUp(): void {
    if (this.latest === undefined) return;
    const { trace } = this.latest;
    this.branches += trace.readWholeBlocks();
    trace.readRest();
    trace.handOver(this.queue);
    this.queue.drain();
  }

  /** While no context is in the model's memory, a full catalogue can be emptied. */
  private switchTo(next: TimedCore): void {
    const { stages } = this.queue;
    this.catchUp();
    if (this.latest !== undefined) this.latest.context = suspendContext(stages, this.latest.context);
    if (this.catalogue.isFull) {
      this.catalogue.clear();
      stages.simulator.forget();
    }
    resumeContext(stages, this.catalogue, next.context);
    this.latest = next;
  }
}
