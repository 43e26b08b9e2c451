/** `npm run lint`, on small projects that break the rules of docs/architecture.md. */
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { createScratchDirectory } from './support/guests.js';

const ROWS = readFileSync('docs/architecture.md', 'utf8').matchAll(/^\| `src\/([\w/-]+)` \|.*\| (.*) \|$/gm);
const MAY_IMPORT = new Map([...ROWS].map(([, layer, allowed]) => [layer, allowed.split(', ')]));
const LAYERS = [...MAY_IMPORT.keys()];

function project(files: Record<string, string>): string {
  const directory = createScratchDirectory();
  for (const [name, text] of Object.entries({ ...files, '.gitignore': 'node_modules' })) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), `${text}\n`);
  }
  mkdirSync(join(directory, 'scripts'));
  for (const name of ['biome.json', 'package.json', 'scripts/check-names.ts'])
    copyFileSync(name, join(directory, name));
  symlinkSync(resolve('node_modules'), join(directory, 'node_modules'));
  return directory;
}

/** The files in which Biome finds an error. */
function refused(files: Record<string, string>): string[] {
  const args = ['lint', '--reporter=github', '--max-diagnostics=none', 'src'];
  const { stdout } = spawnSync(resolve('node_modules/.bin/biome'), args, { cwd: project(files), encoding: 'utf8' });
  return [...new Set([...stdout.matchAll(/^::error .*?file=[^,]*?(src\/[^,]+)/gm)].map(([, file]) => file))].sort();
}

function lint(files: Record<string, string>) {
  const { status, stdout, stderr } = spawnSync('npm', ['run', 'lint'], { cwd: project(files), encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test('every source file is in a layer of the table, and every layer has files', () => {
  const files = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.ts'));
  const layers = files.map((file) => LAYERS.find((layer) => file.startsWith(`${layer}/`)) ?? file);
  expect([...new Set(layers)].sort()).toEqual([...LAYERS, 'index.ts'].sort());
});

test('exactly the imports that the table allows pass, in any form and from any depth', () => {
  const forms = {
    value: (path: string) => `export { value } from '${path}';`,
    type: (path: string) => `import type { Value } from '${path}';\nexport type Copy = Value;`,
    dynamic: (path: string) => `export const load = () => import('${path}');`,
    'deep/down': (path: string) => `import '${path}';`,
  };
  const files: Record<string, string> = {};
  const forbidden: string[] = [];
  for (const [from, allowed] of MAY_IMPORT) {
    for (const to of [...LAYERS, 'index']) {
      const target = to === 'index' ? 'src/index.js' : `src/${to}/part/file.js`;
      for (const [form, createSource] of Object.entries(forms)) {
        const file = `src/${from}/${form}-${basename(to)}.ts`;
        files[file] = createSource(relative(dirname(file), target).replace(/^(?!\.)/, './'));
        if (to !== from && !allowed.includes(to)) forbidden.push(file);
      }
    }
  }
  expect(refused(files)).toEqual(forbidden.sort());
});

test.each([
  ["import 'node:fs';", ['cli', 'host/node']],
  ["import 'node:fs/promises';", ['cli', 'host/node']],
  ["export type { Stats } from 'node:fs';", ['cli', 'host/node']],
  ["import 'fs';", ['cli', 'host/node']],
  ["import '../host/node/builtins.js';", ['cli', 'host/node']],
  ["import 'binaryen';", ['backend-wasm']],
])('%s passes only in %s', (source, allowed) => {
  const directories = [...LAYERS, 'host/node', 'host/browser'];
  const getPath = (directory: string) => `src/${directory}/file.ts`;
  const files = Object.fromEntries(directories.map((directory) => [getPath(directory), source]));
  expect(refused(files)).toEqual(
    directories
      .filter((directory) => !allowed.includes(directory))
      .map(getPath)
      .sort(),
  );
});

test('a cycle of imports fails, unless one of them is of types', () => {
  const cycle = (closing: string) => ({
    'src/ir/a.ts': "export { B } from './b.js';\nexport class A {}",
    'src/ir/b.ts': "export { c } from './c.js';\nexport class B {}",
    'src/ir/c.ts': `${closing} { A } from './a.js';\n\nexport const c = (a: A): A => a;`,
  });
  expect(lint(cycle('import type'))).toMatchObject({ status: 0 });
  expect(lint(cycle('import'))).toEqual({ status: 1, output: expect.stringContaining('noImportCycles') });
});

test.each(['interface Clock {\n  now: number;\n}', 'abstract class Clock {}'])(
  'a second export of a name fails (%#)',
  (other) => {
    expect(lint({ 'src/ir/a.ts': 'export class Clock {}', 'src/host/deep/b.ts': `export ${other}` })).toEqual({
      status: 1,
      output: expect.stringContaining('src/host/deep/b.ts and src/ir/a.ts both export Clock'),
    });
  },
);
