/** `npm run bench`: builds the guests, and prints each section as a Markdown table. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CommandLine, UsageError } from '../src/cli/options/command-line.js';
import useScratchDirectory from '../test/support/global-setup.js';
import { runTool } from '../test/support/guests.js';
import { switching, switchingSteps } from './against-build.js';
import { memory, slices, startUp, timing, translator } from './against-itself.js';
import { boot, extra, getLargeSteps, hotCode, large, system, user } from './against-qemu.js';
import { unicorn } from './against-unicorn.js';
import { browser } from './in-chromium.js';
import { BenchError, report } from './measure.js';
import { network } from './network.js';
import { CLIFFS, interpreter, interpreterSteps, ordinary, ordinarySteps } from './ordinary.js';
import { LENGTHS, ORDINARY_PROGRAMS } from './ordinary-programs.js';
import { findNode } from './other-node.js';
import { KERNEL_HEAVY, REFERENCE, type Settings } from './workloads.js';

interface Section {
  readonly title: string;
  readonly run: (settings: Settings) => void | Promise<void>;
  /** The steps of guests/build.sh that it needs. Default: those of the static programs. */
  readonly steps?: (settings: Settings) => readonly string[];
}

const withLinux = (): string[] => ['benchmarks', 'linux'];

const SECTIONS = new Map<string, Section>([
  ['ordinary', { title: 'Ordinary programs', run: ordinary, steps: ordinarySteps }],
  ['user', { title: 'Linux programs', run: user, steps: () => ['benchmarks', 'wasm_programs'] }],
  ['extra', { title: 'Other kinds of program', run: extra }],
  ['hot-code', { title: '0.5 MB and 5 MB of hot code', run: hotCode }],
  ['system', { title: 'Under Linux on ppce500', run: system, steps: withLinux }],
  ['large', { title: 'BusyBox and CPython under Linux', run: large, steps: getLargeSteps }],
  ['boot', { title: 'Linux from start to power-off', run: boot, steps: withLinux }],
  ['network', { title: 'TCP through the user-mode network', run: network, steps: () => ['programs', 'linux'] }],
  ['interpreter', { title: 'The JIT beside the interpreter', run: interpreter, steps: interpreterSteps }],
  ['start-up', { title: 'Start-up', run: startUp }],
  ['memory', { title: 'Memory over a longer run', run: memory }],
  ['slices', { title: 'Short slices through the library', run: slices }],
  ['unicorn', { title: 'Fuzzing a function, beside Unicorn', run: unicorn, steps: () => ['unicorn'] }],
  ['timing', { title: 'The timing model', run: timing }],
  ['browser', { title: 'Linux in Chromium', run: browser, steps: withLinux }],
  ['switching', { title: 'Warm code beside another build', run: switching, steps: switchingSteps }],
  ['translator', { title: "The translator's stages, on SQLite's hot code", run: translator }],
]);

const PROGRAM_NAMES = [...ORDINARY_PROGRAMS, ...CLIFFS, ...REFERENCE, KERNEL_HEAVY].map(({ name }) => name);

const SYNTAX = {
  usage: '[OPTIONS] [SECTION]...',
  description: `The sections are ${[...SECTIONS.keys()].join(', ')}.
The default is all of them, or with --length or --only (and no --quick) just ordinary; switching needs --against.`,
  options: {
    length: { value: 'LIST', help: `run the ordinary suite at some of ${LENGTHS.join(',')}` },
    only: { value: 'LIST', help: `where a section offers a choice, run some of ${PROGRAM_NAMES.join(',')}` },
    repeat: { value: 'N', help: 'print the medians of N runs (default 1; short runs are repeated more often)' },
    node: { value: 'WHICH', help: 'run on another Node: "lts", a version of the npm package node, or a path' },
    against: { value: 'DIR', help: 'for switching: another copy of the package, built and with its node_modules' },
    quick: { help: 'run very little of each guest, to check the benchmark itself' },
  },
} as const;

type Line = CommandLine<keyof typeof SYNTAX.options>;

/** Those of `choices` that an option lists between commas, or nothing if it is absent. */
function listed<Choice extends string>(
  line: Line,
  option: 'length' | 'only',
  choices: readonly Choice[],
): Choice[] | undefined {
  const names = line.all(option).flatMap((list) => list.split(','));
  const unknown = names.find((name) => !choices.includes(name as Choice));
  if (unknown !== undefined) throw new UsageError(`--${option} takes some of ${choices.join(',')}, not "${unknown}"`);
  return line.has(option) ? choices.filter((choice) => names.includes(choice)) : undefined;
}

function chosenSections(line: Line): Section[] {
  const possible = [...SECTIONS.keys()].filter((name) => name !== 'switching' || line.has('against'));
  const byDefault = (line.has('length') || line.has('only')) && !line.has('quick') ? ['ordinary'] : possible;
  return (line.operands.length > 0 ? line.operands : byDefault).map((name) => {
    const section = SECTIONS.get(name);
    if (section === undefined) throw new UsageError(`no section "${name}". ${SYNTAX.description}`);
    if (!possible.includes(name)) throw new UsageError(`the section ${name} needs --against DIR`);
    return section;
  });
}

function otherBuild(directory: string | undefined): string | undefined {
  if (directory === undefined) return undefined;
  if (!existsSync(join(directory, 'dist/index.js')))
    throw new UsageError(`--against: ${directory} has no dist/index.js`);
  return resolve(directory);
}

function buildGuests(steps: readonly string[]): void {
  const script = fileURLToPath(new URL('../guests/build.sh', import.meta.url));
  const { status } = spawnSync('bash', [script, 'peers', ...new Set(steps)], { stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new BenchError('the guests did not build');
}

function printMethod({ node, repeat }: Settings): void {
  const [nodeVersion, qemuVersion] = [node, 'qemu-ppc'].map((tool) =>
    /[\d.]{3,}/.exec(`${runTool(tool, ['--version'])}`),
  );
  console.log(`Node ${nodeVersion} and QEMU ${qemuVersion} on ${cpus().length} cores of ${cpus()[0].model}.`);
  console.log(
    `Whole-process wall time, with CPU time in brackets; ${repeat > 1 ? `medians of ${repeat}` : 'single'} runs.`,
  );
  console.log('Cached is after two earlier runs with other inputs; every other run starts cold, with nothing cached.');
}

async function main(): Promise<void> {
  const line = new CommandLine(SYNTAX, process.argv.slice(2));
  if (line.wantsHelp) {
    console.log(line.help.replace('e500', 'npm run bench --'));
    return;
  }
  const sections = chosenSections(line);
  const quick = line.has('quick');
  const settings: Settings = {
    repeat: line.integer('repeat', 1, 100) ?? 1,
    quick,
    lengths: listed(line, 'length', LENGTHS) ?? (quick ? ['short'] : LENGTHS),
    chosen: listed(line, 'only', PROGRAM_NAMES) ?? PROGRAM_NAMES,
    against: otherBuild(line.get('against')),
    node: findNode(line.get('node') ?? process.execPath),
  };
  buildGuests(sections.flatMap(({ steps }) => steps?.(settings) ?? ['benchmarks']));
  printMethod(settings);
  for (const { title, run } of sections) {
    console.log(`\n### ${title}\n`);
    try {
      await run(settings);
    } catch (error) {
      report(error);
    }
  }
}

const removeScratchDirectory = useScratchDirectory();
try {
  await main();
} catch (error) {
  report(error);
} finally {
  removeScratchDirectory();
}
