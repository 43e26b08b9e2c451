import { demoProgram } from '../../api/demo-program.js';
import { LinuxProcess } from '../../api/linux-process.js';
import { ownStreams } from '../../host/node/posix/streams.js';
import { CommandLine, UsageError } from '../options/command-line.js';
import { ENGINE_OPTIONS, machineOptions, printStatistics } from '../options/engine.js';
import { print } from '../output.js';
import { conclude } from './process-session.js';

const SYNTAX = {
  usage: 'demo [OPTIONS]',
  description: 'Runs a small built-in e500 program, which draws the Mandelbrot set with SPE, and shows its speed.',
  options: ENGINE_OPTIONS,
};

export async function main(args: string[]): Promise<number> {
  const line = new CommandLine(SYNTAX, args);
  if (line.wantsHelp) {
    print(line.help);
    return 0;
  }
  if (line.operands.length > 0) throw new UsageError(`unexpected "${line.operands[0]}"; "e500 run" runs a program`);
  const guest = await LinuxProcess.create({
    ...machineOptions(line),
    program: demoProgram(),
    name: 'demo',
    shell: { streams: ownStreams() },
  });

  const start = performance.now();
  const status = conclude(guest, await guest.runAsync());
  const milliseconds = performance.now() - start;
  const millions = guest.statistics.instructions / 1e6;
  const speed = `${((millions / milliseconds) * 1000).toFixed(0)} MIPS`;
  print(`\n${millions.toFixed(0)} million e500 instructions in ${(milliseconds / 1000).toFixed(2)} s: ${speed}\n`);
  if (line.has('stats')) printStatistics(guest.statistics, milliseconds);
  return status;
}
