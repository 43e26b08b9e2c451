import { E500Error } from '../../../common/errors.js';
import { ImageError, MAX_IMAGE_BYTES } from '../../../loader/image-error.js';
import { errorCode, fs } from '../builtins.js';
import { forNode } from '../posix/path.js';

const PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
  EISDIR: 'a directory, not a file',
  ENOSPC: 'no space left on the device',
};

const PIPE_CHUNK_BYTES = 0x10000;

/** One clear line for an error of the operating system about a file that the user named. */
export function fileError(path: string, error: unknown): unknown {
  const code = errorCode(error);
  return code === undefined ? error : new ImageError(`${path}: ${PROBLEMS[code] ?? (error as Error).message}`);
}

/** The same for a file that was to be created, where only its directory can be missing. */
export function creationError(path: string, error: unknown): unknown {
  return errorCode(error) === 'ENOENT' ? new E500Error(`${path}: no such directory`) : fileError(path, error);
}

/** Reads a file that the user named. It may be a pipe; one larger than `MAX_IMAGE_BYTES` is refused. */
export function readInputFile(path: string): Uint8Array {
  const tooLarge = (): ImageError => new ImageError(`${path}: larger than the limit of ${MAX_IMAGE_BYTES} bytes`);
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(forNode(path), 'r');
    const { size } = fs.fstatSync(descriptor);
    if (size > MAX_IMAGE_BYTES) throw tooLarge();
    if (size > 0) return fs.readFileSync(descriptor);
    const chunks: Uint8Array[] = [];
    for (let total = 0; total <= MAX_IMAGE_BYTES; ) {
      const chunk = new Uint8Array(PIPE_CHUNK_BYTES);
      const count = fs.readSync(descriptor, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(count < chunk.length ? chunk.slice(0, count) : chunk);
      total += count;
    }
    throw tooLarge();
  } catch (error) {
    throw fileError(path, error);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
