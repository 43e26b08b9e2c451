import { SerialLine } from '../devices/serial-line.js';

const NEWLINE = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const BUFFER_BYTES = 4096;

interface OutputMatcher {
  readonly text: Uint8Array;
  readonly callback: () => void;
  /** The lengths of the beginnings of `text` that the output now ends with. */
  matched: number[];
}

/** The host's end of the board's first serial port. */
export class BoardConsole {
  /** Receives output a line at a time, and whatever is left when `BoardHardware.run` returns. */
  onOutput: (bytes: Uint8Array) => void = () => {};
  readonly line: SerialLine;
  printedBytes = 0;
  private readonly buffer = new Uint8Array(BUFFER_BYTES);
  private buffered = 0;
  private matchers: OutputMatcher[] = [];
  private hasEnded = false;

  constructor(onIdlePoll: () => void) {
    this.line = new SerialLine({ onOutput: (byte) => this.put(byte), onIdlePoll });
  }

  /** Types at the guest. Input waits, without limit, until the guest reads it. */
  write(input: string | Uint8Array): void {
    this.line.send(typeof input === 'string' ? new TextEncoder().encode(input) : input);
  }

  /** Says that no more input will come, so a guest that waits for nothing else has halted. */
  end(): void {
    this.hasEnded = true;
  }

  get isEnded(): boolean {
    return this.hasEnded;
  }

  /** Bytes of input that the guest has not read yet. */
  get pendingInput(): number {
    return this.line.pending;
  }

  /**
   * Calls back as the guest prints the last byte of `text`. Carriage returns count only if the text has one.
   * Returns a function that removes the callback.
   */
  onText(text: string, callback: () => void): () => void {
    const matcher = { text: new TextEncoder().encode(text), callback, matched: [] };
    this.matchers = [...this.matchers, matcher];
    return () => {
      this.matchers = this.matchers.filter((other) => other !== matcher);
    };
  }

  flush(): void {
    if (this.buffered === 0) return;
    const bytes = this.buffer.slice(0, this.buffered);
    this.buffered = 0;
    this.onOutput(bytes);
  }

  private put(byte: number): void {
    this.printedBytes++;
    this.buffer[this.buffered++] = byte;
    if (byte === NEWLINE || this.buffered === BUFFER_BYTES) this.flush();
    for (const matcher of this.matchers) {
      const { text } = matcher;
      if (byte === CARRIAGE_RETURN && !text.includes(byte)) continue;
      matcher.matched = [...matcher.matched, 0].filter((length) => text[length] === byte).map((length) => length + 1);
      if (matcher.matched.includes(text.length)) matcher.callback();
    }
  }
}
