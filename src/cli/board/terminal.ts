import type * as Tty from 'node:tty';
import type { SerialConsole } from '../../api/console.js';
import { fs, requireBuiltin } from '../../host/node/builtins.js';
import { fileError } from '../../host/node/files/input-file.js';

const ESCAPE_KEY = 0x01;
const QUIT_KEYS = [...'xX'].map((key) => key.charCodeAt(0));

export const ESCAPE_HELP = 'Ctrl-A then x quits; Ctrl-A twice sends Ctrl-A';

/** Piped input is read ahead of the guest up to about this many bytes. */
export const READ_AHEAD_BYTES = 0x10000;
const STANDARD_INPUT = 0;

export function inputIsTerminal(): boolean {
  // Asking node:tty costs start-up time, which most scripted runs are spared.
  const status = fs.fstatSync(STANDARD_INPUT);
  return status.isCharacterDevice() && requireBuiltin<typeof Tty>('node:tty').isatty(STANDARD_INPUT);
}

function readInput(into: Uint8Array): number {
  try {
    return fs.readSync(STANDARD_INPUT, into);
  } catch (error) {
    throw fileError('standard input', error);
  }
}

/** Carries standard input to a board's console. A terminal is in raw mode until `close`. */
export class ConsoleInput {
  /** The user has typed the escape sequence that quits, or the terminal has gone. */
  wantsToQuit = false;
  /** Absent if the input is a file, which is read only as the guest needs it, so that a run repeats exactly. */
  private readonly stream: NodeJS.ReadStream | undefined;
  private isEscaped = false;

  /** `onActivity` is called when input arrives or ends. */
  constructor(
    private readonly console: SerialConsole,
    private readonly isTerminal: boolean,
    onActivity: () => void,
  ) {
    const status = fs.fstatSync(STANDARD_INPUT);
    if (!isTerminal && (status.isFile() || status.isCharacterDevice())) return;
    const stream = process.stdin;
    this.stream = stream;
    if (isTerminal) stream.setRawMode(true);
    const end = (): void => {
      console.end();
      this.wantsToQuit ||= isTerminal;
      onActivity();
    };
    stream.on('end', end).on('error', end);
    stream.on('data', (data: Uint8Array) => {
      console.write(isTerminal ? data.filter((key) => this.isForGuest(key)) : data);
      if (!isTerminal && console.pendingInput > READ_AHEAD_BYTES) stream.pause();
      onActivity();
    });
  }

  /** Reads on if the guest has caught up. */
  refill(): void {
    const { console, stream } = this;
    if (console.isEnded || console.pendingInput > READ_AHEAD_BYTES) return;
    if (stream) {
      stream.resume();
      return;
    }
    const buffer = new Uint8Array(READ_AHEAD_BYTES);
    const count = readInput(buffer);
    if (count > 0) console.write(buffer.subarray(0, count));
    else console.end();
  }

  close(): void {
    if (this.isTerminal && !this.console.isEnded) this.stream?.setRawMode(false);
    this.stream?.pause();
  }

  private isForGuest(key: number): boolean {
    if (!this.isEscaped) {
      this.isEscaped = key === ESCAPE_KEY;
      return !this.isEscaped;
    }
    this.isEscaped = false;
    this.wantsToQuit ||= QUIT_KEYS.includes(key);
    return !this.wantsToQuit;
  }
}
