/**
 * Compares the warm code of two builds. Whole runs cannot show a few percent on a machine whose speed drifts, so this
 * runs a guest under both builds in one process, and switches between them every few milliseconds.
 * Usage, as a bundle: node - BASELINE-PACKAGE THIS-PACKAGE SYSROOT PROGRAM [ARGS...]. Prints the two times in seconds.
 */
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { tuneV8 } from '../src/host/node/v8/tuning.js';
import type * as Library from '../src/index.js';

const SLICE_INSTRUCTIONS = 10_000_000;
/** Runs that only fill the caches, as the two before a cached figure do. */
const WARMING_RUNS = 2;
/** The start of the measured run, in which V8 optimises what has been loaded, does not count. */
const SKIPPED_SHARE = 0.3;

const [baseline, current, sysroot, path, ...args] = process.argv.slice(2);
tuneV8();

async function starter(directory: string): Promise<() => Promise<Library.LinuxProcess>> {
  const { LinuxProcess }: typeof Library = await import(pathToFileURL(`${directory}/dist/index.js`).href);
  const cache = new Map<string, Uint8Array>();
  const directories = [{ host: '/', guest: '/' }];
  return () => LinuxProcess.create({ program: readFileSync(path), name: path, args, directories, sysroot, cache });
}

/** Returns the milliseconds of each guest's slices. */
function runInterleaved(guests: readonly Library.LinuxProcess[]): number[][] {
  const durations = guests.map((): number[] => []);
  for (let isRunning = true; isRunning; ) {
    guests.forEach((guest, index) => {
      const start = performance.now();
      const stop = guest.run({ maxInstructions: SLICE_INSTRUCTIONS });
      durations[index].push(performance.now() - start);
      if (stop.reason === 'limit') return;
      if (stop.reason !== 'exit' || stop.status !== 0) throw new Error(`the guest ended with ${JSON.stringify(stop)}`);
      isRunning = false;
    });
  }
  return durations;
}

const starters = [await starter(baseline), await starter(current)];
// While an earlier run's modules live, V8 gives its machine code to new ones with the same bytes.
const earlier: Library.LinuxProcess[] = [];
for (let run = 0; run < WARMING_RUNS; run++) {
  for (const start of starters) {
    earlier.push(await start());
    runInterleaved(earlier.slice(-1));
  }
}
const durations = runInterleaved([await starters[0](), await starters[1]()]);
const counted = durations.map((each) => each.slice(Math.floor(each.length * SKIPPED_SHARE)));
console.log(counted.map((each) => each.reduce((sum, time) => sum + time, 0) / 1000).join(' '));
for (const guest of earlier) guest.dispose();
process.exit();
