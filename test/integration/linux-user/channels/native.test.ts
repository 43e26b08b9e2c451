/** The same programs, built for the host, say what Linux does. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { beforeAll, describe, expect, it } from 'vitest';
import { SnapshotError } from '../../../../src/index.js';
import { CLI, e500, runCommand } from '../../../support/linux.js';
import { buildGuest, buildNative, createGuest, runInLibrary } from './rig.js';

function prepare(name: string, args: string[] = []) {
  const built = { native: '', program: '', expected: '' };
  beforeAll(() => {
    Object.assign(built, { native: buildNative(name), program: buildGuest(name) });
    const { status, stdout } = runCommand(built.native, args, 'x');
    expect([status, stdout.length > 100]).toEqual([0, true]);
    built.expected = stdout;
  });
  return built;
}

function behavesAsNative(name: string, args: string[] = []) {
  const built = prepare(name, args);
  it('under the command', () => {
    expect(e500(['run', built.program, ...args])).toEqual({ status: 0, stdout: built.expected, stderr: '' });
  });
  it('in the library, without the network', async () => {
    expect(await runInLibrary(built.program, args)).toBe(built.expected);
  });
  return built;
}

describe('Unix sockets', () => {
  behavesAsNative('unix', [`${process.pid}`]);
});

describe('TCP and UDP', () => {
  const built = behavesAsNative('inet', ['4']);
  it("over the guest's own IPv6", async () => {
    expect(await runInLibrary(built.program, ['6'])).toBe(built.expected);
  });
});

describe('epoll, timerfd, signalfd, inotify and named pipes', () => {
  behavesAsNative('events');
});

describe('terminals', () => {
  const built = behavesAsNative('pty');

  /** Runs a command at a terminal of the host's, and types what it asks for. */
  async function typeAtTerminal(command: string): Promise<string> {
    const session = spawn('script', ['-qec', command, '/dev/null']);
    let output = '';
    let answered = 0;
    session.stdout.on('data', (data) => {
      output += data;
      for (const [, keys] of [...output.matchAll(/type (\w+)\r/g)].slice(answered)) {
        session.stdin.write(keys);
        answered++;
      }
    });
    await once(session, 'close');
    return output;
  }

  it("keeps to VMIN and VTIME on the host's", async () => {
    const expected = await typeAtTerminal(`'${built.native}' host`);
    expect(expected).toContain('gives 3 "def"');
    expect(await typeAtTerminal(`'${process.execPath}' '${CLI}' run '${built.program}' host`)).toBe(expected);
  });
});

describe('a snapshot', () => {
  const built = prepare('held');

  async function startWaiting(args: string[], hostNetwork = false) {
    const input = { isThere: false };
    const started = await createGuest(built.program, args, {
      hostNetwork,
      stdin: () => (input.isThere ? 1 : undefined),
    });
    expect(started.guest.run().reason).toBe('idle');
    return { ...started, input };
  }

  it('holds every kind of descriptor that lies in the guest', async () => {
    const { guest, output, input } = await startWaiting([]);
    const snapshot = guest.snapshot();
    input.isThere = true;
    // The first runs are cut short, at different points.
    for (const maxInstructions of [50, 2000, 9000, 20_000, undefined, undefined]) {
      output.text = '';
      const { reason } = await guest.runAsync({ maxInstructions });
      if (maxInstructions === undefined) expect([reason, output.text]).toEqual(['exit', built.expected]);
      guest.restore(snapshot);
    }
    guest.dispose();
  });

  it.each([
    [['in flight'], false, 'a descriptor has been sent through a socket, and not yet received'],
    [[], true, "it has a socket on the host's network"],
  ])('is refused with arguments %j and hostNetwork %s', async (args, hostNetwork, reason) => {
    const { guest } = await startWaiting(args, hostNetwork);
    expect(() => guest.snapshot()).toThrow(new SnapshotError(`the process cannot have a snapshot now: ${reason}`));
    guest.dispose();
  });
});
