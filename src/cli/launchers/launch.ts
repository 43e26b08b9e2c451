/** What the installed commands share. Each is a small bundle, beside those of run-main.ts and main.ts. */
import { runBundle } from '../../host/node/v8/bundle-runner.js';
import { tuneV8 } from '../../host/node/v8/tuning.js';
import { CacheStorage } from '../../runtime/code-cache/cache-storage.js';
import { exitAfter } from '../exit.js';
import { print } from '../output.js';
import { userCache } from '../user-cache.js';

/** What another emulator's command line asks for: the arguments of `e500` that do the same, or only a text, such as help. */
export type TranslatedCommand = { readonly args: readonly string[] } | { readonly text: string };

function storage(): CacheStorage | undefined {
  try {
    const cache = userCache();
    return cache && new CacheStorage(cache);
  } catch {
    // The command itself reports what is wrong with the settings.
    return undefined;
  }
}

/** Runs `e500` with these arguments. */
export function launch(line: readonly string[]): void {
  process.argv = [...process.argv.slice(0, 2), ...line];
  const [command, ...args] = line;
  const bundle = command === 'run' ? 'run-main.cjs' : 'main.cjs';
  const runsGuest = ['run', 'boot', 'demo'].includes(command);
  if (runsGuest) tuneV8();
  // Kept bytecode serves neither source maps nor the `import()` that loads the eager engine.
  const keepsBytecode = runsGuest && !process.sourceMapsEnabled && !args.some((arg) => arg.endsWith('eager'));
  runBundle(`${__dirname}/${bundle}`, keepsBytecode ? storage() : undefined, `${command}`);
}

/** Does what `translate` gives. An `E500Error` from it is reported as one of `e500` is. */
export function launchTranslated(translate: () => TranslatedCommand): void {
  let command: TranslatedCommand;
  try {
    command = translate();
    if ('text' in command) print(command.text);
  } catch (error) {
    exitAfter(Promise.reject(error));
    return;
  }
  if ('args' in command) launch(command.args);
}
