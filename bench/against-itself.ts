/** The sections that compare one way of running the emulator with another. */
import { fileURLToPath } from 'node:url';
import { compileSpe, guest } from '../test/support/guests.js';
import { runBundled } from './bundled.js';
import { measureAll, statistic } from './measure.js';
import { megabytes, ratio, Table, times } from './table.js';
import {
  cachedProcess,
  chosen,
  e500,
  getShortRunCount,
  label,
  native,
  program,
  REFERENCE,
  REWRITE,
  type Settings,
  scaled,
} from './workloads.js';

const SLICE_INSTRUCTIONS = 20_000;
const RUN_IN_SLICES = fileURLToPath(new URL('run-in-slices.js', import.meta.url));

export function startUp(settings: Settings): void {
  const trivial = compileSpe({ text: 'int main(void) { return 0; }', language: 'c' });
  const table = new Table(['Guest', 'e500-jit, s', '`node -e 0`, s', 'Ratio', 'Peak MB']);
  const commands = [[settings.node, '-e', '0'], e500(settings, 'run', trivial)];
  const [node, ours] = measureAll(commands, getShortRunCount(settings) * 4);
  table.add(['An empty `main`', times(ours), times(node), ratio(ours.wallSeconds / node.wallSeconds), megabytes(ours)]);
}

export function memory(settings: Settings): void {
  const table = new Table(['Guest', 'Peak MB', 'With ten times the rounds', 'Ratio', 'Native peak MB']);
  for (const whole of [...chosen(REFERENCE, settings), REWRITE]) {
    const short = { ...whole, rounds: settings.quick ? 1 : Math.ceil(whole.rounds / 4) };
    const [[host, once], [, tenfold]] = [short, { ...short, rounds: short.rounds * 10 }].map((workload) =>
      measureAll([native(workload), e500(settings, 'run', ...program(workload))], settings.repeat),
    );
    const growth = ratio(tenfold.peakMegabytes / once.peakMegabytes);
    table.add([label(short), megabytes(once), megabytes(tenfold), growth, megabytes(host)]);
  }
}

export function slices(settings: Settings): void {
  const table = new Table(['Guest', 'One run, s', `Slices of ${SLICE_INSTRUCTIONS.toLocaleString('en')}, s`, 'Ratio']);
  for (const workload of chosen(REFERENCE, settings).map((each) => scaled(each, settings))) {
    const runs = [Number.MAX_SAFE_INTEGER, SLICE_INSTRUCTIONS].map((length) => [
      settings.node,
      RUN_IN_SLICES,
      `${length}`,
      ...program(workload),
    ]);
    const [, whole, sliced] = measureAll([native(workload), ...runs], settings.repeat);
    table.add([label(workload), times(whole), times(sliced), ratio(sliced.wallSeconds / whole.wallSeconds)]);
  }
}

export function translator(settings: Settings): void {
  process.stdout.write(runBundled(settings, 'translator-stages.ts', [guest('sql.elf'), settings.quick ? '1' : '2000']));
}

export function timing(settings: Settings): void {
  const table = new Table(['Guest', 'Plain, cached, s', '`--timing`, cached, s', 'Ratio', 'Estimated IPC']);
  for (const workload of chosen(REFERENCE, settings).map((each) => scaled(each, settings))) {
    const runs = [[], ['--timing']].map((options) => cachedProcess(settings, workload, ...options));
    const [, plain, timed] = measureAll([native(workload), ...runs], settings.repeat);
    const slowdown = ratio(timed.wallSeconds / plain.wallSeconds);
    table.add([label(workload), times(plain), times(timed), slowdown, ratio(statistic(timed, 'IPC'))]);
  }
}
