/** U-Boot and Linux on the user-mode network. They address only the gateway, and a name server of the test's own. */
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { boot, startBoot } from '../../hw/boards/boot-command.js';
import { LOCAL, nameServer, tcpServer, udpServer } from '../../net/local-servers.js';
import { createScratchDirectory, guest, uBoot } from '../../support/guests.js';
import { Random } from '../../support/random.js';
import { kernelUImage } from './image-tools.js';
import { networkInitrd, Transfer } from './transfers.js';

let initrd: string;

beforeAll(() => {
  initrd = networkInitrd();
});

function linux(machine: string, commands: string) {
  const append = `console=${machine === 'mpc8560ads' ? 'ttyCPM0' : 'ttyS0'} ip=dhcp -- ${commands}`;
  return ['--machine', machine, '--kernel', guest('vmlinux'), '--initrd', initrd, '--append', append];
}

async function network(options: string) {
  return ['--network', `user,resolver=${LOCAL}:${await nameServer([192, 0, 2, 77])},${options}`];
}

/** What the programs printed, and init's word on those that failed. */
function programOutput(stdout: string) {
  const lines = stdout.replace(/\[ *\d+\.\d+\] .*\n|init: \S+ status 0\n/g, '');
  return /(?:init: started\n|^)((?:(?!init: started).)*)init: done\n/s.exec(lines)?.[1] ?? stdout;
}

/** Resolves, once the guest listens, to what it echoes through its forwarded port. */
async function echoed(run: ReturnType<typeof startBoot>, data: Uint8Array, isListening: Promise<void>) {
  const port = await new Promise<number>((resolve) => {
    run.child.stderr.once('data', (text) => resolve(Number(/127\.0\.0\.1:(\d+)/.exec(String(text))?.[1])));
  });
  await isListening;
  return Buffer.concat(await connect(port, LOCAL).end(data).toArray());
}

test.each(['ppce500', 'mpc8560ads'])('Linux on %s gets a lease, and is a client and a server', async (machine) => {
  const transfer = new Transfer(8_000_000);
  const commands = [
    '/net:ping /net:lookup,board.test',
    `/net:datagram,${await udpServer((request) => request)}`,
    transfer.commands(
      await tcpServer((socket) => transfer.serveDownload(socket)),
      await tcpServer((socket) => transfer.serveUpload(socket)),
    ),
    '/net:serve,7',
  ];
  const options = await network('hostfwd=tcp::0-:7,hostname=board,mac=02:11:22:33:44:55');
  const run = startBoot([...linux(machine, commands.join(' ')), ...options]);
  run.child.stdin.end();
  const data = new Random(1).bytes(1_000_000);
  expect((await echoed(run, data, run.printed('listening'))).equals(data)).toBe(true);
  const { status, stdout } = await run.ended;
  expect(stdout).toContain('hwaddr=02:11:22:33:44:55, ipaddr=10.0.2.15, mask=255.255.255.0, gw=10.0.2.2');
  expect(stdout).toContain('host=board,');
  const services = 'ICMP type 0\nboard.test is 192.0.2.77\n5000 bytes came back unchanged\n';
  expect([programOutput(stdout), status]).toEqual([`${services}${transfer.output}listening\nserved 10.0.2.2\n`, 0]);
});

test('a restricted Linux reaches no server, and its own still listens after a snapshot', async () => {
  const snapshot = join(createScratchDirectory(), 'listening.snap');
  const options = await network('restrict=on,hostfwd=tcp::0-:7');
  const images = linux('mpc8544ds', `/net:get,${await tcpServer((socket) => socket.end('open'))} /net:serve,7`);
  const first = await boot([...images, ...options, '--until', 'listening', '--save', snapshot]);
  expect([first.stdout, first.status]).toEqual([expect.stringContaining('connect: Connection refused'), 0]);
  expect((await boot(['--restore', snapshot])).stderr).toContain('of a board with a network, but this has no network');

  const run = startBoot(['--restore', snapshot, ...options]);
  run.child.stdin.end();
  expect(String(await echoed(run, Buffer.from('still here'), Promise.resolve()))).toBe('still here');
  expect((await run.ended).status).toBe(0);
});

test('U-Boot gets a lease, loads a kernel by TFTP and boots it', async () => {
  const uImage = kernelUImage(guest('vmlinux'));
  const commands = [
    'setenv autoload no',
    'dhcp; ping 10.0.2.2; tftpboot 2000000 ../secret; tftpboot 2000000 $boot; bootm 2000000 - $fdtcontroladdr',
  ];
  const options = await network(`tftp=${dirname(uImage)}`);
  const { status, stdout } = await boot(
    ['--bios', uBoot(), ...options, '--until', 'IP-Config: Complete'],
    `\nsetenv boot ${basename(uImage)}; setenv bootargs console=ttyS0 ip=dhcp\n${commands.join('\n')}\n`,
  );
  expect(stdout).toMatch(/bound to address 10\.0\.2\.15 .*host 10\.0\.2\.2 is alive.*File not found/s);
  expect(stdout).toContain(`Bytes transferred = ${readFileSync(uImage).length} `);
  expect(stdout).toMatch(/Verifying Checksum \.\.\. OK.*Linux version/s);
  expect(status).toBe(0);
});
