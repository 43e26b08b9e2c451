import { WASM_PAGE_SIZE } from '../common/pages.js';
import type { Func } from '../ir/ir.js';
import type { Type } from '../ir/ops.js';
import type { Binaryen, Pointer } from './binaryen-api.js';
import { Expressions, tableName } from './expressions.js';
import { FunctionEmitter } from './structuring.js';

export interface Signature {
  readonly params: readonly Type[];
  readonly result: Type;
}

export interface TableDescription {
  readonly size: number;
  /** Calls through a table that cannot grow need no bounds check. */
  readonly grows?: boolean;
  readonly exportName?: string;
}

/** A module imports `memory` and its functions from `env`. */
export interface ModuleDescription {
  /** Normalised, and without variables. */
  readonly functions: Iterable<Func>;
  readonly imports: Readonly<Record<string, Signature>>;
  /** The names of functions, by the names that they are exported under. */
  readonly exports: Readonly<Record<string, string>>;
  /** Asked for after the last function has been produced. */
  readonly tables: () => readonly TableDescription[];
  /** Every memory that it will be given has at least this many bytes, which spares bounds checks below that. */
  readonly minMemoryBytes: number;
}

const MAX_WASM_PAGES = 0x10000;
const UNLIMITED = 0xffffffff;

function declareMemory(binaryen: Binaryen, module: Pointer, minBytes: number): void {
  const { api } = binaryen;
  // The arguments that are left out become zeros: no export, no segments, not shared, the default name.
  api._BinaryenSetMemory(module, minBytes / WASM_PAGE_SIZE, MAX_WASM_PAGES);
  api._BinaryenAddMemoryImport(module, binaryen.name('0'), binaryen.name('env'), binaryen.name('memory'), 0);
}

function declare(binaryen: Binaryen, module: Pointer, description: ModuleDescription): void {
  const { api, types } = binaryen;
  for (const [text, { params, result }] of Object.entries(description.imports)) {
    const name = binaryen.text(text);
    api._BinaryenAddFunctionImport(module, name, binaryen.name('env'), name, binaryen.tuple(params), types[result]);
  }
  for (const [exportName, name] of Object.entries(description.exports)) {
    api._BinaryenAddFunctionExport(module, binaryen.text(name), binaryen.text(exportName));
  }
  description.tables().forEach(({ size, grows, exportName }, index) => {
    const name = binaryen.name(tableName(index));
    api._BinaryenAddTable(module, name, size, grows ? UNLIMITED : size, api._BinaryenTypeFuncref(), 0);
    if (exportName !== undefined) api._BinaryenAddTableExport(module, name, binaryen.name(exportName));
  });
}

/** Compiles IR functions to a Wasm binary. `finish` sees Binaryen's module before it is encoded. */
export function emitModule(
  binaryen: Binaryen,
  description: ModuleDescription,
  finish?: (module: Pointer) => void,
): Uint8Array<ArrayBuffer> {
  const { api } = binaryen;
  const module = api._BinaryenModuleCreate();
  try {
    // Each further feature can cost a walk over the code.
    const features =
      api._BinaryenFeatureTailCall() | api._BinaryenFeatureSignExt() | api._BinaryenFeatureNontrappingFPToInt();
    api._BinaryenModuleSetFeatures(module, features);
    declareMemory(binaryen, module, description.minMemoryBytes);
    const expressions = new Expressions(binaryen, module);
    for (const fn of description.functions) new FunctionEmitter(fn, expressions).emit();
    declare(binaryen, module, description);
    finish?.(module);
    return binaryen.encode(module);
  } finally {
    api._BinaryenModuleDispose(module);
    binaryen.freeTemporaries();
  }
}
