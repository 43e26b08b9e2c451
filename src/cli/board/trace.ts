/** `--trace`: a line for each interrupt, and for each unassigned access. */
import type { Board } from '../../api/board.js';
import { hex } from '../../common/bytes.js';
import { type CommandLine, UsageError } from '../options/command-line.js';
import { openLog, printError } from '../output.js';

export const TRACE_OPTIONS = {
  trace: { value: 'ITEM,...', help: 'log interrupts (int), and accesses that no device answers (unimp)' },
  log: { value: 'FILE', help: 'write what --trace prints to a file instead' },
} as const;

type Write = (text: string) => void;
type Register = 'DEAR' | 'ESR' | 'MCSR' | 'MCAR';

/** The registers that an interrupt sets. */
const SYNDROMES: Partial<Record<string, readonly Register[]>> = {
  'machine-check': ['MCSR', 'MCAR'],
  'data-storage': ['DEAR', 'ESR'],
  'data-tlb-miss': ['DEAR', 'ESR'],
  alignment: ['DEAR', 'ESR'],
  program: ['ESR'],
};

/** An address with its symbol. */
export function formatAddress(board: Board, address: number): string {
  const symbol = board.describeAddress(address);
  return symbol === undefined ? hex(address) : `${hex(address)} (${symbol})`;
}

function traceInterrupts(board: Board, write: Write): void {
  const { registers } = board;
  board.onInterrupt((name, returnAddress) => {
    const values = (SYNDROMES[name] ?? []).map((register) => `, ${register} ${hex(registers.readSpr(register))}`);
    const call = name === 'system-call' ? `, r0 ${registers.gpr[0]}` : '';
    write(
      `int: ${name} from ${formatAddress(board, returnAddress)} to ${hex(registers.pc)}${values.join('')}${call}\n`,
    );
  });
}

function traceUnassignedAccesses(board: Board, write: Write): void {
  board.onUnansweredAccess(({ address, size, value, isBusError }) => {
    const access = value === undefined ? 'read from' : `write of ${hex(value)} to`;
    const outcome = isBusError ? 'a bus error' : 'no such unit in the CCSR';
    write(`unimp: ${size}-byte ${access} ${hex(address)} at ${formatAddress(board, board.registers.pc)}: ${outcome}\n`);
  });
}

const TRACERS = new Map([
  ['int', traceInterrupts],
  ['unimp', traceUnassignedAccesses],
]);

/** Checks the options and opens the log now. The result starts the trace of a board. */
export function prepareTrace(
  line: Pick<CommandLine<keyof typeof TRACE_OPTIONS>, 'all' | 'get'>,
): (board: Board) => void {
  const tracers = [...new Set(line.all('trace').flatMap((list) => list.split(',')))].map((item) => {
    const tracer = TRACERS.get(item);
    if (tracer === undefined) throw new UsageError(`--trace takes ${[...TRACERS.keys()].join(' and ')}, not "${item}"`);
    return tracer;
  });
  const path = line.get('log');
  if (path !== undefined && tracers.length === 0) throw new UsageError('--log needs --trace');
  const write = path === undefined ? printError : openLog(path);
  return (board) => {
    for (const tracer of tracers) tracer(board, write);
  };
}
