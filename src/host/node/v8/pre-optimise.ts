import { GUEST_MEMORY_START } from '../../../common/memory-map.js';
import { WASM_PAGE_SIZE } from '../../../common/pages.js';
import { immediateOptimiser } from './intrinsics.js';

const MIN_WASM_PAGES = GUEST_MEMORY_START / WASM_PAGE_SIZE;
const dummyMemories = new Map<boolean, WebAssembly.Memory>();

/** Has V8 optimise a module of regions before it replaces code that is optimised already, if V8 lets us. */
export function preOptimise(module: WebAssembly.Module, shared: boolean): void {
  const optimise = immediateOptimiser();
  if (optimise === undefined) return;
  // The instance never runs, but only an instance has functions to name.
  const memory =
    dummyMemories.get(shared) ?? new WebAssembly.Memory({ initial: MIN_WASM_PAGES, maximum: MIN_WASM_PAGES, shared });
  dummyMemories.set(shared, memory);
  const functions = Object.fromEntries(WebAssembly.Module.imports(module).map(({ name }) => [name, () => 0]));
  const { exports } = new WebAssembly.Instance(module, { env: { ...functions, memory } });
  for (const exported of Object.values(exports)) if (typeof exported === 'function') optimise(exported);
}
