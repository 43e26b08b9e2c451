import { E500Error } from '../../../common/errors.js';
import { fs } from '../builtins.js';
import { creationError } from './input-file.js';

const PERMISSION_BITS = 0o777;

/** Runs `use` on a new file beside the one that `path` leads to, and removes what `use` leaves of it. */
function withDraft(path: string, use: (descriptor: number, draft: string, target: string) => void): void {
  try {
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old && !old.isFile()) throw new E500Error(`${path}: it exists, and is not a regular file`);
    const target = old ? fs.realpathSync(path) : path;
    const draft = `${target}.${Math.random().toString(36).slice(2)}.tmp`;
    const descriptor = fs.openSync(draft, 'wx', old && old.mode & PERMISSION_BITS);
    try {
      use(descriptor, draft, target);
    } finally {
      fs.closeSync(descriptor);
      fs.rmSync(draft, { force: true });
    }
  } catch (error) {
    throw creationError(path, error);
  }
}

/** Afterwards, even after a crash, the file is either as it was or complete. */
export function replaceFile(path: string, bytes: Uint8Array): void {
  withDraft(path, (descriptor, draft, target) => {
    fs.writeFileSync(descriptor, bytes);
    fs.fsyncSync(descriptor);
    fs.renameSync(draft, target);
  });
}

/** Throws now what `replaceFile` would throw for want of a directory or of permission. */
export function checkReplaceable(path: string): void {
  withDraft(path, () => {});
}
