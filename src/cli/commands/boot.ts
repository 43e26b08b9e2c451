import { createBackgroundCompiler } from '#background-compiler';
import { Board } from '../../api/board.js';
import type { BoardOptions, ImageFile } from '../../api/board-options.js';
import { Snapshot } from '../../api/snapshot.js';
import { E500Error } from '../../common/errors.js';
import { FlashFile } from '../../host/node/files/flash-file.js';
import { readInputFile } from '../../host/node/files/input-file.js';
import { checkReplaceable } from '../../host/node/files/replace-file.js';
import { MACHINE_NAMES } from '../../hw/boards/board-types.js';
import { ElfFile, isElf } from '../../loader/elf/elf.js';
import { BoardReport } from '../board/report.js';
import { BoardSession } from '../board/session.js';
import { ESCAPE_HELP } from '../board/terminal.js';
import { prepareTrace, TRACE_OPTIONS } from '../board/trace.js';
import { ANALYSIS_OPTIONS, Analysis } from '../options/analysis.js';
import { CommandLine, UsageError } from '../options/command-line.js';
import { DRIVE_OPTION, openDrives } from '../options/drive.js';
import { ENGINE_OPTIONS, machineOptions, printStatistics } from '../options/engine.js';
import { GDB_OPTION, gdbOptions } from '../options/gdb.js';
import { MEMORY_OPTION, parseMegabytes } from '../options/memory.js';
import { NETWORK_OPTION, openNetwork } from '../options/network.js';
import { openSerial, SERIAL_OPTION } from '../options/serial.js';
import { print, printError } from '../output.js';

const OPTIONS = {
  machine: { value: 'NAME', help: 'ppce500 (default), mpc8544ds or mpc8560ads' },
  ...MEMORY_OPTION,
  bios: { value: 'FILE', help: 'firmware: ELF, uImage, FIT, S-record, Intel HEX, or a raw flash dump' },
  kernel: { value: 'FILE', help: 'a kernel or bare-metal program; with --bios it is put in memory for the firmware' },
  'load-address': { value: 'ADDRESS', help: 'where a raw binary is loaded and started' },
  'fit-config': { value: 'NAME', help: "the configuration of a FIT to boot, in place of the file's default" },
  initrd: { value: 'FILE', help: 'an initial RAM disk' },
  append: { value: 'TEXT', help: "the kernel's command line" },
  dtb: { value: 'FILE', help: 'a device tree in place of the generated one' },
  ...SERIAL_OPTION,
  ...DRIVE_OPTION,
  ...NETWORK_OPTION,
  flash: { value: 'FILE', help: 'mpc8560ads: a flash dump to start from, which the guest changes in place' },
  until: { value: 'TEXT', help: 'exit 0 as soon as the console prints TEXT' },
  timeout: { value: 'SECONDS', help: 'exit 124 after this much wall time' },
  clock: {
    value: 'NAME',
    help: 'virtual (repeats exactly; default with pipes) or host (at a terminal, with a network)',
  },
  'no-reboot': { help: 'exit when the guest resets the board' },
  'fail-on-crash': { help: 'exit 1 at a storm of interrupts, or a halt in the handler of a fault' },
  ...TRACE_OPTIONS,
  save: { value: 'FILE', help: 'write a snapshot when the run ends, unless the text of --until has not come' },
  restore: { value: 'FILE', help: 'go on from a snapshot; give the same --drive files again' },
  ...GDB_OPTION,
  'gdb-no-wait': { help: 'with --gdb, run until GDB connects' },
  ...ENGINE_OPTIONS,
  ...ANALYSIS_OPTIONS,
} as const;

type BootCommandLine = CommandLine<keyof typeof OPTIONS>;

const SYNTAX = {
  usage: 'boot [OPTIONS]',
  description: `Boots firmware or a kernel on a board, with its console by default on standard input and output.
At a terminal, ${ESCAPE_HELP}.`,
  qemuCommand: 'e500-system',
  options: OPTIONS,
};

/** About the longest that a timer can be set for. */
const MAX_TIMEOUT_SECONDS = 2e6;

function bootFile(path: string | undefined): Exclude<ImageFile, Uint8Array> | undefined {
  return path === undefined ? undefined : { name: path, data: readInputFile(path) };
}

function openFlash(path: string | undefined): FlashFile | undefined {
  let hasFailed = false;
  const reportOnce = ({ message }: Error): void => {
    if (!hasFailed) printError(`e500: a write to the flash has failed: ${message}\n`);
    hasFailed = true;
  };
  return path === undefined ? undefined : new FlashFile(path, reportOnce);
}

/** A snapshot supplies the defaults. */
function boardOptions(
  line: BootCommandLine,
  isInteractive: boolean,
  analysis: Analysis,
  snapshot?: Snapshot,
): BoardOptions {
  if (snapshot?.machine === 'core') throw new E500Error(`${line.get('restore')} is of a bare core, not of a board`);
  const machine = line.choice('machine', MACHINE_NAMES) ?? snapshot?.machine;
  const settings = {
    machine,
    memory: parseMegabytes(line.get('memory'), machine) ?? snapshot?.memory,
    clock: line.choice('clock', ['virtual', 'host']) ?? (isInteractive ? 'host' : undefined),
    fitConfiguration: line.get('fit-config'),
    append: line.get('append'),
    loadAddress: line.integer('load-address', 0, 2 ** 32 - 1),
  } as const;
  const [bios, kernel, initrd, dtb] = (['bios', 'kernel', 'initrd', 'dtb'] as const).map((name) =>
    bootFile(line.get(name)),
  );
  const findSymbol = (name: string): number | undefined =>
    [bios, kernel]
      .map((file) => (file && isElf(file.data) ? new ElfFile(file.data, file.name).symbols.byName(name) : undefined))
      .find(Boolean)?.address;
  const { cpu = snapshot?.cpu, ...engine } = machineOptions(line, findSymbol);
  return {
    ...settings,
    ...engine,
    ...analysis.options,
    cpu,
    bios,
    kernel,
    initrd,
    dtb,
    disks: openDrives(line),
    flash: openFlash(line.get('flash')),
  };
}

export async function main(args: string[]): Promise<number> {
  const line = new CommandLine(SYNTAX, args);
  if (line.wantsHelp) {
    print(line.help);
    return 0;
  }
  if (line.operands.length > 0)
    throw new UsageError(`unexpected "${line.operands[0]}"; name a file with --kernel or --bios`);
  const hasProgram = line.has('bios') || line.has('kernel') || line.has('flash');
  const [save, restore, gdb] = [line.get('save'), line.get('restore'), gdbOptions(line, !line.has('gdb-no-wait'))];
  if (line.has('gdb-no-wait') && gdb === undefined) throw new UsageError('--gdb-no-wait needs --gdb');
  if (!hasProgram && restore === undefined) throw new UsageError('nothing to boot: give --kernel, --bios or --restore');
  const until = line.get('until');
  if (until === '') throw new UsageError('--until needs some text');
  const timeoutSeconds = line.number('timeout', 0.001, MAX_TIMEOUT_SECONDS);
  // No boot is so short as not to need the compiler, which can start while the images load.
  if ((line.get('engine') ?? 'jit') === 'jit') (await createBackgroundCompiler(true)).isReady();
  const startTrace = prepareTrace(line);
  const serial = await openSerial(line.get('serial'));
  const { isTerminal } = serial;
  const analysis = new Analysis(line);
  if (save !== undefined) checkReplaceable(save);
  const snapshot = restore === undefined ? undefined : await Snapshot.load(restore);
  const { network, mac } = await openNetwork(line.all('network'));
  const board = await Board.create({ ...boardOptions(line, serial.isInteractive, analysis, snapshot), network, mac });
  if (snapshot) board.restore(snapshot);
  startTrace(board);
  const report = new BoardReport(board, line);
  if (isTerminal) printError(`e500: ${ESCAPE_HELP}\n`);

  const start = performance.now();
  const session = new BoardSession(board, {
    serial,
    until,
    timeoutSeconds,
    // A snapshot does not hold the images that a reset would load.
    noReboot: line.has('no-reboot') || !hasProgram,
    failsOnCrash: line.has('fail-on-crash'),
    gdb,
  });
  const end = await session.run();
  await network?.close();
  // The guest may have stopped in the middle of a line, such as its prompt.
  if (isTerminal && (end.reason === 'quit' || end.reason === 'until' || end.reason === 'timeout')) printError('\n');
  const status = report.conclude(end, session.failure);
  if (line.has('stats')) printStatistics(board.statistics, performance.now() - start);
  if (save !== undefined && (until === undefined || end.reason === 'until')) await board.snapshot().save(save);
  await analysis.report(board, line.get('bios') ?? line.get('kernel') ?? '');
  return status;
}
