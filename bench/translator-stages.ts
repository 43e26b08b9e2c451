/** Times each stage of the translator on the regions that a program makes hot. Usage: PROGRAM MILLISECONDS. */
import { readFileSync } from 'node:fs';
import { Bench } from 'tinybench';
import { loadEncoder } from '../src/backend-wasm/encoder.js';
import { wasmBytes } from '../src/backend-wasm/generated/binary.js';
import { decode } from '../src/frontend/decoder.js';
import { translateRegion } from '../src/frontend/region/translator.js';
import type { Func } from '../src/ir/ir.js';
import { optimise, passOptions } from '../src/ir/optimise.js';
import { LinuxGuest } from '../src/linux-user/linux-guest.js';
import { createEngine } from '../src/runtime/engine.js';
import type { CompileRequest, Compiler } from '../src/runtime/jit/compiler.js';
import type { JitEngine } from '../src/runtime/jit/jit-context.js';
import { compileRegions } from '../src/runtime/jit/pipeline.js';
import { DEFAULT_POLICY } from '../src/runtime/jit/policy.js';
import { Table } from './table.js';

const PROFILED_INSTRUCTIONS = 200e6;
const [path, milliseconds] = process.argv.slice(-2);
const encoder = loadEncoder(wasmBytes());

/** Compiles synchronously and without a time budget, so that every run collects the same requests. */
async function collectRequests(): Promise<CompileRequest[]> {
  const requests: CompileRequest[] = [];
  const engine = await createEngine({
    policy: { ...DEFAULT_POLICY, compilesSynchronously: true, initialBudgetFraction: 1 },
  });
  const jit = engine.jit as JitEngine;
  const compile: Compiler['compile'] = (request, done) => {
    requests.push(request);
    done(compileRegions(request, encoder));
  };
  const recordingEngine = { ...engine, jit: { ...jit, compiler: { ...jit.compiler, compile } } };
  new LinuxGuest({ engine: recordingEngine, program: readFileSync(path) }).run(PROFILED_INSTRUCTIONS);
  if (requests.length === 0) throw new Error(`${path} compiled no region in ${PROFILED_INSTRUCTIONS} instructions`);
  return requests;
}

const requests = await collectRequests();
const words = requests.flatMap(({ regions }) =>
  regions.flatMap(({ blocks }) => blocks.flatMap((block) => block.words)),
);

function translateAll(): Func[] {
  return requests.flatMap(({ regions, target }) =>
    regions.map((region) =>
      translateRegion(region, target, passOptions([]), () => ({ slot: 0, neighbour: undefined })),
    ),
  );
}

/** Passes change their input, so each run has fresh functions, and reports the time of the passes alone. */
function timePasses(): { overriddenDuration: number } {
  const functions = translateAll();
  const start = performance.now();
  for (const fn of functions) optimise(fn);
  return { overriddenDuration: performance.now() - start };
}

const bench = new Bench({ time: Number(milliseconds), iterations: 3, warmupIterations: 2, throws: true })
  .add('Decoding', () => words.filter(decode).length)
  .add('Building the IR', translateAll)
  .add('The passes', timePasses)
  .add('From regions to a Wasm module', () => requests.map((request) => compileRegions(request, encoder)));
bench.runSync();

const regionCount = requests.flatMap(({ regions }) => regions).length;
const table = new Table([`${words.length} instructions in ${regionCount} regions`, 'µs an instruction', 'µs a region']);
for (const { name, result } of bench.tasks) {
  if (result.state !== 'completed') throw new Error(`${name} ended as ${result.state}`);
  const microseconds = result.latency.p50 * 1000;
  table.add([name, (microseconds / words.length).toFixed(3), (microseconds / regionCount).toFixed(1)]);
}
