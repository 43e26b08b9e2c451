import { openCacheDirectory } from '#host-services';
import type { TranslationStore } from '../../runtime/code-cache/cache-storage.js';
import { createEngine, type Engine, type EngineName } from '../../runtime/engine.js';
import { checkChoice, checkKeys } from './arguments.js';
import { ArgumentError } from './errors.js';
import type { InternalOptions } from './internals.js';

interface CommonOptions extends Pick<InternalOptions, 'tuning'> {
  readonly cpu?: string;
  readonly engine?: EngineName;
  readonly cache?: TranslationStore | string;
}

function openStore(cache: CommonOptions['cache']): TranslationStore | undefined {
  if (cache === undefined) return undefined;
  if (typeof cache === 'string' && cache !== '') return openCacheDirectory(cache);
  const methods = ['get', 'set', 'delete'] as const;
  if (typeof cache === 'object' && methods.every((name) => typeof cache?.[name] === 'function')) return cache;
  throw new ArgumentError('cache must be the path of a directory, or an object with the methods get, set and delete');
}

/** Checks the options that all machines have, and that there are none but those and `keys`. */
export function chooseEngine(options: CommonOptions, keys: readonly string[]): Promise<Engine> {
  const {
    cpu,
    engine = 'jit',
    cache,
    tuning,
  } = checkKeys('options', options, ['cpu', 'engine', 'cache', 'timing', 'profile', 'tuning', ...keys]);
  if (cpu !== undefined) checkChoice('cpu', cpu, ['e500v1', 'e500v2']);
  return createEngine({
    store: openStore(cache),
    ...tuning,
    engine: checkChoice('engine', engine, ['jit', 'interpreter', 'eager']),
  });
}
