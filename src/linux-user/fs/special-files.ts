import { fail } from '../abi/errno.js';
import type { Thread } from '../kernel/thread.js';
import { controllingFile, multiplexerFile, slaveDirectory } from '../tty/terminals.js';
import { type FileBackend, OpenFile, Poll } from './open-file.js';
import { procDirectory } from './proc/directories.js';
import { sysDirectory } from './proc/machine.js';
import { DIRECTORY, directory, type Entries, link } from './pseudo-files.js';
import { existing, type SpecialFile } from './resolved-path.js';
import { FileType } from './status.js';

/** Device numbers: major 1, then the minor. */
const NULL_DEVICE = 0x103n;
export const ZERO_DEVICE = 0x105n;
const FULL_DEVICE = 0x107n;
const RANDOM_DEVICE = 0x109n;

function device(specialDevice: bigint, fill?: (into: Uint8Array) => void, write?: FileBackend['write']): SpecialFile {
  const read = (into: Uint8Array): number => {
    fill?.(into);
    return fill ? into.length : 0;
  };
  return {
    mode: FileType.CharacterDevice | 0o666,
    specialDevice,
    open: (flags, resolved) =>
      new OpenFile(
        { read, write, status: () => existing(resolved), readiness: () => Poll.In | Poll.Out },
        flags,
        resolved.path,
      ),
  };
}

function devDirectory(thread: Thread): SpecialFile {
  const { kernel, process } = thread;
  const random = (): SpecialFile => device(RANDOM_DEVICE, (into) => kernel.host.fillRandom(into));
  const entries: Entries = {
    fd: () => link('/proc/self/fd'),
    full: () =>
      device(
        FULL_DEVICE,
        (into) => into.fill(0),
        () => fail('ENOSPC'),
      ),
    null: () => device(NULL_DEVICE),
    ptmx: () => multiplexerFile(thread),
    pts: () => slaveDirectory(thread),
    random,
    stderr: () => link('/proc/self/fd/2'),
    stdin: () => link('/proc/self/fd/0'),
    stdout: () => link('/proc/self/fd/1'),
    ...(process.terminal !== 'outer' && { tty: () => controllingFile(thread) }),
    urandom: random,
    zero: () => device(ZERO_DEVICE, (into) => into.fill(0)),
  };
  return directory(entries, 'path');
}

/** The root's special entries, as a thread sees them. */
export function specialFiles(thread: Thread): SpecialFile {
  return {
    mode: DIRECTORY,
    child(name) {
      if (name === 'dev') return devDirectory(thread);
      return name === 'proc' ? procDirectory(thread) : name === 'sys' ? sysDirectory() : undefined;
    },
  };
}
