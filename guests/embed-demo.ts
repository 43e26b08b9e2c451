/** Assembles src/demo.S into the package's source, so that installing needs no cross compiler. */
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { compileBare } from '../test/support/guests.js';

const WORDS_PER_LINE = 9;

export function assembleDemo(): Buffer {
  return readFileSync(compileBare(fileURLToPath(new URL('src/demo.S', import.meta.url)), ['-s', '-Wl,-n']));
}

function moduleText(elf: Buffer): string {
  const words = elf.toString('hex').match(/.{8}/g) ?? [];
  const rows = words.map((word, index) => `${index % WORDS_PER_LINE === 0 ? '\n ' : ''} 0x${word},`);
  return `// Written by guests/embed-demo.ts from guests/src/demo.S.
const WORDS: readonly number[] = [${rows.join('')}
];

/** A small Linux program, as an ELF file, that draws the Mandelbrot set on standard output with SPE instructions. */
export function demoProgram(): Uint8Array {
  return Uint8Array.from(WORDS.flatMap((word) => [word >>> 24, word >>> 16, word >>> 8, word]));
}
`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(new URL('../src/api/demo-program.ts', import.meta.url), moduleText(assembleDemo()));
}
