import type { Binaryen, Pointer } from '../../backend-wasm/binaryen-api.js';
import { emitModule, type Signature } from '../../backend-wasm/module.js';
import { GUEST_MEMORY_START } from '../../common/memory-map.js';
import { HOOK_FUNCTIONS, RUNTIME_FUNCTIONS } from '../../frontend/region/calling-convention.js';
import { getEntryKeys, InstructionFlags, type RegionGraph, Speculation } from '../../frontend/region/graph.js';
import { buildHookTrampoline } from '../../frontend/region/hook-trampoline.js';
import { regionName } from '../../frontend/region/region-emitter.js';
import { type Linker, translateRegion } from '../../frontend/region/translator.js';
import { analyse } from '../../ir/analysis.js';
import { FlowBuilder } from '../../ir/flow-builder.js';
import { Func } from '../../ir/ir.js';
import { optimise, passOptions } from '../../ir/optimise.js';
import { formatFunction } from '../../ir/text.js';
import { verify } from '../../ir/verify.js';
import { importSharedMemory } from '../memory-import.js';
import { type CompiledModule, type CompileRequest, importName, linkKey } from './compiler.js';

/** Regions call the runtime through these. Calling an import takes loads that engines hoist into a region's entry. */
function forwarders(): Func[] {
  return Object.entries(RUNTIME_FUNCTIONS).map(([name, { params, result }]) => {
    const fn = new Func(name, params, result);
    new FlowBuilder(fn).tailCall(importName(name), ...fn.entry.params);
    analyse(fn);
    return fn;
  });
}

function hasHooks({ blocks }: RegionGraph): boolean {
  return blocks.some(({ instructionFlags = {} }) =>
    Object.values(instructionFlags).some((bits) => bits & InstructionFlags.AnyHook),
  );
}

/** An import of JavaScript costs the engine a compilation, even if it is never called. */
function getImports(callsHooks: boolean): Record<string, Signature> {
  const runtime = Object.fromEntries(Object.entries(RUNTIME_FUNCTIONS).map(([name, type]) => [importName(name), type]));
  return callsHooks ? { ...runtime, ...HOOK_FUNCTIONS } : runtime;
}

/** The whole translator, from region graphs to a Wasm module. A dump has the Wasm too, if there is a `formatModule`. */
export function compileRegions(
  request: CompileRequest,
  binaryen: Binaryen,
  formatModule?: (module: Pointer) => string,
): CompiledModule {
  const start = performance.now();
  const { regions, target, verifies, dumps } = request;
  const links = new Map<number, number>();
  const neighbours = new Map<number, RegionGraph>();
  for (const region of request.isSecondTier && !request.disabledPasses.includes('direct-calls') ? regions : []) {
    for (const codeKey of getEntryKeys(region)) neighbours.set(linkKey(region.mode, codeKey), region);
  }
  const linker: Linker = (mode, codeKey) => {
    const key = linkKey(mode, codeKey);
    if (!links.has(key)) links.set(key, links.size);
    return { slot: links.get(key) as number, neighbour: neighbours.get(key) };
  };
  const callsHooks = regions.some(hasHooks);
  const dump: string[] = [];
  const build = (region: RegionGraph): Func => {
    const disabled = [...request.disabledPasses, ...(region.speculation === Speculation.None ? ['hoist'] : [])];
    const fn = translateRegion(region, target, passOptions(disabled), linker);
    const inspect = (pass: string): void => {
      if (verifies) verify(fn);
      if (dumps) dump.push(`;; ${fn.name} after ${pass}\n${formatFunction(fn)}`);
    };
    optimise(fn, disabled, verifies || dumps ? inspect : undefined);
    return fn;
  };
  // One at a time, so that each function's IR is garbage before the next is built.
  function* functions(): Generator<Func> {
    yield* forwarders();
    if (callsHooks) {
      const caller = buildHookTrampoline();
      optimise(caller);
      yield caller;
    }
    for (const region of regions) yield build(region);
  }
  const wasm = emitModule(
    binaryen,
    {
      functions: functions(),
      imports: getImports(callsHooks),
      exports: Object.fromEntries(regions.map((region, index) => [index, regionName(region)])),
      tables: () => [{ size: links.size, exportName: 'links' }],
      minMemoryBytes: GUEST_MEMORY_START,
    },
    (built) => dumps && formatModule && dump.push(formatModule(built)),
  );
  if (target.hasSharedMemory) importSharedMemory(wasm);
  const module = new WebAssembly.Module(wasm);
  return { module, wasm, links: [...links.keys()], milliseconds: performance.now() - start, dump: dump.join('\n') };
}
