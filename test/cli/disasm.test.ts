import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { demoProgram } from '../../src/api/demo-program.js';
import { bytesOfWords } from '../support/assemble.js';
import { createScratchDirectory } from '../support/guests.js';

function disasm(contents: Uint8Array | string | undefined, ...options: string[]) {
  const file = join(createScratchDirectory(), 'image');
  if (contents !== undefined) writeFileSync(file, contents);
  const { status, stdout, stderr } = spawnSync(process.execPath, ['dist/cli.cjs', 'disasm', ...options, file], {
    encoding: 'utf8',
  });
  return { status, lines: stdout.split('\n').slice(0, -1), error: stderr.replaceAll(file, 'FILE') };
}

const CODE = bytesOfWords([0x38600001, 0x4bfffffc, 0x4e800020]);
const LISTING = [
  'Disassembly of segment at 0x1000:',
  '    1000:\t38 60 00 01 \tli      r3,1',
  '    1004:\t4b ff ff fc \tb       0x1000',
  '    1008:\t4e 80 00 20 \tblr',
];

describe('e500 disasm', () => {
  test('lists a raw binary at its load address', () => {
    expect(disasm(CODE, '--load-address', '0x1000')).toEqual({ status: 0, lines: LISTING, error: '' });
  });

  test('lists S-records and Intel HEX', () => {
    expect(disasm('S10F1000386000014BFFFFFC4E80002014\nS9031000EC\n').lines).toEqual(LISTING);
    expect(disasm(':0C100000386000014BFFFFFC4E80002018\n:00000001FF\n').lines).toEqual(LISTING);
  });

  test('lists the segments of an ELF file that has no sections', () => {
    expect(disasm(demoProgram()).lines.filter((line) => line.endsWith('\tsc')).length).toBeGreaterThan(0);
  });

  test('lists a range', () => {
    const { lines } = disasm(CODE, '--load-address=0x1000', '--start=0x1004', '--end=0x1008');
    expect(lines).toEqual([LISTING[0], LISTING[2]]);
  });

  test('shows stray bytes, and folds erased flash', () => {
    const bytes = Uint8Array.of(1, 2, ...bytesOfWords([-1, -1, -1, -1, -1, 0x4e800020]), 3);
    expect(disasm(bytes, '--load-address=2').lines.slice(1)).toEqual([
      '       2:\t01 02       \t.byte 0x1,0x2',
      '       4:\tff ff ff ff \t.long 0xffffffff',
      '\t...',
      '      18:\t4e 80 00 20 \tblr',
      '      1c:\t03          \t.byte 0x3',
    ]);
  });

  test.for([
    [undefined, [], 1, /FILE: no such file/i],
    ['', [], 1, /FILE: the file is empty/],
    ['\x7fELF\x01', [], 1, /FILE: .*truncated/],
    [CODE, ['--symbol=main'], 1, /FILE: no symbol is called main/],
    [CODE, ['--start=0x100'], 1, /FILE: no code at those addresses/],
    [CODE, ['--start=here'], 2, /--start must be a number/],
    [CODE, ['another'], 2, /takes one file/],
    [demoProgram(), ['--load-address=0'], 2, /holds its own addresses/],
  ] as const)('refuses bad input in one line, case %#', ([contents, options, status, message]) => {
    const result = disasm(contents, ...options);
    expect(result).toEqual({ status, lines: [], error: expect.stringMatching(/^e500: .*\n$/) });
    expect(result.error).toMatch(message);
  });
});
