import { readFileSync } from 'node:fs';
import type Binaryen from 'binaryen';

/** Binaryen's npm package, taken apart. */
export interface Release {
  readonly binaryen: typeof Binaryen;
  readonly wasm: Uint8Array;
  /** The JavaScript functions that the Wasm imports, by their minified names. */
  readonly imports: Record<string, unknown>;
  /** The minified name of each export, by its name in C. */
  readonly exportNames: ReadonlyMap<string, string>;
  /** Memory after the static constructors have run. */
  readonly startedMemory: Uint8Array;
}

/** Imports the package, which nothing may have done before, and intercepts the instantiation of its Wasm. */
export async function openRelease(): Promise<Release> {
  const { instantiate } = WebAssembly;
  let seen: { wasm: Uint8Array; imports: WebAssembly.Imports; exports: WebAssembly.Exports };
  WebAssembly.instantiate = (async (wasm: Uint8Array<ArrayBuffer>, imports: WebAssembly.Imports) => {
    const started = await instantiate(wasm, imports);
    seen = { wasm, imports, exports: started.instance.exports };
    return started;
  }) as typeof instantiate;
  const { default: binaryen } = await import('binaryen');
  WebAssembly.instantiate = instantiate;
  if (seen === undefined) throw new Error('this version of Binaryen starts its Wasm differently');

  const source = readFileSync(new URL(import.meta.resolve('binaryen')), 'latin1');
  const assignments = source.matchAll(/\.(_\w+)=\w+\.([\w$]{1,2})(?=[,;])/g);
  const exportNames = new Map([...assignments].map(([, name, minified]) => [name, minified]));
  const memory = Object.values(seen.exports).find((item) => item instanceof WebAssembly.Memory);
  return {
    binaryen,
    wasm: seen.wasm,
    imports: Object.values(seen.imports)[0],
    exportNames,
    startedMemory: new Uint8Array(memory.buffer).slice(),
  };
}
