/** The npm package, which takes about a second to import. See encoder.ts for the part that is loaded quickly. */
import binaryen from 'binaryen';
import { Binaryen, type BinaryenApi, type Pointer } from './binaryen-api.js';
import { tableName } from './expressions.js';

export const wholeBinaryen: Binaryen = new Binaryen(
  binaryen as unknown as BinaryenApi,
  (module) => binaryen.wrapModule(module).emitBinary() as Uint8Array<ArrayBuffer>,
);

export function formatModule(module: Pointer): string {
  return binaryen.wrapModule(module).emitText();
}

export interface InitialContents {
  readonly data?: { readonly address: number; readonly bytes: Uint8Array };
  /** The names of the functions that a table starts with. */
  readonly elements?: { readonly table: number; readonly names: readonly string[] };
}

export function addContents(pointer: Pointer, { data, elements }: InitialContents): void {
  const module = binaryen.wrapModule(pointer);
  if (elements !== undefined) {
    const table = tableName(elements.table);
    module.addActiveElementSegment(table, table, elements.names, module.i32.const(0));
  }
  if (data !== undefined) {
    const { initial, max } = module.getMemoryInfo();
    module.setMemory(initial, max as number, null, [{ offset: module.i32.const(data.address), data: data.bytes }]);
    module.addMemoryImport('0', 'env', 'memory');
  }
}

export function validate(pointer: Pointer): void {
  const module = binaryen.wrapModule(pointer);
  // Only the validator needs to hear of several tables.
  module.setFeatures(module.getFeatures() | binaryen.Features.ReferenceTypes);
  if (!module.validate()) throw new Error('Binaryen finds the module invalid');
}
