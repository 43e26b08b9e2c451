/** The entry point of the thread that background-compiler.ts starts. */

import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { Binaryen } from '../../../backend-wasm/binaryen-api.js';
import { loadEncoder } from '../../../backend-wasm/encoder.js';
import { wasmBytes } from '../../../backend-wasm/generated/binary.js';
import type { CompiledModule, CompileRequest } from '../../../runtime/jit/compiler.js';
import { compileRegions } from '../../../runtime/jit/pipeline.js';
import { preOptimise } from '../v8/pre-optimise.js';
import type { WorkerSetup } from './background-compiler.js';

/**
 * Each job of V8's optimiser frees megabytes, which glibc hands back to the kernel only to fault them in again for the
 * next. It stops doing that for amounts up to twice the largest block that has been freed, as this one soon is.
 */
const RETAINED_BLOCK_BYTES = 12 << 20;
void new ArrayBuffer(RETAINED_BLOCK_BYTES).byteLength;

const { port, posted, requested } = workerData as WorkerSetup;
let encoder: Binaryen | undefined = loadEncoder(wasmBytes());

async function compile(request: CompileRequest): Promise<CompiledModule> {
  try {
    if (encoder !== undefined && !request.dumps) return compileRegions(request, encoder);
  } catch (error) {
    if (!(error instanceof WebAssembly.RuntimeError)) throw error;
    encoder = undefined;
  }
  return (await import('../../../runtime/jit/synchronous-compiler.js')).compileWithWholeBinaryen(request);
}

function post(message: unknown): void {
  port.postMessage(message);
  Atomics.add(posted, 0, 1);
}

async function compileForV8(request: CompileRequest): Promise<CompiledModule> {
  const compiled = await compile(request);
  if (request.isSecondTier) preOptimise(compiled.module, request.target.hasSharedMemory ?? false);
  return compiled;
}

/** Sleeps outside the event loop, where V8's collector would spin for as long as its helper threads get no CPU. */
async function serve(): Promise<never> {
  for (let served = 0; ; served++) {
    Atomics.wait(requested, 0, served);
    const request: CompileRequest = receiveMessageOnPort(port)?.message;
    post(await compileForV8(request).catch((error) => (error instanceof Error ? error : new Error(String(error)))));
  }
}

post(undefined);
void serve();
