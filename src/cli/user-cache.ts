import type * as Os from 'node:os';
import type * as Path from 'node:path';
import { MEGABYTE } from '../common/numbers.js';
import { requireBuiltin } from '../host/node/builtins.js';
import { CacheDirectory, DEFAULT_CACHE_BYTES } from '../host/node/files/cache-directory.js';
import { UsageError } from './options/command-line.js';

const { isAbsolute, join, resolve } = requireBuiltin<typeof Path>('node:path');

function getSystemCacheDirectory(): string | undefined {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  if (process.platform === 'win32' && LOCALAPPDATA) return LOCALAPPDATA;
  const home = HOME || homeOfAccount();
  return home && join(home, process.platform === 'darwin' ? 'Library/Caches' : '.cache');
}

function homeOfAccount(): string | undefined {
  try {
    return requireBuiltin<typeof Os>('node:os').userInfo().homedir || undefined;
  } catch {
    return undefined;
  }
}

function sizeLimit(): number {
  const text = process.env.E500_CACHE_LIMIT;
  if (!text) return DEFAULT_CACHE_BYTES;
  if (/^[1-9]\d{0,6}$/.test(text)) return Number(text) * MEGABYTE;
  throw new UsageError(`E500_CACHE_LIMIT: "${text}" is not a positive whole number of megabytes`);
}

/** The command's cache of translations, unless it is turned off or the user has no home. */
export function userCache(): CacheDirectory | undefined {
  const chosen = process.env.E500_CACHE;
  if (chosen === 'off') return undefined;
  if (chosen) return new CacheDirectory(resolve(chosen), sizeLimit());
  const parent = getSystemCacheDirectory();
  return parent ? new CacheDirectory(join(parent, 'e500-jit'), sizeLimit()) : undefined;
}
