/** The sections that run the ordinary suite: beside QEMU, and beside the interpreter. */
import { UsageError } from '../src/cli/options/command-line.js';
import { guest } from '../test/support/guests.js';
import { SYSROOT } from '../test/support/linux.js';
import {
  type CachedRun,
  type Command,
  type Contestant,
  geometricMean,
  type Measurement,
  measureAll,
  report,
  timeRatio,
} from './measure.js';
import {
  EARLIER_SEEDS,
  type Length,
  MEASURED_SEED,
  ORDINARY_PROGRAMS,
  type OrdinaryProgram,
  type Runner,
} from './ordinary-programs.js';
import { megabytes, ratio, Table, times } from './table.js';
import { chosen, e500, getShortRunCount, plainWasm, type Settings } from './workloads.js';

/** How much of a short run `--quick` does. */
const QUICK_SHARE = 0.1;

/** A loop on which a JIT can easily lose to an interpreter. */
interface Cliff {
  readonly name: string;
  /** The arguments of `e500`, less the guest's path. */
  readonly args: Command;
}

export const CLIFFS: readonly Cliff[] = [
  { name: 'store-near-code', args: ['run'] },
  { name: 'poll-device', args: ['boot', '--machine', 'mpc8560ads', '--no-reboot', '--kernel'] },
];

export function ordinarySteps(settings: Settings): string[] {
  return chosen(ORDINARY_PROGRAMS, settings).flatMap(({ step, wasmStep }) => (wasmStep ? [step, wasmStep] : [step]));
}

export function interpreterSteps(settings: Settings): string[] {
  return [...chosen(ORDINARY_PROGRAMS, settings).map(({ step }) => step), 'cliffs'];
}

function repeats(settings: Settings, length: Length): number {
  return length === 'short' ? getShortRunCount(settings) : settings.repeat;
}

export function guestCommand(
  settings: Settings,
  program: OrdinaryProgram,
  length: Length,
  runner: Runner,
  seed = MEASURED_SEED,
): Command {
  return program.command(
    settings.quick ? Math.ceil(program.sizes.short * QUICK_SHARE) : program.sizes[length],
    seed,
    runner,
  );
}

function cachedRun(settings: Settings, program: OrdinaryProgram, length: Length): CachedRun {
  const command = e500(settings, 'run', ...guestCommand(settings, program, length, 'e500'));
  const [first, second] = EARLIER_SEEDS.map((seed) =>
    e500(settings, 'run', ...guestCommand(settings, program, length, 'e500', seed)),
  );
  return { command, earlier: [first, second] };
}

/** QEMU, cold, cached, and plain Wasm if there is such a build. */
function contestants(settings: Settings, program: OrdinaryProgram, length: Length): Contestant[] {
  const cached = cachedRun(settings, program, length);
  const qemu = ['qemu-ppc', '-L', SYSROOT, ...guestCommand(settings, program, length, 'qemu')];
  if (program.wasmStep === undefined) return [qemu, cached.command, cached];
  const [, ...args] = guestCommand(settings, program, length, 'e500');
  return [qemu, cached.command, cached, plainWasm(settings, program.name, ...args)];
}

/** If the program fails, its row says so and the rest go on. */
function measureRow(table: Table, name: string, all: readonly Contestant[], repeat: number): Measurement[] | undefined {
  try {
    return measureAll(all, repeat);
  } catch (error) {
    report(error);
    table.add([name, 'failed']);
    return undefined;
  }
}

function atLength(settings: Settings, length: Length): void {
  const table = new Table([
    `Program, ${length}`,
    'QEMU / cold',
    'QEMU / cached',
    'QEMU, s',
    'Cold, s',
    'Cached, s',
    "QEMU's peak MB",
    'Cold peak MB',
    'Cached peak MB',
    'QEMU / Wasm',
    'Wasm, s',
  ]);
  const rows = chosen(ORDINARY_PROGRAMS, settings).map((program) => {
    const results = measureRow(table, program.name, contestants(settings, program, length), repeats(settings, length));
    // A mean that left a failure out would flatter.
    if (results === undefined) return [Number.NaN, Number.NaN];
    const [qemu, cold, cached, wasm] = results;
    const emulators = [qemu, cold, cached];
    const speedUps = [cold, cached].map((each) => timeRatio(qemu, each));
    const peaks = emulators.map((each) => megabytes(each));
    const limit = wasm === undefined ? [] : [ratio(timeRatio(qemu, wasm)), times(wasm)];
    table.add([program.name, ...speedUps.map(ratio), ...emulators.map(times), ...peaks, ...limit]);
    return speedUps;
  });
  const columns = [rows.map(([cold]) => cold), rows.map(([, cached]) => cached)];
  table.add(['Geometric mean', ...columns.map((column) => ratio(geometricMean(column)))]);
  table.add(['Lowest', ...columns.map((column) => ratio(Math.min(...column)))]);
}

export function ordinary(settings: Settings): void {
  if (chosen(ORDINARY_PROGRAMS, settings).length === 0) {
    throw new UsageError('--only names no ordinary program; name a section for the others');
  }
  for (const [index, length] of settings.lengths.entries()) {
    if (index > 0) console.log();
    atLength(settings, length);
  }
}

export function interpreter(settings: Settings): void {
  const table = new Table([
    'Guest',
    'Interpreter, s',
    'Cold, s',
    'Cached, s',
    'Cold / interpreter',
    'Cached / interpreter',
  ]);
  const compare = (name: string, cached: CachedRun): void => {
    const [node, cli, verb, ...rest] = cached.command;
    const interpreted = [node, cli, verb, '--engine', 'interpreter', ...rest];
    const results = measureRow(table, name, [interpreted, cached.command, cached], settings.repeat);
    if (results === undefined) return;
    const slowdowns = results.slice(1).map((each) => ratio(timeRatio(each, results[0])));
    table.add([name, ...results.map(times), ...slowdowns]);
  };
  for (const program of chosen(ORDINARY_PROGRAMS, settings)) {
    compare(`${program.name}, short`, cachedRun(settings, program, 'short'));
  }
  for (const { name, args } of chosen(CLIFFS, settings)) {
    // A cliff takes no input that its earlier runs could differ in.
    const command = e500(settings, ...args, guest(`${name}.elf`));
    compare(name, { command, earlier: [command, command] });
  }
}
