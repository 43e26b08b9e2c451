/** The public class on real sockets. Every frame here is for the gateway, and so for a server of the test's own. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join as joinPath } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseNetwork } from '../../src/cli/options/network.js';
import { serveDirectory } from '../../src/host/node/files/served-directory.js';
import { serverEndpoint } from '../../src/host/node/network-host.js';
import { ArgumentError, Board, StateError, UserNetwork, type UserNetworkOptions } from '../../src/index.js';
import { boot, scratchFile } from '../hw/boards/boot-command.js';
import { createScratchDirectory } from '../support/guests.js';
import { LOCAL, tcpServer, udpServer } from './local-servers.js';
import { ACK, arp, GATEWAY, join, NAME_SERVER, type Received, RST, read, SYN, tcp, udp } from './wire.js';

async function plugged(options: UserNetworkOptions = {}) {
  const resolver = `${LOCAL}:${await udpServer((query) => join('answer to ', query))}`;
  const network = await UserNetwork.create({ ...options, resolver });
  onTestFinished(() => network.close());
  let onPacket = (_packet: Received) => {};
  network.connect({
    receive(frame) {
      onPacket(read(frame));
      return true;
    },
  });
  /** Resolves to the next packet for the guest. */
  const ask = (frame?: Uint8Array) =>
    new Promise<Received>((resolve) => {
      onPacket = resolve;
      if (frame) network.send(frame);
    });
  return { network, ask };
}

test('UDP and DNS reach their servers and come back', async () => {
  const { ask } = await plugged();
  const port = await udpServer((request) => request.reverse());
  expect(await ask(udp(GATEWAY, port, 'abc'))).toMatchObject({ from: GATEWAY, fromPort: port, data: join('cba') });
  expect(await ask(udp(NAME_SERVER, 53, 'this'))).toMatchObject({ from: NAME_SERVER, data: join('answer to this') });
});

test('what the guest sent last still arrives when the network closes', async () => {
  const { network, ask } = await plugged();
  let onClient = (_socket: Socket) => {};
  const client = new Promise<Socket>((resolve) => {
    onClient = resolve;
  });
  const port = await tcpServer(onClient);
  const { seq } = await ask(tcp({ port, seq: 0, flags: SYN }));
  network.send(tcp({ port, seq: 1, ack: seq + 1, flags: ACK, data: 'goodbye' }));
  await network.close();
  expect(String(join(...(await (await client).toArray())))).toBe('goodbye');
});

test('a forwarded port listens on 127.0.0.1, and passes on a refusal', async () => {
  const { network, ask } = await plugged({ hostfwd: ['tcp::0-:22'] });
  const [{ hostAddress, hostPort }] = network.forwards;
  expect(hostAddress).toBe(LOCAL);
  network.send(arp(2, GATEWAY));
  const call = ask();
  const failure = once(connect(hostPort, LOCAL), 'error');
  const { fromPort, seq } = await call;
  network.send(tcp({ port: fromPort, fromPort: 22, seq: 0, ack: seq + 1, flags: RST | ACK }));
  expect(await failure).toMatchObject([{ code: 'ECONNRESET' }]);
});

test.each([
  ['tcp', () => tcpServer(() => {})],
  ['udp', () => udpServer((request) => request)],
])('a %s port that is in use is named', async (protocol, start) => {
  const port = await start();
  await expect(UserNetwork.create({ hostfwd: [`${protocol}::${port}-:1`] })).rejects.toThrow(
    `cannot forward ${protocol.toUpperCase()} port 127.0.0.1:${port}: the port is in use`,
  );
});

test('a network serves one board', async () => {
  const network = await UserNetwork.create({ restrict: true });
  const options = { network, engine: 'interpreter', memory: 1 } as const;
  const board = await Board.create(options);
  await expect(Board.create(options)).rejects.toThrow(StateError);
  board.dispose();
});

test("the host's name servers are understood in every form", () => {
  expect(['192.0.2.1', '192.0.2.1:54', '2001:db8::1', '[2001:db8::1]:54'].map(serverEndpoint)).toEqual(
    ['192.0.2.1', '2001:db8::1'].flatMap((address) => [53, 54].map((port) => ({ address, port }))),
  );
});

test('TFTP serves the regular files in its directory, and nothing else', () => {
  const root = createScratchDirectory();
  const at = (name: string) => joinPath(root, name);
  for (const name of ['served/sub', 'served-too']) mkdirSync(at(name), { recursive: true });
  for (const name of ['served/sub/file', 'secret', 'served-too/secret']) writeFileSync(at(name), name);
  const links = {
    in: 'sub/file',
    out: '../secret',
    absolute: at('secret'),
    up: '..',
    twin: '../served-too',
    loop: 'loop',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, at(`served/${name}`));
  symlinkSync('served', at('alias'));
  execFileSync('mkfifo', [at('served/pipe')]);
  const open = serveDirectory(at('alias'));
  for (const name of ['sub/file', '/sub/file', 'sub\\file', 'in']) {
    const [file, bytes] = [open(name), Buffer.alloc(20)];
    expect([file?.size, bytes.toString('utf8', 0, file?.read(7, bytes))]).toEqual([15, 'sub/file']);
    file?.close();
  }
  const outside = ['../secret', '..\\secret', 'sub/../../secret', '../served/in', at('secret'), 'out', 'absolute'];
  const others = ['up/secret', 'twin/secret', 'loop', 'pipe', 'sub', '', 'in\0', 'x'.repeat(5000)];
  expect([...outside, ...others].filter((name) => open(name))).toEqual([]);
  expect(() => serveDirectory(at('none'))).toThrow('there is no such directory');
  expect(() => serveDirectory(at('secret'))).toThrow('it is not a directory');
});

test.each<[unknown, string]>([
  [{ net: '10.0.2.0/30' }, 'net must be'],
  [{ net: '10.0.2.0/255.0.255.0' }, 'net must be'],
  [{ net: '127.0.0.0/8' }, 'net must be'],
  [{ host: '10.0.3.2' }, 'host must be an address in 10.0.2.0/24'],
  [{ net: '172.20.0.0', dhcpstart: '172.32.0.1' }, 'an address in 172.16.0.0/12'],
  [{ dhcpstart: '10.0.2.2' }, 'three different addresses'],
  [{ resolver: 'localhost' }, 'resolver must be'],
  [{ hostfwd: ['tcp:2222:22'] }, 'like tcp::2222-:22'],
  [{ hostfwd: ['tcp::70000-:22'] }, 'from 0 to 65535'],
  [{ hostfwd: ['tcp::1-10.0.3.15:22'] }, "hostfwd's guest address"],
  [{ hostfwd: 'tcp::1-:22' }, 'hostfwd must be an array'],
  [{ bootfile: 'x'.repeat(128) }, 'bootfile may have 127 bytes'],
  [{ dnssearch: ['a..b'] }, 'dnssearch must be a domain name'],
  [{ tftp: '' }, 'tftp must be'],
  [{ restrict: 'on' }, 'restrict must be a boolean'],
  [{ smb: '/' }, 'has no "smb"'],
])('%j is refused', async (options, message) => {
  const error = await UserNetwork.create(options as UserNetworkOptions).catch((caught) => caught);
  expect([error instanceof ArgumentError, error.message]).toEqual([true, expect.stringContaining(message)]);
});

describe('--network', () => {
  test("takes QEMU's text", () => {
    const text = 'user,id=n0,ipv6=off,restrict,tftp=a,,b=c,hostfwd=::1-:2,hostfwd=udp::3-:4,tftp-server-name=x';
    expect(parseNetwork(`${text},mac=02:00:00:00:00:01,`)).toEqual({
      options: { restrict: true, tftp: 'a,b=c', hostfwd: ['::1-:2', 'udp::3-:4'], tftpServerName: 'x' },
      mac: '02:00:00:00:00:01',
    });
    expect([parseNetwork('none'), parseNetwork('user,restrict=n')?.options]).toEqual([undefined, { restrict: false }]);
  });

  test.each([
    ['tap,ifname=tap0', 'not "tap"'],
    ['', 'must begin with "user"'],
    ['user,smb=/tmp', 'smb is not supported'],
    ['user,ipv6=on', 'only IPv4'],
    ['user,restrict=maybe', 'on or off'],
    ['user,tftp', 'tftp needs a value'],
    ['user,mac=01:00:00:00:00:01', 'mac must be a unicast address'],
    ['user,constructor=1', 'has no option "constructor"'],
  ])('refuses %j', (text, message) => {
    expect(() => parseNetwork(text)).toThrow(message);
  });

  test('tells the port that the host chose, and calls a bad value a mistake', async () => {
    const program = ['--kernel', scratchFile('halt', Uint8Array.of(0x48, 0, 0, 0)), '--load-address', '0'];
    const [good, bad] = await Promise.all(
      ['user,restrict=on,hostfwd=tcp::0-:22', 'user,net=10'].map((text) => boot([...program, '--network', text])),
    );
    expect([good.status, bad.status]).toEqual([0, 2]);
    expect(good.stderr).toMatch(/forwarding tcp 127\.0\.0\.1:[1-9]\d+ to the guest's port 22/);
    expect(bad.stderr).toContain('--network: net must be');
  });
});
