import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LinuxProcess, type LinuxProcessOptions } from '../../../../src/index.js';
import { compileStock, createScratchDirectory, runTool } from '../../../support/guests.js';
import { SYSROOT } from '../../../support/linux.js';

const FLAGS = ['-w', '-O0'];

function source(name: string): string {
  return fileURLToPath(new URL(`${name}.c`, import.meta.url));
}

export function buildGuest(name: string): string {
  return compileStock(source(name), FLAGS);
}

export function buildNative(name: string): string {
  const program = join(createScratchDirectory(), name);
  runTool('gcc', [...FLAGS, source(name), '-o', program]);
  return program;
}

/** What a program prints, as it comes. */
export class Output {
  text = '';
  private waiting: (() => void) | undefined;

  readonly add = (bytes: Uint8Array): void => {
    this.text += Buffer.from(bytes).toString('latin1');
    this.waiting?.();
  };

  /** Gives the first line once there are `count`. */
  async lines(count = 1): Promise<string> {
    while (this.text.split('\n').length <= count) await new Promise<void>((resolve) => (this.waiting = resolve));
    return this.text.split('\n')[0];
  }
}

/** A guest of the library's, whose working directory is the only one that it can write. */
export async function createGuest(
  program: string,
  args: string[],
  options: Partial<LinuxProcessOptions> = {},
  directory = createScratchDirectory(),
) {
  const output = new Output();
  const guest = await LinuxProcess.create({
    program: readFileSync(program),
    args,
    engine: 'interpreter',
    directories: [
      { host: SYSROOT, guest: '/sysroot' },
      { host: directory, guest: '/work', writable: true },
    ],
    cwd: '/work',
    sysroot: '/sysroot',
    stdout: output.add,
    ...options,
  });
  const finish = async (): Promise<string> => {
    await guest.runAsync();
    guest.dispose();
    return output.text;
  };
  return { guest, output, finish, directory };
}

export async function runInLibrary(...args: Parameters<typeof createGuest>): Promise<string> {
  return (await createGuest(...args)).finish();
}
