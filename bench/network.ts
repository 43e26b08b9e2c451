/** TCP between Linux and a server on 127.0.0.1, through each emulator's user-mode network. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { promisify } from 'node:util';
import { networkInitrd, Transfer } from '../test/integration/boards/transfers.js';
import { createScratchDirectory, guest } from '../test/support/guests.js';
import { BenchError, type Command, guestOutput, median } from './measure.js';
import { ratio, Table } from './table.js';
import { e500, type Settings } from './workloads.js';

const MEGABYTE = 1e6;
/** The lengths of the runs that fill the cache. */
const EARLIER_SHARES = [0.4, 0.5];
const HANG_MILLISECONDS = 300_000;
const QEMU_NETWORK = ['-netdev', 'user,id=net,ipv6=off', '-device', 'virtio-net-pci,netdev=net,romfile='];

interface Contestant {
  readonly name: string;
  readonly console: string;
  /** Given the options that name the images, without their dashes. */
  readonly command: (images: readonly (readonly [string, string])[]) => Command;
}

function contestants(settings: Settings): Contestant[] {
  const ours = (machine: string, card: string, console: string): Contestant => ({
    name: `${machine}, ${card}`,
    console,
    command: (images) =>
      e500(settings, 'boot', '--machine', machine, '--network', 'user', ...images.flatMap(([k, v]) => [`--${k}`, v])),
  });
  const qemu = ['qemu-system-ppc', '-M', 'ppce500', '-cpu', 'e500v2', '-m', '256', '-nographic', ...QEMU_NETWORK];
  return [
    {
      name: "QEMU's ppce500, virtio",
      console: 'ttyS0',
      command: (images) => [...qemu, ...images.flatMap(([name, value]) => [`-${name}`, value])],
    },
    ours('ppce500', 'virtio', 'ttyS0'),
    ours('mpc8560ads', 'TSEC', 'ttyCPM0'),
  ];
}

/** Times each connection, from its start until the guest ends it. */
class TimedServer {
  seconds = Number.NaN;
  readonly server: Server;

  constructor(serve: (socket: Socket) => void) {
    this.server = createServer({ allowHalfOpen: true }, (socket) => {
      const start = performance.now();
      socket.on('error', () => {});
      socket.on('end', () => {
        this.seconds = (performance.now() - start) / 1000;
      });
      serve(socket);
    });
  }

  async listen(): Promise<number> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return (this.server.address() as AddressInfo).port;
  }
}

async function expectOutput([program, ...args]: Command, cache: string, expected: string): Promise<void> {
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, E500_CACHE: cache };
  const run = promisify(execFile)(program, args, { env, timeout: HANG_MILLISECONDS });
  run.child.stdin?.end();
  const { stdout, stderr } = await run.catch((failure) => failure);
  if (guestOutput(stdout) !== expected) {
    throw new BenchError(`${program} ${args.join(' ')} printed\n${guestOutput(stdout)}${stderr}but not\n${expected}`);
  }
}

/** Megabytes a second, down and up. */
async function measureSpeeds(
  { console, command }: Contestant,
  initrd: string,
  bytes: number,
  cache: string,
): Promise<number[]> {
  const transfer = new Transfer(bytes);
  const servers = [
    new TimedServer((socket) => transfer.serveDownload(socket)),
    new TimedServer((socket) => transfer.serveUpload(socket)),
  ];
  try {
    const commands = transfer.commands(await servers[0].listen(), await servers[1].listen());
    const images = { kernel: guest('vmlinux'), initrd, append: `console=${console} ip=dhcp -- ${commands}` };
    await expectOutput(command(Object.entries(images)), cache, transfer.output);
    return servers.map(({ seconds }) => bytes / MEGABYTE / seconds);
  } finally {
    for (const { server } of servers) server.close();
  }
}

export async function network(settings: Settings): Promise<void> {
  const bytes = (settings.quick ? 2 : 100) * MEGABYTE;
  const initrd = networkInitrd();
  const [qemu, ...boards] = contestants(settings);
  const rows = [{ name: qemu.name, contestant: qemu, cache: createScratchDirectory(), runs: [] as number[][] }];
  for (const contestant of boards) {
    const cache = createScratchDirectory();
    for (const share of EARLIER_SHARES) await measureSpeeds(contestant, initrd, bytes * share, cache);
    rows.push({ name: `${contestant.name}, cold`, contestant, cache: createScratchDirectory(), runs: [] });
    rows.push({ name: `${contestant.name}, cached`, contestant, cache, runs: [] });
  }
  for (let pass = 0; pass < settings.repeat; pass++) {
    for (const { contestant, cache, runs } of rows) {
      const copy = createScratchDirectory();
      cpSync(cache, copy, { recursive: true, preserveTimestamps: true });
      runs.push(await measureSpeeds(contestant, initrd, bytes, copy));
    }
  }
  const table = new Table([`${bytes / MEGABYTE} MB`, 'Download, MB/s', '/ QEMU', 'Upload, MB/s', '/ QEMU']);
  const speeds = rows.map(({ runs }) => runs[0].map((_, way) => median(runs.map((run) => run[way]))));
  rows.forEach(({ name }, index) => {
    table.add([name, ...speeds[index].flatMap((speed, way) => [speed.toFixed(1), ratio(speed / speeds[0][way])])]);
  });
}
