import { INTERPRETED_STEPS, IS_TRACING } from '../../../common/memory-map.js';
import { RUNTIME_FUNCTIONS } from '../../../frontend/region/calling-convention.js';
import { State } from '../../../frontend/state-layout.js';
import { FlowBuilder, RARELY } from '../../../ir/flow-builder.js';
import { Func } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { type DecodeTables, findHandler } from './decode-tables.js';
import { type DataSegment, getCurrentSoftTlb } from './interpreter-emitter.js';
import { HANDLER_TABLE, Start } from './main-loop.js';
import { CodeSite } from './profiling.js';

/**
 * Runs one instruction for a region. That is how compiled code makes a system call, traps or writes the TLB, so the
 * usual case goes straight to the handler, at a fraction of the main loop's cost.
 */
export function buildStep(data: DataSegment, tables: DecodeTables): Func {
  const b = new FlowBuilder(new Func('step', RUNTIME_FUNCTIONS.step.params, Type.I32));
  const [budget, link, depth, pc] = b.fn.entry.params;
  const site = new CodeSite(b, pc, { softTlb: getCurrentSoftTlb(b) });
  const mainLoop = (): void => b.tailCall('interpret', budget, link, depth, pc, Start.WithInstruction);
  b.when(b.or(b.not(site.record), b.le(budget, 1)), mainLoop, undefined, RARELY);
  const isUnusual = b.or(site.hostFetches, b.or(b.loadHost(0, IS_TRACING), b.loadHost(0, State.ExitRequested)));
  b.when(isUnusual, mainLoop, undefined, RARELY);

  b.storeHost(0, State.Pc, pc);
  b.storeHost(0, State.Budget, budget);
  const word = b.loadHost(b.sub(site.hostBase, pc), 0);
  const isRedirected = b.callIndirect(HANDLER_TABLE, findHandler(b, data, tables, word), Type.I32, word);
  const next = b.select(isRedirected, b.loadHost(0, State.Pc), b.add(pc, 4));
  const left = b.select(isRedirected, b.loadHost(0, State.Budget), b.sub(budget, 1));
  b.storeHost(0, INTERPRETED_STEPS, b.add(b.loadHost(0, INTERPRETED_STEPS), b.sub(budget, left)));

  const unwind = (): void => b.tailCall('interpret', left, link, depth, next, Start.Normally);
  b.when(b.loadHost(0, State.ExitRequested), unwind, undefined, RARELY);
  b.when(b.eq(next, link), () => b.return(left));
  b.tailCall('dispatch', left, link, depth, next);
  return b.fn;
}
