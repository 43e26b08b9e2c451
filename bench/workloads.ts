import { fileURLToPath } from 'node:url';
import { guest, WORKLOADS } from '../test/support/guests.js';
import type { CachedRun, Command } from './measure.js';
import type { Length } from './ordinary-programs.js';

export interface Settings {
  /** The Node binary that runs the emulator. */
  readonly node: string;
  readonly repeat: number;
  /** Very little of everything, to check the benchmark itself. */
  readonly quick: boolean;
  /** The lengths at which to run the ordinary suite. */
  readonly lengths: readonly Length[];
  /** The names of the guests to run, in the sections that offer a choice. */
  readonly chosen: readonly string[];
  /** The directory of another built copy of the package, to compare with. */
  readonly against: string | undefined;
}

export interface Workload {
  readonly name: string;
  readonly rounds: number;
  /** QEMU's options: `false` if it cannot run the program. Default: an e500v2. */
  readonly qemu?: Command | false;
  /** `reference` if the host's build gives the same output by other means. Default: it does the same work. */
  readonly native?: 'reference' | 'none';
}

export const REFERENCE: readonly Workload[] = WORKLOADS;
export const KERNEL_HEAVY: Workload = { name: 'kernel', rounds: 30, native: 'reference' };
export const REWRITE: Workload = { name: 'rewrite', rounds: 16, native: 'reference' };
export const SPRAWL: Workload = { name: 'sprawl', rounds: 100, native: 'none' };
/** Too few for most of its code to be worth compiling. */
export const WARM_ROUNDS = 12;
export const EXTRA: readonly Workload[] = [
  { name: 'dsp', rounds: 30, qemu: false },
  // QEMU's e500 has no classic FPU, so its default core is the peer.
  { name: 'fpu', rounds: 8, qemu: [] },
  REWRITE,
];

const CLI = fileURLToPath(new URL('../dist/cli.cjs', import.meta.url));
const RUN_WASI = fileURLToPath(new URL('run-wasi.js', import.meta.url));
const SHORT_RUN_REPEATS = 5;
const BOARD_MEGABYTES = '256';
/** How much of a measured run of the large guest each of its earlier runs does. */
export const EARLIER_SHARE = 1 / 3;

export function chosen<Named extends { readonly name: string }>(all: readonly Named[], settings: Settings): Named[] {
  return all.filter(({ name }) => settings.chosen.includes(name));
}

/** How often to run what takes about a second or less. */
export function getShortRunCount({ repeat, quick }: Settings): number {
  return quick ? repeat : repeat * SHORT_RUN_REPEATS;
}

export function scaled(workload: Workload, { quick }: Settings): Workload {
  return quick ? { ...workload, rounds: 1 } : workload;
}

export function label({ name, rounds }: Workload): string {
  return `\`${name} ${rounds}\``;
}

export function program({ name, rounds }: Workload): Command {
  return [guest(`${name}.elf`), `${rounds}`];
}

export function native({ name, rounds }: Workload): Command {
  return [guest(`${name}.host`), `${rounds}`];
}

/** The same source compiled straight to Wasm. V8 optimises every function, or one long call would stay unoptimised. */
export function plainWasm({ node }: Settings, name: string, ...args: Command): Command {
  return [node, '--no-liftoff', '--wasm-lazy-compilation', RUN_WASI, guest(`wasm/${name}.wasm`), ...args];
}

export function qemuUser(workload: Workload): Command {
  return ['qemu-ppc', ...(workload.qemu || ['-cpu', 'e500v2']), ...program(workload)];
}

export function e500({ node }: Settings, ...args: Command): Command {
  return [node, CLI, ...args];
}

export function e500Process(settings: Settings, workload: Workload, ...options: Command): Command {
  return e500(settings, 'run', '--stats', ...options, ...program(workload));
}

/** The number of rounds is the only input that these programs take, so that is what the earlier runs differ in. */
export function cachedProcess(settings: Settings, workload: Workload, ...options: Command): CachedRun {
  const [command, first, second] = [0, 1, 2].map((more) =>
    e500Process(settings, { ...workload, rounds: workload.rounds + more }, ...options),
  );
  return { command, earlier: [first, second] };
}

/** What the reference kernel is booted with. */
export interface LinuxJob {
  readonly initArgument: string;
  /** Default: the one with the static programs. */
  readonly initrd?: string;
}

export function underLinux({ name, rounds }: Workload): LinuxJob {
  return { initArgument: `/${name}:${rounds}` };
}

/** The options that QEMU spells with one dash and `e500 boot` with two. */
function linuxOptions(dashes: string, { initArgument, initrd = guest('initrd-bench.cpio') }: LinuxJob): Command {
  const options = {
    machine: 'ppce500',
    cpu: 'e500v2',
    kernel: guest('vmlinux'),
    initrd,
    append: `console=ttyS0 -- ${initArgument}`,
  };
  return Object.entries(options).flatMap(([name, value]) => [dashes + name, value]);
}

export function qemuSystem(job: LinuxJob): Command {
  const machine = ['-m', BOARD_MEGABYTES, '-nographic', '-nic', 'none', '-no-reboot'];
  return ['qemu-system-ppc', ...machine, ...linuxOptions('-', job)];
}

export function e500Boot(settings: Settings, job: LinuxJob): Command {
  return e500(settings, 'boot', '--stats', '--memory', BOARD_MEGABYTES, ...linuxOptions('--', job));
}
