/** A guest and the host. Every server here is the test's own, on 127.0.0.1 or in a scratch directory. */
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ArgumentError, type NetworkRequest } from '../../../../src/index.js';
import { createScratchDirectory } from '../../../support/guests.js';
import { CLI, SYSROOT } from '../../../support/linux.js';
import { buildGuest, createGuest, Output, runInLibrary } from './rig.js';

const LOOPBACK = '127.0.0.1';
const GRANTED = { hostNetwork: true };

let program: string;

beforeAll(() => {
  program = buildGuest('peer');
});

function pattern(length: number): Buffer {
  const period = Uint8Array.from({ length: 251 }, (_, at) => at);
  return Buffer.alloc(length, period);
}

async function startServer(serve: (socket: Socket) => void, path?: string) {
  const callers: Socket[] = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    callers.push(socket);
    serve(socket);
  });
  await once(server.listen(path === undefined ? { host: LOOPBACK, port: 0 } : { path }), 'listening');
  onTestFinished(() => void server.close());
  return { callers, port: `${(server.address() as AddressInfo).port}` };
}

function echo(socket: Socket): void {
  socket.pipe(socket);
}

async function bindDatagrams() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, LOOPBACK), 'listening');
  onTestFinished(() => void socket.close());
  return { socket, port: socket.address().port };
}

function startCommand(args: string[]) {
  const [directory, output] = [createScratchDirectory(), new Output()];
  const child = spawn(process.execPath, [CLI, 'run', program, ...args], { cwd: directory });
  child.stdout.on('data', output.add);
  child.stderr.on('data', output.add);
  onTestFinished(() => void child.kill('SIGKILL'));
  return { directory, output, ended: once(child, 'close') };
}

describe('with the network', () => {
  it.each(['', '6:'])('sends to a server and receives from it at once (%s)', async (prefix) => {
    const { port } = await startServer(echo);
    expect(await runInLibrary(program, ['echo_from_server', prefix + port], GRANTED)).toBe('2000000\n');
  });

  it('connects without blocking, and hears of a reset', async () => {
    let isOwnPort = false;
    const { port } = await startServer((socket) =>
      socket.on('data', (data) => {
        isOwnPort = `${data}` === `${socket.remotePort}`;
        socket.resetAndDestroy();
      }),
    );
    expect([await runInLibrary(program, ['poll_server', port], GRANTED), isOwnPort]).toEqual(['ECONNRESET\n', true]);
  });

  it('is refused by a port that does not listen, and cannot bind one that does', async () => {
    const { port } = await startServer(() => {});
    const client = connect({ host: LOOPBACK, port: Number(port) });
    await once(client, 'connect');
    for (const task of ['poll_server', 'echo_from_server'])
      expect(await runInLibrary(program, [task, `${client.localPort}`], GRANTED)).toBe('ECONNREFUSED\n');
    expect(await runInLibrary(program, ['serve', port], GRANTED)).toBe('EADDRINUSE\n');
    client.destroy();
  });

  it.each(['0', 'socket'])('serves a client of the host at %s', async (endpoint) => {
    const { directory, output, ended } = startCommand(['serve', endpoint]);
    const port = Number(await output.lines());
    const client = connect(port ? { host: LOOPBACK, port } : { path: join(directory, endpoint) });
    await once(client, 'connect');
    const caller = client.localPort ?? 0;
    expect(await text(client.end('hello'))).toBe(`${caller} hello`);
    expect(await ended).toEqual([0, null]);
    expect(readdirSync(directory).map((name) => lstatSync(join(directory, name)).isSocket())).toEqual(
      port ? [] : [true],
    );
  });

  it("reaches the host's Unix sockets by path and by abstract name", async () => {
    const directory = createScratchDirectory();
    // The guest uses all of an address, which only some versions of Node do by themselves.
    const name = `e500-test-${process.pid}`;
    await startServer(echo, join(directory, 'socket'));
    await startServer(echo, `\0${name}`.padEnd(108, '\0'));
    for (const endpoint of ['socket', `@${name}`])
      expect(await runInLibrary(program, ['echo_from_server', endpoint], GRANTED, directory)).toBe('2000000\n');
  });

  it('delivers all that was written before the command exits', async () => {
    const chunks: Buffer[] = [];
    let finished: Promise<unknown> | undefined;
    const { port } = await startServer((socket) => {
      finished = once(socket, 'end').then(() => socket.end());
      socket.on('data', async (data) => {
        chunks.push(data);
        socket.pause();
        await setTimeout(2);
        socket.resume();
      });
    });
    expect(await startCommand(['send_and_leave', port]).ended).toEqual([0, null]);
    await finished;
    expect(Buffer.concat(chunks).equals(pattern(12_000_000))).toBe(true);
  });

  it.each(['', '6:'])('exchanges datagrams (%s)', async (prefix) => {
    const { socket, port } = await bindDatagrams();
    socket.on('message', (data, from) => socket.send(`${data}?`, from.port, from.address));
    expect(await runInLibrary(program, ['ask', prefix + port], GRANTED)).toBe(
      `reply gives 9 "question?"\n${port}\nfd gives 6 "again?"\n`,
    );
  });

  it('hears that a datagram was refused', async () => {
    const [deaf, other] = [await bindDatagrams(), await bindDatagrams()];
    await new Promise<void>((resolve) => deaf.socket.connect(other.port, LOOPBACK, resolve));
    expect(await runInLibrary(program, ['ask_in_vain', `${deaf.port}`], GRANTED)).toBe('ECONNREFUSED\n');
  });

  it("needs no iteration of the caller's event loop", async () => {
    const { output, ended } = startCommand(['serve', '0']);
    const { guest, output: own } = await createGuest(program, ['echo_from_server', await output.lines()], GRANTED);
    while (guest.run().reason === 'idle');
    guest.dispose();
    // The server's greeting is no part of the pattern.
    expect(own.text).toBe('-2\n');
    await ended;
  });

  it("lists the host's interfaces", async () => {
    const listed = await runInLibrary(program, ['list_interfaces'], GRANTED);
    const expected = Object.entries(networkInterfaces()).flatMap(([name, all = []]) =>
      all
        .filter(({ family }) => family === 'IPv4')
        .map((each) => `${name} ${each.address} ${each.netmask} ${each.internal ? 8 : 0}\n`),
    );
    expect(listed.replace(/^(\S+) [1-9]\d*/gm, '$1')).toBe(expected.join(''));
  });
});

describe('the network policy', () => {
  it('must allow every kind of socket', async () => {
    const directory = createScratchDirectory();
    const name = `e500-test-${process.pid}`;
    const tcp = await startServer(echo);
    const others = [
      await startServer(echo, join(directory, 'socket')),
      await startServer(echo, `\0${name}`.padEnd(108, '\0')),
    ];
    const udp = await bindDatagrams();
    udp.socket.on('message', (data, from) => udp.socket.send(data, from.port, from.address));
    for (const hostNetwork of [undefined, () => false]) {
      for (const endpoint of [tcp.port, `6:${tcp.port}`, 'socket', `@${name}`])
        expect(await runInLibrary(program, ['echo_from_server', endpoint], { hostNetwork }, directory)).toBe(
          'ECONNREFUSED\n',
        );
      expect(await runInLibrary(program, ['ask_in_vain', `${udp.port}`], { hostNetwork })).toBe('ECONNREFUSED\n');
    }
    expect([tcp, ...others].flatMap(({ callers }) => callers)).toEqual([]);
    expect(await runInLibrary(program, ['list_interfaces'])).toBe('lo 1 127.0.0.1 255.0.0.0 8\n');
  });

  it("is needed to take a port of the host's", async () => {
    const { port } = await startServer(echo);
    const { guest, output } = await createGuest(program, ['serve', port]);
    expect([guest.run().reason, output.text]).toEqual(['idle', `${port}\n`]);
    expect(await text(connect({ host: LOOPBACK, port: Number(port) }).end('host'))).toBe('host');
    guest.dispose();
  });

  it('does not open the sockets in a read-only directory', async () => {
    const directory = createScratchDirectory();
    const { callers } = await startServer(echo, join(directory, 'socket'));
    const directories = [
      { host: SYSROOT, guest: '/sysroot' },
      { host: directory, guest: '/work' },
    ];
    expect(await runInLibrary(program, ['echo_from_server', 'socket'], { ...GRANTED, directories })).toBe(
      'ECONNREFUSED\n',
    );
    expect(callers).toEqual([]);
  });

  it('may be a function, and a socket that could not bind hears only those that it has sent to', async () => {
    const [server, stranger] = [await bindDatagrams(), await bindDatagrams()];
    server.socket.on('message', (data, from) =>
      stranger.socket.send('intrusion', from.port, from.address, () =>
        server.socket.send(data, from.port, from.address),
      ),
    );
    const requests = new Set<string>();
    const hostNetwork = ({ operation, protocol, address, port }: NetworkRequest): boolean => {
      requests.add(`${operation} ${protocol} ${address} ${port}`);
      return operation === 'connect';
    };
    expect(await runInLibrary(program, ['ask', `6:${server.port}`], { hostNetwork })).toBe(
      `reply gives 8 "question"\n${server.port}\nfd gives 5 "again"\n`,
    );
    expect([...requests]).toEqual([`bind udp ${LOOPBACK} 0`, `connect udp ${LOOPBACK} ${server.port}`]);
  });

  it('must be a boolean, or a function that returns one', async () => {
    await expect(createGuest(program, [], { hostNetwork: 'yes' as never })).rejects.toThrow(ArgumentError);
    const { guest } = await createGuest(program, ['serve', '0'], { hostNetwork: (async () => false) as never });
    expect(() => guest.run()).toThrow('what hostNetwork returns must be a boolean, not an object');
    guest.dispose();
  });
});

it("a guest of the library's leaves only plain files", async () => {
  const directory = createScratchDirectory();
  const results = (await runInLibrary(program, ['make_nodes'], {}, directory)).match(/\w+$/gm);
  expect(results).toEqual(['EPERM', 'EPERM', '0', '0', '1', 'EROFS']);
  expect(readdirSync(directory).map((name) => [name, lstatSync(join(directory, name)).mode >> 9])).toEqual(
    ['fifo', 'setuid', 'socket'].map((name) => [name, 0o100]),
  );
});

it('limits the sockets and the bytes that a guest can hoard', async () => {
  expect(await runInLibrary(program, ['hoard'])).toBe('ENFILE after 65535\nENOBUFS\n');
});

it("shares a named pipe with the host's programs", async () => {
  const { directory, output, ended } = startCommand(['use_fifo', 'fifo']);
  await output.lines();
  await writeFile(join(directory, 'fifo'), pattern(300_000));
  await output.lines(2);
  expect(await readFile(join(directory, 'fifo'), 'utf8')).toBe('thanks');
  expect([await ended, output.text]).toEqual([[0, null], 'made\n300000\n']);
});

it('tells inotify what other programs do', async () => {
  const { output, finish, directory } = await createGuest(program, ['watch', 'watched']);
  const at = (name: string): string => join(directory, 'watched', name);
  mkdirSync(at(''));
  const ended = finish();
  const steps: [() => void, ...string[]][] = [
    [() => {}, 'watching'],
    [() => writeFileSync(at('a'), ''), '100 a'],
    [() => appendFileSync(at('a'), 'more'), '2 a'],
    [() => chmodSync(at('a'), 0o400), '4 a'],
    [() => renameSync(at('a'), at('b')), '40 a', '80 b'],
    [() => mkdirSync(at('d')), '40000100 d'],
    [() => rmSync(at('b')), '200 b'],
    [() => rmSync(at(''), { recursive: true }), '40000200 d'],
  ];
  const expected: string[] = [];
  for (const [change, ...events] of steps) {
    change();
    await output.lines(expected.push(...events));
  }
  expect(await ended).toBe(`${expected.join('\n')}\n`);
});
