import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/frontend/decoder.js';
import { disassemble } from '../../src/frontend/disassembler.js';
import { Feature } from '../../src/frontend/state-layout.js';
import { FIELDS, fieldMask } from '../../src/frontend/table/fields.js';
import { INSTRUCTIONS } from '../../src/frontend/table/index.js';
import { bytesOfWords, encode } from '../support/assemble.js';
import { ENCODINGS } from '../support/encodings.js';
import { compileBare, createScratchDirectory, guest, runTool } from '../support/guests.js';
import { Random } from '../support/random.js';

interface Line {
  readonly address: number;
  readonly word: number;
  readonly text: string;
}

function parseListing(listing: string): Line[] {
  return [...listing.matchAll(/^ *(\w+):\t((?:\w\w ){4})\t(.*)$/gm)].map(([, address, bytes, text]) => ({
    address: Number.parseInt(address, 16),
    word: Number.parseInt(bytes.replaceAll(' ', ''), 16),
    text,
  }));
}

function objdump(file: string, ...flags: string[]): string {
  return runTool('powerpc-linux-gnu-objdump', ['-M', 'e500x2', ...flags, file]).toString();
}

function objdumpWords(words: readonly number[]): Line[] {
  const file = join(createScratchDirectory(), 'words');
  writeFileSync(file, bytesOfWords(words));
  const lines = parseListing(objdump(file, '-D', '-z', '-b', 'binary', '-m', 'powerpc:common', '-EB'));
  expect(lines).toHaveLength(words.length);
  return lines;
}

function gnuAssemble(lines: readonly string[]): number[] {
  const object = join(createScratchDirectory(), 'lines.o');
  runTool('powerpc-linux-gnu-as', ['-me500', '-mregnames', '-o', object], { input: `${lines.join('\n')}\n` });
  return parseListing(objdump(object, '-d', '-z')).map(({ word }) => word);
}

/** binutils names SPRs of other cores too. */
const FOREIGN_SPR = /^m[ft](rtc[ul]|dsisr|dar|sdr1|ear|iac[34]|dvc[12]|[id]bat[ul]) /;
/** Rows with operands that binutils restricts, or with reserved bits that the core ignores. */
const LAXER_THAN_BINUTILS = /^(bc|bclr|bcctr|(l|st)[bhw][za]?ux?|lmw|mfcr|mtcrf)$/;

/** What we should print for a word, given objdump's text; `undefined` where the two differ on purpose. */
function expectedText({ word, text }: Line): string | undefined {
  const instruction = decode(word);
  if (instruction === undefined || instruction.needs === Feature.LinuxEmulation || FOREIGN_SPR.test(text))
    return undefined;
  if (LAXER_THAN_BINUTILS.test(instruction.base) && /^(\.long|m[ft]ocrf)/.test(text)) return undefined;
  // binutils shows the base of an SPE access as r0 where it means zero.
  if (/^ev(l|st)/.test(text)) return text.replace(/,r0,/, ',0,').replace('(r0)', '(0)');
  // It also shows a branch hint of later architectures.
  const hasLaterHint = instruction.flow.startsWith('branch-to') && (word & 0x1800) !== 0;
  return hasLaterHint ? undefined : text;
}

function expectSameText(lines: readonly Line[], minShare: number): void {
  const compared = lines.filter((line) => expectedText(line) !== undefined);
  const wrong = compared.filter((line) => disassemble(line.word, line.address) !== expectedText(line));
  expect(wrong.slice(0, 10).map((line) => [line.text, disassemble(line.word, line.address)])).toEqual([]);
  expect(compared.length / lines.length).toBeGreaterThan(minShare);
}

/** Each row with operands that are often zero, all ones or alike, since those have the simplified mnemonics. */
function wordsOfEveryRow(perRow: number): number[] {
  const random = new Random('rows');
  return INSTRUCTIONS.filter(({ needs }) => needs !== Feature.LinuxEmulation).flatMap(({ match, operands }) =>
    Array.from({ length: perRow }, () => {
      const shared = random.word();
      const fields = operands.map((name) => {
        const bits = random.pick([0, -1, shared, shared, random.word(), random.word()]);
        return (bits << FIELDS[name].shift) & fieldMask(FIELDS[name]);
      });
      return fields.reduce((word, bits) => word | bits, match) >>> 0;
    }),
  );
}

const upTo = (count: number) => Array.from({ length: count }, (_, at) => at);

test('GNU as gives the encodings of the fixture', () => {
  expect(gnuAssemble(ENCODINGS.map(({ assembly }) => assembly))).toEqual(ENCODINGS.map(({ word }) => word));
});

test('GNU as turns our text back into the same word', () => {
  const words = objdumpWords(wordsOfEveryRow(20))
    .filter((line) => expectedText(line) !== undefined && !decode(line.word)?.flow.startsWith('branch'))
    .map(({ word }) => word);
  expect(gnuAssemble(words.map((word) => disassemble(word, 0)))).toEqual(words);
});

describe('the disassembler agrees with objdump', () => {
  test('on every row with many operands', () => {
    expectSameText(objdumpWords(wordsOfEveryRow(100)), 0.95);
  });

  test('on every rotate mask, SPR, trap and branch condition', () => {
    const words = [
      ...upTo(1 << 15).map((bits) => encode('rlwinm', 3, 4, 0, 0, 0) | (bits << 1)),
      ...upTo(1024).flatMap((spr) => [encode('mfspr', 3, spr), encode('mtspr', spr, 3)]),
      ...upTo(32).flatMap((conditions) => [encode('tw', conditions, 3, 4), encode('twi', conditions, 3, -1)]),
      ...upTo(1024).flatMap((bits) =>
        [encode('bc', 0, 0, 8), encode('bcla', 0, 0, -8), encode('bclr', 0, 0), encode('bcctrl', 0, 0)].map(
          (word) => word | (bits << 16),
        ),
      ),
    ];
    expectSameText(objdumpWords(words), 0.9);
  });

  test('on random words', () => {
    const random = new Random('words');
    expectSameText(objdumpWords(upTo(50_000).map(() => random.word())), 0.4);
  });

  test.for([
    ['float.elf', 2 ** 32 - 1],
    ['vmlinux', 0xc0060000],
  ] as const)('on the listing of %s', ([name, end]) => {
    const ours = parseListing(
      runTool(process.execPath, ['dist/cli.cjs', 'disasm', `--end=${end}`, guest(name)]).toString(),
    );
    const byAddress = new Map(ours.map((line) => [line.address, line]));
    // Where one address has several names, either is right.
    const unnamed = (text?: string) => text?.replace(/ <.*>$/, '').replace(/0x(?=\w{8}$)/, '');
    const theirs = parseListing(objdump(guest(name), '-d', `--stop-address=${end}`)).filter(({ word }) => word !== 0);
    const compared = theirs.filter((line) => expectedText(line) !== undefined);
    const wrong = compared.filter((line) => unnamed(byAddress.get(line.address)?.text) !== unnamed(expectedText(line)));
    expect(wrong.slice(0, 10).map((line) => [line, byAddress.get(line.address)])).toEqual([]);
    expect(compared.length / theirs.length).toBeGreaterThan(0.999);
  });
});

test('e500 disasm --symbol lists one function, with the names of its targets, as objdump does', () => {
  const source = '.globl _start; _start: bl f; b .; .type f,@function; f: bdnz f+4; b _start; .size f,8; after: blr';
  const elf = compileBare({ text: source, language: 'S' });
  const ours = runTool(process.execPath, ['dist/cli.cjs', 'disasm', '--symbol=f', elf]).toString();
  expect(parseListing(ours)).toHaveLength(2);
  expect(objdump(elf, '--disassemble=f')).toContain(ours);
});
