import type { Signature } from '../../../backend-wasm/module.js';
import { Type } from '../../../ir/ops.js';
import { emitPrebuiltModule } from '../../prebuilt-module.js';
import type { HostCalls } from '../host-calls.js';
import { decodeTables } from './decode-tables.js';
import { buildEntryPoints } from './entry-points.js';
import { buildFastLoop } from './fast-loop.js';
import { buildHandlers } from './handlers.js';
import { DataSegment } from './interpreter-emitter.js';
import { buildInterruptEntry } from './interrupt-entry.js';
import { buildMainLoop, HANDLER_TABLE } from './main-loop.js';
import { buildStep } from './step.js';
import { buildTlb0 } from './tlb0.js';
import { buildTracer } from './tracer.js';

function signature(paramCount: number, result: Type = Type.None): Signature {
  return { params: new Array(paramCount).fill(Type.I32), result };
}

const HOST_CALLS: Record<keyof HostCalls, Signature> = {
  load: signature(2, Type.I32),
  store: signature(2, Type.I32),
  execute: signature(1),
  raise: signature(1),
  refill: signature(0),
  prefill: signature(2),
  fetch: signature(0, Type.I32),
  hotness: signature(2),
  exits: signature(1),
  missed: signature(1),
  branch: signature(4),
};

/** Compiles the interpreter from the instructions' semantics. This runs when the package is built. */
export function generateInterpreter(): Uint8Array {
  const data = new DataSegment();
  const decoding = decodeTables();
  const entryPoints = buildEntryPoints();
  const handlers = buildHandlers(data);
  const [tlbExports, tlbInternals] = buildTlb0();
  // The host looks at the loops only to see whether the engine has optimised them.
  const exported = [
    ...entryPoints,
    buildStep(data, decoding),
    ...tlbExports,
    buildMainLoop(data, decoding),
    buildFastLoop(data),
  ];
  const functions = [...exported, buildTracer(data), ...tlbInternals, ...buildInterruptEntry(), ...handlers];
  const tables = [{ size: 1, grows: true, exportName: 'regions' }, { size: handlers.length }];
  return emitPrebuiltModule({
    functions,
    exported,
    imports: HOST_CALLS,
    tables: () => tables,
    elements: { table: HANDLER_TABLE, names: handlers.map((fn) => fn.name) },
    data: data.contents,
  });
}
