import type { DebugOptions } from '../../api/types.js';
import { LAST_PORT } from '../../tools/gdb/port.js';
import { printError } from '../output.js';
import type { CommandLine } from './command-line.js';

export const GDB_OPTION = {
  gdb: { value: 'PORT', help: 'wait at the first instruction for GDB, on 127.0.0.1 (0: any free port)' },
} as const;

export function gdbOptions(line: Pick<CommandLine<'gdb'>, 'integer'>, wait: boolean = true): DebugOptions | undefined {
  const port = line.integer('gdb', 0, LAST_PORT);
  const onListening = (actual: number): void =>
    printError(`e500: ${wait ? 'waiting' : 'listening'} for GDB on 127.0.0.1:${actual}\n`);
  return port === undefined ? undefined : { port, wait, onListening };
}
