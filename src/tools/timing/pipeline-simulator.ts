import { ACCESS_BYTES, INSTRUCTION_RECORD_BYTES } from '../../common/memory-map.js';
import { DIVIDEND_SIZE_MASK, InstructionRecord } from '../../frontend/trace.js';
import { startsLine } from './block-catalogue.js';
import { getCost, type InstructionCost } from './instruction-cost.js';
import {
  AccessEvent,
  Cell,
  Described,
  FETCH_MISSES,
  FetchArrival,
  STATE_BITS,
  STATE_LOG,
  Total,
  TRANSITION_BITS,
  TRANSITIONS,
  Transition,
} from './layout.js';
import { Pipeline } from './pipeline.js';
import { StateLog } from './state-log.js';

/** After this many blocks everything is forgotten, which bounds the memory and keeps probing short. */
const MAX_SIMULATIONS = (1 << TRANSITION_BITS) * 0.6;
const MAX_CYCLES = 2 ** (32 - STATE_BITS) - 1;
const MAX_COSTS = 100_000;

/**
 * Runs blocks through the pipeline, and fills the table of transitions with what they did. Hot code meets the same few
 * pipeline states again and again, so nearly every block is then one look-up. Each thread has a simulator of its own.
 */
export class PipelineSimulator {
  private readonly pipeline = new Pipeline();
  private readonly costs = new Map<number, InstructionCost>();
  private readonly states: StateLog;
  private readonly bytes: Uint8Array;
  private readonly totals: Float64Array;

  constructor(
    private readonly words: Int32Array,
    private readonly memoryLatency: number,
  ) {
    this.states = new StateLog(words);
    this.bytes = new Uint8Array(words.buffer);
    this.totals = new Float64Array(words.buffer);
  }

  /** Between batches, the pipeline as `Pipeline.save` gives it. */
  get state(): string {
    return this.states.getState(this.read(Cell.PipelineState));
  }

  set state(state: string) {
    this.makeRoom();
    this.words[Cell.PipelineState >> 2] = this.states.getNumber(state);
  }

  /** See `TraceReaderCalls`. */
  simulate(entry: number, accessesEnd: number): number {
    const { pipeline } = this;
    const visit = this.read(TRANSITIONS + entry + Transition.Block);
    pipeline.restore(this.states.getState(this.read(TRANSITIONS + entry + Transition.From)));
    if (visit & FetchArrival.Mispredicted) pipeline.mispredict();
    if (visit & FetchArrival.Interrupted) pipeline.refetch();
    this.runInstructions(visit & ~FetchArrival.Mask, accessesEnd, (visit & FetchArrival.WithMisses) !== 0);
    this.totals[Total.Cycles >> 3] += pipeline.now;

    const hasForgotten = this.makeRoom();
    const state = this.states.getNumber(pipeline.save());
    if (!hasForgotten && pipeline.now <= MAX_CYCLES) {
      this.words[(TRANSITIONS + entry + Transition.Outcome) >> 2] = (pipeline.now << STATE_BITS) | state;
    } else {
      this.words[(TRANSITIONS + entry + Transition.Block) >> 2] = 0;
    }
    return state;
  }

  /** Drops all transitions, and the numbers of states. */
  forget(): void {
    this.words[Cell.Simulations >> 2] = 0;
    this.states.clear();
    this.bytes.fill(0, TRANSITIONS, STATE_LOG);
  }

  /** For one more state and transition. Returns true if everything had to be forgotten. */
  private makeRoom(): boolean {
    const isFull = ++this.words[Cell.Simulations >> 2] > MAX_SIMULATIONS || this.states.isFull;
    if (isFull) this.forget();
    return isFull;
  }

  private read(address: number): number {
    return this.words[address >> 2];
  }

  private runInstructions(block: number, accessesEnd: number, hasFetchMisses: boolean): void {
    const { pipeline, memoryLatency } = this;
    const end = this.read(block + Described.End);
    let access = accessesEnd - this.read(block + Described.AccessBytes);
    let line = 0;
    let expectedPc: number | undefined;
    for (let at = this.read(block + Described.Instructions); at < end; at += INSTRUCTION_RECORD_BYTES) {
      const field = this.read(at + InstructionRecord.Pc);
      const pc = field & ~DIVIDEND_SIZE_MASK;
      if (pc !== (expectedPc ?? pc)) pipeline.refetch();
      if (hasFetchMisses && startsLine(pc, expectedPc) && this.bytes[FETCH_MISSES + line++]) {
        pipeline.waitForFetch(memoryLatency);
      }
      expectedPc = (pc + 4) | 0;
      const cost = this.getCost(this.read(at + InstructionRecord.Word));
      let events = 0;
      for (let left = cost.accesses; left > 0; left--, access += ACCESS_BYTES) events |= this.read(access);
      const wait = cost.isLoad && events & AccessEvent.Missed ? memoryLatency : 0;
      pipeline.run(cost, field & DIVIDEND_SIZE_MASK, wait, (events & AccessEvent.Split) !== 0);
    }
  }

  private getCost(word: number): InstructionCost {
    let cost = this.costs.get(word);
    if (cost === undefined) {
      if (this.costs.size >= MAX_COSTS) this.costs.clear();
      cost = getCost(word);
      this.costs.set(word, cost);
    }
    return cost;
  }
}
