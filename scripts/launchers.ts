/** The installed commands, as `bin` in package.json lists them. */

export interface Launcher {
  /** In dist/, without `.cjs`. */
  readonly name: string;
  readonly source: string;
  /** The first lines of the file, which tell the system how to start it. */
  readonly head: string;
}

const NODE = '#!/usr/bin/env node';
/** Linux refuses a longer variable. */
const MAX_VARIABLE_BYTES = 131_000;

/**
 * Node stops ignoring signals before it runs any script, so a shell has to record them first, for
 * host/node/posix/inheritance.ts. A shell edits the environment, so that is recorded too, unless it is too large.
 * To JavaScript the line is a comment.
 */
function afterShell(condition: string): string {
  // npm's wrappers for Windows would look for the shell.
  if (process.platform === 'win32') return NODE;
  const recordFiles = (files: string): string => `E500_START=$(command -p od -An -v -tx1 ${files})`;
  const all = `{ ${recordFiles('- /proc/self/status')}; } </proc/self/environ`;
  const less = `[ \${#E500_START} -lt ${MAX_VARIABLE_BYTES} ] || ${recordFiles('/proc/self/status')}`;
  return `#!/bin/sh
':' //; if ${condition}; then { ${all}; ${less}; } 2>/dev/null; export E500_START; fi; exec node "$0" "$@"`;
}

export const LAUNCHERS: readonly Launcher[] = [
  { name: 'cli', source: 'src/cli/launchers/e500.ts', head: afterShell('[ "$1" = run ]') },
  { name: 'e500-user', source: 'src/cli/launchers/e500-user.ts', head: afterShell('true') },
  { name: 'e500-system', source: 'src/cli/launchers/e500-system.ts', head: NODE },
];
