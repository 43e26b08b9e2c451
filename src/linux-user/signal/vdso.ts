/**
 * The vDSO: a one-page shared library that signal handlers return to. It exports nothing, but its unwind tables lead
 * from a handler to the interrupted code, which thread cancellation and exceptions thrown from handlers depend on.
 */

import { alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { encodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import { Context, OLD_FRAME, REAL_TIME_FRAME, VDSO_ADDRESS } from './frame.js';

/** Offsets of the parts of the image, beside the code. */
const enum Part {
  ProgramHeaders = 0x34,
  Dynamic = 0xa0,
  Hash = 0xe0,
  Symbols = 0xf0,
  Strings = 0x100,
  UnwindHeader = 0x180,
  UnwindTable = 0x188,
}

const enum Dwarf {
  DefineFrameByExpression = 0x0f,
  RegisterByExpression = 0x10,
  StackPointerPlus = 0x71,
  Dereference = 0x06,
  Add = 0x23,
  /** The pointer encoding: signed 32 bits, from the pointer's own address. */
  Relative = 0x1b,
  Omitted = 0xff,
}

/** DWARF's numbers for registers other than the GPRs. */
const enum Column {
  Fpr = 32,
  Lr = 65,
  ReturnAddress = 67,
  Cr = 70,
}

const STACK_POINTER = 1;
const ADDRESS_EXPRESSION_BYTES = 7;
const NOP = 0x60000000;
const LOAD_R0 = 0x38000000;
const SYSTEM_CALL = 0x44000002;
const NAME = '\0linux-vdso32.so.1\0';

/** Says where each register was saved, given where on the stack the pointer to the `struct mcontext` is. */
function unwindRules(pointerOffset: number): number[] {
  const rules: number[] = [];
  // Numbers are LEB128, always in two bytes.
  const addAddress = (word: number): void => {
    rules.push(Dwarf.StackPointerPlus, 0x80 | (pointerOffset & 0x7f), pointerOffset >> 7, Dwarf.Dereference);
    rules.push(Dwarf.Add, 0x80 | ((word * 4) & 0x7f), (word * 4) >> 7);
  };
  const addRule = (column: number, word: number): void => {
    rules.push(Dwarf.RegisterByExpression, column, ADDRESS_EXPRESSION_BYTES);
    addAddress(word);
  };
  rules.push(Dwarf.DefineFrameByExpression, ADDRESS_EXPRESSION_BYTES + 1);
  addAddress(STACK_POINTER);
  rules.push(Dwarf.Dereference);
  for (let n = 0; n < 32; n++) {
    if (n !== STACK_POINTER) addRule(n, n);
    addRule(Column.Fpr + n, Context.Fpr + 2 * n);
  }
  addRule(Column.ReturnAddress, Context.Pc);
  addRule(Column.Lr, Context.Lr);
  addRule(Column.Cr, Context.Cr);
  return rules;
}

function build(): Uint8Array {
  const image = new Uint8Array(PAGE_SIZE);
  const put = (offset: number, ...words: number[]): void => image.set(wordsToBytes(words), offset);
  const segment = (type: number, offset: number, size: number, flags: number, alignment: number): number[] => [
    ...[type, offset, offset, offset],
    ...[size, size, flags, alignment],
  ];
  // A big-endian PowerPC ET_DYN with three segments: PT_LOAD, PT_DYNAMIC and PT_GNU_EH_FRAME.
  put(0, 0x7f454c46, 0x01020100, 0, 0, 0x00030014, 1, 0, Part.ProgramHeaders, 0, 0, 0x00340020, 0x00030028, 0);
  put(
    Part.ProgramHeaders,
    ...segment(1, 0, PAGE_SIZE, 5, PAGE_SIZE),
    ...segment(2, Part.Dynamic, Part.Hash - Part.Dynamic, 4, 4),
    ...segment(0x6474e550, Part.UnwindHeader, Part.UnwindTable - Part.UnwindHeader, 4, 4),
  );
  // DT_SONAME, DT_HASH, DT_STRTAB, DT_SYMTAB, DT_STRSZ and DT_SYMENT, for a table of just the null symbol.
  put(Part.Dynamic, 14, 1, 4, Part.Hash, 5, Part.Strings, 6, Part.Symbols, 10, NAME.length, 11, 16);
  put(Part.Hash, 1, 1);
  image.set(encodeText(NAME), Part.Strings);
  image.set([1, Dwarf.Relative, Dwarf.Omitted, Dwarf.Omitted, ...wordsToBytes([4])], Part.UnwindHeader);

  let end: number = Part.UnwindTable;
  const addEntry = (words: number[], bytes: number[]): void => {
    const length = alignUp(words.length * 4 + bytes.length, 4);
    put(end, length, ...words);
    image.set(bytes, end + 4 + words.length * 4);
    end += 4 + length;
  };
  // The common entry: version 1, for signal frames, with code in units of 4 bytes and data in units of -4.
  addEntry([0], [1, ...encodeText('zRS\0'), 4, 0x7c, Column.ReturnAddress, 1, Dwarf.Relative]);
  for (const { returnAddress, returnCall, pointerOffset } of [OLD_FRAME, REAL_TIME_FRAME]) {
    // Unwinders look up the instruction before a return address, so there has to be one.
    const code = [NOP, LOAD_R0 | returnCall, SYSTEM_CALL];
    const start = returnAddress - VDSO_ADDRESS - 4;
    put(start, ...code);
    addEntry([end + 4 - Part.UnwindTable, start - (end + 8), code.length * 4], [0, ...unwindRules(pointerOffset)]);
  }
  return image;
}

let image: Uint8Array | undefined;

export function vdsoImage(): Uint8Array {
  image ??= build();
  return image;
}
