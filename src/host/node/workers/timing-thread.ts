import { createRequire } from 'node:module';
import type * as Os from 'node:os';
import type * as Threads from 'node:worker_threads';
import type { HostServices } from '../../host-services.js';
import { requireBuiltin } from '../builtins.js';
import { startEssentialThreads } from '../v8/thread-priority.js';

/** The worker's own code belongs to a layer that knows nothing of Node. */
const ENTRY = `const { path, setup } = require('node:worker_threads').workerData; require(path).serve(setup);`;

export const canShareWork: HostServices['canShareWork'] = () =>
  requireBuiltin<typeof Os>('node:os').availableParallelism() > 1;

export const startTimingWorker: HostServices['startTimingWorker'] = (setup) => {
  const warn = (error: Error): void => process.emitWarning(`e500-jit times on one thread only: ${error.message}`);
  try {
    const { Worker } = requireBuiltin<typeof Threads>('node:worker_threads');
    const workerData = { path: createRequire(import.meta.url).resolve('#timing-worker'), setup };
    startEssentialThreads(() => new Worker(ENTRY, { eval: true, workerData, execArgv: [] }).on('error', warn).unref());
  } catch (error) {
    warn(error as Error);
  }
};
