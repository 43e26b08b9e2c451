/** The explanations of SIGILL, against GNU's tools. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { decode } from '../../../src/frontend/decoder.js';
import { foreignInstruction } from '../../../src/frontend/table/foreign.js';
import { bytesOfWords } from '../../support/assemble.js';
import { compileBare, compileStock, createScratchDirectory, runTool } from '../../support/guests.js';
import { e500 } from '../../support/linux.js';

it('names the instructions of other cores as objdump does', () => {
  const operands = [0, (4 << 21) | (6 << 16) | (8 << 11), (5 << 21) | (6 << 16) | (8 << 11), (4 << 21) | (8 << 11)];
  const all = Array.from({ length: 64 * 2048 }, (_, n) => ((n >> 11) << 26) | (n & 2047));
  const words = all
    .flatMap((word) => operands.map((fields) => (word | fields) >>> 0))
    .filter((word) => decode(word) === undefined && foreignInstruction(word)?.mnemonic !== undefined);
  const file = join(createScratchDirectory(), 'words');
  writeFileSync(file, Buffer.concat(words.map((word) => bytesOfWords([word]))));
  const dump = runTool('powerpc-linux-gnu-objdump', [
    '-Dz',
    '-bbinary',
    '-mpowerpc',
    '-EB',
    '-Mpower9,raw',
    '--no-show-raw-insn',
    file,
  ]);
  const theirs = Array.from(`${dump}`.matchAll(/^ +[\da-f]+:\t(\S+)/gm), ([, name]) => name);
  // Variants go by their plain names, and comparisons by their 64-bit ones.
  const plain = (name: string) =>
    name
      .replace(/\.$/, '')
      .replace(/^(mulld|divdu?)o$|^(bctar)l$/, '$1$2')
      .replace(/^(cmpl?)d/, '$1');
  const pairs = words.map((word, at) => [plain(foreignInstruction(word)?.mnemonic ?? ''), plain(theirs[at])]);
  const known = pairs.filter(([, name]) => name !== '.long');
  expect([...new Set(known.filter(([ours, name]) => ours !== name).map(String))]).toEqual([]);
  expect(new Set(known.map(([name]) => name)).size).toBeGreaterThan(350);
});

it.each([
  ['AltiVec', ['-maltivec'], 'typedef int v __attribute__((vector_size(16))); v a, b; int main() { a += b; }'],
  ['64-bit cores', ['-mpowerpc64'], 'long long a, b; int main() { a *= b; }'],
  ['server cores', ['-mcpu=power7'], 'int a; int main() { return __builtin_popcount(a); }'],
  ['the FPU of server cores', ['-mcpu=power6'], 'double a, b; int main() { a = __builtin_copysign(a, b); }'],
  ['VSX', ['-mvsx'], 'typedef double v __attribute__((vector_size(16))); v a, b; int main() { a += b; }'],
  ['the decimal', ['-mcpu=power6', '-mhard-dfp'], '_Decimal64 a, b; int main() { a += b; }'],
])('blames %s, and names flags that cure it', (unit, flags, text) => {
  const source = { text, language: 'c' } as const;
  const { status, stderr } = e500(['run', compileStock(source, flags)]);
  expect(status).toBe(132);
  const [, owner, cure] = /^ {2}\w+ belongs to (.*); an e500 lacks it\. Compile with (.*)$/m.exec(stderr) ?? [];
  expect(owner, stderr).toMatch(new RegExp(`^${unit}`));
  expect(e500(['run', compileStock(source, [...flags, ...cure.split(' ')])])).toMatchObject({ status: 0, stderr: '' });
});

it.each([
  ['fadd 1,2,3', ['--strict'], /fadd belongs to the classic FPU; .* -msoft-float, or run without --strict/],
  ['.long 0x7c6c42e6', ['--strict'], /mftb belongs to classic cores.* -mcpu=8548, or run without --strict/],
  ['efdadd r3,r4,r5', ['--cpu=e500v1'], /efdadd belongs to the e500v2.* --cpu e500v2/],
  ['mfspr r3,3', [], /an e500v2 has no SPR 3 /],
  ['mfmsr r3', [], /only the kernel may/],
  ['.long 0', [], /jumped into data/],
])('explains %s with %j', (instruction, options, explanation) => {
  const program = compileBare({ text: `.globl _start; _start: ${instruction}`, language: 'S' }, ['-Wa,-many']);
  expect(e500(['run', ...options, program]).stderr).toMatch(explanation);
});

it("runs the C library's mftb", () => {
  const text = `#include <sys/platform/ppc.h>
    int main() { unsigned long long start = __ppc_get_timebase(); while (__ppc_get_timebase() == start) {} return 7; }`;
  const program = compileStock({ text, language: 'c' });
  expect(readFileSync(program).toString('hex')).toMatch(/7[c-f].c42e6/);
  expect(e500(['run', program]).status).toBe(7);
});
