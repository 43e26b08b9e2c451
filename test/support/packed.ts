/** The package as a user gets it: packed from the present build, and installed outside the checkout. */
import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createScratchDirectory, runTool } from './guests.js';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Makes `directory` a project that depends on `source`, and returns it. */
export function installAsProject(source: string, directory: string = createScratchDirectory()): string {
  writeFileSync(join(directory, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  runTool('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', source], { cwd: directory });
  return directory;
}

/** A project that depends on the tarball and on nothing else. The test files of one run share it. */
export function packedProject(): string {
  const draft = createScratchDirectory();
  const project = join(process.env.E500_TEST_SCRATCH ?? dirname(draft), `packed-${process.ppid}`);
  if (existsSync(project)) return project;
  const packed = runTool('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', draft], {
    cwd: CHECKOUT,
  });
  installAsProject(`./${packed.toString().trim().split('\n').at(-1)}`, draft);
  try {
    renameSync(draft, project);
  } catch (error) {
    if (!existsSync(project)) throw error;
  }
  return project;
}
