import { InputFlag, OutputFlag, type TerminalSettings } from './settings.js';

export const enum Character {
  Backspace = 8,
  Tab = 9,
  Newline = 10,
  Return = 13,
  Space = 32,
  Caret = 94,
  Delete = 127,
}

export const TAB_WIDTH = 8;
const CAPACITY = 0x10000;

export function isControl(byte: number): boolean {
  return byte < Character.Space || byte === Character.Delete;
}

/** A byte of a UTF-8 character other than its first. */
export function isContinuation(byte: number, { input }: TerminalSettings): boolean {
  return (input & InputFlag.Utf8) !== 0 && byte >> 6 === 2;
}

export function changeCase(byte: number, to: 'toLowerCase' | 'toUpperCase'): number {
  return byte < Character.Delete ? String.fromCharCode(byte)[to]().charCodeAt(0) : byte;
}

/** A terminal's output after processing, until the master reads it. */
export class Screen {
  readonly bytes: number[] = [];
  column = 0;

  get isFull(): boolean {
    return this.bytes.length >= CAPACITY;
  }

  put(byte: number, settings: TerminalSettings): void {
    const { bytes } = this;
    const { output } = settings;
    if (!(output & OutputFlag.Process)) bytes.push(byte);
    else if (byte === Character.Newline) {
      if (output & (OutputFlag.NewlineGetsReturn | OutputFlag.NewlineReturns)) this.column = 0;
      if (output & OutputFlag.NewlineGetsReturn) bytes.push(Character.Return);
      bytes.push(byte);
    } else if (byte === Character.Return) {
      if (output & OutputFlag.NoReturnAtStart && this.column === 0) return;
      const isNewline = (output & OutputFlag.ReturnIsNewline) !== 0;
      if (!isNewline || output & OutputFlag.NewlineReturns) this.column = 0;
      bytes.push(isNewline ? Character.Newline : byte);
    } else if (byte === Character.Tab) {
      const width = TAB_WIDTH - (this.column % TAB_WIDTH);
      const expands = (output & OutputFlag.ExpandTabs) === OutputFlag.ExpandTabs;
      this.column += width;
      bytes.push(...(expands ? new Array<number>(width).fill(Character.Space) : [byte]));
    } else {
      if (byte === Character.Backspace) this.column = Math.max(0, this.column - 1);
      else if (!isControl(byte) && !isContinuation(byte, settings)) this.column++;
      bytes.push(output & OutputFlag.UpperCase ? changeCase(byte, 'toUpperCase') : byte);
    }
  }
}
