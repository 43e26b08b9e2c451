import { cpSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { compileSpe, guest, runTool } from '../../support/guests.js';
import { CHECKOUT, packedProject } from '../../support/packed.js';

let directory: string;

beforeAll(() => {
  directory = mkdtempSync(join(packedProject(), 'examples-'));
  cpSync(join(CHECKOUT, 'examples'), directory, { recursive: true });
  for (const name of ['vmlinux', 'initrd.cpio', 'hello-dynamic.elf']) symlinkSync(guest(name), join(directory, name));
});

function node(...args: string[]): string {
  return runTool(process.execPath, args, { cwd: directory }).toString();
}

const PARSER = `
int calls;
int parse(const unsigned char *input, unsigned length) {
  if (calls++) return 0; /* only a restored snapshot lets a second case get further */
  for (int i = 0; i < 4; i++)
    if (((volatile const unsigned char *)input)[i] != (unsigned char)"\\x7fPPC"[i]) return i;
  return *(volatile int *)(length << 20);
}
int main(void) { return 0; }`;

/** Both sum a square of 256 by 256 bytes. A column's 256 lines fall in 16 sets, which hold 128. */
const SUMS = `
#define SUM(name, index) unsigned name(const volatile unsigned char *input) { unsigned sum = 0; \\
  for (int i = 0; i < 256; i++) for (int j = 0; j < 256; j++) sum += input[index]; return sum; }
SUM(rows, 256 * i + j)
SUM(columns, 256 * j + i)
int main(void) { return 0; }`;

const EXAMPLES: Record<string, () => void> = {
  'bare-core.js': () =>
    expect(node('bare-core.js')).toBe('until after 81 instructions and 26 rounds: abcdefghijklmnopqrstuvwxyz\n'),
  'compare-functions.js': () =>
    expect(node('compare-functions.js', compileSpe({ text: SUMS, language: 'c' }), 'rows', 'columns')).toMatch(
      /^rows = (\d+): cycles \d{6}, dataMisses 20\d\d,.* in rows\ncolumns = \1: cycles \d{7}, dataMisses 65\d{3},.* in columns\n$/,
    ),
  'custom-device.js': () => expect(node('custom-device.js')).toBe('external interrupt after 0.250 s of guest time\n'),
  'fuzz-function.js': () =>
    expect(node('fuzz-function.js', compileSpe({ text: PARSER, language: 'c' }), 'parse')).toMatch(
      /^case \d+: 7f505043\w{24}\nparse did not return: fault \(unmapped, read at 0x1000000\).* in parse\+0x/,
    ),
  'linux-process.js': () =>
    expect(node('linux-process.js', guest('hello-glibc.elf'), 'one')).toMatch(
      /^hello from 2 argument.*reason: 'exit', status: 0.* write: 1/s,
    ),
  'boot-linux.js': () =>
    expect(node('boot-linux.js', 'vmlinux', 'initrd.cpio', 'console=ttyS0 -- /hello-glibc')).toMatch(
      /^stopped after .*\n(init: started.*hello from.*)round 1: (power-off after \d+).*\n\1round 2: \2/s,
    ),
};

test.each(readdirSync(join(CHECKOUT, 'examples')).filter((name) => name.endsWith('.js')))('examples/%s', (name) =>
  EXAMPLES[name](),
);

const pages = ['.', 'docs'].flatMap((directory) =>
  readdirSync(join(CHECKOUT, directory))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(directory, name)),
);
const blocks = pages.flatMap((page) =>
  [...readFileSync(join(CHECKOUT, page), 'utf8').matchAll(/^```(js|javascript|ts|typescript)\n(.*?)^```/gms)].map(
    ([, language, code], index) => ({ title: `${page}, block ${index + 1}`, isTyped: language.startsWith('t'), code }),
  ),
);

test("a process's own function is called by its symbol, in mid-run", () => {
  const program = compileSpe({
    text: 'int triple(int x) { return 3 * x; } int main(int argc) { return argc + 6; }',
    language: 'c',
  });
  const script = `
    import { LinuxProcess } from 'e500-jit';
    import { readFileSync } from 'node:fs';
    const guest = await LinuxProcess.create({ program: readFileSync(${JSON.stringify(program)}) });
    console.log(guest.run({ until: 'main' }).reason, guest.call('triple', [-5]) | 0, guest.run().status);`;
  expect(node('--input-type=module', '--eval', script)).toBe('until -15 7\n');
});

describe('the code in the docs', () => {
  test.each(blocks)('runs, and prints what its comments say: $title', ({ code, isTyped }) => {
    writeFileSync(join(directory, 'block.js'), isTyped ? transformSync(code, { loader: 'ts' }).code : code);
    const promised = [...code.matchAll(/console\.log\(.*; \/\/ (.*)/g)].map(([, line]) => line);
    const printed = node('block.js').split('\n');
    expect(printed.filter((line) => promised.includes(line))).toEqual(promised);
  });

  test("type-checks strictly, as do the package's declarations, without Node's types", () => {
    const typed = blocks.filter(({ isTyped }) => isTyped);
    const files = typed.map(({ code }, index) => {
      writeFileSync(join(directory, `block-${index}.ts`), code);
      return `block-${index}.ts`;
    });
    const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'es2022', types: [] };
    writeFileSync(join(directory, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    expect(files.length).toBeGreaterThan(0);
    expect(node(join(CHECKOUT, 'node_modules/typescript/bin/tsc'))).toBe('');
  });
});
