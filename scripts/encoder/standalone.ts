import type Binaryen from 'binaryen';
import { OPERATIONS_SECTION } from '../../src/backend-wasm/encoder.js';
import type { Release } from './release.js';

const WASM_PAGE_SHIFT = 16;
/** So many zeros end a data segment. */
const SEGMENT_GAP = 64;

/** Emscripten's `invoke` calls a function pointer inside a `try`, and its heap grows through the host. */
const CALLS_POINTER = /try\{(return )?\w+\(\w+\)\(/;
const GROWS_HEAP = /\.grow\(/;

export function getFunctions(binaryen: typeof Binaryen, module: Binaryen.Module): Binaryen.FunctionInfo[] {
  return Array.from({ length: module.getNumFunctions() }, (_, i) =>
    binaryen.getFunctionInfo(module.getFunctionByIndex(i)),
  );
}

export function getExports(binaryen: typeof Binaryen, module: Binaryen.Module): Binaryen.ExportInfo[] {
  return Array.from({ length: module.getNumExports() }, (_, i) => binaryen.getExportInfo(module.getExportByIndex(i)));
}

/** Does in Wasm what the encoder needs of its imports. The others, C++ exceptions among them, trap. */
function defineImports({ binaryen, imports }: Release, module: Binaryen.Module): void {
  const { i32, local, memory } = module;
  for (const { name, base, params, results } of getFunctions(binaryen, module)) {
    if (!base) continue;
    const types = binaryen.expandType(params);
    const [first, ...rest] = types.map((type, i) => local.get(i, type));
    let body = module.unreachable();
    if (CALLS_POINTER.test(String(imports[base]))) {
      body = module.call_indirect('0', first, rest, binaryen.createType(types.slice(1)), results);
    } else if (GROWS_HEAP.test(String(imports[base]))) {
      const requestedPages = i32.add(i32.shr_u(first, i32.const(WASM_PAGE_SHIFT)), i32.const(1));
      body = i32.ne(memory.grow(i32.sub(requestedPages, memory.size())), i32.const(-1));
    }
    module.removeFunction(name);
    module.addFunction(name, params, results, [], body);
  }
}

/** Replaces the data by what the static constructors left in memory, so that they need not run. */
function addStartedMemory({ startedMemory }: Release, module: Binaryen.Module): void {
  const segments: Binaryen.MemorySegment[] = [];
  for (let start = 0; start < startedMemory.length; start++) {
    if (startedMemory[start] === 0) continue;
    let last = start;
    for (let at = start; at < last + SEGMENT_GAP; at++) if (startedMemory[at] !== 0) last = at;
    segments.push({
      name: `started${start}`,
      offset: module.i32.const(start),
      data: startedMemory.slice(start, last + 1),
    });
    start = last;
  }
  const { initial, max } = module.getMemoryInfo();
  module.setMemory(initial, max, 'memory', segments);
}

/** Binaryen's Wasm, changed to need no JavaScript and to export its functions under their names in C. */
export function readStandalone(release: Release): Binaryen.Module {
  const { binaryen, wasm, exportNames } = release;
  const { Features } = binaryen;
  const features = Features.BulkMemory | Features.BulkMemoryOpt | Features.SignExt | Features.NontrappingFPToInt;
  const module = binaryen.readBinary(wasm, features | Features.MutableGlobals);
  const exported = new Map(getExports(binaryen, module).map(({ name, value }) => [name, value]));
  for (const name of exported.keys()) module.removeExport(name);
  for (const [name, minified] of exportNames) module.addFunctionExport(exported.get(minified), name);
  defineImports(release, module);
  addStartedMemory(release, module);
  const used = Object.entries(binaryen.Operations).filter(([name]) =>
    /((Int|Float)(32|64)|VecI32x4|Vec128)$/.test(name),
  );
  module.addCustomSection(OPERATIONS_SECTION, Buffer.from(JSON.stringify(Object.fromEntries(used))));
  return module;
}
