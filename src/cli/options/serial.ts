/** `--serial`: what the board's console is connected to. */
import type { SerialConsole } from '../../api/console.js';
import { LAST_PORT } from '../../tools/gdb/port.js';
import { ConsoleInput, inputIsTerminal } from '../board/terminal.js';
import { openOutput, print } from '../output.js';
import { UsageError } from './command-line.js';

export const SERIAL_OPTION = {
  serial: {
    value: 'WHERE',
    help: 'the console: stdio (default), null, file:PATH, or tcp:PORT or telnet:PORT on 127.0.0.1, with ",nowait" to start at once',
  },
} as const;

/** Carries input to a console. */
export interface ConsoleFeed {
  /** The user has asked to end the run. */
  readonly wantsToQuit: boolean;
  /** Reads on if the guest has caught up. */
  refill(): void;
  close(): void | Promise<void>;
}

export interface SerialEnd {
  /** It is this process's terminal. */
  readonly isTerminal: boolean;
  /** Input comes when somebody types it, so guest time should follow the wall clock. */
  readonly isInteractive: boolean;
  /** False if the reader has gone away. Throws an `E500Error` if it fails. */
  write(bytes: Uint8Array): boolean;
  /** `onActivity` is called when input arrives or ends. */
  feed(console: SerialConsole, onActivity: () => void): ConsoleFeed;
  /** Resolves when the guest may start. */
  ready?(signal: AbortSignal): Promise<void>;
}

function withoutInput(write: SerialEnd['write']): SerialEnd {
  const feed = (console: SerialConsole): ConsoleFeed => {
    console.end();
    return { wantsToQuit: false, refill: () => {}, close: () => {} };
  };
  return { isTerminal: false, isInteractive: false, write, feed };
}

function standardStreams(): SerialEnd {
  const isTerminal = inputIsTerminal();
  const feed: SerialEnd['feed'] = (console, onActivity) => new ConsoleInput(console, isTerminal, onActivity);
  return { isTerminal, isInteractive: isTerminal, write: print, feed };
}

export async function openSerial(where: string = 'stdio'): Promise<SerialEnd> {
  if (where === 'stdio') return standardStreams();
  if (where === 'null') return withoutInput(() => true);
  if (/^file:./s.test(where)) return withoutInput(openOutput(where.slice('file:'.length)));
  const [, protocol, port, nowait] = /^(tcp|telnet):(\d+)(,nowait)?$/.exec(where) ?? [];
  if (protocol === undefined || Number(port) > LAST_PORT) {
    throw new UsageError(`--serial must be stdio, null, file:PATH, tcp:PORT or telnet:PORT, not "${where}"`);
  }
  const { SerialServer } = await import('../board/serial-server.js');
  return SerialServer.listen(Number(port), { isTelnet: protocol === 'telnet', waits: nowait === undefined });
}
