import { createDataView } from '../../common/bytes.js';
import { wordsToBytes } from '../abi/words.js';
import type { TerminalMode } from '../host.js';

export const enum InputFlag {
  Strip = 0x20,
  NewlineIsReturn = 0x40,
  IgnoreReturn = 0x80,
  ReturnIsNewline = 0x100,
  FlowControl = 0x200,
  AnyRestarts = 0x800,
  LowerCase = 0x1000,
  Utf8 = 0x4000,
}

export const enum OutputFlag {
  Process = 1,
  NewlineGetsReturn = 2,
  UpperCase = 4,
  ReturnIsNewline = 8,
  NoReturnAtStart = 0x10,
  NewlineReturns = 0x20,
  ExpandTabs = 0xc00,
}

export const enum LocalFlag {
  EchoKillByErasing = 1,
  EchoErase = 2,
  EchoKill = 4,
  Echo = 8,
  EchoNewline = 0x10,
  EchoControl = 0x40,
  Signals = 0x80,
  Canonical = 0x100,
  Extensions = 0x400,
  StopBackgroundOutput = 0x400000,
  NoFlush = 1 << 31,
}

/** Indexes into `c_cc`. */
export const enum Key {
  Interrupt = 0,
  Quit = 1,
  Erase = 2,
  Kill = 3,
  EndOfFile = 4,
  Minimum = 5,
  EndOfLine = 6,
  Time = 7,
  EndOfLine2 = 8,
  EraseWord = 10,
  Reprint = 11,
  Suspend = 12,
  Start = 13,
  Stop = 14,
  Literal = 15,
}

/** Offsets in `struct termios`. */
const enum Field {
  Input = 0,
  Output = 4,
  Control = 8,
  Local = 12,
  Keys = 16,
}

export const SETTINGS_BYTES = 44;
const ControlFlag = { EightBits: 0x300, Receive: 0x800, Parity: 0x1000 } as const;
const MILLISECONDS_PER_UNIT = 100;

/** As Linux sets a new terminal up: four words of flags, the control characters, and 38400 baud. */
const INITIAL = [0x300, 0x3, 0xb0f, 0x5cf, 0x031c7f15, 0x04010000, 0x00001712, 0x1a111316, 0x0f000000, 38400, 38400];

/** A `struct termios`. It never changes. */
export class TerminalSettings {
  readonly input: number;
  readonly output: number;
  readonly local: number;

  constructor(readonly bytes: Uint8Array = wordsToBytes(INITIAL)) {
    const view = createDataView(bytes);
    [this.input, this.output, this.local] = [Field.Input, Field.Output, Field.Local].map((at) => view.getInt32(at));
  }

  get isCanonical(): boolean {
    return (this.local & LocalFlag.Canonical) !== 0;
  }

  /** VMIN. */
  get minimum(): number {
    return this.key(Key.Minimum);
  }

  /** VTIME, in milliseconds. */
  get waitOptions(): number {
    return this.key(Key.Time) * MILLISECONDS_PER_UNIT;
  }

  /** What is passed on to the host's terminal. */
  get mode(): TerminalMode {
    return {
      canonical: this.isCanonical,
      echo: (this.local & LocalFlag.Echo) !== 0,
      signals: (this.local & LocalFlag.Signals) !== 0,
      returnIsNewline: (this.input & InputFlag.ReturnIsNewline) !== 0,
      flowControl: (this.input & InputFlag.FlowControl) !== 0,
      processOutput: (this.output & OutputFlag.Process) !== 0,
    };
  }

  key(key: Key): number {
    return this.bytes[Field.Keys + key];
  }

  /** A key that is 0 is switched off. */
  is(byte: number, key: Key): boolean {
    return byte !== 0 && byte === this.key(key);
  }

  /** A pseudo-terminal always receives, eight bits without parity. */
  forPseudoTerminal(): TerminalSettings {
    const bytes = this.bytes.slice();
    const control = createDataView(bytes).getUint32(Field.Control) & ~ControlFlag.Parity;
    createDataView(bytes).setUint32(Field.Control, control | ControlFlag.EightBits | ControlFlag.Receive);
    return new TerminalSettings(bytes);
  }
}
