import type * as ChildProcess from 'node:child_process';
import type { Duplex } from 'node:stream';
import { fail, unlessFailed } from '../../../linux-user/abi/errno.js';
import type { HostChild, HostProgram, RelayedStream } from '../../../linux-user/host.js';
import { signalName, signalNumber } from '../../../linux-user/signal/signals.js';
import { fs, requireBuiltin } from '../builtins.js';
import { needsExactStart, throughShell } from './exact-start.js';

const CHUNK_BYTES = 0x10000;

/** Moves what it can without blocking. Returns false when the stream is finished. */
type Pump = () => boolean;

function feed({ file }: RelayedStream, socket: Duplex): Pump {
  return () => {
    while (!socket.destroyed && !socket.writableNeedDrain) {
      const buffer = new Uint8Array(CHUNK_BYTES);
      const { count } = unlessFailed(() => ({ count: file.read(buffer) })) ?? { count: 0 };
      if (count === undefined) return true;
      if (count === 0) {
        socket.end();
        return false;
      }
      socket.write(buffer.subarray(0, count));
    }
    return !socket.destroyed;
  };
}

function drain({ file }: RelayedStream, socket: Duplex): Pump {
  let unsent: Uint8Array | null = null;
  return () => {
    for (unsent ??= socket.read(); unsent !== null; unsent ??= socket.read()) {
      const data: Uint8Array = unsent;
      const written = unlessFailed(() => ({ count: file.write(data) }));
      if (written === undefined) {
        // Nobody reads any more, which the program should find out.
        socket.destroy();
        return false;
      }
      if (written.count === undefined) return true;
      unsent = written.count < data.length ? data.subarray(written.count) : null;
    }
    return !socket.readableEnded && !socket.destroyed;
  };
}

function variables(environment: readonly string[]): Record<string, string> {
  return Object.fromEntries(environment.map((entry) => entry.split(/=(.*)/s, 2)));
}

function start({
  path,
  args,
  directory,
  environment,
  descriptors,
  creationMask,
  leadsSession,
}: HostProgram): ChildProcess.ChildProcess {
  const ownMask = process.umask(creationMask);
  const devices: number[] = [];
  const chooseStream = (entry: HostProgram['descriptors'][number]): number | 'pipe' | 'ignore' => {
    if (typeof entry !== 'string') return typeof entry === 'object' ? 'pipe' : (entry ?? 'ignore');
    devices.push(fs.openSync(entry, 'r+'));
    return devices[devices.length - 1];
  };
  try {
    return requireBuiltin<typeof ChildProcess>('node:child_process').spawn(path, args.slice(1), {
      argv0: args[0],
      cwd: directory,
      env: variables(environment),
      detached: leadsSession,
      stdio: descriptors.map(chooseStream),
    });
  } finally {
    process.umask(ownMask);
    for (const device of devices) fs.closeSync(device);
  }
}

/** Runs a program of the host's for a guest that sees the host's files at their own paths. */
export function spawnHostProgram(program: HostProgram, wake: () => void): HostChild {
  const { descriptors } = program;
  const child = start(needsExactStart(program) ? throughShell(program) : program);
  child.on('error', wake);
  if (child.pid === undefined) fail('ENOENT');
  child.on('exit', (status, signal) => program.ended(status ?? 0, signal === null ? 0 : signalNumber(signal)));

  const pumps = new Map<RelayedStream, Pump>();
  for (const [index, stream] of descriptors.entries()) {
    if (typeof stream !== 'object') continue;
    const socket = child.stdio[index] as Duplex;
    for (const event of ['readable', 'drain', 'end', 'close', 'error']) socket.on(event, wake);
    pumps.set(stream, (stream.direction === 'input' ? feed : drain)(stream, socket));
  }
  return {
    relay() {
      for (const [stream, pump] of pumps) {
        if (pump()) continue;
        pumps.delete(stream);
        stream.file.close();
      }
      return pumps.size > 0;
    },
    kill(signal) {
      const name = signalName(signal);
      child.kill(signalNumber(name) === 0 ? signal : (name as NodeJS.Signals));
    },
  };
}
