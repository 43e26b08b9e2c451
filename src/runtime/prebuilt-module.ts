import { emitModule, type ModuleDescription } from '../backend-wasm/module.js';
import { addContents, type InitialContents, validate, wholeBinaryen } from '../backend-wasm/whole-binaryen.js';
import { GUEST_MEMORY_START } from '../common/memory-map.js';
import type { Func } from '../ir/ir.js';
import { optimise } from '../ir/optimise.js';
import { verify } from '../ir/verify.js';

export interface PrebuiltModule extends Pick<ModuleDescription, 'imports' | 'tables'>, InitialContents {
  readonly functions: readonly Func[];
  /** Those of them that are exported, under their own names. */
  readonly exported: readonly Func[];
  /** Default: what every core's memory has. */
  readonly minMemoryBytes?: number;
}

/** Compiles a module that runs in a core's memory. This happens when the package is built, so everything is checked. */
export function emitPrebuiltModule({ exported, ...description }: PrebuiltModule): Uint8Array {
  for (const fn of description.functions) {
    optimise(fn);
    verify(fn);
  }
  const exports = Object.fromEntries(exported.map(({ name }) => [name, name]));
  return emitModule(wholeBinaryen, { minMemoryBytes: GUEST_MEMORY_START, ...description, exports }, (module) => {
    addContents(module, description);
    validate(module);
  });
}
