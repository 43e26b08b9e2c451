import { exitAfter } from './exit.js';
import { UsageError } from './options/command-line.js';
import { print } from './output.js';

interface Command {
  readonly summary: string;
  /** Loaded on demand, so that one command's start-up never pays for another's code. */
  readonly load: () => Promise<{ main(args: string[]): Promise<number> | number }>;
}

const COMMANDS = new Map<string, Command>([
  ['run', { summary: 'run a PowerPC Linux program', load: () => import('./commands/run.js') }],
  ['disasm', { summary: 'disassemble a program or an image', load: () => import('./commands/disasm.js') }],
  ['boot', { summary: 'boot firmware or a kernel on a board', load: () => import('./commands/boot.js') }],
  ['cache', { summary: 'show or clear the cache of translations', load: () => import('./commands/cache.js') }],
  ['demo', { summary: 'run a built-in program and show its speed', load: () => import('./commands/demo.js') }],
]);

function help(): string {
  const commands = [...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(8)} ${summary}\n`).join('');
  return `Usage: e500 COMMAND [OPTIONS]

A PowerPC e500 emulator that translates hot code to WebAssembly.

Commands:
${commands}
"e500 COMMAND --help" lists a command's options; "e500 --version" prints the version.
`;
}

async function dispatch([name, ...args]: string[]): Promise<number> {
  if (name === undefined) throw new UsageError('no command given; try "e500 --help"');
  if (name === '--help' || name === '-h' || name === 'help') {
    print(help());
    return 0;
  }
  if (name === '--version' || name === '-v') {
    const { packageVersion } = await import('../host/node/package-version.js');
    print(`e500-jit ${packageVersion()}\n`);
    return 0;
  }
  const command = COMMANDS.get(name);
  if (command === undefined) {
    const { explainUnknownCommand } = await import('./command-hints.js');
    throw new UsageError(explainUnknownCommand([name, ...args]));
  }
  return (await command.load()).main(args);
}

exitAfter(dispatch(process.argv.slice(2)));
