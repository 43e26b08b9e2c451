import type * as V8 from 'node:v8';
import { requireBuiltin } from '../builtins.js';

/**
 * Neither V8's options nor its intrinsics are a stable interface, so they are used only where they have been tested.
 * Each version has its own way to make JavaScript wait three times as long to be optimised, which spares the helper
 * threads much work on code that a run hardly needs.
 */
const TESTED_VERSIONS = new Map([
  ['11.3', '--interrupt-budget=400000'],
  ['12.4', '--invocation-count-for-turbofan=9000'],
  ['13.6', '--invocation-count-for-turbofan=9000'],
]);
const TESTED_ARCHITECTURES = ['x64'];

const OPTIONS = [
  // For the intrinsics that read and write machine code.
  '--allow-natives-syntax',
  // Or a few large regions take every helper thread, and the translator's own JavaScript stays unoptimised.
  '--wasm-num-compilation-tasks=1',
  // The guest's thread would wait for helper threads, which have a low priority.
  '--no-parallel-scavenge',
  // Inlining makes optimising the translator cost more than it saves.
  '--max-inlined-bytecode-size-cumulative=200',
  // The translator has unrolled the loops that gain by it.
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
  // Regions bound their own depth, and return to the host by their budget.
  '--no-wasm-stack-checks',
  // Every access has been checked already. This lets V8 fold loads into other instructions; the guard pages stay.
  '--no-wasm-bounds-checks',
];

/** Undefined for an engine that has not been tested. */
function versionOption(): string | undefined {
  const version = process.versions.v8.split('.', 2).join('.');
  return TESTED_ARCHITECTURES.includes(process.arch) ? TESTED_VERSIONS.get(version) : undefined;
}

export function isTestedEngine(): boolean {
  return versionOption() !== undefined;
}

/** Differs between any two engines that cannot use each other's code. V8 also checks its options and the CPU's features. */
export function engineName(): string {
  return [process.execPath, process.version, process.arch, ...process.execArgv].join(' ');
}

/** For a process that does nothing but run guests. Call before any Wasm is compiled. */
export function tuneV8(): void {
  const option = versionOption();
  if (option !== undefined) requireBuiltin<typeof V8>('node:v8').setFlagsFromString([...OPTIONS, option].join(' '));
}
