import type * as ChildProcess from 'node:child_process';
import type * as Tty from 'node:tty';
import type { HostTerminal, TerminalMode } from '../../../linux-user/host.js';
import { requireBuiltin } from '../builtins.js';

/** Node can only switch between raw and cooked, so the modes go through stty, under these names. */
const STTY_NAMES: Readonly<Record<keyof TerminalMode, string>> = {
  canonical: 'icanon',
  echo: 'echo',
  signals: 'isig',
  returnIsNewline: 'icrnl',
  flowControl: 'ixon',
  processOutput: 'opost',
};

function stty(descriptor: number, args: readonly string[]): string {
  const { spawnSync } = requireBuiltin<typeof ChildProcess>('node:child_process');
  return spawnSync('stty', args, { stdio: [descriptor, 'pipe', 'ignore'], encoding: 'utf8' }).stdout ?? '';
}

/** All descriptors that are terminals are taken to be the same one, the user's. Node restores its modes at exit. */
class NodeTerminal implements HostTerminal {
  private settings = Object.values(STTY_NAMES);

  /** The descriptor that was last asked about. */
  descriptor = 0;

  size(): { rows: number; columns: number } {
    const [rows, columns] = stty(this.descriptor, ['size']).split(' ').map(Number);
    return { rows: rows || 0, columns: columns || 0 };
  }

  resize(rows: number, columns: number): void {
    stty(this.descriptor, ['rows', `${rows}`, 'cols', `${columns}`]);
  }

  setMode(mode: TerminalMode): void {
    const names = Object.entries(STTY_NAMES) as [keyof TerminalMode, string][];
    const settings = names.map(([key, name]) => (mode[key] ? name : `-${name}`));
    if (settings.join() === this.settings.join()) return;
    this.settings = settings;
    stty(this.descriptor, mode.canonical ? settings : [...settings, 'min', '1', 'time', '0']);
  }
}

const terminal = new NodeTerminal();

export function findTerminal(descriptor: number): HostTerminal | undefined {
  if (!requireBuiltin<typeof Tty>('node:tty').isatty(descriptor)) return undefined;
  terminal.descriptor = descriptor;
  return terminal;
}
