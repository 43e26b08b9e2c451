/** The sections that set the emulator beside QEMU and the host. */

import { LARGE_GUEST, largeJob } from './large-guest.js';
import {
  type CachedRun,
  type Command,
  geometricMean,
  type Measurement,
  measureAll,
  statistic,
  timeRatio,
} from './measure.js';
import { EARLIER_SEEDS, MEASURED_SEED } from './ordinary-programs.js';
import { megabytes, ratio, Table, times } from './table.js';
import * as workloads from './workloads.js';
import { chosen, type LinuxJob, label, type Settings, scaled, type Workload } from './workloads.js';

interface Contestants {
  readonly ours: Command;
  readonly qemu: Command;
  readonly cached?: CachedRun;
  readonly wasm?: Command;
}

/** What was measured of one guest. */
interface Results {
  readonly cold: Measurement;
  readonly cached?: Measurement;
  readonly qemu?: Measurement;
  readonly native?: Measurement;
  readonly wasm?: Measurement;
}

interface Column {
  readonly title: string;
  /** The contestant that only some tables have. */
  readonly needs?: 'cached' | 'wasm';
  readonly cell: (results: Results) => string | undefined;
  /** The figure of which a row of means shows the mean. */
  readonly averaged?: (results: Results) => number | undefined;
}

function timesColumn(title: string, of: keyof Results, needs?: Column['needs']): Column {
  return { title, needs, cell: ({ [of]: run }) => run && times(run) };
}

function ratioColumn(title: string, dividend: keyof Results, divisor: keyof Results, needs?: Column['needs']): Column {
  const averaged = ({ [dividend]: above, [divisor]: below }: Results): number | undefined =>
    above && below && timeRatio(above, below);
  const cell = (results: Results): string | undefined => {
    const value = averaged(results);
    return value === undefined ? undefined : ratio(value);
  };
  return { title, needs, cell, averaged };
}

const COLUMNS: readonly Column[] = [
  timesColumn('Cold, s', 'cold'),
  timesColumn('QEMU, s', 'qemu'),
  timesColumn('Native, s', 'native'),
  ratioColumn('QEMU / cold', 'qemu', 'cold'),
  ratioColumn('QEMU / cached', 'qemu', 'cached', 'cached'),
  timesColumn('Cached, s', 'cached', 'cached'),
  ratioColumn('QEMU / Wasm', 'qemu', 'wasm', 'wasm'),
  timesColumn('Wasm, s', 'wasm', 'wasm'),
  ratioColumn('Cold / native', 'cold', 'native'),
  { title: 'MIPS', cell: ({ cold }) => (statistic(cold, 'instructions') / cold.wallSeconds / 1e6).toFixed(0) },
  { title: 'Peak MB', cell: ({ cold, cached }) => megabytes(cold, cached ?? cold) },
  { title: "QEMU's peak MB", cell: ({ qemu }) => qemu && megabytes(qemu) },
];

class Comparison {
  private readonly columns: readonly Column[];
  private readonly table: Table;
  private readonly results = new Map<string, Results>();

  constructor(
    private readonly settings: Settings,
    ...optional: readonly Column['needs'][]
  ) {
    this.columns = COLUMNS.filter(({ needs }) => needs === undefined || optional.includes(needs));
    this.table = new Table(['Guest', ...this.columns.map(({ title }) => title)]);
  }

  run(all: readonly Workload[], contestants: (workload: Workload) => Contestants): void {
    for (const workload of all.map((each) => scaled(each, this.settings))) {
      const { ours, qemu, cached, wasm } = contestants(workload);
      const entered = Object.entries({
        [workload.native ?? 'native']: workload.native === 'none' ? undefined : workloads.native(workload),
        qemu: workload.qemu === false ? undefined : qemu,
        cold: ours,
        cached,
        wasm,
      }).filter((entry): entry is [string, Command | CachedRun] => entry[1] !== undefined);
      const measured = measureAll(
        entered.map(([, contestant]) => contestant),
        this.settings.repeat,
      );
      const named = Object.fromEntries(entered.map(([name], index) => [name, measured[index]]));
      const results: Results = { ...named, cold: named.cold };
      this.results.set(workload.name, results);
      this.table.add([label(workload), ...this.columns.map(({ cell }) => cell(results) ?? '')]);
    }
  }

  /** Only if all of them have been run. */
  addMean(title: string, of: readonly Workload[]): void {
    const rows = of.flatMap(({ name }) => this.results.get(name) ?? []);
    if (rows.length < of.length) return;
    const means = this.columns.map(({ averaged }) =>
      averaged ? ratio(geometricMean(rows.map((row) => averaged(row) ?? Number.NaN))) : '',
    );
    this.table.add([title, ...means]);
  }
}

function asProcess(settings: Settings, workload: Workload): Contestants {
  return { ours: workloads.e500Process(settings, workload), qemu: workloads.qemuUser(workload) };
}

function booted(settings: Settings, job: LinuxJob, earlier: readonly LinuxJob[]): Required<Omit<Contestants, 'wasm'>> {
  const [ours, first, second] = [job, ...earlier].map((each) => workloads.e500Boot(settings, each));
  return { ours, qemu: workloads.qemuSystem(job), cached: { command: ours, earlier: [first, second] } };
}

export function user(settings: Settings): void {
  const comparison = new Comparison(settings, 'cached', 'wasm');
  comparison.run(chosen(workloads.REFERENCE, settings), (workload) => ({
    ...asProcess(settings, workload),
    cached: workloads.cachedProcess(settings, workload),
    wasm: workloads.plainWasm(settings, workload.name, `${workload.rounds}`),
  }));
  comparison.addMean('Geometric mean', workloads.REFERENCE);
  comparison.addMean(
    'The same without float',
    workloads.REFERENCE.filter(({ name }) => name !== 'float'),
  );
}

export function extra(settings: Settings): void {
  new Comparison(settings).run(workloads.EXTRA, (workload) => asProcess(settings, workload));
}

export function system(settings: Settings): void {
  const comparison = new Comparison(settings, 'cached');
  const contestants = (workload: Workload): Contestants => {
    const earlier = [1, 2].map((more) => workloads.underLinux({ ...workload, rounds: workload.rounds + more }));
    return booted(settings, workloads.underLinux(workload), earlier);
  };
  comparison.run(chosen(workloads.REFERENCE, settings), contestants);
  comparison.addMean('Geometric mean', workloads.REFERENCE);
  comparison.run(chosen([workloads.KERNEL_HEAVY], settings), contestants);
}

export function getLargeSteps(settings: Settings): string[] {
  return chosen(LARGE_GUEST, settings).length > 0 ? ['large_guest', 'linux'] : [];
}

export function large(settings: Settings): void {
  new Comparison(settings, 'cached').run(chosen(LARGE_GUEST, settings), ({ name, rounds }) => {
    const earlier = EARLIER_SEEDS.map((seed) => largeJob(name, Math.ceil(rounds * workloads.EARLIER_SHARE), seed));
    return booted(settings, largeJob(name, rounds, MEASURED_SEED), earlier);
  });
}

export function boot(settings: Settings): void {
  const [job, ...earlier] = ['/hello-glibc', '/js:1', '/zlib:1'].map((initArgument) => ({ initArgument }));
  const commands = booted(settings, job, earlier);
  const table = new Table([
    'Guest',
    'QEMU, s',
    'Cold, s',
    'Cached, s',
    'Cold / QEMU',
    'Cached / QEMU',
    'Peak MB',
    "QEMU's peak MB",
  ]);
  const contestants = [commands.qemu, commands.ours, commands.cached];
  const [qemu, ...ours] = measureAll(contestants, workloads.getShortRunCount(settings));
  const slowdowns = ours.map((each) => ratio(timeRatio(each, qemu)));
  table.add(['`-- /hello-glibc`', times(qemu), ...ours.map(times), ...slowdowns, megabytes(...ours), megabytes(qemu)]);
}

export function hotCode(settings: Settings): void {
  const table = new Table([
    'Guest',
    'Cold, s',
    'Cached, s',
    'QEMU, s',
    'QEMU / cold',
    'QEMU / cached',
    'Compiled, %',
    'Regions',
    'Compile ms',
    'Peak MB',
  ]);
  const measure = (name: string, rounds: number): Measurement => {
    const workload = scaled({ ...workloads.SPRAWL, name, rounds }, settings);
    const commands = asProcess(settings, workload);
    const contestants = [commands.qemu, commands.ours, workloads.cachedProcess(settings, workload)];
    const [qemu, cold, cached] = measureAll(contestants, settings.repeat);
    const figures = ['compiled', 'regions', 'compile time'].map((name) => `${statistic(cold, name)}`);
    const speedUps = [cold, cached].map((ours) => ratio(timeRatio(qemu, ours)));
    table.add([label(workload), ...[cold, cached, qemu].map(times), ...speedUps, ...figures, megabytes(cold, cached)]);
    return cold;
  };
  const sizes = ['sprawl-tenth', 'sprawl'];
  for (const name of sizes) measure(name, workloads.WARM_ROUNDS);
  const [tenth, whole] = sizes.map((name) => measure(name, workloads.SPRAWL.rounds));
  const growth = ['regions', 'compile time'].map((name) => ratio(statistic(whole, name) / statistic(tenth, name)));
  table.add(['Ratio of the last two', ratio(timeRatio(whole, tenth)), '', '', '', '', '', ...growth]);
}
