/** What V8 offers only to its own tests, and so only once tuning.ts has set its options. */
import type { MachineCodeCodec } from '../../../runtime/code-cache/machine-code.js';
import { engineName, isTestedEngine } from './tuning.js';

function intrinsic<Intrinsic>(name: string, params: string): Intrinsic | undefined {
  try {
    return isTestedEngine() ? (new Function(params, `return %${name}(${params})`) as Intrinsic) : undefined;
  } catch {
    return undefined;
  }
}

export function machineCodeCodec(): MachineCodeCodec | undefined {
  const isOptimised = intrinsic<MachineCodeCodec['isOptimised']>('IsTurboFanFunction', 'exported');
  const serialise = intrinsic<(module: WebAssembly.Module) => ArrayBuffer>('SerializeWasmModule', 'module');
  const deserialise = intrinsic<(code: ArrayBufferLike, wasm: Uint8Array) => WebAssembly.Module | undefined>(
    'DeserializeWasmModule',
    'code, wasm',
  );
  if (!(isOptimised && serialise && deserialise)) return undefined;
  return {
    engineName: engineName(),
    isOptimised,
    encode: (module) => new Uint8Array(serialise(module)),
    decode: (code, wasm) => deserialise(code.buffer.slice(code.byteOffset, code.byteOffset + code.length), wasm),
  };
}

/** A function that has V8 optimise an exported function at once, on the calling thread. */
export function immediateOptimiser(): ((exported: unknown) => void) | undefined {
  return intrinsic('WasmTierUpFunction', 'exported');
}
