import { hashName, hashWords } from '../../common/hash.js';
import { type CacheStorage, viewWords } from './cache-storage.js';

/** A host's way of keeping the machine code that its engine has made of a Wasm module. */
export interface MachineCodeCodec {
  /** Differs between any two engines that cannot use each other's code. */
  readonly engineName: string;
  /** Whether the engine's optimiser has compiled an exported function. Only such code is kept. */
  isOptimised(exported: unknown): boolean;
  /** Some function of the module must be optimised. */
  encode(module: WebAssembly.Module): Uint8Array;
  /** Undefined if the engine refuses the code. */
  decode(code: Uint8Array, wasm: Uint8Array): WebAssembly.Module | undefined;
}

/** A name that stands for a binary, which must be aligned for words. */
export function binaryName(wasm: Uint8Array): string {
  const words = viewWords(wasm);
  return `${hashName(hashWords(words, 0, words.length))} ${wasm.length} ${wasm.subarray(4 * words.length).join()}`;
}

/** The machine code of one Wasm binary, in the cache storage. */
export class KeptMachineCode {
  /** How many of the tracked functions the cache storage has code for. */
  keptCount = 0;
  private tracked: { readonly module: WebAssembly.Module; readonly functions: readonly unknown[] } | undefined;
  private readonly key: string;

  /** Within one build, no other binary may have this name. */
  constructor(
    private readonly codec: MachineCodeCodec,
    private readonly storage: CacheStorage,
    name: string,
  ) {
    this.key = `${codec.engineName} ${name}`;
  }

  load(wasm: Uint8Array): WebAssembly.Module | undefined {
    const entry = this.storage.read('code', this.key);
    const module = entry && this.codec.decode(entry.subarray(4), wasm);
    if (entry && module) this.keptCount = viewWords(entry)[0];
    return module;
  }

  /** `functions` are exports of an instance of the module. */
  track(module: WebAssembly.Module, functions: readonly unknown[]): void {
    this.tracked = { module, functions };
  }

  /** Writes the code if more of it is optimised than the cache storage has. */
  save(): void {
    const { tracked, codec } = this;
    if (tracked === undefined || this.keptCount === tracked.functions.length) return;
    const count = tracked.functions.filter((exported) => codec.isOptimised(exported)).length;
    if (count <= this.keptCount) return;
    this.keptCount = count;
    this.storage.write('code', this.key, [Int32Array.of(count), codec.encode(tracked.module)]);
  }

  remove(): void {
    this.storage.remove('code', this.key);
  }
}
