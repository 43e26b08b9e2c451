import { createRequire } from 'node:module';
import type * as Vm from 'node:vm';
import type { CacheStorage } from '../../../runtime/code-cache/cache-storage.js';
import { fs, requireBuiltin } from '../builtins.js';
import { engineName } from './tuning.js';

/**
 * Runs a CommonJS file. Parsing it is a fifth of a short guest's time, so V8's bytecode is cached in `storage`, if
 * given, as it is at the end of the first `use`.
 */
export function runBundle(path: string, storage: CacheStorage | undefined, use: string): void {
  const require = createRequire(path);
  if (storage === undefined) {
    require(path);
    return;
  }
  const source = fs.readFileSync(path, 'utf8');
  const key = `${engineName()} ${use} ${path} ${source.length}`;
  const cachedData = storage.read('bytecode', key);
  const { Script } = requireBuiltin<typeof Vm>('node:vm');
  const script = new Script(`(function (require, __filename) {${source}\n})`, { filename: path, cachedData });
  if (cachedData === undefined || script.cachedDataRejected) {
    process.once('exit', (status) => status === 0 && storage.write('bytecode', key, [script.createCachedData()]));
  }
  script.runInThisContext()(require, path);
}
