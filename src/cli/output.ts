import { errorCode, fs } from '../host/node/builtins.js';
import { creationError, fileError } from '../host/node/files/input-file.js';
import { forNode } from '../host/node/posix/path.js';

const RETRY_MILLISECONDS = 1;
/** What a write to a pipe or a socket gives once its reader has gone. */
const READER_GONE: readonly unknown[] = ['EPIPE', 'ECONNRESET'];

let hasLostErrorOutput = false;

/** Synchronous, so that nothing is lost at exit, and without `process.stdout`, which is slow to set up. */
function writeAll(descriptor: number, data: string | Uint8Array): boolean {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  for (let done = 0; done < bytes.length; ) {
    try {
      done += fs.writeSync(descriptor, bytes, done);
    } catch (error) {
      if (READER_GONE.includes(errorCode(error))) return false;
      if (errorCode(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
    }
  }
  return true;
}

function writeOrFail(descriptor: number, name: string, data: string | Uint8Array): boolean {
  try {
    return writeAll(descriptor, data);
  } catch (error) {
    throw fileError(name, error);
  }
}

function writeOrLose(descriptor: number, data: string | Uint8Array): void {
  try {
    writeAll(descriptor, data);
  } catch {
    hasLostErrorOutput = true;
  }
}

function create(path: string): number {
  try {
    return fs.openSync(forNode(path), 'w');
  } catch (error) {
    throw creationError(path, error);
  }
}

/** Writes to standard output. Returns false if its reader has gone away, and throws an `E500Error` if it fails. */
export function print(data: string | Uint8Array): boolean {
  return writeOrFail(1, 'standard output', data);
}

/** Creates a file, and returns a function that writes to it as `print` does. */
export function openOutput(path: string): (data: Uint8Array) => boolean {
  const descriptor = create(path);
  return (data) => writeOrFail(descriptor, path, data);
}

/** Never throws: there is nowhere to report a failure, and it must not cost the run or its files. */
export function printError(data: string | Uint8Array): void {
  writeOrLose(2, data);
}

/** Creates a file, and gives a function that adds to it. Like `printError`, that never throws. */
export function openLog(path: string): (text: string) => void {
  const descriptor = create(path);
  return (text) => writeOrLose(descriptor, text);
}

export function isErrorOutputLost(): boolean {
  return hasLostErrorOutput;
}
