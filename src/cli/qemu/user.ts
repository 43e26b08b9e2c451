/** Turns the command line and the variables of qemu-ppc 7.2 into arguments of `e500 run`. */
import { fs } from '../../host/node/builtins.js';
import { packageVersion } from '../../host/node/package-version.js';
import type { TranslatedCommand } from '../launchers/launch.js';
import { UsageError } from '../options/command-line.js';
import { describeQemuCpus, qemuCpu } from './cpus.js';

/** Where qemu-ppc looks without `-L`. */
const QEMU_SYSROOT = '/etc/qemu-binfmt/ppc';
/** Items of `-d` that only change how other items are logged, or that report QEMU's own shortcomings. */
const HARMLESS_LOG_ITEMS = ['nochain', 'unimp', 'guest_errors'];

/** What has been asked for so far. */
interface Request {
  /** By the name of `e500 run`'s option. The last value counts. */
  readonly options: Map<string, string | true>;
  /** Changes to the environment; undefined removes a variable. */
  readonly variables: Map<string, string | undefined>;
  text?: string;
}

interface QemuOption {
  /** What the help calls its value. An option without one is a switch. */
  readonly value?: string;
  readonly variable?: string;
  readonly help: string;
  /** `source` is the option or the variable, for messages. */
  readonly apply: (request: Request, value: string, source: string) => void;
}

type Action = Pick<QemuOption, 'apply'>;

const IGNORED = { help: 'ignored', apply: () => {} };

function refused(reason: string): Omit<QemuOption, 'variable'> {
  const apply = (_request: Request, _value: string, source: string): never => {
    throw new UsageError(`${source} is not supported: ${reason}`);
  };
  return { value: '...', help: `refused: ${reason}`, apply };
}

function becomes(option: string): Action {
  return { apply: ({ options }, value) => options.set(option, value) };
}

function shows(text: () => string): Action {
  return {
    apply(request) {
      request.text ??= text();
    },
  };
}

function chooseCpu(request: Request, name: string, source: string): void {
  if (name === 'help' || name === '?') request.text ??= describeQemuCpus();
  else request.options.set('cpu', qemuCpu(name, source));
}

function setVariables({ variables }: Request, list: string, source: string): void {
  for (const entry of list.split(',')) {
    const split = entry.indexOf('=');
    if (split < 1) throw new UsageError(`${source}: "${entry}" is not NAME=VALUE; a comma starts the next variable`);
    variables.set(entry.slice(0, split), entry.slice(split + 1));
  }
}

function unsetVariables({ variables }: Request, list: string, source: string): void {
  for (const name of list.split(',')) {
    if (name === '' || name.includes('=')) throw new UsageError(`${source}: "${name}" is not the name of a variable`);
    variables.set(name, undefined);
  }
}

function chooseLogItems(request: Request, list: string, source: string): void {
  for (const item of list.split(',')) {
    if (item === 'strace') request.options.set('strace', true);
    else if (item === 'help') request.text ??= `strace is logged; ${HARMLESS_LOG_ITEMS.join(', ')} are ignored\n`;
    else if (item !== '' && !HARMLESS_LOG_ITEMS.includes(item)) {
      throw new UsageError(`${source} ${item} is not supported: "e500 run --dump-region" shows translated code`);
    }
  }
}

// biome-ignore format: a table
const OPTIONS = new Map<string, QemuOption>(Object.entries({
  L: { value: 'DIR', variable: 'QEMU_LD_PREFIX', help: 'where the dynamic linker and libraries are', ...becomes('sysroot') },
  cpu: { value: 'NAME', variable: 'QEMU_CPU', help: 'an e500 or a chip with one; "help" lists them', apply: chooseCpu },
  E: { value: 'NAME=VALUE,...', variable: 'QEMU_SET_ENV', help: "set the program's variables", apply: setVariables },
  U: { value: 'NAME,...', variable: 'QEMU_UNSET_ENV', help: "remove the program's variables", apply: unsetVariables },
  0: { value: 'NAME', variable: 'QEMU_ARGV0', help: "the program's argv[0]", ...becomes('argv0') },
  r: { value: 'RELEASE', variable: 'QEMU_UNAME', help: 'the release that uname gives', ...becomes('kernel-release') },
  s: { value: 'SIZE', variable: 'QEMU_STACK_SIZE', help: 'the stack, in bytes or with K or M', ...becomes('stack-size') },
  g: { value: 'PORT', variable: 'QEMU_GDB', help: 'wait for GDB, on 127.0.0.1', ...becomes('gdb') },
  strace: { variable: 'QEMU_STRACE', help: 'log system calls', apply: ({ options }) => options.set('strace', true) },
  d: { value: 'ITEM,...', variable: 'QEMU_LOG', help: 'what to log; "help" lists the items', apply: chooseLogItems },
  D: { value: 'FILE', variable: 'QEMU_LOG_FILENAME', help: 'log here, not to standard error', ...becomes('log') },
  seed: { value: 'N', variable: 'QEMU_RAND_SEED', help: 'fix the bytes of AT_RANDOM', ...becomes('seed') },
  B: { value: 'ADDRESS', variable: 'QEMU_GUEST_BASE', ...IGNORED },
  R: { value: 'SIZE', variable: 'QEMU_RESERVED_VA', ...IGNORED },
  p: { value: 'SIZE', variable: 'QEMU_PAGESIZE', ...IGNORED },
  dfilter: { value: 'RANGE,...', variable: 'QEMU_DFILTER', ...IGNORED },
  singlestep: { variable: 'QEMU_SINGLESTEP', ...IGNORED },
  trace: { variable: 'QEMU_TRACE', ...refused("it traces QEMU's own workings") },
  plugin: { variable: 'QEMU_PLUGIN', ...refused("plugins need QEMU; the library's hooks do such work") },
  version: { variable: 'QEMU_VERSION', help: 'print the version', ...shows(() => `e500-user version ${packageVersion()}\n`) },
  help: { help: 'print this', ...shows(help) },
} satisfies Record<string, QemuOption>));

function help(): string {
  const rows = [...OPTIONS].map(
    ([name, { value = '', variable = '', help }]) =>
      `  ${`-${name} ${value}`.padEnd(20)}${variable.padEnd(19)}${help}\n`,
  );
  return `Usage: e500-user [OPTIONS] PROGRAM [ARGS...]

Runs a 32-bit PowerPC Linux program on an e500, with the options and variables of qemu-ppc.

${rows.join('')}`;
}

/** By its flag, which may have one dash or two. */
export function qemuUserOption(flag: string): QemuOption | undefined {
  const name = flag.replace(/^--?/, '');
  return OPTIONS.get(name === 'h' ? 'help' : name);
}

function requestFrom(environment: NodeJS.ProcessEnv): Request {
  // Shells and test drivers tell a crash from an exit status, so the command has to die as the program did.
  const request: Request = { options: new Map([['raise', true]]), variables: new Map() };
  for (const { variable, apply } of OPTIONS.values()) {
    const value = variable && environment[variable];
    if (variable && value !== undefined) apply(request, value, variable);
  }
  return request;
}

function buildCommand({ options, variables, text }: Request, operands: readonly string[]): TranslatedCommand {
  if (text !== undefined) return { text };
  if (operands.length === 0) throw new UsageError('no program given; try "e500-user -help"');
  const sysroot = options.get('sysroot');
  if (sysroot === undefined && fs.existsSync(QEMU_SYSROOT)) options.set('sysroot', QEMU_SYSROOT);
  // To QEMU a sysroot that is not there is as good as an empty one, and build systems rely on that.
  if (sysroot === '' || (sysroot !== undefined && !fs.existsSync(`${sysroot}/.`))) options.set('sysroot', '/');
  if (!options.has('strace')) options.delete('log');
  const flags = [...options].map(([name, value]) => (value === true ? `--${name}` : `--${name}=${value}`));
  const changes = [...variables].map(([name, value]) =>
    value === undefined ? `--unset=${name}` : `--env=${name}=${value}`,
  );
  return { args: ['run', ...flags, ...changes, '--', ...operands] };
}

export function translateQemuUser(args: readonly string[], environment: NodeJS.ProcessEnv): TranslatedCommand {
  const request = requestFrom(environment);
  const rest = [...args];
  while (request.text === undefined && rest[0]?.startsWith('-')) {
    const flag = rest.shift() as string;
    if (flag === '--') break;
    const option = qemuUserOption(flag);
    if (option === undefined) throw new UsageError(`unknown option ${flag}; try "e500-user -help"`);
    const value = option.value === undefined ? '' : rest.shift();
    if (value === undefined) throw new UsageError(`${flag} needs a value: ${option.value}`);
    option.apply(request, value, flag);
  }
  return buildCommand(request, rest);
}

/** With the flag P, binfmt_misc gives the program's path and then all of its arguments, `argv[0]` included. */
export function translateBinfmtLine(args: readonly string[], environment: NodeJS.ProcessEnv): TranslatedCommand {
  const [path, name, ...rest] = args;
  if (name === undefined) throw new UsageError('under this name the command is for binfmt_misc, with the flag P');
  const request = requestFrom(environment);
  request.options.set('argv0', name);
  return buildCommand(request, [path, ...rest]);
}
