import { SPR_COUNT } from '../../common/memory-map.js';
import { PHYSICAL_LIMIT } from '../../common/numbers.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { ProcessorState } from '../../runtime/supervisor/processor-state.js';
import { BOOLEAN, COUNT, integer, list, oneOf, record, type Shape, satisfying, TEXT, tuple, WORD } from './shape.js';

/** No cache has more lines than this, and the branch buffer has fewer entries. */
const MAX_LINES = 1024;
const MAX_CYCLES_PER_TICK = 1024;

/** What `Processor.restore` can take. */
export function processorShape({ core, tlb }: Processor, memoryBytes: number): Shape {
  const words = (count: number): Shape => list(WORD, count, count);
  const numbered = list(tuple(integer(0, SPR_COUNT - 1), WORD), SPR_COUNT);
  const locks = list(integer(-(2 ** 31), PHYSICAL_LIMIT), MAX_LINES);
  const heldLine = tuple(integer(0, PHYSICAL_LIMIT, CACHE_LINE), list(integer(0, 0xff), CACHE_LINE, CACHE_LINE));
  const fields = record({
    cpu: oneOf(core.cpu),
    steps: COUNT,
    instructions: COUNT,
    status: record(
      {
        skippedCycles: COUNT,
        lines: record({ external: BOOLEAN, critical: BOOLEAN, 'machine-check': BOOLEAN, debug: BOOLEAN }),
        ended: oneOf('checkstop', 'reset', null),
        checkstopCause: TEXT,
      },
      satisfying(() => false),
    ),
    pc: WORD,
    msr: WORD,
    cr: WORD,
    xer: WORD,
    spefscr: WORD,
    acc: words(2),
    gpr: words(32),
    gprHigh: words(32),
    sprs: numbered,
    reservation: integer(-(2 ** 32), memoryBytes),
    machineCheckPending: BOOLEAN,
    tickPhase: integer(0, MAX_CYCLES_PER_TICK),
    nextVictim: integer(0, tlb.ways - 1),
    tlb0: words(4 * tlb.tlb0.length),
    tlb1: words(4 * tlb.tlb1.length),
    dataLocks: locks,
    instructionLocks: locks,
    branchLocks: locks,
    heldLines: list(heldLine, MAX_LINES),
    monitor: record({ registers: numbered, timeBaseCondition: BOOLEAN }),
  } satisfies Record<keyof ProcessorState, Shape>);
  return (value) => {
    const state = value as ProcessorState;
    return fields(value) ?? (state.instructions > state.steps ? '.instructions' : undefined);
  };
}
