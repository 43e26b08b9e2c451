import type * as ChildProcess from 'node:child_process';
import type * as Os from 'node:os';
import { fail, unlessFailed } from '../../../linux-user/abi/errno.js';
import type { HostFile } from '../../../linux-user/host.js';
import { fs, requireBuiltin } from '../builtins.js';
import { NodeFile } from './files.js';

const SHELL_MILLISECONDS = { poll: 0.2, timeoutMs: 5000 };

/** It is open twice: host programs expect an end that blocks, and we must have one that does not. */
class PipeEnd extends NodeFile {
  constructor(
    blocking: number,
    private readonly own: number,
  ) {
    super(blocking);
  }

  override close(): void {
    super.close();
    fs.closeSync(this.own);
  }

  protected override channel(): number {
    return this.own;
  }
}

/** Node has no call for it. */
export function makeFifo(name: string): void {
  const { spawnSync } = requireBuiltin<typeof ChildProcess>('node:child_process');
  const path = name.replace(/^\/proc\/self\//, `/proc/${process.pid}/`);
  if (spawnSync('mkfifo', ['-m', '600', path], { stdio: 'ignore' }).status === 0) return;
  // The usual reason is that the directory cannot be written, and this says why.
  fs.accessSync(name.slice(0, name.lastIndexOf('/') + 1), fs.constants.W_OK);
  fail('EPERM');
}

interface HostPipe {
  readonly reader: HostFile;
  readonly writer: HostFile;
}

function openEnds(path: string): HostPipe {
  const { O_RDONLY, O_WRONLY, O_NONBLOCK } = fs.constants;
  // In this order no open has to wait for the other end.
  const accesses = [O_RDONLY | O_NONBLOCK, O_WRONLY | O_NONBLOCK, O_RDONLY, O_WRONLY];
  const [ownReader, ownWriter, reader, writer] = accesses.map((access) => fs.openSync(path, access));
  return { reader: new PipeEnd(reader, ownReader), writer: new PipeEnd(writer, ownWriter) };
}

/** Most shells make a pipe for a here-document, and Linux lets it be opened through /proc. */
function pipeFromShell(): HostPipe | undefined {
  if (!fs.existsSync('/proc/self/fd')) return undefined;
  const { spawn } = requireBuiltin<typeof ChildProcess>('node:child_process');
  const shell = spawn('/bin/sh', ['-c', 'exec 9<<END\nEND\nread _'], { env: {}, stdio: ['pipe', 'ignore', 'ignore'] });
  shell.on('error', () => {});
  if (shell.pid === undefined) return undefined;
  try {
    const path = `/proc/${shell.pid}/fd/9`;
    const neverWoken = new Int32Array(new SharedArrayBuffer(4));
    const deadline = performance.now() + SHELL_MILLISECONDS.timeoutMs;
    while (!fs.existsSync(path) && performance.now() < deadline)
      Atomics.wait(neverWoken, 0, 0, SHELL_MILLISECONDS.poll);
    return unlessFailed(() => (fs.statSync(path).isFIFO() ? openEnds(path) : undefined));
  } finally {
    shell.kill('SIGKILL');
    shell.stdin?.destroy();
  }
}

function pipeWithoutItsName(): HostPipe | undefined {
  const { spawnSync } = requireBuiltin<typeof ChildProcess>('node:child_process');
  const directory = unlessFailed(() => fs.mkdtempSync(`${requireBuiltin<typeof Os>('node:os').tmpdir()}/e500-`));
  if (directory === undefined) return undefined;
  try {
    const path = `${directory}/pipe`;
    return spawnSync('mkfifo', [path], { stdio: 'ignore' }).status === 0 ? openEnds(path) : undefined;
  } finally {
    fs.rmSync(directory, { recursive: true });
  }
}

let shellMakesPipes = true;

/**
 * Node has no call that makes a pipe. A named one is only second best: a program that opens it again, as /dev/stdin,
 * waits for ever if the writer has gone.
 */
export function createHostPipe(): HostPipe | undefined {
  const pipe = shellMakesPipes ? pipeFromShell() : undefined;
  shellMakesPipes = pipe !== undefined;
  return pipe ?? pipeWithoutItsName();
}
