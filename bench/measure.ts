import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../src/cli/options/command-line.js';
import { createScratchDirectory } from '../test/support/guests.js';

export type Command = readonly string[];

/** A command that starts with the translations that two earlier ones left, and no others. */
export interface CachedRun {
  readonly command: Command;
  readonly earlier: readonly [Command, Command];
}

/** A bare command starts with nothing cached. */
export type Contestant = Command | CachedRun;

/** One whole process, or the medians of several. */
export interface Measurement {
  readonly wallSeconds: number;
  /** User and system time of all its threads. */
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** A failure that needs no stack trace. */
export class BenchError extends Error {}

const HANG_SECONDS = 900;
const GNU_TIME = '/usr/bin/time';
const MAX_OUTPUT_BYTES = 1 << 28;
const QUOTED_CHARACTERS = 2000;

function measureOnce(command: Command, cacheDirectory: string): Measurement {
  const report = join(createScratchDirectory(), 'time');
  const limited = ['timeout', '--foreground', `${HANG_SECONDS}`, ...command];
  const start = performance.now();
  const { status, error, stdout, stderr } = spawnSync(GNU_TIME, ['-o', report, '-f', '%U %S %M', ...limited], {
    // Keeps every byte of binary output.
    encoding: 'latin1',
    // googletest leaves files there, and takes longer for each that it finds.
    env: { ...process.env, E500_CACHE: cacheDirectory, TEST_TMPDIR: `${createScratchDirectory()}/` },
    maxBuffer: MAX_OUTPUT_BYTES,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const wallSeconds = (performance.now() - start) / 1000;
  if (error !== undefined) throw new BenchError(`cannot run ${GNU_TIME} (Debian's "time"): ${error.message}`);
  if (status !== 0)
    throw new BenchError(`${command.join(' ')} exited with ${status}\n${quote(stdout)}${quote(stderr)}`);
  const [user, system, kilobytes] = readFileSync(report, 'utf8').split(' ').map(Number);
  return { wallSeconds, cpuSeconds: user + system, peakMegabytes: kilobytes / 1024, stdout, stderr };
}

function quote(output: string): string {
  return output.length > QUOTED_CHARACTERS ? `...${output.slice(-QUOTED_CHARACTERS)}` : output;
}

/** A command, and the cache that each of its runs gets a copy of. */
interface Prepared {
  readonly command: Command;
  readonly cacheDirectory: string;
}

function prepare(contestant: Contestant): Prepared {
  const cacheDirectory = createScratchDirectory();
  if (!('earlier' in contestant)) return { command: contestant, cacheDirectory };
  for (const command of contestant.earlier) measureOnce(command, cacheDirectory);
  return { command: contestant.command, cacheDirectory };
}

function measureFromCopy({ command, cacheDirectory }: Prepared): Measurement {
  const copy = createScratchDirectory();
  cpSync(cacheDirectory, copy, { recursive: true, preserveTimestamps: true });
  const run = measureOnce(command, copy);
  rmSync(copy, { recursive: true });
  return run;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function timeRatio(dividend: Measurement, divisor: Measurement): number {
  return dividend.wallSeconds / divisor.wallSeconds;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** What the guest printed: under Linux, the lines between init's first and last, less init's and the kernel's own. */
export function guestOutput(stdout: string): string {
  const underLinux = /^init: started$(.*)^init: done$/ms.exec(stdout.replaceAll('\r', ''));
  if (underLinux === null) return stdout;
  return underLinux[1].replace(/^(init: \S+ status 0|\[ *\d+\.\d+\] .*|)\n/gm, '');
}

/**
 * Runs the commands in turn, `repeat` times over, so that a change in the machine's speed touches all alike.
 * Every run must print what the first does, so the reference goes first.
 */
export function measureAll(contestants: readonly Contestant[], repeat: number): Measurement[] {
  const prepared = contestants.map(prepare);
  const runs = prepared.map((): Measurement[] => []);
  for (let pass = 0; pass < repeat; pass++) {
    for (const [index, each] of prepared.entries()) {
      const run = measureFromCopy(each);
      runs[index].push(run);
      const [actual, expected] = [run, runs[0][0]].map(({ stdout }) => guestOutput(stdout));
      if (actual !== expected) {
        const [culprit, reference] = [each, prepared[0]].map(({ command }) => command.join(' '));
        throw new BenchError(`${culprit} printed\n${quote(actual)}but ${reference} printed\n${quote(expected)}`);
      }
    }
  }
  for (const { cacheDirectory } of prepared) rmSync(cacheDirectory, { recursive: true });
  return runs.map((all) => ({
    ...all[0],
    wallSeconds: median(all.map((run) => run.wallSeconds)),
    cpuSeconds: median(all.map((run) => run.cpuSeconds)),
    peakMegabytes: median(all.map((run) => run.peakMegabytes)),
  }));
}

/** Prints a failure and lets the benchmark go on, since its other figures are still worth having. */
export function report(error: unknown): void {
  if (!(error instanceof BenchError || error instanceof UsageError)) throw error;
  console.error(`bench: ${error.message}`);
  process.exitCode = 1;
}

/** A figure that `--stats` or `--timing` printed. */
export function statistic({ stderr }: Measurement, label: string): number {
  const found = new RegExp(`^${label} +([\\d.]+)`, 'm').exec(stderr);
  if (found === null) throw new BenchError(`no "${label}" among the statistics:\n${stderr}`);
  return Number(found[1]);
}
