/** Importing this file loads the whole of Binaryen. */
import { formatModule, wholeBinaryen } from '../../backend-wasm/whole-binaryen.js';
import type { CompiledModule, CompileRequest, Compiler } from './compiler.js';
import { compileRegions } from './pipeline.js';

export function compileWithWholeBinaryen(request: CompileRequest): CompiledModule {
  return compileRegions(request, wholeBinaryen, formatModule);
}

/** Compiles on the calling thread. */
export const synchronousCompiler: Compiler = {
  isReady: () => true,
  hasSpareTime: () => true,
  compile: (request, done) => done(compileWithWholeBinaryen(request)),
  poll: () => {},
};
