import { CODE_RECORD_BYTES, DISPATCH_MISSES, EXIT_COUNTS, SAMPLED_REGION } from '../../../common/memory-map.js';
import {
  MAX_CALL_DEPTH,
  MAX_UNCHECKED_INSTRUCTIONS,
  NAMED_BY_RECORD,
  NO_LINK,
  RUNTIME_FUNCTIONS,
  UNWIND,
} from '../../../frontend/region/calling-convention.js';
import { State } from '../../../frontend/state-layout.js';
import { FlowBuilder, RARELY } from '../../../ir/flow-builder.js';
import { Func, type Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { EXIT_UNIT, MISS_UNIT } from '../host-calls.js';
import { buildEdgeLister } from './edge-list.js';
import { getCurrentSoftTlb } from './interpreter-emitter.js';
import { REGION_TABLE, Start } from './main-loop.js';
import { CodeSite } from './profiling.js';

function define(name: string, params: readonly Type[], body: (b: FlowBuilder, args: Value[]) => void): Func {
  const fn = new Func(name, params, Type.I32);
  body(new FlowBuilder(fn), fn.entry.params);
  return fn;
}

function dispatch(b: FlowBuilder, args: Value[]): void {
  const site = new CodeSite(b, args[3], { softTlb: getCurrentSoftTlb(b) });
  const enterRegion = (): void => {
    const { region } = site;
    b.when(region, () => b.tailCallIndirect(REGION_TABLE, region, ...args), undefined, 0.9);
  };
  b.when(site.record, enterRegion, undefined, 1 - RARELY);
  b.tailCall('interpret', ...args, Start.Normally);
}

/** 0 if there is none. */
function regionNamed(b: FlowBuilder, name: Value): Value {
  const mapped = new CodeSite(b, name, { softTlb: getCurrentSoftTlb(b) }).record;
  const record = b.select(b.test(name, NAMED_BY_RECORD), b.and(name, -CODE_RECORD_BYTES), mapped);
  return b.select(record, new CodeSite(b, name, { record }).region, 0);
}

function miss(b: FlowBuilder, [budget, link, depth, entry, pc]: Value[]): void {
  const count = b.add(b.loadHost(0, DISPATCH_MISSES), 1);
  b.storeHost(0, DISPATCH_MISSES, count);
  const report = (): void => {
    b.storeHost(0, DISPATCH_MISSES, 0);
    b.storeHost(0, State.Pc, pc);
    b.storeHost(0, State.Budget, budget);
    b.call('missed', Type.None, regionNamed(b, entry));
    // The host may have replaced regions, and the interpreter looks for that.
    b.tailCall('interpret', budget, link, depth, pc, Start.Normally);
  };
  b.when(b.eq(count, MISS_UNIT), report, undefined, RARELY);
  dispatch(b, [budget, link, depth, pc]);
}

function resume(b: FlowBuilder, [budget, link, depth, entry, pc]: Value[]): void {
  const publish = (): void => {
    b.storeHost(0, State.Pc, pc);
    b.storeHost(0, State.Budget, budget);
  };
  b.when(b.lt(budget, 0), () => b.return(UNWIND));
  b.when(b.le(MAX_CALL_DEPTH, depth), () => {
    publish();
    b.return(UNWIND);
  });
  const region = regionNamed(b, entry);
  const countExit = (): void => {
    const counter = b.shl(region, 2);
    const count = b.add(b.loadHost(counter, EXIT_COUNTS), 1);
    b.storeHost(counter, EXIT_COUNTS, count);
    b.storeHost(0, State.LastExit, region);
    b.when(b.not(b.test(count, EXIT_UNIT - 1)), () => {
      publish();
      b.call('exits', Type.None, region);
    });
  };
  b.when(b.lt(MAX_UNCHECKED_INSTRUCTIONS * 2, budget), countExit, () => b.storeHost(0, SAMPLED_REGION, region));
  b.tailCall('interpret', budget, link, depth, pc, Start.WithinBlock);
}

/** With step.ts, the functions that the interpreter's module exports: `run` and `listEdges` for the host, and the others for regions. */
export function buildEntryPoints(): Func[] {
  return [
    define('run', [], (b) => b.tailCall('dispatch', b.loadHost(0, State.Budget), NO_LINK, 0, b.loadHost(0, State.Pc))),
    define('dispatch', RUNTIME_FUNCTIONS.dispatch.params, dispatch),
    define('resume', RUNTIME_FUNCTIONS.resume.params, resume),
    define('miss', RUNTIME_FUNCTIONS.miss.params, miss),
    buildEdgeLister(),
  ];
}
