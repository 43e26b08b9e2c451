/** What a release exports must stay exported, with declarations that are assignable to the released ones. */
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { createScratchDirectory } from '../support/guests.js';

const DECLARATIONS = 'test/release/released-api.d.ts';
const { bin, exports: entryPoints } = JSON.parse(readFileSync('package.json', 'utf8'));

// biome-ignore format: a table
const VALUES = [
  'ArgumentError', 'Board', 'CallError', 'E500Error', 'Emulator', 'ImageError', 'LinuxProcess', 'MemoryError',
  'ProcessSnapshot', 'Snapshot', 'SnapshotError', 'StateError', 'UserNetwork', 'demoProgram',
];

/** A program only passes these in, so they may come to accept more. It may receive a value of any other type. */
const INPUT_TYPES = /Options$|^(ImageFile|GrantedDirectory)$/;

// TypeScript compares the parameters of methods bivariantly, so it would accept a narrowed one; `Strict` makes them
// functions. It omits `restore` of a machine, whose parameter is a class that may gain members.
const CHECK_PRELUDE = `
  type Keys<Type> = Type extends unknown ? keyof Type : never;
  type AsFunction<Type> = Type extends (...args: infer Args) => infer Result ? (...args: Args) => Result : Type;
  type Strict<Type> = Type extends Uint8Array ? Type : { [Key in keyof Type]: AsFunction<Type[Key]> };
  type StrictClass<Type> = Strict<Omit<Type, 'restore'>>;
  declare function give<Type>(): Type;
  declare function take<Type>(value: Type): void;`;

const assertAssignable = (source: string, target: string) => `take<${target}>(give<${source}>());`;

/** Statements that compile only if the export `name` still does all that it did. */
function createTypeChecks(kind: string, name: string): string[] {
  const [released, current] = [`Released.${name}`, `Current.${name}`];
  const checks: string[] = [];
  const check = (source: string, target: string, strictType: string) =>
    checks.push(assertAssignable(source, target), assertAssignable(source, `${strictType}<${target}>`));
  if (VALUES.includes(name)) check(`typeof ${current}`, `typeof ${released}`, 'StrictClass');
  if (kind === 'function') return checks;
  // Assignability alone would let an optional member disappear.
  checks.push(assertAssignable(`Keys<${released}>`, `Keys<${current}>`));
  if (kind !== 'class') check(released, current, 'Strict');
  if (!INPUT_TYPES.test(name)) check(current, released, kind === 'class' ? 'StrictClass' : 'Strict');
  return checks;
}

test.each(['default', 'browser'])('the entry point "%s" exports every released value', async (condition) => {
  const library = await import(pathToFileURL(resolve(entryPoints['.'][condition])).href);
  expect(VALUES.filter((name) => typeof library[name] !== 'function')).toEqual([]);
});

test('package.json has the released entry points and commands', () => {
  expect(entryPoints['./package.json']).toBe('./package.json');
  // The documented wrapper for Yocto names a file of dist/.
  expect(bin).toMatchObject({
    e500: 'dist/cli.cjs',
    'e500-system': 'dist/e500-system.cjs',
    'e500-user': 'dist/e500-user.cjs',
  });
});

test('the declarations have every released type, member and option', () => {
  const declarations = [...readFileSync(DECLARATIONS, 'utf8').matchAll(/^export (?:declare |abstract )*(\w+) (\w+)/gm)];
  expect(declarations).toHaveLength(69);
  const importTypes = (name: string, path: string) =>
    `import type * as ${name} from ${JSON.stringify(resolve(path).replace(/\.d\.ts$/, '.js'))};`;
  const statements = [
    importTypes('Current', entryPoints['.'].types),
    importTypes('Released', DECLARATIONS),
    CHECK_PRELUDE,
    ...declarations.flatMap(([, kind, name]) => createTypeChecks(kind, name)),
  ];
  const directory = createScratchDirectory();
  writeFileSync(join(directory, 'checks.mts'), statements.join('\n'));
  const compilerOptions = { strict: true, noEmit: true, target: 'ES2022', module: 'NodeNext', types: [] };
  writeFileSync(join(directory, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['checks.mts'] }));
  const { status, stdout, stderr } = spawnSync('node_modules/.bin/tsc', ['--project', directory], { encoding: 'utf8' });
  expect(stdout + stderr).toBe('');
  expect(status).toBe(0);
});
