import { Binaryen, type BinaryenApi, type Pointer } from './binaryen-api.js';

/** What scripts/encoder adds to Binaryen's C interface. */
interface EncoderExports extends Omit<BinaryenApi, 'Operations'> {
  readonly memory: WebAssembly.Memory;
  /** Fills `result` with the binary's address, its length and a source map. */
  _BinaryenModuleAllocateAndWrite(result: Pointer, module: Pointer, sourceMapUrl: Pointer): void;
}

/** The custom section that holds `BinaryenApi.Operations`, as JSON. */
export const OPERATIONS_SECTION = 'operations';
const RESULT_WORDS = 3;

/**
 * Starts the part of Binaryen that builds and encodes the translator's modules, which is cut out of the whole when the
 * package is built. It traps where it would need what was left out, and cannot be used after that.
 */
export function loadEncoder(wasm: Uint8Array<ArrayBuffer>, imports?: WebAssembly.Imports): Binaryen {
  const module = new WebAssembly.Module(wasm);
  const exports = new WebAssembly.Instance(module, imports).exports as unknown as EncoderExports;
  const [operations] = WebAssembly.Module.customSections(module, OPERATIONS_SECTION);
  const result = exports._malloc(4 * RESULT_WORDS);
  const encode = (built: Pointer): Uint8Array<ArrayBuffer> => {
    exports._BinaryenModuleAllocateAndWrite(result, built, 0);
    const [start, length] = new Uint32Array(exports.memory.buffer, result, RESULT_WORDS);
    const binary = new Uint8Array(exports.memory.buffer, start, length).slice();
    exports._free(start);
    return binary;
  };
  return new Binaryen({ ...exports, Operations: JSON.parse(new TextDecoder().decode(operations)) }, encode);
}
