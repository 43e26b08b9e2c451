import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { runTool } from '../test/support/guests.js';
import { BenchError, type Command } from './measure.js';
import type { Settings } from './workloads.js';

/** Runs a script of this directory, bundled as the package is, which inlines the enums. Returns what it prints. */
export function runBundled({ node }: Settings, script: string, args: Command): string {
  const cwd = fileURLToPath(new URL('.', import.meta.url));
  const [{ text }] = buildSync({
    entryPoints: [cwd + script],
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    write: false,
  }).outputFiles;
  try {
    return `${runTool(node, ['--input-type=module', '-', ...args], { cwd, input: text })}`;
  } catch (error) {
    throw new BenchError(`${script}: ${(error as Error).message}`);
  }
}
