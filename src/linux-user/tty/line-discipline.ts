import { Signal } from '../signal/signals.js';
import { Character, changeCase, isContinuation, isControl, Screen, TAB_WIDTH } from './screen.js';
import { InputFlag, Key, LocalFlag, TerminalSettings } from './settings.js';

/** Marks on a byte of input. */
const enum Mark {
  EndsLine = 0x100,
  /** It is the end-of-file key, which the reader does not get. */
  IsHidden = 0x200,
}

const MAX_LINE_BYTES = 4095;
const CAPACITY = 0x10000;
const CONTROL_BIT = 0x40;
const SEVEN_BITS = 0x7f;
/** In Latin-1. The first bytes of UTF-8 start here too. */
const FIRST_HIGH_LETTER = 0xc0;
const SIGNAL_KEYS = [
  [Key.Interrupt, Signal.Interrupt],
  [Key.Quit, Signal.Quit],
  [Key.Suspend, Signal.TerminalStop],
] as const;

function isInWord(byte: number): boolean {
  return byte >= FIRST_HIGH_LETTER || /\w/.test(String.fromCharCode(byte));
}

/** What a terminal does with the keys that are typed: translation, editing, echo, signals and flow control. */
export class LineDiscipline {
  readonly screen: Screen = new Screen();
  settings: TerminalSettings = new TerminalSettings();
  /** The stop key has held output up. */
  isStopped = false;
  /** What the reader can have. */
  private readonly ready: number[] = [];
  /** What is being edited. */
  private readonly line: number[] = [];
  /** Where the line's echo began. */
  private lineColumn = 0;
  private isNextLiteral = false;

  constructor(private readonly raise: (signal: Signal, hasFlushed: boolean) => void) {}

  get isFull(): boolean {
    return this.ready.length >= CAPACITY;
  }

  get available(): number {
    return this.ready.filter((entry) => !(entry & Mark.IsHidden)).length;
  }

  /** For poll, which waits for VMIN bytes unless there is a VTIME. */
  get isReadable(): boolean {
    const { isCanonical, minimum, waitOptions } = this.settings;
    return this.ready.length >= (isCanonical || waitOptions > 0 ? 1 : Math.max(1, minimum));
  }

  configure(settings: TerminalSettings): void {
    const { ready, line } = this;
    if (settings.isCanonical !== this.settings.isCanonical) {
      const all = [...ready.splice(0), ...line.splice(0)];
      for (const entry of all) ready.push(entry & Mark.IsHidden ? 0 : entry & ~Mark.EndsLine);
      if (settings.isCanonical && ready.length > 0) ready[ready.length - 1] |= Mark.EndsLine;
      this.isNextLiteral = false;
    }
    if (!(settings.input & InputFlag.FlowControl)) this.isStopped = false;
    this.settings = settings;
  }

  flush(): void {
    this.ready.length = this.line.length = 0;
    this.isNextLiteral = false;
  }

  /** Gives at most one line. Undefined if there is nothing yet. */
  read(into: Uint8Array): number | undefined {
    const { ready } = this;
    if (ready.length === 0) return undefined;
    let count = 0;
    let taken = 0;
    while (taken < ready.length && (count < into.length || ready[taken] & Mark.IsHidden)) {
      const entry = ready[taken++];
      if (!(entry & Mark.IsHidden)) into[count++] = entry;
      if (entry & Mark.EndsLine) break;
    }
    ready.splice(0, taken);
    return count;
  }

  type(typed: number): void {
    const { settings } = this;
    const { input } = settings;
    let byte = input & InputFlag.Strip ? typed & SEVEN_BITS : typed;
    if (input & InputFlag.LowerCase && this.has(LocalFlag.Extensions)) byte = changeCase(byte, 'toLowerCase');
    if (this.isNextLiteral) {
      this.isNextLiteral = false;
      this.insert(byte);
      return;
    }
    if (input & InputFlag.FlowControl && (settings.is(byte, Key.Start) || settings.is(byte, Key.Stop))) {
      this.isStopped = !settings.is(byte, Key.Start);
      return;
    }
    if (this.has(LocalFlag.Signals) && this.takeSignalKey(byte)) return;
    if (input & InputFlag.AnyRestarts) this.isStopped = false;
    if (byte === Character.Return && input & InputFlag.IgnoreReturn) return;
    const becomesNewline = byte === Character.Return && (input & InputFlag.ReturnIsNewline) !== 0;
    if (becomesNewline) byte = Character.Newline;
    else if (byte === Character.Newline && input & InputFlag.NewlineIsReturn) byte = Character.Return;
    if (settings.isCanonical) this.edit(byte);
    else if (becomesNewline) {
      if (this.has(LocalFlag.Echo)) this.show(byte);
      this.ready.push(byte);
    } else this.insert(byte);
  }

  /** Where the line's last character starts; -1 if it has no whole one. */
  private get lastStart(): number {
    let index = this.line.length - 1;
    while (index >= 0 && isContinuation(this.line[index], this.settings)) index--;
    return index;
  }

  private has(flags: LocalFlag): boolean {
    return (this.settings.local & flags) === flags;
  }

  private takeSignalKey(byte: number): boolean {
    const [, signal] = SIGNAL_KEYS.find(([key]) => this.settings.is(byte, key)) ?? [];
    if (signal === undefined) return false;
    if (!this.has(LocalFlag.NoFlush)) this.flush();
    this.raise(signal, !this.has(LocalFlag.NoFlush));
    this.isStopped = false;
    this.echo(byte);
    return true;
  }

  private edit(byte: number): void {
    const is = (key: Key): boolean => this.settings.is(byte, key);
    const isExtension = (key: Key): boolean => is(key) && this.has(LocalFlag.Extensions);
    if (is(Key.Erase)) this.erase(byte);
    else if (isExtension(Key.EraseWord)) this.eraseWord();
    else if (is(Key.Kill)) this.kill(byte);
    else if (isExtension(Key.Literal)) {
      this.isNextLiteral = true;
      if (this.has(LocalFlag.Echo | LocalFlag.EchoControl)) this.show(Character.Caret, Character.Backspace);
    } else if (isExtension(Key.Reprint) && this.has(LocalFlag.Echo)) {
      this.echo(byte);
      this.show(Character.Newline);
      this.lineColumn = this.screen.column;
      for (const each of this.line) this.echo(each);
    } else if (byte === Character.Newline) {
      if (this.has(LocalFlag.Echo) || this.has(LocalFlag.EchoNewline)) this.show(byte);
      this.endLine(byte);
    } else if (is(Key.EndOfFile)) this.endLine(Mark.IsHidden);
    else if (is(Key.EndOfLine) || isExtension(Key.EndOfLine2)) {
      this.echo(byte);
      this.endLine(byte);
    } else this.insert(byte);
  }

  /** What does not fit in a line is echoed, but lost. */
  private insert(byte: number): void {
    const { line } = this;
    if (line.length === 0) this.lineColumn = this.screen.column;
    this.echo(byte);
    if (!this.settings.isCanonical) this.ready.push(byte);
    else if (line.length < MAX_LINE_BYTES) line.push(byte);
  }

  private endLine(entry: number): void {
    this.ready.push(...this.line.splice(0), entry | Mark.EndsLine);
  }

  /** Removes the last character. Without ECHOE, the erase `key` is echoed in place of rubbing it out. */
  private erase(key?: number): void {
    const { line, lastStart } = this;
    const last = lastStart < 0 ? undefined : line.splice(lastStart)[0];
    if (last === undefined || !this.has(LocalFlag.Echo)) return;
    if (key !== undefined && !this.has(LocalFlag.EchoErase)) this.echo(key);
    else if (last === Character.Tab) {
      const tab = line.lastIndexOf(Character.Tab);
      const column = line
        .slice(tab + 1)
        .reduce((sum, byte) => sum + this.getWidth(byte), tab < 0 ? this.lineColumn : 0);
      for (let left = TAB_WIDTH - (column % TAB_WIDTH); left > 0; left--) this.show(Character.Backspace);
    } else {
      for (let left = this.getWidth(last); left > 0; left--)
        this.show(Character.Backspace, Character.Space, Character.Backspace);
    }
  }

  private eraseWord(): void {
    const { line } = this;
    while (this.lastStart >= 0 && !isInWord(line[this.lastStart])) this.erase();
    while (this.lastStart >= 0 && isInWord(line[this.lastStart])) this.erase();
  }

  private kill(key: number): void {
    const { line } = this;
    if (line.length === 0) return;
    if (this.has(LocalFlag.Echo | LocalFlag.EchoErase | LocalFlag.EchoKill | LocalFlag.EchoKillByErasing)) {
      while (this.lastStart >= 0) this.erase();
      return;
    }
    line.length = 0;
    this.echo(key);
    if (this.has(LocalFlag.Echo | LocalFlag.EchoKill)) this.show(Character.Newline);
  }

  /** The columns that a byte's echo takes. */
  private getWidth(byte: number): number {
    if (isControl(byte)) return this.has(LocalFlag.EchoControl) ? 2 : 0;
    return isContinuation(byte, this.settings) ? 0 : 1;
  }

  private echo(byte: number): void {
    if (!this.has(LocalFlag.Echo)) return;
    if (isControl(byte) && byte !== Character.Tab && this.has(LocalFlag.EchoControl))
      this.show(Character.Caret, byte ^ CONTROL_BIT);
    else this.show(byte);
  }

  /** Echo for which there is no room is lost. */
  private show(...bytes: number[]): void {
    if (!this.screen.isFull) for (const byte of bytes) this.screen.put(byte, this.settings);
  }
}
