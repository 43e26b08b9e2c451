import type Binaryen from 'binaryen';
import { getExports, getFunctions } from './standalone.js';

/** Runs an instrumented binary through everything that the pruned one must be able to do. */
export type Trial = (wasm: Uint8Array, imports: WebAssembly.Imports) => void;

function functionsEntered(binaryen: typeof Binaryen, module: Binaryen.Module, trial: Trial): Set<string> {
  const functions = getFunctions(binaryen, module);
  functions.forEach(({ name, body, results }, index) => {
    const enter = module.call('enter', [module.i32.const(index)], binaryen.none);
    binaryen.Function.setBody(module.getFunction(name), module.block(null, [enter, body], results));
  });
  module.addFunctionImport('enter', 'trial', 'enter', binaryen.i32, binaryen.none);
  const entered = new Uint8Array(functions.length);
  trial(module.emitBinary(), { trial: { enter: (index: number) => (entered[index] = 1) } });
  for (const { name, body } of functions) binaryen.Function.setBody(module.getFunction(name), body);
  return new Set(functions.filter((_, index) => entered[index]).map(({ name }) => name));
}

/** Leaves the exports and the table slots that a trial uses, and all that those can call directly. */
export function pruneFunctions(binaryen: typeof Binaryen, module: Binaryen.Module, trial: Trial): void {
  const used = functionsEntered(binaryen, module, trial);
  for (const { name, kind, value } of getExports(binaryen, module)) {
    if (kind === binaryen.ExternalFunction && !used.has(value)) module.removeExport(name);
  }
  const { name, table, data, offset } = binaryen.getElementSegmentInfo(module.getElementSegmentByIndex(0));
  const { value: firstSlot } = binaryen.getExpressionInfo(offset) as Binaryen.ConstInfo;
  module.removeElementSegment(name);
  data.forEach((callee, i) => {
    if (used.has(callee)) module.addActiveElementSegment(table, `slot${i}`, [callee], module.i32.const(firstSlot + i));
  });
  module.runPasses(['remove-unused-module-elements']);
}
