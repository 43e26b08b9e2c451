/** Finds programs on the host as a shell would. */
import type { Stats } from 'node:fs';
import type { HostProgram } from '../../../linux-user/host.js';
import { fs } from '../builtins.js';
import { forNode } from './path.js';

const DEFAULT_PATH = '/bin:/usr/bin';
const ANY_EXECUTE = 0o111;

function getStatusAt(path: string): Stats | undefined {
  try {
    return fs.statSync(forNode(path), { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function findIdentityAt(path: string): string | undefined {
  const status = getStatusAt(path);
  return status && `${status.dev}:${status.ino}`;
}

/** The absolute path of the executable file that `name` stands for, in a program's directory and with its PATH. */
export function findProgram(
  name: string,
  { directory, environment }: Pick<HostProgram, 'directory' | 'environment'>,
): string | undefined {
  const directories = environment.find((entry) => entry.startsWith('PATH='))?.slice('PATH='.length) ?? DEFAULT_PATH;
  const candidates = name.includes('/') ? [name] : directories.split(':').map((prefix) => `${prefix || '.'}/${name}`);
  return candidates
    .map((path) => (path.startsWith('/') ? path : `${directory}/${path}`))
    .find((path) => {
      const status = getStatusAt(path);
      return status?.isFile() && status.mode & ANY_EXECUTE;
    });
}
