import type { DetailedStatistics, MachineOptions } from '../../api/types.js';
import { machineCodeCodec } from '../../host/node/v8/intrinsics.js';
import { PASS_NAMES, type PassName } from '../../ir/pass-names.js';
import { printError } from '../output.js';
import { userCache } from '../user-cache.js';
import { type CommandLine, UsageError } from './command-line.js';

/** The options of every command that runs a guest. */
export const ENGINE_OPTIONS = {
  cpu: { value: 'NAME', help: 'e500v1 or e500v2' },
  engine: { value: 'NAME', help: 'jit (default), interpreter, or eager (compile everything first; for testing)' },
  stats: { help: 'print instruction counts, speed and compile time to standard error' },
  'disable-pass': { value: 'NAME', help: 'leave out an optimisation pass; may be repeated' },
  'dump-region': { value: 'WHERE', help: 'print the IR and Wasm of regions that hold an address or symbol, or "all"' },
} as const;

type EngineCommandLine = Pick<CommandLine<keyof typeof ENGINE_OPTIONS>, 'get' | 'all' | 'choice'>;

/** `findSymbol` gives the run-time address of a guest symbol. */
export function machineOptions(
  line: EngineCommandLine,
  findSymbol: (name: string) => number | undefined = () => undefined,
): MachineOptions {
  const where = line.get('dump-region');
  const tuning = {
    ownsProcess: true,
    codec: machineCodeCodec(),
    disabledPasses: line.all('disable-pass').map(passNamed),
    dump: where === undefined ? undefined : { address: dumpAddress(where, findSymbol), write: printError },
  };
  const engine = line.choice('engine', ['jit', 'interpreter', 'eager']);
  return {
    cpu: line.choice('cpu', ['e500v1', 'e500v2']),
    engine,
    cache: engine === 'eager' ? undefined : userCache(),
    tuning,
  };
}

function passNamed(name: string): PassName {
  const pass = PASS_NAMES.find((known) => known === name);
  if (pass !== undefined) return pass;
  throw new UsageError(`--disable-pass: there is no pass "${name}"; the passes are ${PASS_NAMES.join(', ')}`);
}

function dumpAddress(where: string, findSymbol: (name: string) => number | undefined): number | undefined {
  if (where === 'all') return undefined;
  const address = /^(0x[\da-f]+|\d+)$/i.test(where) ? Number(where) : findSymbol(where);
  if (address !== undefined && address < 2 ** 32) return address;
  throw new UsageError(`--dump-region: "${where}" is not a 32-bit address, a symbol of the guest or "all"`);
}

/** What `--stats` prints, for a run that took `milliseconds`. */
export function printStatistics(statistics: DetailedStatistics, milliseconds: number): void {
  const { instructions, compiledInstructions, regions, compileMilliseconds } = statistics;
  const share = Math.min(1, compiledInstructions / Math.max(1, instructions));
  printError(`instructions  ${instructions}
time          ${(milliseconds / 1000).toFixed(3)} s
speed         ${(instructions / milliseconds / 1000).toFixed(1)} MIPS
compiled      ${(share * 100).toFixed(2)}%
regions       ${regions}
compile time  ${compileMilliseconds.toFixed(0)} ms
reused        ${statistics.reusedRegions} regions
translated    ${statistics.translatedInstructions} instructions, ${statistics.distinctInstructions} distinct
`);
}
