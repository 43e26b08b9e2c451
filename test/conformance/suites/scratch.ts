/** The directory in which suites run, and the unprivileged user that runs them. */
import { execFileSync, spawn } from 'node:child_process';
import { chmodSync, closeSync, fstatSync, mkdirSync, mkdtempSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { getDescriptorState } from '../../../src/host/node/posix/files.js';
import { OpenFlag } from '../../../src/linux-user/fs/open-file.js';

const NOBODY = 65534;
const POLL_INTERVAL_MS = 1000;
const USER = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;

export interface ExitResult {
  /** Standard output and error. */
  readonly output: string;
  /** Undefined if it was killed. */
  readonly status: number | undefined;
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // All of it has ended.
  }
}

/** Node would pass on those that it inherited at high numbers, and some tests count theirs. */
function closeStrayDescriptors(): void {
  for (const descriptor of readdirSync('/proc/self/fd').map(Number)) {
    const flags = descriptor > 2 ? getDescriptorState(descriptor)?.flags : undefined;
    if (flags !== undefined && !(flags & OpenFlag.CloseOnExec)) closeSync(descriptor);
  }
}

export class Scratch {
  readonly root: string = mkdtempSync(join(tmpdir(), 'e500-suites-'));
  private readonly running = new Set<number>();
  private directories = 0;

  /** A command that prints nothing for `timeoutSeconds` seconds is taken to hang. */
  constructor(private readonly timeoutSeconds: number) {
    chmodSync(this.root, 0o755);
    closeStrayDescriptors();
  }

  /** Root's files, such as the checkout and the guests, may be out of the user's reach. Returns the copy's path. */
  copy(source: string, name: string): string {
    const copy = join(this.root, name);
    mkdirSync(dirname(copy), { recursive: true });
    execFileSync('cp', ['-RH', '--preserve=timestamps', source, copy]);
    execFileSync('chmod', ['-R', 'a+rX', copy]);
    return copy;
  }

  /** Its name is short, since the paths of Unix sockets in it must be. */
  createDirectory(): string {
    const directory = join(this.root, `${++this.directories}`);
    mkdirSync(directory);
    return directory;
  }

  /** Makes a directory and all in it the user's. */
  handOver(directory: string): void {
    if (USER) execFileSync('chown', ['-hR', `${USER.uid}:${USER.gid}`, directory]);
  }

  /** Runs a command in a session of its own, and ends whatever it leaves running there. */
  run([program, ...args]: readonly string[], cwd: string, env: NodeJS.ProcessEnv, log: string): Promise<ExitResult> {
    const output = openSync(log, 'a');
    const child = spawn(program, args, { ...USER, cwd, env, detached: true, stdio: ['ignore', output, output] });
    const { pid } = child;
    if (pid === undefined) return new Promise((_, reject) => child.on('error', reject));
    this.running.add(pid);
    let [size, silence] = [0, 0];
    const pollTimer = setInterval(() => {
      const now = fstatSync(output).size;
      [size, silence] = [now, now === size ? silence + POLL_INTERVAL_MS / 1000 : 0];
      if (silence >= this.timeoutSeconds) killGroup(pid);
    }, POLL_INTERVAL_MS);
    return new Promise((resolve) => {
      child.on('exit', (status) => {
        clearInterval(pollTimer);
        closeSync(output);
        killGroup(pid);
        this.running.delete(pid);
        resolve({ output: readFileSync(log, 'utf8'), status: status ?? undefined });
      });
    });
  }

  remove(): void {
    this.running.forEach(killGroup);
    // Tests leave directories that their owner may not enter.
    execFileSync('sh', ['-c', 'chmod -R u+rwX "$0"; rm -rf "$0"', this.root]);
  }
}
