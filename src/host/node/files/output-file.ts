import type * as Path from 'node:path';
import { fs, requireBuiltin } from '../builtins.js';
import { creationError } from './input-file.js';
import { checkReplaceable, replaceFile } from './replace-file.js';

function writeInPlace(path: string, text: string, flag: 'w' | 'a'): void {
  try {
    fs.writeFileSync(path, text, { flag });
  } catch (error) {
    throw creationError(path, error);
  }
}

/** A device or a pipe cannot be replaced, and nor can a file in a directory that may not be written. */
function isFixed(path: string): boolean {
  try {
    fs.accessSync(requireBuiltin<typeof Path>('node:path').dirname(fs.realpathSync(path)), fs.constants.W_OK);
    return !fs.statSync(path).isFile();
  } catch {
    return true;
  }
}

/** Refuses now a file that cannot be written. The result writes it; an old one is kept until the new one is whole. */
export function prepareOutputFile(path: string): (text: string) => void {
  writeInPlace(path, '', 'a');
  if (isFixed(path)) return (text) => writeInPlace(path, text, 'w');
  checkReplaceable(path);
  return (text) => replaceFile(path, Buffer.from(text));
}
