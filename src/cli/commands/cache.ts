import { E500Error } from '../../common/errors.js';
import { MEGABYTE } from '../../common/numbers.js';
import { errorCode } from '../../host/node/builtins.js';
import type { CacheDirectory } from '../../host/node/files/cache-directory.js';
import { CommandLine, UsageError } from '../options/command-line.js';
import { print } from '../output.js';
import { userCache } from '../user-cache.js';

const SYNTAX = {
  usage: 'cache [show | clear]',
  description: `Shows or empties the cache of translations, with which a guest that has run before starts faster.
E500_CACHE=DIR moves the cache, E500_CACHE=off turns it off, and E500_CACHE_LIMIT sets its size in megabytes.`,
  options: {
    clear: { help: 'the same as "clear"' },
  },
} as const;

function describe(cache: CacheDirectory): string {
  const files = cache.files();
  const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
  return `directory ${cache.path}
entries   ${files.length}
size      ${(bytes / MEGABYTE).toFixed(1)} MB of ${cache.limit / MEGABYTE} MB
`;
}

export function main(args: string[]): number {
  const line = new CommandLine(SYNTAX, args);
  if (line.wantsHelp) {
    print(line.help);
    return 0;
  }
  const [action = 'show', ...rest] = line.operands;
  if (!['show', 'clear'].includes(action) || rest.length > 0) {
    throw new UsageError(`cache: "${line.operands.join(' ')}" is neither "show" nor "clear"`);
  }
  const cache = userCache();
  if (cache === undefined) {
    print('The cache is off.\n');
    return 0;
  }
  try {
    if (cache.isForeign)
      throw new E500Error(`${cache.path}: not used, since it is no directory that only you can write to`);
    if (action === 'clear' || line.has('clear')) cache.clear();
    print(describe(cache));
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    throw new E500Error(`the cache cannot be used: ${(error as Error).message}`);
  }
  return 0;
}
