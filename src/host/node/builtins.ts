import type * as Fs from 'node:fs';
import { createRequire } from 'node:module';

/**
 * Loads one of Node's modules when it is first needed. An `import` would also load all that the module only loads on
 * demand, such as streams and promises for node:fs, which shows in the start-up time.
 */
export const requireBuiltin: <Module>(name: `node:${string}`) => Module = createRequire(import.meta.url);

export const fs: typeof Fs = requireBuiltin('node:fs');

/** The name of the operating system's error, such as ENOENT, if that is what was thrown. */
export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The path of a file that lies beside the bundle that this code is in. */
export function packageFile(name: string): string {
  return createRequire(import.meta.url).resolve(`./${name}`);
}

/** scripts/build.ts generates the callers. */
export function readPackageFile(name: string): Uint8Array {
  return fs.readFileSync(packageFile(name));
}
