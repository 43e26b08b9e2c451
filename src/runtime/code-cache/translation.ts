import { type CompiledModule, linkKey, splitLinkKey } from '../jit/compiler.js';
import { type CacheStorage, viewWords } from './cache-storage.js';
import { binaryName, KeptMachineCode, type MachineCodeCodec } from './machine-code.js';

/** Where translations go when they are not in memory. */
export interface Persistence {
  readonly storage: CacheStorage;
  readonly codec: MachineCodeCodec | undefined;
}

/** What an instance costs apart from its code, counted as so many guest instructions. */
const MODULE_OVERHEAD = 200;
/**
 * The size, the link count and the region count. Then come the links, each region's metadata after its length, and the
 * Wasm.
 */
const HEADER_WORDS = 3;

/** A Wasm module of regions, with the metadata of each. Any number of cores may instantiate it. */
export class Translation {
  private machineCode: KeptMachineCode | undefined;

  private constructor(
    /** In guest instructions. */
    readonly size: number,
    readonly links: readonly number[],
    /** Packed, in the order of the module's exports. */
    readonly regionMetadata: readonly Int32Array[],
    /** The module, or until that is needed a function that makes it. */
    private source: WebAssembly.Module | (() => WebAssembly.Module),
  ) {}

  static of(
    { module, links }: CompiledModule,
    regionMetadata: readonly Int32Array[],
    instructions: number,
  ): Translation {
    return new Translation(instructions + MODULE_OVERHEAD, links, regionMetadata, module);
  }

  static read({ storage, codec }: Persistence, key: string): Translation | undefined {
    const entry = storage.read('wasm', key);
    if (entry === undefined) return undefined;
    const words = viewWords(entry);
    const [size, linkCount, regionCount] = words.subarray(0, HEADER_WORDS);
    const links: number[] = [];
    const regionMetadata: Int32Array[] = [];
    let at = HEADER_WORDS;
    for (; links.length < linkCount; at += 2) links.push(linkKey(words[at], words[at + 1]));
    for (; regionMetadata.length < regionCount; at += 1 + words[at])
      regionMetadata.push(words.slice(at + 1, at + 1 + words[at]));
    const translation: Translation = new Translation(size, links, regionMetadata, () => {
      const wasm = entry.subarray(4 * at);
      translation.machineCode = codec && new KeptMachineCode(codec, storage, binaryName(wasm));
      return translation.machineCode?.load(wasm) ?? new WebAssembly.Module(wasm);
    });
    return translation;
  }

  get module(): WebAssembly.Module {
    if (typeof this.source === 'function') this.source = this.source();
    return this.source;
  }

  write({ storage, codec }: Persistence, key: string, wasm: Uint8Array): void {
    const { size, links, regionMetadata } = this;
    const header = Int32Array.from([size, links.length, regionMetadata.length, ...links.flatMap(splitLinkKey)]);
    storage.write('wasm', key, [
      header,
      ...regionMetadata.flatMap((metadata) => [Int32Array.of(metadata.length), metadata]),
      wasm,
    ]);
    this.machineCode = codec && new KeptMachineCode(codec, storage, binaryName(wasm));
  }

  onInstantiated(exports: WebAssembly.Exports): void {
    this.machineCode?.track(
      this.module,
      this.regionMetadata.map((_, index) => exports[index]),
    );
  }

  saveMachineCode(): void {
    this.machineCode?.save();
  }

  removeMachineCode(): void {
    this.machineCode?.remove();
    this.machineCode = undefined;
  }
}
