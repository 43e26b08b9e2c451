import type { Machine } from '../../api/machine.js';
import type { MachineOptions } from '../../api/types.js';
import { prepareOutputFile } from '../../host/node/files/output-file.js';
import { DEFAULT_MEMORY_LATENCY, MAX_MEMORY_LATENCY } from '../../tools/timing/memory-latency.js';
import { printError } from '../output.js';
import { type CommandLine, UsageError } from './command-line.js';

export const ANALYSIS_OPTIONS = {
  timing: { help: 'estimate e500 cycles, cache misses and mispredictions; print them to standard error' },
  'memory-latency': {
    value: 'CYCLES',
    help: `what a cache miss adds under --timing (default ${DEFAULT_MEMORY_LATENCY})`,
  },
  profile: { value: 'FILE', help: 'print the hottest functions, and write call stacks to FILE for speedscope' },
} as const;

type AnalysisCommandLine = Pick<CommandLine<keyof typeof ANALYSIS_OPTIONS>, 'has' | 'get' | 'integer'>;

function printEstimate(estimate: Machine['timing'], instructions: number): void {
  const { cycles, instructionMisses, dataMisses, branches, mispredictions } = estimate;
  printError(`cycles        ${cycles} (an estimate)
IPC           ${(instructions / Math.max(1, cycles)).toFixed(3)}
I-cache       ${instructionMisses} misses
D-cache       ${dataMisses} misses
branches      ${branches}
mispredicted  ${mispredictions} (${((100 * mispredictions) / Math.max(1, branches)).toFixed(1)}%)
`);
}

/** `--timing` and `--profile`: the options that they give a machine, and the reports of its results. */
export class Analysis {
  readonly options: Pick<MachineOptions, 'timing' | 'profile'>;
  private readonly writeProfile: ((text: string) => void) | undefined;

  constructor(line: AnalysisCommandLine) {
    const memoryLatency = line.integer('memory-latency', 0, MAX_MEMORY_LATENCY);
    if (memoryLatency !== undefined && !line.has('timing')) throw new UsageError('--memory-latency needs --timing');
    const path = line.get('profile');
    this.options = { timing: line.has('timing') && { memoryLatency }, profile: path !== undefined };
    this.writeProfile = path === undefined ? undefined : prepareOutputFile(path);
  }

  async report(machine: Machine, guestName: string): Promise<void> {
    if (this.options.timing) printEstimate(machine.timing, machine.statistics.instructions);
    if (this.writeProfile === undefined) return;
    const { hottestFunctions, speedscopeFile } = await import('../../tools/profiler/reports.js');
    const measures = this.options.timing ? (['instructions', 'cycles'] as const) : (['instructions'] as const);
    const { profile } = machine;
    printError(hottestFunctions(profile, measures));
    this.writeProfile(speedscopeFile(profile, measures, guestName));
  }
}
