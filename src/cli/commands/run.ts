import type * as Path from 'node:path';
import { LinuxProcess } from '../../api/linux-process.js';
import { packageFile, requireBuiltin } from '../../host/node/builtins.js';
import { readInputFile } from '../../host/node/files/input-file.js';
import { hostIdentity } from '../../host/node/posix/identity.js';
import { inheritedDescriptors, startingState, workingDirectory } from '../../host/node/posix/inheritance.js';
import { NODE_HOST } from '../../host/node/posix/linux-host.js';
import { createHostPipe, makeFifo } from '../../host/node/posix/pipes.js';
import { spawnHostProgram } from '../../host/node/posix/programs.js';
import { withEmulator } from '../../host/node/posix/shell-commands.js';
import { ownStreams } from '../../host/node/posix/streams.js';
import type { HostProgram } from '../../linux-user/host.js';
import { programBias } from '../../linux-user/kernel/program-loader.js';
import { ElfFile } from '../../loader/elf/elf.js';
import { ANALYSIS_OPTIONS, Analysis } from '../options/analysis.js';
import { CommandLine, UsageError } from '../options/command-line.js';
import { ENGINE_OPTIONS, machineOptions, printStatistics } from '../options/engine.js';
import { GDB_OPTION, gdbOptions } from '../options/gdb.js';
import {
  findKernelRelease,
  findSeededBytes,
  findStackSize,
  findSysroot,
  GUEST_OPTIONS,
  getEnvironment,
  signalsToIgnore,
} from '../options/guest.js';
import { openLog, print, printError } from '../output.js';
import { conclude, forwardSignals, raiseAtExit } from './process-session.js';

const { resolve } = requireBuiltin<typeof Path>('node:path');

const SYNTAX = {
  usage: 'run [OPTIONS] PROGRAM [ARGS...]',
  description: `Runs a 32-bit PowerPC Linux program, and exits with its status.
This is not a sandbox: the program can use your files and network and start your programs, as if it were one of them.`,
  optionsFirst: true,
  qemuCommand: 'e500-user',
  options: {
    ...GUEST_OPTIONS,
    strict: { help: 'do not emulate what Linux does for an e500: the classic FPU, lwsync, misaligned accesses' },
    strace: { help: 'print each system call and signal to standard error' },
    log: { value: 'FILE', help: 'write what --strace prints to a file instead' },
    raise: { help: 'if a signal kills the program, die of it too, instead of exiting with 128 plus its number' },
    ...GDB_OPTION,
    ...ENGINE_OPTIONS,
    ...ANALYSIS_OPTIONS,
  },
} as const;
const INHERITED_OPTIONS = ['cpu', 'engine', 'kernel-release', 'stack-size'] as const;

type RunCommandLine = CommandLine<keyof typeof SYNTAX.options>;

/** The words with which the host's shell can start another guest like this one. */
function nestedCommand(line: RunCommandLine, sysroot: string | undefined, { ignoredSignals }: HostProgram): string[] {
  return [
    ...[process.execPath, packageFile('cli.cjs'), 'run', '--raise'],
    ...(sysroot === undefined ? [] : [`--sysroot=${sysroot}`]),
    ...(line.has('strict') ? ['--strict'] : []),
    ...INHERITED_OPTIONS.flatMap((name) => (line.has(name) ? `--${name}=${line.get(name)}` : [])),
    ...ignoredSignals.map((signal) => `--ignore-signal=${signal}`),
  ];
}

export async function main(args: string[]): Promise<number> {
  const line = new CommandLine(SYNTAX, args);
  if (line.wantsHelp) {
    print(line.help);
    return 0;
  }
  const [name] = line.operands;
  if (name === undefined) throw new UsageError('no program given; try "e500 run --help"');
  const inherited = inheritedDescriptors();
  const { environment, ...start } = startingState();
  const ignoredSignals = [...start.ignoredSignals, ...signalsToIgnore(line)];
  const directory = workingDirectory();
  const gdb = gdbOptions(line);
  const program = readInputFile(name);
  const elf = new ElfFile(program, name);
  const findSymbol = (symbol: string): number | undefined => {
    const address = elf.symbols.byName(symbol)?.address;
    return address === undefined ? undefined : address + programBias(elf);
  };
  const givenSysroot = findSysroot(line, elf.interpreter);
  const sysroot = givenSysroot === undefined ? undefined : resolve(directory, givenSysroot);
  const analysis = new Analysis(line);
  const log = line.get('log');
  const trace = log === undefined ? printError : openLog(log);
  // While the guest runs, its own mask decides.
  const creationMask = process.umask(0);
  const guest = await LinuxProcess.create({
    ...machineOptions(line, findSymbol),
    ...analysis.options,
    strict: line.has('strict'),
    program,
    name: line.get('argv0') ?? name,
    args: line.operands.slice(1),
    cwd: directory,
    directories: [{ host: '/', guest: '/', writable: true }],
    hostNetwork: true,
    sysroot,
    shell: {
      path: resolve(directory, name),
      environment: getEnvironment(line, environment),
      streams: ownStreams(inherited),
      ignoredSignals,
      stackSize: findStackSize(line),
      release: findKernelRelease(line),
      startRandom: findSeededBytes(line),
      host: {
        ...NODE_HOST,
        spawn: (child, wake) => spawnHostProgram(withEmulator(child, nestedCommand(line, sysroot, child)), wake),
        createPipe: createHostPipe,
        makeFifo,
        suspend: () => process.kill(process.pid, 'SIGSTOP'),
      },
      ...hostIdentity(),
      creationMask,
    },
  });
  if (line.has('strace')) guest.internals.trace(trace);
  // A guest that GDB holds would never act on Ctrl-C, so then signals end this process instead.
  if (gdb === undefined) forwardSignals(guest, ignoredSignals);

  const startTime = NODE_HOST.now();
  const stop = await (gdb ? guest.debug(gdb) : guest.runAsync());
  const status = conclude(guest, stop);
  process.umask(creationMask);
  if (line.has('stats')) printStatistics(guest.statistics, NODE_HOST.now() - startTime);
  await analysis.report(guest, name);
  if (line.has('raise') && stop.reason === 'signal') raiseAtExit(stop.signal);
  return status;
}
